"""What the default adds to IPP: a grid of noise levels, batches and restarts."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._design.base import SLAB
from ..._design.problem import Problem
from ..._engine.result import Result, Trace
from ..._jit import Array
from ..._linalg.least_squares import least_squares
from ..._linalg.modes import Modes
from ..._linalg.projection import Projection, make_projection, share_projection
from ...penalties._regularizer import Regularizer
from ..base import BATCH, MethodWithGrid, shares
from .runs import START, IPPSettings, as_written, first_thresholds, levels

# Scoring a support costs as much as many thresholds, so a check waits for this fall.
_SPACING = 0.2
# The weight of the levels above, in the average along that grid.
_PAST = 0.6
# It batches this many, up to this many entries of X, where Python's time still counts.
_TOGETHER, _MAX_TOGETHER = 8, 2**17


class IPP(MethodWithGrid):
    """Algorithm 1, or with ``penalty="sl0"`` Algorithm 2, on one factorisation."""

    settings_type = IPPSettings
    settings: IPPSettings
    share = staticmethod(share_projection)

    def __init__(self, problem: Problem, penalty: Regularizer, settings: IPPSettings):
        super().__init__(problem, penalty, settings)
        #: The settings, with their thresholds in the solver's units.
        self.scaled = settings.in_units(problem.typical_scale)

    @cached_property
    def projection(self) -> Projection:
        """The projection on the coefficients that fit the data."""
        return make_projection(self.problem)

    def strongest(self) -> float:
        return self.projection.largest_noise()

    def solve(self, strength: float, start: Array) -> Result:
        """Return the sparse iterate. Without noise, an exact fit ends the run early."""
        if self.settings.plain:
            return as_written(
                self.projection, self.penalty, self.scaled, strength, start
            )
        problem, first = self.problem, None
        wide = self.projection.rank < problem.n_live
        seeks = wide and not (strength or self.penalty.ties_neighbours)
        runs = (
            self._checks(self.scaled, strength, start),
            *(self._restarts() if seeks else ()),
        )
        for run in runs:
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

    @property
    def _batches(self) -> bool:
        """Whether runs can share their thresholds, each in units of its own first."""
        settings = self.scaled
        sizes = settings.first_threshold, settings.last_threshold, settings.inner_tol
        return self.penalty.packed is not None and not (settings.plain or any(sizes))

    @property
    def _one_run(self) -> bool:
        """Whether steps are so costly that the grid holds a single run's thresholds."""
        return self.problem.design.products_are_costly or not self.projection.direct

    @cached_property
    def grid(self) -> Array:
        """Noise levels, or thresholds over the first iterate's largest entry."""
        return shares() * (1.0 if self._one_run else self.strongest())

    def rough_path(self, grid: Array) -> Iterator[Result]:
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
            for noise in grid:
                *_, fit = self._checks(self.scaled, float(noise), problem.zeros())
                yield fit
            return
        for noises in np.array_split(grid, max(len(grid) // _TOGETHER, 1)):
            copies = problem.with_targets(problem.y.repeat(len(noises), 0))
            yield from IPP(copies, self.penalty, self.settings).solve_each(noises)

    def _thresholds(self, grid: Array) -> Iterator[Result]:
        noise, index = Modes(self.problem).noise(), 0
        for share, fit in self._run(self.scaled, noise, self.problem.zeros()):
            over = fit.converged or fit.n_iter == self.settings.max_iter
            if over or START * share <= grid[index]:
                coef = fit.coef.copy()
                yield fit.but(
                    coef=coef, converged=fit.converged or not over, dense=None
                )
            while index + 1 < len(grid) and START * share <= grid[index]:
                index += 1

    def iterates(self) -> Iterator[Result] | None:
        if self._one_run:
            return None
        wide = self.projection.rank < self.problem.n_live
        noise = 0.0 if wide else Modes(self.problem).noise()
        return self._checks(self.scaled, noise, self.problem.zeros())

    def further_fits(self) -> Iterator[Result]:
        if self._one_run:
            yield from self._checks(self.scaled, 0.0, self.problem.zeros())
        for run in self._restarts():
            yield from run

    def _restarts(self) -> Iterator[Iterator[Result]]:
        """Yield further runs without noise, which linger longer at each threshold."""
        settings = self.scaled
        for restart in range(settings.n_restarts):
            slower = settings.replace(n_inner=settings.n_inner * (restart + 2))
            yield self._checks(slower, 0.0, self.problem.zeros())

    def _checks(
        self, settings: IPPSettings, noise_std: float, start: Array
    ) -> Iterator[Result]:
        """Yield a run's last fit, and spaced ones whose support has stopped growing."""
        checked, before = math.inf, 0
        for share, fit in self._run(settings, noise_std, start):
            count = int(np.count_nonzero(fit.coef))
            if fit.converged or fit.n_iter == self.settings.max_iter:
                yield fit
            elif 0 < count == before and share <= checked * _SPACING:
                checked = share
                yield fit.but(converged=True)
            before = count

    def _lowest(self, noise_std):
        if not self.settings.stops_at_noise or self._one_run:
            return 0.0
        return noise_std / math.sqrt(
            self.problem.count_rows() * self.problem.mean_square
        )

    def _run(
        self, settings: IPPSettings, noise_std: float, start: Array
    ) -> Iterator[tuple[float, Result]]:
        """Yield each threshold over the first, and its fit, whose `dense` is `x`."""
        trace, radii = (
            Trace(settings.max_iter, settings.tick),
            self.projection.radii(noise_std),
        )
        x, firsts = first_thresholds(self.projection, radii, start)
        if not firsts.any():
            trace.record(threshold=0.0, distance=0.0, n_nonzero=0)
            yield 1.0, trace.result(x, True, strength=noise_std, dense=x)
            return
        first = settings.first_threshold or float(firsts.max())
        while True:
            for level in levels(
                self.projection,
                self.penalty,
                settings,
                radii,
                x,
                first,
                self._lowest(noise_std),
            ):
                trace.record(
                    threshold=level.threshold,
                    distance=level.distance.max(),
                    n_nonzero=level.n_nonzero.sum(),
                )
                fit = trace.result(
                    level.z, level.done.all(), strength=noise_std, dense=level.x
                )
                yield level.share, fit
                if fit.converged or not trace.left:
                    return
            settings = settings.replace(w=settings.w / 2)

    def batch_size(self) -> int:
        most = SLAB // self.problem.design.shape[1] or 1
        return min(BATCH, most) * self._batches

    def solve_each(self, noise_std: float | Array) -> list[Result]:
        """Solve independent targets together, at one noise level or one each."""
        problem, settings = self.problem, self.scaled
        coef, rows, radii = problem.zeros(), [], self.projection.radii(noise_std)
        x, firsts = first_thresholds(self.projection, radii, coef)
        units = np.where(firsts > 0, firsts, 1.0)
        projection = make_projection(problem.with_targets(problem.y / units[:, None]))
        stops = np.zeros(len(coef), np.intp)
        run = levels(
            projection,
            self.penalty,
            settings,
            radii / units,
            x / units[:, None],
            1.0,
            self._lowest(noise_std) / units,
        )
        for count, level in zip(range(1, settings.max_iter + 1), run):
            rows.append((level.threshold * firsts, level.distance, level.n_nonzero))
            settings.tick(len(coef))
            done = (stops == 0) & level.done
            coef[done], stops[done] = level.z[done], count
            if stops.all():
                break
        coef[stops == 0] = level.z[stops == 0]
        coef *= units[:, None]
        names = "threshold", "distance", "n_nonzero"
        table = [np.array(column).T for column in zip(*rows)]
        noises, results = np.broadcast_to(noise_std, len(coef)), []
        for t, stop in enumerate(stops):
            history = {name: [column[t]] for name, column in zip(names, table)}
            n_iter, noise = int(stop or count), float(noises[t])
            results.append(Result(coef[[t]], bool(stop), history, n_iter, noise))
        return results
