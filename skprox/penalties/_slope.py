"""SLOPE, the convex sorted ℓ1 norm."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from .._jit import Array
from .._rules import NONNEGATIVE, as_weights, number
from ._base import Penalty, as_rows, shaped_like
from ._regularizer import Regularizer


class _SortedNorm(Regularizer):
    is_convex = has_dual_gap = True

    def __init__(self, penalty: "SLOPE", n_features: int, positive: bool) -> None:
        super().__init__(penalty, n_features, positive)
        self.by_rank = penalty._weights(n_features)
        self.has_dual_gap = bool(self.by_rank.any())

    def value(self, coef: Array, alpha: float) -> float:
        return alpha * _norm(coef, self.by_rank)

    def prox(self, z: Array, alpha: float, step: float, precond: Array) -> Array:
        z = np.maximum(z, 0.0) if self.positive else z
        return _shrink(z, alpha * step * precond[0] * self.by_rank)

    def strongest(self, gradient: Array, precond: Array) -> float:
        sizes = np.maximum(-gradient[0], 0.0) if self.positive else np.abs(gradient[0])
        sums = np.cumsum(np.sort(sizes)[::-1])
        return (
            float(np.max(sums / np.cumsum(self.by_rank))) if self.has_dual_gap else 0.0
        )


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

    _regularizer = _SortedNorm

    def __init__(self, weights: ArrayLike | None = None, q: float = 0.1) -> None:
        self.weights = weights
        self.q = q

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        rows = as_rows(coef)
        return alpha * _norm(rows, self._weights(rows.shape[1]))

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows = as_rows(z)
        return shaped_like(
            _shrink(rows, alpha * step * self._weights(rows.shape[1])), z
        )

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


def _norm(rows: Array, weights: Array) -> float:
    sizes = (np.sort(np.abs(row[row != 0]))[::-1] for row in rows)
    return float(sum(size @ weights[: len(size)] for size in sizes))


def _shrink(rows: Array, thresholds: Array) -> Array:
    """Sort, subtract, and pool the neighbours that are then out of order."""
    out = np.zeros_like(rows)
    for row, shrunk in zip(rows, out):
        sizes = np.abs(row)
        order = np.flatnonzero(sizes > thresholds[-1])  # the rest cannot survive
        order = order[np.argsort(-sizes[order], kind="stable")]
        if len(order):
            excess = sizes[order] - thresholds[: len(order)]
            kept = np.maximum(isotonic_regression(excess, increasing=False).x, 0.0)
            shrunk[order] = row[order] / sizes[order] * kept + 0.0
    return out
