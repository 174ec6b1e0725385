"""Penalties that are sums over the coefficients."""

import numpy as np

from .._rules import POSITIVE, number
from . import _scalar
from ._base import CompiledPenalty
from ._kernels import Packed, Shape


class _Separable(CompiledPenalty):
    _code: int

    def _shape(self) -> float:
        return 0.0

    def _pack(self, n_features: int) -> Packed:
        return Packed(
            np.ones(n_features), shape=Shape(self._code, float(self._shape()))
        )


class _Shaped(_Separable):
    a: float
    _rule = POSITIVE

    def _shape(self) -> float:
        self._rule.check(f"a, for {type(self).__name__},", self.a)
        return self.a


class L1(CompiledPenalty):
    """The lasso's penalty, ``alpha * |w|``.

    Examples
    --------
    >>> from skprox.penalties import L1
    >>> L1().prox([0.5, -3.0], alpha=1.0, step=1.0)
    array([ 0., -2.])
    """

    def _pack(self, n_features: int) -> Packed:
        return Packed(np.ones(n_features))


class L0(_Separable):
    """A cost of ``alpha² / 2`` for each nonzero: the hard threshold.

    Examples
    --------
    >>> from skprox.penalties import L0
    >>> L0().prox([0.5, -3.0], alpha=1.0, step=1.0)
    array([ 0., -3.])
    """

    _code = _scalar.L0


class Lq(_Separable):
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

    _code = _scalar.LQ

    def __init__(self, q: float = 0.5) -> None:
        self.q = q

    def _shape(self) -> float:
        number(0, 2, "(]").check("q", self.q)
        return self.q

    def _pack(self, n_features: int) -> Packed:
        packed = super()._pack(n_features)
        return packed._replace(shape=None) if self.q == 1 else packed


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

    _code = _scalar.SCAD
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

    _code = _scalar.MCP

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

    _code = _scalar.LOG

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

    _code = _scalar.CAPPED_L1

    def __init__(self, a: float = 3.0) -> None:
        self.a = a
