"""The compiled step of zero-point attracting projection."""

from ..._jit import Array, jit


@jit
def attract(s: Array, alpha: Array, kappa: float, positive: bool) -> float:
    """Take the gradient step (5) in place, and return the penalty (3) before it.

    Equation 4 is ``F = 1 - (1 - α |s|)²`` up to ``|s| = 1 / α``, and 1 beyond.
    """
    penalty = 0.0
    for j in range(len(s)):
        size = abs(s[j])
        shortfall = max(1 - alpha[j] * size, 0.0)
        penalty += 1 - shortfall * shortfall
        slope = 2 * alpha[j] * shortfall
        zeroed = size == 0 or (positive and s[j].real < 0)
        s[j] = 0.0 if zeroed else s[j] - s[j] / size * (kappa * slope)
    return penalty
