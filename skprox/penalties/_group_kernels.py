"""The group terms of the kernels. A group spans all targets."""

import math
from typing import NamedTuple

from .._jit import EPS, Array, helper

# Newton's method converges quadratically, far within this many steps.
_NEWTON_STEPS = 100


class Groups(NamedTuple):
    """Group ``g`` is ``order[bounds[g]:bounds[g + 1]]``. Its norm is ℓ∞ or ℓ2."""

    linf: bool
    weights: Array
    order: Array
    bounds: Array


@helper
def group_value(groups: Groups, coef: Array) -> float:
    """Return the weighted sum of the groups' norms."""
    linf, weights, order, bounds = groups
    total = 0.0
    for g in range(len(weights)):
        squares = largest = 0.0
        for t in range(coef.shape[0]):
            for i in range(bounds[g], bounds[g + 1]):
                size = abs(coef[t, order[i]])
                squares += size * size
                largest = max(largest, size)
        total += weights[g] * (largest if linf else math.sqrt(squares))
    return total


@helper
def group_prox(groups: Groups, z: Array, threshold: float, precond: Array) -> None:
    """Apply the proximal map of `group_value` in place."""
    linf, weights, order, bounds = groups
    for g in range(len(weights)):
        members = order[bounds[g] : bounds[g + 1]]
        radius = precond[members[0]] * (threshold * weights[g])
        if radius > 0 and linf:
            _clip(z, members, radius)
        elif radius > 0:
            _shrink(z, members, radius)


@helper
def _shrink(z: Array, members: Array, radius: float) -> None:
    """The vector soft threshold, equation 20 of the SpaRSA paper."""
    squares = 0.0
    for t in range(z.shape[0]):
        for j in members:
            squares += abs(z[t, j]) ** 2
    factor = 0.0 if squares <= radius * radius else 1 - radius / math.sqrt(squares)
    for t in range(z.shape[0]):
        for j in members:
            z[t, j] *= factor


@helper
def _clip(z: Array, members: Array, radius: float) -> None:
    """Cap the magnitudes at the value that removes `radius` from their sum."""
    cap, above = 0.0, -1
    while True:  # Newton's method on a piecewise linear function ends exactly
        total, count = 0.0, 0
        for t in range(z.shape[0]):
            for j in members:
                if abs(z[t, j]) > cap:
                    total += abs(z[t, j])
                    count += 1
        if count == above or count == 0 or total <= radius:
            break
        cap, above = max(cap, (total - radius) / count), count
    for t in range(z.shape[0]):
        for j in members:
            if abs(z[t, j]) > cap:
                z[t, j] = z[t, j] / abs(z[t, j]) * cap


@helper
def group_critical(
    groups: Groups, gradient: Array, l1_weights: Array, positive: bool, out: Array
) -> None:
    """Write the `alpha` below which each group would leave zero.

    For ℓ2 that solves ``‖soft(gradient, alpha l1_weights)‖ = alpha weight``, by
    Newton's method, whose first step is exact without an ℓ1 term.
    """
    linf, weights, order, bounds = groups
    for g in range(len(weights)):
        alpha = 0.0
        for _ in range(_NEWTON_STEPS):
            total = squares = slope = 0.0
            for t in range(gradient.shape[0]):
                for i in range(bounds[g], bounds[g + 1]):
                    j = order[i]
                    size = -gradient[t, j].real if positive else abs(gradient[t, j])
                    excess = max(size - alpha * l1_weights[j], 0.0)
                    total += excess
                    squares += excess * excess
                    slope += excess * l1_weights[j]
            if squares == 0:
                break
            norm = total if linf else math.sqrt(squares)
            change = (norm - alpha * weights[g]) / (slope / norm + weights[g])
            alpha += change
            if slope == 0 or not change > EPS * alpha:
                break
        out[g] = alpha
