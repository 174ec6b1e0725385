"""The passes over the coefficients that SpaRSA makes between two products."""

from ..._jit import Array, jit


@jit
def gradient_step(
    coef: Array, gradient: Array, step: float, precond: Array, out: Array
) -> None:
    """Write the u of equation 7, where each feature's step is ``step * precond``."""
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            out[t, j] = coef[t, j] - step * precond[j] * gradient[t, j]


@jit
def compare(
    trial: Array,
    coef: Array,
    gradient: Array,
    ridge: Array,
    precond: Array,
    moved: Array,
) -> tuple[float, float, float, float, float, int, int]:
    """Write the move s from `coef` to `trial`, and return sums over the two.

    They are ``s·s``, ``s·gradient``, the ridge's part of ``s·r``, ``trial·trial``,
    twice the ridge term, the nonzeros, and how many entries left zero or reached it.
    """
    length = slope = curvature = size = ridge_term = 0.0
    count = flips = 0
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            new = trial[t, j]
            move = moved[t, j] = new - coef[t, j]
            square, power = (move.conjugate() * move).real, (new.conjugate() * new).real
            length += square / precond[j]
            curvature += ridge[j] * square
            size += power / precond[j]
            ridge_term += ridge[j] * power
            slope += (move.conjugate() * gradient[t, j]).real
            count += new != 0
            flips += (new == 0) != (coef[t, j] == 0)
    return length, slope, curvature, size, ridge_term, count, flips


@jit
def finish_gradient(
    gradient: Array, previous: Array, coef: Array, ridge: Array, precond: Array
) -> float:
    """Add the ridge to `gradient`, and return the squared length of its change."""
    response = 0.0
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            gradient[t, j] += ridge[j] * coef[t, j]
            r = gradient[t, j] - previous[t, j]
            response += (r.conjugate() * r).real * precond[j]
    return response
