"""The momentum of accelerated gradient steps (Beck and Teboulle, 2009)."""

import math


def next_momentum(t: float) -> tuple[float, float]:
    """Return the term after `t` in FISTA's sequence, and the last move's weight."""
    t_next = 0.5 + math.hypot(0.5, t)
    return t_next, (t - 1) / t_next
