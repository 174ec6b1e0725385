"""Compiled values, proximal maps and dual norms of the built-in penalties.

Coefficients are 2-D, with one row per target, and may be complex. The kernels take
the fields of `Packed` one by one, because numba drops the branches for an argument
that is None: a lasso then compiles only the lasso's code.
"""

from typing import NamedTuple

from .._jit import Array, jit
from ._group_kernels import Groups, group_critical, group_prox, group_value
from ._scalar import SCAD, cost, entry, shrink, shrink_scad


class Shape(NamedTuple):
    """A separable penalty other than ℓ1: its code, and its one parameter."""

    code: int
    a: float


class Packed(NamedTuple):
    """A built-in penalty: weighted ℓ1, bent by a `shape` or joined by `groups`."""

    weights: Array
    positive: bool = False
    shape: Shape | None = None
    groups: Groups | None = None


@jit
def value(
    coef: Array,
    alpha: float,
    weights: Array,
    positive: bool,
    shape: Shape | None,
    groups: Groups | None,
) -> float:
    """Return the penalty of `coef`."""
    total = 0.0
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            if shape is None:
                total += alpha * (weights[j] * abs(coef[t, j]))
            else:
                total += cost(shape.code, abs(coef[t, j]), alpha * weights[j], shape.a)
    if groups is not None:
        total += alpha * group_value(groups, coef)
    return total


@jit
def prox(
    z: Array,
    alpha: float,
    step: float,
    reach: Array,
    weights: Array,
    positive: bool,
    shape: Shape | None,
    groups: Groups | None,
) -> None:
    """Apply the proximal map in place, with the step ``step * reach[j]``.

    `reach` must be constant on each group.
    """
    if shape is not None:
        _shaped_prox(z, alpha, step, reach, weights, positive, shape)
        return
    for t in range(z.shape[0]):
        for j in range(z.shape[1]):
            size = z[t, j].real if positive else abs(z[t, j])
            kept = size - step * reach[j] * (alpha * weights[j])
            z[t, j] = 0.0 if kept <= 0 else z[t, j] / size * kept
    if groups is not None:
        group_prox(groups, z, step * alpha, reach)


@jit
def _shaped_prox(
    z: Array,
    alpha: float,
    step: float,
    reach: Array,
    weights: Array,
    positive: bool,
    shape: Shape,
) -> None:
    code, a = shape
    gentle = code == SCAD
    for j in range(len(reach)):
        gentle &= step * reach[j] < a - 1
    for t in range(z.shape[0]):
        if gentle:  # the common case has a loop of its own, which vectorises
            for j in range(z.shape[1]):
                size = max(z[t, j].real, 0.0) if positive else abs(z[t, j])
                kept = shrink_scad(size, alpha * weights[j], a, step * reach[j])
                z[t, j] = 0.0 if kept <= 0 else z[t, j] / size * kept
        else:
            for j in range(z.shape[1]):
                size = max(z[t, j].real, 0.0) if positive else abs(z[t, j])
                kept = shrink(code, size, alpha * weights[j], a, step * reach[j])
                z[t, j] = 0.0 if kept <= 0 else z[t, j] / size * kept


@jit
def critical(
    gradient: Array,
    reach: Array,
    out: Array,
    weights: Array,
    positive: bool,
    shape: Shape | None,
    groups: Groups | None,
) -> None:
    """Write the `alpha` below which each feature or group would leave zero.

    For a norm, the largest of these is the dual norm of the gradient.
    """
    if groups is not None:
        group_critical(groups, gradient, weights, positive, out)
        return
    for j in range(len(out)):
        pull = -gradient[0, j].real if positive else abs(gradient[0, j])
        out[j] = pull / weights[j] if pull > 0 else 0.0
        if shape is not None:
            out[j] *= reach[j] / entry(shape.code, shape.a, reach[j])
