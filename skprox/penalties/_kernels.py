"""Compiled values, proximal maps and dual norms of the built-in penalties.

Coefficients are 2-D, with one row per target, and may be complex. The kernels take
the fields of `Packed` one by one, because numba drops the branches for an argument
that is None: a lasso then compiles only the lasso's code. Another kernel passes
``*packed[:]``, since numba unpacks only a plain tuple.
"""

from .._jit import Array, jit
from ._base import Shape
from ._group_kernels import Groups, group_critical, group_prox, group_value
from ._ranks import ranked_prox, ranked_value
from ._regularizer import Box
from ._separable import boxed_prox, cost, entry, shaped_prox
from ._slope_kernels import slope_critical, slope_prox, slope_value


@jit
def value(
    coef: Array,
    alpha: float,
    weights: Array,
    positive: bool,
    shape: Shape | None,
    groups: Groups | None,
    box: Box | None,
    ranks: Array | None,
    slope: Array | None,
) -> float:
    """Return the penalty of `coef`."""
    if ranks is not None:
        return ranked_value(coef[0], ranks, alpha)
    if slope is not None:
        return alpha * slope_value(coef, slope)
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
    precond: Array,
    weights: Array,
    positive: bool,
    shape: Shape | None,
    groups: Groups | None,
    box: Box | None,
    ranks: Array | None,
    slope: Array | None,
) -> None:
    """Apply the proximal map in place, with the step ``step * precond[j]``.

    `precond` must be constant on each group.
    """
    if ranks is not None:
        ranked_prox(z[0], ranks, alpha * step * precond[0], positive)
        return
    if slope is not None:
        slope_prox(z, slope, alpha * step * precond[0], positive)
        return
    if box is not None:
        boxed_prox(z, alpha, step, precond, weights, shape, box)
        return
    if shape is not None:
        shaped_prox(z, alpha, step, precond, weights, positive, shape)
        return
    for t in range(z.shape[0]):
        for j in range(z.shape[1]):
            size = z[t, j].real if positive else abs(z[t, j])
            kept = size - step * precond[j] * (alpha * weights[j])
            z[t, j] = 0.0 if kept <= 0 else z[t, j] / size * kept
    if groups is not None:
        group_prox(groups, z, step * alpha, precond)


@jit
def critical(
    gradient: Array,
    precond: Array,
    out: Array,
    weights: Array,
    positive: bool,
    shape: Shape | None,
    groups: Groups | None,
    box: Box | None,
    ranks: Array | None,
    slope: Array | None,
) -> None:
    """Write the `alpha` below which each feature or group would leave zero.

    For a norm, the largest of these is the dual norm of the gradient.
    """
    if slope is not None:
        slope_critical(gradient[0], slope, positive, out)
        return
    if groups is not None:
        group_critical(groups, gradient, weights, positive, out)
        return
    for j in range(len(out)):
        descent = -gradient[0, j].real if positive else abs(gradient[0, j])
        out[j] = descent / weights[j] if descent > 0 else 0.0
        if shape is not None:
            out[j] *= precond[j] / entry(shape.code, shape.a, precond[j])
