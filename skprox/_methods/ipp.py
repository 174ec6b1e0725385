"""Iterative proximal projection: shrink, project on the data, lower the threshold.

F. Ghayem, M. Sadeghi, M. Babaie-Zadeh, S. Chatterjee, M. Skoglund and C. Jutten,
"Sparse signal recovery using iterative proximal projection", IEEE Transactions on
Signal Processing 66(4), 2018.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._design.base import SLAB
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import EPS, TINY, Array, loop
from .._linalg.least_squares import least_squares
from .._linalg.modes import Modes
from .._linalg.projection import ROUGH, Projection, make_projection, share_projection
from .base import BATCH, MethodWithGrid, shares
from .ipp_steps import Steps, measure, take_steps

# The first threshold, in units of the largest entry of the first correction.
_START = 3.0
# The iterate has diverged once it is this many times the first threshold.
_DIVERGED = 1e3
# Scoring a support costs as much as many thresholds, so a check waits for this fall.
_SPACING = 0.2
# The weight of the levels above, in the average along that grid.
_PAST = 0.6
# It batches this many, up to this many entries of X, where Python's time still counts.
_TOGETHER, _MAX_TOGETHER = 8, 2**17
_TOO_FAR = (
    "The iteration diverged. Lower w: the paper proves convergence only below "
    "1 / max(mu_x, mu_z) - 1. Without plain=True, w is lowered for you."
)


@dataclass(kw_only=True)
class IPPSettings(Settings):
    """The parameters of `IPPRegressor`."""

    penalty: Any
    w: float
    mu_x: float
    mu_z: float
    mu: float
    first_threshold: Any
    last_threshold: Any
    decay: float
    n_inner: int
    inner_tol: float
    n_restarts: int
    #: Whether a run ends once its threshold is below a coefficient's standard error.
    stops_at_noise: bool = False


class Level(NamedTuple):
    """The state after the steps at one threshold. Later steps overwrite the arrays."""

    #: The feasible iterate, and the sparse one.
    x: Array
    z: Array
    #: The threshold over the first one.
    share: float
    #: For each target: the threshold, ``‖x - z‖ / ‖x‖``, and whether the run is over.
    threshold: Array
    distance: Array
    done: Array


class IPP(MethodWithGrid):
    """Algorithm 1, or with ``penalty="sl0"`` Algorithm 2, on one factorisation."""

    settings_type = IPPSettings
    settings: IPPSettings
    share = staticmethod(share_projection)

    @cached_property
    def projection(self) -> Projection:
        """The projection on the coefficients that fit the data."""
        return make_projection(self.problem)

    def strongest(self) -> float:
        return self.projection.largest_noise()

    def solve(self, strength: float, start: Array) -> Result:
        """Return the sparse iterate. Without noise, an exact fit ends the run early."""
        if self.settings.plain:
            return self._as_written(strength, start)
        problem, first = self.problem, None
        wide = self.projection.rank < problem.n_live
        seeks = wide and not (strength or self.penalty.ties_neighbours)
        for run in self._checks(strength, start), *(self._restarts() if seeks else ()):
            for fit in run:
                if seeks and len(fit.support) + problem.spare <= problem.n_observations:
                    positive = self.penalty.positive
                    refit = least_squares(
                        problem, fit.support, positive=positive, rough=True
                    )
                    if refit.exact:
                        return fit.but(coef=refit.coef, converged=True, exact=True)
            first = first or fit
            if not first.converged:
                break
        assert first is not None
        return first

    def _as_written(self, noise_std: float, start: Array) -> Result:
        """Return the feasible iterate after the last threshold."""
        settings, projection, x = self.settings, self.projection, start.copy()
        if not x.any():
            projection.project(x, projection.radii(0.0))
        largest = float(np.abs(x).max())
        first = self._size(settings.first_threshold) or _START * largest or 1.0
        last = self._size(settings.last_threshold) or settings.tol * first
        trace = Trace(settings.max_iter, settings.tick)
        radii = projection.radii(noise_std)
        for share, _, z in self._iterate(x, first, float(settings.w), radii, 1.0):
            if not np.abs(x).max() < _DIVERGED * max(first, largest):
                raise ValueError(_TOO_FAR)
            distance = np.linalg.norm(x - z) / (np.linalg.norm(x) or 1.0)
            count = np.count_nonzero(z)
            trace.record(threshold=share * first, distance=distance, n_nonzero=count)
            if (done := share * first * settings.decay <= last) or not trace.left:
                break
        return trace.result(np.maximum(x, 0.0) if self.penalty.positive else x, done)

    def _size(self, given: float | str) -> float:
        """Return a size of coefficients in the solver's units, or 0 for "auto"."""
        return 0.0 if isinstance(given, str) else given / self.problem.typical_scale

    @property
    def _batches(self) -> bool:
        """Whether runs can share their thresholds, each in units of its own first."""
        settings = self.settings
        sizes = settings.first_threshold, settings.last_threshold, settings.inner_tol
        fixed = settings.plain or any(map(self._size, sizes))
        return self.penalty.packed is not None and not fixed

    @property
    def _one_run(self) -> bool:
        """Whether steps are so costly that the grid holds a single run's thresholds."""
        return self.problem.design.products_are_costly or not self.projection.direct

    @cached_property
    def grid(self) -> Array:
        """Noise levels, or thresholds over the first iterate's largest entry."""
        return shares() * (1.0 if self._one_run else self.strongest())

    def rough_path(self, grid: Array) -> Iterator[Result]:
        """Yield each level's fit, averaged with those above it.

        On a table, the runs at neighbouring levels end in different local minima.
        """
        if self._one_run:
            yield from self._thresholds(grid)
            return
        mean = self.problem.zeros()
        for fit in self._runs(grid):
            mean = _PAST * mean + (1 - _PAST) * fit.coef if mean.any() else fit.coef
            yield fit.but(coef=mean, dense=None)

    def _runs(self, grid: Array) -> Iterator[Result]:
        problem = self.problem
        large = math.prod(problem.design.shape) > _MAX_TOGETHER
        if large or not self._batches or self.penalty.joins_targets:
            yield from (self._cold(noise) for noise in grid)
            return
        for noises in np.array_split(grid, max(len(grid) // _TOGETHER, 1)):
            copies = problem.with_targets(problem.y.repeat(len(noises), 0))
            yield from IPP(copies, self.penalty, self.settings).solve_each(noises)

    def _cold(self, noise_std: float) -> Result:
        *_, fit = self._checks(float(noise_std), self.problem.zeros())
        return fit

    def _thresholds(self, grid: Array) -> Iterator[Result]:
        noise, index = Modes(self.problem).noise(), 0
        for share, fit in self._run(noise, self.problem.zeros()):
            over = fit.converged or fit.n_iter == self.settings.max_iter
            if over or _START * share <= grid[index]:
                coef = fit.coef.copy()
                yield fit.but(
                    coef=coef, converged=fit.converged or not over, dense=None
                )
            while index + 1 < len(grid) and _START * share <= grid[index]:
                index += 1

    def iterates(self) -> Iterator[Result] | None:
        if self._one_run:
            return None
        wide = self.projection.rank < self.problem.n_live
        noise = 0.0 if wide else Modes(self.problem).noise()
        return self._checks(noise, self.problem.zeros())

    def further_fits(self) -> Iterator[Result]:
        if self._one_run:
            yield from self._checks(0.0, self.problem.zeros())
        for run in self._restarts():
            yield from run

    def _restarts(self) -> Iterator[Iterator[Result]]:
        """Yield further runs without noise, which linger longer at each threshold."""
        problem, settings = self.problem, self.settings
        for restart in range(settings.n_restarts):
            lingering = settings.replace(n_inner=settings.n_inner * (restart + 2))
            slower = IPP(problem, self.penalty, lingering)
            yield slower._checks(0.0, problem.zeros())

    def _checks(self, noise_std: float, start: Array) -> Iterator[Result]:
        """Yield a run's last fit, and spaced ones whose support has stopped growing."""
        checked, before = math.inf, 0
        for share, fit in self._run(noise_std, start):
            count = int(np.count_nonzero(fit.coef))
            if fit.converged or fit.n_iter == self.settings.max_iter:
                yield fit
            elif 0 < count == before and share <= checked * _SPACING:
                checked = share
                yield fit.but(converged=True)
            before = count

    def _run(self, noise_std: float, start: Array) -> Iterator[tuple[float, Result]]:
        """Yield each threshold over the first, and its fit, whose `dense` is `x`."""
        trace = Trace(self.settings.max_iter, self.settings.tick)
        for level in self._levels(noise_std, start, False):
            x, z, share, threshold, distance, done = level
            count = np.count_nonzero(z)
            trace.record(
                threshold=threshold[0], distance=distance.max(), n_nonzero=count
            )
            fit = trace.result(z, bool(done.all()), strength=noise_std)
            fit.dense = x
            yield share, fit
            if fit.converged or not trace.left:
                return

    def batch_size(self) -> int:
        most = SLAB // self.problem.design.shape[1] or 1
        return min(BATCH, most) * self._batches

    def solve_each(self, noise_std: float | Array) -> list[Result]:
        """Solve independent targets together, at one noise level or one each."""
        settings, coef, rows = self.settings, self.problem.zeros(), []
        stops = np.zeros(len(coef), np.intp)
        levels = self._levels(noise_std, coef.copy(), True)
        for count, level in zip(range(1, settings.max_iter + 1), levels):
            rows.append((level.threshold, level.distance, np.count_nonzero(level.z, 1)))
            settings.tick(len(coef))
            done = (stops == 0) & level.done
            coef[done], stops[done] = level.z[done], count
            if stops.all():
                break
        coef[stops == 0] = level.z[stops == 0]
        names = "threshold", "distance", "n_nonzero"
        table = [np.array(column).T for column in zip(*rows)]
        noises, results = np.broadcast_to(noise_std, len(coef)), []
        for t, stop in enumerate(stops):
            history = {name: [column[t]] for name, column in zip(names, table)}
            n_iter, noise = int(stop or count), float(noises[t])
            results.append(Result(coef[[t]], bool(stop), history, n_iter, noise))
        return results

    def _levels(self, noise_std: Any, start: Array, apart: bool) -> Iterator[Level]:
        """Yield the state at each threshold. Targets `apart` each have their own.

        The built-in penalties are homogeneous, so such targets are divided by their
        first threshold, and then share all the later ones.
        """
        projection, settings = self.projection, self.settings
        radii, feasible = projection.radii(noise_std), start.copy()
        projection.project(feasible, radii)
        firsts = _START * np.abs(feasible - start).max(axis=1)
        if not firsts.any():  # the start fits, but a sparser fit may do as well
            firsts = _START * np.abs(start).max(axis=1)
        if not firsts.any():
            yield Level(feasible, feasible, 1.0, firsts, firsts, firsts == 0)
            return
        first = self._size(settings.first_threshold) or float(firsts.max())
        first = 1.0 if apart else first
        units = np.where(firsts > 0, firsts, 1.0)[:, None] if apart else 1.0
        firsts = firsts if apart else np.full(len(start), first)
        limit = _DIVERGED * max(first, np.abs(feasible / units).max())
        w, tol = float(settings.w), max(settings.tol, EPS)
        crowd = projection.rank / 2
        sizes, distances = np.empty((2, len(start)))
        lowest = 0.0
        if settings.stops_at_noise and not self._one_run:
            rows = self.problem.count_rows() * self.problem.mean_square
            lowest = noise_std / math.sqrt(rows)

        while True:
            for share, x, z in self._iterate(feasible / units, first, w, radii, units):
                measure(x, z, sizes, distances)
                if not sizes.max() < limit * np.sqrt(x.shape[1]):
                    break
                if settings.penalty == "sl0":
                    z = z * (np.abs(z) > share * first)
                distance = distances / np.maximum(sizes, TINY)
                left = np.minimum(distance, share)
                if (done := left <= tol).any():
                    # Small effects beside a large one may yet be missing.
                    crowded = np.count_nonzero(z, axis=1) >= crowd
                    done &= crowded | (left <= max(tol**2, EPS))
                done |= share * firsts < lowest
                if last := self._size(settings.last_threshold):
                    done = share * firsts * settings.decay <= last
                yield Level(x, z * units, share, share * firsts, distance, done)
            # Theorem 1 covers only a small w, so start again with less.
            w, ones = w / 2, np.ones(len(start))
            yield Level(feasible, feasible, 1.0, firsts, ones, ones == 0)

    def _iterate(
        self, x: Array, first: float, w: float, radii: Array, units: Array | float
    ) -> Iterator[tuple[float, Array, Array]]:
        """The paper's loop. Yield the threshold over `first`, and the iterates."""
        penalty, settings = self.penalty, self.settings
        smoothed = settings.penalty == "sl0"
        mu_x = 1.0 if smoothed else float(settings.mu_x)
        mu_z = 1.0 if smoothed else float(settings.mu_z)
        ones, plain = np.ones(x.shape[1]), settings.plain
        iterates = (x, x * (not (smoothed and plain)), z := x.copy())
        inner = int(settings.n_inner), float(self._size(settings.inner_tol))
        steps = Steps(*inner, w, mu_x, mu_z, float(settings.mu) * smoothed, ones)
        scaled, share, idle = isinstance(units, np.ndarray), 1.0, not plain
        precise = 1.0 if plain else ROUGH

        def prox(z: Array, threshold: float) -> None:
            z[:] = penalty.prox(z, threshold, mu_z, ones)

        def project(x: Array) -> None:
            if scaled:  # each row counts in its own units
                x *= units
            self.projection.project(x, radii, share > precise)
            if scaled:
                x /= units

        own_prox = prox if penalty.packed is None else None
        while True:
            projector = self.projection.projector(radii, share > precise)
            whole = not (projector is None or own_prox or scaled)
            parts: Any = penalty.packed, projector, own_prox, None if whole else project
            idle = loop(take_steps, whole)(iterates, steps, share * first, idle, *parts)
            yield share, x, z
            share *= float(settings.decay)
