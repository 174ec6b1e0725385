"""Iterative proximal projection: shrink, project on the data, lower the threshold.

F. Ghayem, M. Sadeghi, M. Babaie-Zadeh, S. Chatterjee, M. Skoglund and C. Jutten,
"Sparse signal recovery using iterative proximal projection", IEEE Transactions on
Signal Processing 66(4), 2018. `iterate` is Algorithm 1, and with `SmoothedL0` it is
Algorithm 2.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._design.projection import Projection
from .._jit import Array, jit
from ..penalties import _kernels
from ..penalties._bound import Bound, CompiledBound
from ..penalties._kernels import Packed
from .result import Tick, no_tick

# Single precision serves until the threshold has fallen to this share of the first.
_ROUGH = 3e-5
# The iterate has diverged once it is this many times the first threshold.
_DIVERGED = 1e3


@dataclass(frozen=True)
class Options:
    """The settings of an IPP run."""

    w: float = 0.95
    mu_x: float = 0.99
    mu_z: float = 0.99
    decay: float = 0.9
    n_inner: int = 5
    n_restarts: int = 3
    tol: float = 1e-6
    max_iter: int = 1000
    tick: Tick = no_tick


class SmoothedL0(CompiledBound):
    """ImpISP's shrinkage: a gradient step of σ² / 2 on the smoothed ℓ0 norm."""

    def prox(self, z: Array, alpha: float, step: float, reach: Array) -> Array:
        if self.positive:
            z = np.maximum(z, 0.0)
        return z * -np.expm1(-((np.abs(z) / alpha) ** 2))


class Level(NamedTuple):
    """The state after the steps at one threshold. Later steps overwrite the arrays."""

    #: The feasible iterate, and the sparse one.
    x: Array
    z: Array
    threshold: float
    #: ``‖x - z‖ / ‖x‖`` for each target.
    distance: Array
    #: Whether the threshold has run its course.
    last: bool


def iterate(
    projection: Projection,
    penalty: Bound,
    radii: Array,
    x: Array,
    threshold: float,
    options: Options,
) -> Iterator[Level]:
    """Yield the state at each threshold, starting from the feasible `x`."""
    w, mu_x, mu_z = float(options.w), float(options.mu_x), float(options.mu_z)
    smoothed = isinstance(penalty, SmoothedL0)
    if smoothed:
        mu_x = mu_z = 1.0
    packed = None if smoothed else penalty.packed
    start, x, previous, z = x, x.copy(), x.copy(), x.copy()
    first, reach, idle = threshold, np.ones(x.shape[1]), True
    limit = _DIVERGED * max(first, float(np.abs(x).max()))
    sizes, distances = np.empty((2, len(x)))

    while True:
        rough = threshold > _ROUGH * first
        for _ in range(options.n_inner):
            if packed is None:
                _extrapolate(x, previous, z, w, mu_z)
                z = penalty.prox(z, threshold, mu_z, reach)
                _relax(x, z, mu_x)
            else:
                _step(x, previous, z, w, mu_x, mu_z, threshold, reach, packed)
            projection.project(x, radii, rough)
            if idle and (idle := not z.any()):  # nothing passes the threshold yet
                break
        _measure(x, z, sizes, distances)
        if not sizes.max() < limit * np.sqrt(x.shape[1]):
            # Theorem 1 covers only a small w, so start again with less.
            x, previous, z, threshold, w = (
                start.copy(),
                start.copy(),
                start.copy(),
                first,
                w / 2,
            )
            yield Level(x, z, threshold, np.ones(len(x)), False)
            continue
        sparse = z * (np.abs(z) > threshold) if smoothed else z
        distance = distances / np.maximum(sizes, 1e-300)
        last = threshold <= max(options.tol, 1e-15) * first
        yield Level(x, sparse, threshold, distance, last)
        threshold *= options.decay


@jit
def _step(
    x: Array,
    previous: Array,
    z: Array,
    w: float,
    mu_x: float,
    mu_z: float,
    threshold: float,
    reach: Array,
    penalty: Packed,
) -> None:
    """Do all that lies between two projections."""
    weights, positive, shape, groups = penalty
    _extrapolate(x, previous, z, w, mu_z)
    _kernels.prox(z, threshold, mu_z, reach, weights, positive, shape, groups)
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
