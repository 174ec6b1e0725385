"""The separable penalties other than ℓ1, as functions of one magnitude ``t >= 0``.

Each has the threshold `alpha` and at most one shape parameter `a`.
"""

import math

from .._jit import jit

L0, LQ, SCAD, MCP, LOG, CAPPED_L1 = range(6)


@jit
def cost(code: int, t: float, alpha: float, a: float) -> float:
    """Return the penalty of `t`."""
    if t == 0 or alpha == 0:
        return 0.0
    if code == L0:
        return alpha * alpha / 2
    if code == LQ:
        return alpha ** (2 - a) * t**a
    if code == LOG:
        return a * alpha * alpha * math.log1p(t / (a * alpha))
    t = min(t, a * alpha)  # the rest are flat from here on
    if code == MCP:
        return alpha * t - t * t / (2 * a)
    if code == SCAD and t > alpha:
        return alpha * t - (t - alpha) ** 2 / (2 * (a - 1))
    return alpha * t


@jit
def slope(code: int, t: float, alpha: float, a: float) -> float:
    """Return the derivative of `cost` at ``t > 0``."""
    if code == L0 or alpha == 0:
        return 0.0
    if code == LQ:
        return a * alpha * (t / alpha) ** (a - 1)
    if code == LOG:
        return alpha / (1 + t / (a * alpha))
    if t >= a * alpha:
        return 0.0
    if code == MCP:
        return alpha - t / a
    if code == SCAD and t > alpha:
        return (a * alpha - t) / (a - 1)
    return alpha


@jit
def entry(code: int, a: float, step: float) -> float:
    """Return the largest input that `shrink` maps to zero when `alpha` is 1.

    For the logarithm, and for exponents above 1, it is that of the tangent ℓ1.
    """
    if code == L0:
        return math.sqrt(step)
    if code == LQ and a < 1:
        least = (2 * step * (1 - a)) ** (1 / (2 - a))
        return least + step * a * least ** (a - 1)
    if code == SCAD or code == MCP or code == CAPPED_L1:  # noqa: SIM109
        return min(step, math.sqrt(2 * step * cost(code, a, 1.0, a)))
    return step


@jit
def shrink_scad(t: float, alpha: float, a: float, step: float) -> float:
    """`shrink` for SCAD when ``step < a - 1``: three lines, without a branch."""
    middle = ((a - 1) * t - step * a * alpha) * (1 / (a - 1 - step))
    return min(t, max(0.0, t - step * alpha, middle))


@jit
def shrink(code: int, t: float, alpha: float, a: float, step: float) -> float:
    """Return the global minimiser of ``(u - t)² / 2 + step * cost(u)``."""
    if alpha == 0 or step == 0:
        return t
    soft = max(t - step * alpha, 0.0)
    if code == L0:
        return t if t > alpha * math.sqrt(step) else 0.0
    if code == LQ:
        return alpha * _shrink_power(t / alpha, a, step)
    if code == SCAD and step < a - 1:
        return shrink_scad(t, alpha, a, step)
    if code == MCP and step < a:
        return min(t, soft / (1 - step / a))

    # The problem is not convex: compare its two local minima.
    if code == LOG:
        low, high = 0.0, _log_root(t, alpha, a, step)
        if soft > 0:
            return high
    else:
        knee = alpha if code == SCAD else a * alpha if code == CAPPED_L1 else 0.0
        low, high = min(soft, knee), max(t, a * alpha)
    saved = (high - low) * (2 * t - high - low) / 2
    paid = step * (cost(code, high, alpha, a) - cost(code, low, alpha, a))
    return high if saved > paid else low


@jit
def _log_root(t: float, alpha: float, a: float, step: float) -> float:
    """Return the larger stationary point, or 0 if none is positive."""
    width = a * alpha
    discriminant = (t + width) ** 2 - 4 * step * alpha * width
    if not discriminant >= 0:
        return 0.0
    root = math.sqrt(discriminant)
    if t >= width:
        return (t - width + root) / 2
    return max(2 * width * (t - step * alpha) / (width - t + root), 0.0)


@jit
def _shrink_power(t: float, q: float, step: float) -> float:
    """Solve ``u + step q u^(q-1) = t`` by Newton's method, from above."""
    if q < 1:
        if t <= entry(LQ, q, step):
            return 0.0
        x, inner, outer = t, 1.0, q - 1
    else:
        # In x = u^(q-1) the equation is convex, as it is in u for q < 1.
        if t == 0:
            return 0.0
        x, inner, outer = min(t ** (q - 1), t / (step * q)), 1 / (q - 1), 1.0
    for _ in range(100):
        first, second = x**inner, step * q * x**outer
        change = (first + second - t) / (inner * first + outer * second)
        if not change > 1e-16:
            break
        x -= x * change
    return x**inner
