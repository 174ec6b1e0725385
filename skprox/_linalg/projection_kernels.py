"""The exact projection, in the basis of the singular vectors, compiled."""

import math
from typing import NamedTuple

from .._design.kernels import UNROLL, combine, dots
from .._jit import Array, inlined, jit

# Newton's method for the damping converges quadratically, far within this many steps.
_NEWTON_TOL, _NEWTON_STEPS = 1e-10, 50


class Projector(NamedTuple):
    """``Vᵀ``, ``Uᵀ y``, the singular values and the radius, for one real target."""

    rows: Array
    data: Array
    values: Array
    radii: Array
    #: Room for ``Vᵀ z``. Then for that, `z` and its change, in the type of `rows`.
    parts: Array
    gains: Array
    point: Array
    change: Array


@jit
def project(projector: Projector, coef: Array) -> None:
    """Project the one row of `coef` in place."""
    rows, data, values, radii, parts, gains, point, change = projector
    for j in range(len(point)):
        point[j], change[j] = coef[0, j], 0
    if radii[0] == 0:
        _in_one_pass(projector)
    else:
        dots(rows, point, gains)
        for i in range(len(gains)):
            parts[0, i] = gains[i]
        corrections(parts, data, values, radii)
        for i in range(len(gains)):
            gains[i] = parts[0, i]
        combine(rows, gains, change)
    for j in range(len(point)):
        coef[0, j] += change[j]


@inlined
def _in_one_pass(projector: Projector) -> None:
    """Without a radius, each four rows are used twice while they are in the cache."""
    rows, data, values, _, _, gains, point, change = projector
    last = len(rows) - 1
    for i in range(0, len(rows), UNROLL):
        k, m, n = min(i + 1, last), min(i + 2, last), min(i + UNROLL - 1, last)
        a = b = c = d = zero = point[0] - point[0]
        for j in range(len(point)):
            a += rows[i, j] * point[j]
            b += rows[k, j] * point[j]
            c += rows[m, j] * point[j]
            d += rows[n, j] * point[j]
        for row, seen in (i, a), (k, b), (m, c), (n, d):
            gains[row] = data[0, row] / values[row] - seen
        a, b = gains[i], gains[k] if k > i else zero
        c, d = gains[m] if m > k else zero, gains[n] if n > m else zero
        for j in range(len(point)):
            change[j] += (
                a * rows[i, j] + b * rows[k, j] + c * rows[m, j] + d * rows[n, j]
            )


@jit
def corrections(parts: Array, data: Array, values: Array, radii: Array) -> None:
    """Replace each row ``Vᴴ z`` of `parts` by the ``Vᴴ d`` that projects it."""
    for t in range(parts.shape[0]):
        for i in range(len(values)):
            parts[t, i] = data[t, i] - values[i] * parts[t, i]
        if radii[t] == 0:
            for i in range(len(values)):
                parts[t, i] *= 1 / values[i]
            continue
        # The residual's norm falls with ν = 1 / damping. Its reciprocal is concave
        # and nearly linear, so Newton's method from 0 rises to the root in few steps.
        nu = 0.0
        for _ in range(_NEWTON_STEPS):
            squares = slope = 0.0
            for i in range(len(values)):
                left = 1 / (1 + nu * values[i] * values[i])
                term = (parts[t, i].conjugate() * parts[t, i]).real * left * left
                squares += term
                slope += term * left * values[i] * values[i]
            excess = math.sqrt(squares) / radii[t] - 1
            if not excess > _NEWTON_TOL:
                break
            nu += excess * squares / slope
        for i in range(len(values)):
            parts[t, i] *= nu * values[i] / (1 + nu * values[i] * values[i])
