"""Penalties that are sums over the coefficients: their kernels, and their classes.

A new one needs only this file: a code, its branch in `cost`, `slope`, `entry` and
`shrink`, and a class, whose `_name` estimators then accept. Those four functions take
one magnitude ``t >= 0``, the threshold `alpha` and at most one shape parameter `a`.
"""

import math

import numpy as np

from .._jit import EPS, Array, helper, jit
from .._rules import POSITIVE, number
from ._base import CompiledPenalty, Packed, Shape
from ._regularizer import Box

__all__ = ["L0", "L1", "MCP", "SCAD", "CappedL1", "Log", "Lq"]

_L1, _L0, _LQ, _SCAD, _MCP, _LOG, _CAPPED_L1 = range(7)
# Newton's method converges quadratically, far within this many steps.
_NEWTON_STEPS = 100


@helper
def cost(code: int, t: float, alpha: float, a: float) -> float:
    """Return the penalty of `t`."""
    if t == 0 or alpha == 0:
        return 0.0
    if code == _L1:
        return alpha * t
    if code == _L0:
        return alpha * alpha / 2
    if code == _LQ:
        return alpha ** (2 - a) * t**a
    if code == _LOG:
        return a * alpha * alpha * math.log1p(t / (a * alpha))
    t = min(t, a * alpha)  # the rest are flat from here on
    if code == _MCP:
        return alpha * t - t * t / (2 * a)
    if code == _SCAD and t > alpha:
        return alpha * t - (t - alpha) ** 2 / (2 * (a - 1))
    return alpha * t


@helper
def slope(code: int, t: float, alpha: float, a: float) -> float:
    """Return the derivative of `cost` at ``t > 0``."""
    if code == _L0 or alpha == 0:
        return 0.0
    if code == _LQ:
        return a * alpha * (t / alpha) ** (a - 1)
    if code == _LOG:
        return alpha / (1 + t / (a * alpha))
    if t >= a * alpha:
        return 0.0
    if code == _MCP:
        return alpha - t / a
    if code == _SCAD and t > alpha:
        return (a * alpha - t) / (a - 1)
    return alpha


@jit
def bend(shape: Shape, coef: Array, thresholds: Array) -> None:
    """Replace each threshold by the penalty's slope at the coefficient."""
    for i in range(len(coef)):
        thresholds[i] = slope(shape.code, abs(coef[i]), thresholds[i], shape.a)


@helper
def entry(code: int, a: float, step: float) -> float:
    """Return the largest input that `shrink` maps to zero when `alpha` is 1.

    For the logarithm, and for exponents above 1, it is that of the tangent ℓ1.
    """
    if code == _L0:
        return math.sqrt(step)
    if code == _LQ and a < 1:
        least = (2 * step * (1 - a)) ** (1 / (2 - a))
        return least + step * a * least ** (a - 1)
    if code == _SCAD or code == _MCP or code == _CAPPED_L1:  # noqa: SIM109
        return min(step, math.sqrt(2 * step * cost(code, a, 1.0, a)))
    return step


@helper
def shrink_scad(t: float, alpha: float, a: float, step: float) -> float:
    """`shrink` for SCAD when ``step < a - 1``: three lines, without a branch."""
    middle = ((a - 1) * t - step * a * alpha) * (1 / (a - 1 - step))
    return min(t, max(0.0, t - step * alpha, middle))


@helper
def shrink(code: int, t: float, alpha: float, a: float, step: float) -> float:
    """Return the global minimiser of ``(u - t)² / 2 + step * cost(u)``."""
    if alpha == 0 or step == 0:
        return t
    soft = max(t - step * alpha, 0.0)
    if code == _L1:
        return soft
    if code == _L0:
        return t if t > alpha * math.sqrt(step) else 0.0
    if code == _LQ:
        return alpha * _shrink_power(t / alpha, a, step)
    if code == _SCAD and step < a - 1:
        return shrink_scad(t, alpha, a, step)
    if code == _MCP and step < a:
        return min(t, soft / (1 - step / a))

    # The problem is not convex: compare its two local minima.
    if code == _LOG:
        low, high = 0.0, _log_root(t, alpha, a, step)
        if soft > 0:
            return high
    else:
        knee = alpha if code == _SCAD else a * alpha if code == _CAPPED_L1 else 0.0
        low, high = min(soft, knee), max(t, a * alpha)
    saved = (high - low) * (2 * t - high - low) / 2
    paid = step * (cost(code, high, alpha, a) - cost(code, low, alpha, a))
    return high if saved > paid else low


