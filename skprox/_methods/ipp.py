"""Iterative proximal projection: shrink, project on the data, lower the threshold.

F. Ghayem, M. Sadeghi, M. Babaie-Zadeh, S. Chatterjee, M. Skoglund and C. Jutten,
"Sparse signal recovery using iterative proximal projection", IEEE Transactions on
Signal Processing 66(4), 2018.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._design.problem import Problem
from .._design.projection import make_projection, share_projection
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import EPS, TINY, Array, jit
from ..penalties import _kernels
from ..penalties._base import Packed
from ..penalties._regularizer import Regularizer
from .base import Method

# The first threshold, in units of the largest entry of the first correction.
_START = 3.0
# Single precision serves until the threshold has fallen to this share of the first.
_ROUGH = 3e-5
# The iterate has diverged once it is this many times the first threshold.
_DIVERGED = 1e3
# Below this share of the first, a threshold is lost in rounding.
_LEAST = 4.5 * EPS


class Level(NamedTuple):
    """The state after the steps at one threshold. Later steps overwrite the arrays."""

    #: The feasible iterate, and the sparse one.
    x: Array
    z: Array
    #: For each target: the threshold, ``‖x - z‖ / ‖x‖``, and whether the run is over.
    threshold: Array
    distance: Array
    done: Array


class IPP(Method):
    """Algorithm 1, or with ``penalty="sl0"`` Algorithm 2, on one factorisation."""

    share = staticmethod(share_projection)

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        self.projection = make_projection(problem)

    def strongest(self) -> float:
        return self.projection.largest_noise()

    def solve(self, strength: float, start: Array) -> Result:
        return deque(self.run(strength, start), maxlen=1)[0][0]

    def run(self, noise_std: float, start: Array) -> Iterator[tuple[Result, Array]]:
        """Yield the sparse fit at each threshold, with the feasible iterate."""
        trace = Trace(self.settings.max_iter, self.settings.tick)
        for x, z, threshold, distance, done in self._levels(noise_std, start, False):
            count = np.count_nonzero(z)
            trace.record(
                threshold=threshold[0], distance=distance.max(), n_nonzero=count
            )
            yield trace.result(z, bool(done.all())), x
            if done.all() or not trace.left:
                return

    def solve_each(self, noise_std: float) -> list[Result]:
        """Solve independent targets together, by matrix products."""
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
        results = []
        for t, stop in enumerate(stops):
            history = {name: [column[t]] for name, column in zip(names, table)}
            results.append(Result(coef[[t]], bool(stop), history, int(stop or count)))
        return results

    def _levels(self, noise_std: float, start: Array, apart: bool) -> Iterator[Level]:
        """Yield the state at each threshold. Targets `apart` each have their own.

        The built-in penalties are homogeneous, so such targets are divided by their
        first threshold, and then share all the later ones.
        """
        projection, settings = self.projection, self.settings
        radii, feasible = projection.radii(noise_std), start.copy()
        projection.project(feasible, radii)
        firsts = _START * np.abs(feasible - start).max(axis=1)
        if not firsts.any() and start.any():  # a sparser fit may do as well
            yield from self._levels(noise_std, 0 * start, apart)
            return
        if not firsts.any():
            yield Level(feasible, feasible, firsts, firsts, firsts == 0)
            return
        first = 1.0 if apart else float(firsts.max())
        units = np.where(firsts > 0, firsts, 1.0)[:, None] if apart else 1.0
        firsts = firsts if apart else np.full(len(start), first)
        limit = _DIVERGED * max(first, np.abs(feasible / units).max())
        last, w = max(settings.tol, _LEAST), float(settings.w)
        sizes, distances = np.empty((2, len(start)))

        while True:
            for share, x, z in self._iterate(feasible / units, first, w, radii, units):
                _measure(x, z, sizes, distances)
                if not sizes.max() < limit * np.sqrt(x.shape[1]):
                    break
                if settings.penalty == "sl0":
                    z = z * (np.abs(z) > share * first)
                distance = distances / np.maximum(sizes, TINY)
                done = (distance <= settings.tol) | (share <= last)
                yield Level(x, z * units, share * firsts, distance, done)
            # Theorem 1 covers only a small w, so start again with less.
            w, ones = w / 2, np.ones(len(start))
            yield Level(feasible, feasible, firsts, ones, ones == 0)

    def _iterate(
        self, x: Array, first: float, w: float, radii: Array, units: Array | float
    ) -> Iterator[tuple[float, Array, Array]]:
        """The paper's loop. Yield the threshold over `first`, and the iterates."""
        penalty, settings = self.penalty, self.settings
        smoothed = settings.penalty == "sl0"
        mu_x = 1.0 if smoothed else float(settings.mu_x)
        mu_z = 1.0 if smoothed else float(settings.mu_z)
        previous, z, ones = x.copy(), x.copy(), np.ones(x.shape[1])
        share, idle = 1.0, True
        while True:
            threshold = share * first
            for _ in range(settings.n_inner):
                if smoothed or penalty.packed is None:
                    _extrapolate(x, previous, z, w, mu_z)
                    shrink = self._smooth if smoothed else penalty.prox
                    z = shrink(z, threshold, mu_z, ones)
                    _relax(x, z, mu_x)
                else:
                    _step(
                        x, previous, z, w, mu_x, mu_z, threshold, ones, penalty.packed
                    )
                self._project(x, radii, share > _ROUGH, units)
                if idle and (idle := not z.any()):  # nothing passes the threshold yet
                    break
            yield share, x, z
            share *= settings.decay

    def _project(self, x: Array, radii: Array, rough: bool, units: Any) -> None:
        """Project `x` in place, where each row counts in its own `units`."""
        if scaled := isinstance(units, np.ndarray):
            x *= units
        self.projection.project(x, radii, rough)
        if scaled:
            x /= units

    def _smooth(self, z: Array, sigma: float, *_: object) -> Array:
        """Take a gradient step of σ² / 2 on the smoothed ℓ0 norm."""
        z = np.maximum(z, 0.0) if self.penalty.positive else z
        return z * -np.expm1(-((np.abs(z) / sigma) ** 2))


@jit
def _step(
    x: Array,
    previous: Array,
    z: Array,
    w: float,
    mu_x: float,
    mu_z: float,
    threshold: float,
    precond: Array,
    penalty: Packed,
) -> None:
    """Do all that lies between two projections."""
    weights, positive, shape, groups = penalty
    _extrapolate(x, previous, z, w, mu_z)
    _kernels.prox(z, threshold, mu_z, precond, weights, positive, shape, groups)
    _relax(x, z, mu_x)


@jit
def _extrapolate(x: Array, previous: Array, z: Array, w: float, mu_z: float) -> None:
    for t in range(x.shape[0]):
        for j in range(x.shape[1]):
            ahead = x[t, j] + w * (x[t, j] - previous[t, j])
            previous[t, j] = x[t, j]
            z[t, j] += mu_z * (ahead - z[t, j])


@jit
def _relax(x: Array, z: Array, mu_x: float) -> None:
    for t in range(x.shape[0]):
        for j in range(x.shape[1]):
            x[t, j] += mu_x * (z[t, j] - x[t, j])


@jit
def _measure(x: Array, z: Array, sizes: Array, distances: Array) -> None:
    for t in range(x.shape[0]):
        size = distance = 0.0
        for j in range(x.shape[1]):
            apart = x[t, j] - z[t, j]
            size += (x[t, j].conjugate() * x[t, j]).real
            distance += (apart.conjugate() * apart).real
        sizes[t], distances[t] = np.sqrt(size), np.sqrt(distance)
