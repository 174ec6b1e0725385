"""The exact projection, in the basis of the singular vectors, compiled."""

import math

from .._design.kernels import UNROLL
from .._jit import Array, jit

# Newton's method for the damping converges quadratically, far within this many steps.
_NEWTON_TOL, _NEWTON_STEPS = 1e-10, 50


@jit
def project_in_one_pass(
    rows: Array, targets: Array, point: Array, change: Array, coef: Array
) -> None:
    """Project the one row of `coef` on ``rows @ w = targets``, for orthonormal `rows`.

    Each four rows are used twice while they are in the cache. `point` and `change` are
    scratch, in the precision of `rows`.
    """
    for j in range(len(point)):
        point[j], change[j] = coef[0, j], 0
    last, zero = len(rows) - 1, change[0]
    for i in range(0, len(rows), UNROLL):
        k, m, n = min(i + 1, last), min(i + 2, last), min(i + UNROLL - 1, last)
        a = b = c = d = zero
        for j in range(len(point)):
            a += rows[i, j] * point[j]
            b += rows[k, j] * point[j]
            c += rows[m, j] * point[j]
            d += rows[n, j] * point[j]
        a = targets[i] - a
        b = targets[k] - b if k > i else zero
        c = targets[m] - c if m > k else zero
        d = targets[n] - d if n > m else zero
        for j in range(len(point)):
            change[j] += (
                a * rows[i, j] + b * rows[k, j] + c * rows[m, j] + d * rows[n, j]
            )
    for j in range(len(point)):
        coef[0, j] += change[j]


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