@helper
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


@helper
def _shrink_power(t: float, q: float, step: float) -> float:
    """Solve ``u + step q u^(q-1) = t`` by Newton's method, from above."""
    if q < 1:
        if t <= entry(_LQ, q, step):
            return 0.0
        x, inner, outer = t, 1.0, q - 1
    else:
        # In x = u^(q-1) the equation is convex, as it is in u for q < 1.
        if t == 0:
            return 0.0
        x, inner, outer = min(t ** (q - 1), t / (step * q)), 1 / (q - 1), 1.0
    for _ in range(_NEWTON_STEPS):
        first, second = x**inner, step * q * x**outer
        change = (first + second - t) / (inner * first + outer * second)
        if not change > EPS / 2:
            break
        x -= x * change
    return x**inner


def is_smooth(shape: Shape | None) -> bool:
    """Tell whether the penalty is convex, without a kink at zero."""
    return shape is not None and shape.code == _LQ and shape.a > 1


def starts_straight(shape: Shape | None) -> bool:
    """Tell whether the penalty bends, but has a finite slope at zero."""
    return shape is not None and shape.code not in (_L0, _LQ)


@helper
def conjugate(shape: Shape | None, slope: float, alpha: float) -> float:
    """Return the convex conjugate of a smooth penalty. ℓ1's is 0 where finite."""
    if shape is None:
        return 0.0
    q = shape.a
    return slope * alpha * (slope / (q * alpha)) ** (1 / (q - 1)) * (1 - 1 / q)


@jit
def shaped_prox(
    z: Array,
    alpha: float,
    step: float,
    precond: Array,
    weights: Array,
    positive: bool,
    shape: Shape,
) -> None:
    """Apply `shrink` to the magnitudes in place, at the steps ``step * precond``."""
    code, a = shape
    gentle = code == _SCAD
    for j in range(len(precond)):
        gentle &= step * precond[j] < a - 1
    for t in range(z.shape[0]):
        if gentle:  # the common case has a loop of its own, which vectorises
            for j in range(z.shape[1]):
                size = max(z[t, j].real, 0.0) if positive else abs(z[t, j])
                kept = shrink_scad(size, alpha * weights[j], a, step * precond[j])
                z[t, j] = 0.0 if kept <= 0 else z[t, j] / size * kept
        else:
            for j in range(z.shape[1]):
                size = max(z[t, j].real, 0.0) if positive else abs(z[t, j])
                kept = shrink(code, size, alpha * weights[j], a, step * precond[j])
                z[t, j] = 0.0 if kept <= 0 else z[t, j] / size * kept


@helper
def boxed_prox(
    z: Array,
    alpha: float,
    step: float,
    precond: Array,
    weights: Array,
    shape: Shape | None,
    box: Box,
) -> None:
    """Apply the map within bounds. Beyond one, it competes with the lower minimum."""
    for t in range(z.shape[0]):
        for j in range(z.shape[1]):
            size, strength, own = abs(z[t, j]), alpha * weights[j], step * precond[j]
            limit = box.upper[j] if z[t, j] > 0 else -box.lower[j]
            kept = soft = min(max(size - own * strength, 0.0), limit)
            if shape is not None:
                kept = shrink(shape.code, size, strength, shape.a, own)
                if kept > limit:
                    least = math.inf
                    for u in (limit, soft, 0.0):
                        value = (u - size) ** 2 / 2 + own * cost(
                            shape.code, u, strength, shape.a
                        )
                        if value < least:
                            kept, least = u, value
            z[t, j] = math.copysign(kept, z[t, j]) if kept else 0.0


class Separable(CompiledPenalty):
    """The base of the classes below."""

    _name: str
    _code: int

    def _shape(self) -> Shape:
        return Shape(self._code, 0.0)

    def _pack(self, weights: Array) -> Packed:
        shape = self._shape()
        return Packed(weights, shape=None if shape.code == _L1 else shape)

    def _value(self, rows: Array, alpha: float) -> float:
        return _total(np.abs(rows).ravel(), alpha, self._shape())

    def _prox(self, rows: Array, alpha: float, step: float) -> None:
        ones = np.ones(rows.shape[1])
        shaped_prox(rows, alpha, step, ones, ones, False, self._shape())


