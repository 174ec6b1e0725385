"""SLOPE, the convex sorted ℓ1 norm."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .._jit import Array
from .._rules import NONNEGATIVE, as_weights, number
from ._base import Packed, Penalty, as_rows, shaped_like
from ._compiled import CompiledRegularizer, weighted_l1
from ._regularizer import Regularizer
from ._slope_kernels import slope_prox, slope_value


class _SortedNorm(CompiledRegularizer):
    """SLOPE. Features at zero take the last weights, so a working set has the first."""

    def __init__(self, by_rank: Array, positive: bool) -> None:
        super().__init__(Packed(np.ones(len(by_rank)), positive, slope=by_rank))
        self.by_rank = by_rank

    def restrict(self, features: Array) -> CompiledRegularizer:
        return _SortedNorm(self.by_rank[: len(features)], self.positive)


class SLOPE(Penalty):
    """A weighted ℓ1 norm in which the largest coefficients get the largest weights.

    It is convex, and gives correlated features equal magnitudes. :class:`SortedL1`
    has the reverse order.

    Parameters
    ----------
    weights : array-like of shape (n_features,), default=None
        Nonincreasing factors on `alpha`, the first for the largest magnitude. None
        gives the Benjamini-Hochberg sequence for `q`, scaled to start at 1.
    q : float, default=0.1
        The false discovery rate of that sequence, in (0, 1).

    Examples
    --------
    >>> from skprox.penalties import SLOPE
    >>> SLOPE([2, 1, 1]).prox([4.0, -3.5, 0.5], alpha=1.0, step=1.0)
    array([ 2.25, -2.25,  0.  ])
    """

    def __init__(self, weights: ArrayLike | None = None, q: float = 0.1) -> None:
        self.weights = weights
        self.q = q

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        rows = as_rows(coef)
        return alpha * slope_value(rows, self._weights(rows.shape[1]))

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows = as_rows(z)
        slope_prox(rows, self._weights(rows.shape[1]), float(alpha * step), False)
        return shaped_like(rows, z)

    @staticmethod
    def _regularizer(penalty: "SLOPE", n_features: int, positive: bool) -> Regularizer:
        weights = penalty._weights(n_features)
        return (_SortedNorm if weights.any() else weighted_l1)(weights, bool(positive))

    def _weights(self, size: int) -> Array:
        number(0, 1, "()").check("q", self.q)
        if self.weights is None:
            quantiles = ndtri(self.q * np.arange(1, size + 1) / (2 * size))
            return np.asarray(quantiles / quantiles[0])
        weights = as_weights("weights", self.weights, size, "feature")
        if (np.diff(weights) > 0).any():
            raise ValueError(
                "SLOPE's weights must not increase; see SortedL1 for that."
            )
        return weights
