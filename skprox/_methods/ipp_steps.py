"""IPP's steps at one threshold: the inner loop of Algorithm 1, or of ImpISP."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._jit import Array, inlined, jit
from .._linalg.projection_kernels import Projector, project
from ..penalties import _kernels
from ..penalties._base import Packed


class Steps(NamedTuple):
    """The paper's parameters, and a step of 1 for each feature."""

    n_inner: int
    inner_tol: float
    w: float
    mu_x: float
    mu_z: float
    #: ImpISP's step over σ², or 0 for Algorithm 1.
    mu: float
    ones: Array


def take_steps(
    iterates: tuple[Array, Array, Array],
    steps: Steps,
    threshold: float,
    idle: bool,
    penalty: Packed,
    projector: Projector,
    own_prox: Callable[[Array, float], None] | None,
    own_project: Callable[[Array], None] | None,
) -> bool:
    """Update the `iterates`. Return whether nothing has passed a threshold yet."""
    x, previous, z = iterates
    for _ in range(steps.n_inner):
        if own_prox is None:
            _step(x, previous, z, steps, threshold, penalty)
        else:
            _extrapolate(x, previous, z, steps.w, steps.mu_z)
            own_prox(z, threshold)
            _relax(x, z, steps.mu_x)
        if own_project is None:
            project(projector, x)
        else:
            own_project(x)
        idle = idle and not z.any()
        if idle or (steps.inner_tol and _distance(x, previous) <= steps.inner_tol):
            break
    return idle


@jit
def _step(
    x: Array, previous: Array, z: Array, steps: Steps, threshold: float, penalty: Packed
) -> None:
    """Do all that lies between two projections."""
    _extrapolate(x, previous, z, steps.w, steps.mu_z)
    if steps.mu:  # a gradient step on the smoothed ℓ0 norm
        for t in range(z.shape[0]):
            for j in range(z.shape[1]):
                size = max(z[t, j].real, 0.0) if penalty.positive else abs(z[t, j])
                kept = 1 - 2 * steps.mu * math.exp(-((size / threshold) ** 2))
                z[t, j] *= kept if size else 0.0
    else:
        _kernels.prox(z, threshold, steps.mu_z, steps.ones, *penalty[:])
    _relax(x, z, steps.mu_x)


@inlined
def _extrapolate(x: Array, previous: Array, z: Array, w: float, mu_z: float) -> None:
    for t in range(x.shape[0]):
        for j in range(x.shape[1]):
            ahead = x[t, j] + w * (x[t, j] - previous[t, j])
            previous[t, j] = x[t, j]
            z[t, j] += mu_z * (ahead - z[t, j])


@inlined
def _relax(x: Array, z: Array, mu_x: float) -> None:
    for t in range(x.shape[0]):
        for j in range(x.shape[1]):
            x[t, j] += mu_x * (z[t, j] - x[t, j])


@jit
def _distance(x: Array, other: Array) -> float:
    total = 0.0
    for t in range(x.shape[0]):
        for j in range(x.shape[1]):
            total += abs(x[t, j] - other[t, j]) ** 2
    return math.sqrt(total)


@jit
def measure(x: Array, z: Array, sizes: Array, distances: Array) -> None:
    """Write the norms of `x` and of ``x - z``, for each target."""
    for t in range(x.shape[0]):
        size = distance = 0.0
        for j in range(x.shape[1]):
            apart = x[t, j] - z[t, j]
            size += (x[t, j].conjugate() * x[t, j]).real
            distance += (apart.conjugate() * apart).real
        sizes[t], distances[t] = math.sqrt(size), math.sqrt(distance)