@jit
def _total(sizes: Array, alpha: float, shape: Shape) -> float:
    total = 0.0
    for size in sizes:
        total += cost(shape.code, size, alpha, shape.a)
    return total


class _Shaped(Separable):
    a: float
    _rule = POSITIVE

    def _shape(self) -> Shape:
        self._rule.check(f"a, for {type(self).__name__},", self.a)
        return Shape(self._code, float(self.a))


class L1(Separable):
    """The lasso's penalty, ``alpha * |w|``.

    Examples
    --------
    >>> from skprox.penalties import L1
    >>> L1().prox([0.5, -3.0], alpha=1.0, step=1.0)
    array([ 0., -2.])
    """

    _name, _code = "l1", _L1


class L0(Separable):
    """A cost of ``alpha² / 2`` for each nonzero: the hard threshold.

    Examples
    --------
    >>> from skprox.penalties import L0
    >>> L0().prox([0.5, -3.0], alpha=1.0, step=1.0)
    array([ 0., -3.])
    """

    _name, _code = "l0", _L0


class Lq(Separable):
    """The power ``alpha^(2 - q) * |w|^q``, which is convex for ``q >= 1``.

    Parameters
    ----------
    q : float, default=0.5
        The exponent, in (0, 2].

    Examples
    --------
    >>> from skprox.penalties import Lq
    >>> Lq(q=0.5).prox([1.0, 4.25], alpha=1.0, step=1.0)
    array([0., 4.])
    """

    _name, _code = "lq", _LQ

    def __init__(self, q: float = 0.5) -> None:
        self.q = q

    def _shape(self) -> Shape:
        number(0, 2, "(]").check("q", self.q)
        return Shape(_L1 if self.q == 1 else _LQ, float(self.q))


class SCAD(_Shaped):
    """Smoothly clipped absolute deviation: ℓ1 up to `alpha`, flat from ``a * alpha``.

    Parameters
    ----------
    a : float, default=3.7
        Where the penalty becomes flat, in units of `alpha`. It must exceed 1.

    Examples
    --------
    >>> from skprox.penalties import SCAD
    >>> SCAD().prox([3.0, 4.2, 4.5], alpha=1.0, step=4.0)
    array([0. , 0.2, 4.5])
    """

    _name, _code = "scad", _SCAD
    _rule = number(1, ends="()")

    def __init__(self, a: float = 3.7) -> None:
        self.a = a


class MCP(_Shaped):
    """The minimax concave penalty, ``alpha |w| - w² / (2 a)`` up to its peak.

    Parameters
    ----------
    a : float, default=3.0
        Where the penalty becomes flat, in units of `alpha`.

    Examples
    --------
    >>> from skprox.penalties import MCP
    >>> MCP().prox([0.5, 2.0, 4.0], alpha=1.0, step=1.0)
    array([0. , 1.5, 4. ])
    """

    _name, _code = "mcp", _MCP

    def __init__(self, a: float = 3.0) -> None:
        self.a = a


class Log(_Shaped):
    """The logarithmic penalty, ``a alpha² log(1 + |w| / (a alpha))``.

    Parameters
    ----------
    a : float, default=1.0
        Where the slope has halved, in units of `alpha`.

    Examples
    --------
    >>> from skprox.penalties import Log
    >>> Log().prox([0.5, 3.25], alpha=1.0, step=1.0)
    array([0., 3.])
    """

    _name, _code = "log", _LOG

    def __init__(self, a: float = 1.0) -> None:
        self.a = a


class CappedL1(_Shaped):
    """The capped ℓ1 penalty, ``alpha * min(|w|, a alpha)``.

    Parameters
    ----------
    a : float, default=3.0
        Where the penalty becomes flat, in units of `alpha`.

    Examples
    --------
    >>> from skprox.penalties import CappedL1
    >>> CappedL1().prox([2.0, 5.0], alpha=1.0, step=1.0)
    array([1., 5.])
    """

    _name, _code = "capped_l1", _CAPPED_L1

    def __init__(self, a: float = 3.0) -> None:
        self.a = a
