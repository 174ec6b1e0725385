"""The non-convex sorted ℓ1 penalty."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._jit import EPS, Array
from .._rules import NONNEGATIVE
from ._base import Penalty, as_rows, shaped_like
from ._compiled import weighted_l1
from ._ranks import by_rank, ranked_prox, ranked_value
from ._regularizer import Regularizer


class _Reweighted(Regularizer):
    """The least of the weighted ℓ1 norms, over all the orders of the weights."""

    starts_straight = True

    def tangent(self, coef: Array, alpha: float) -> Regularizer:
        ranks = check_rank_weights("weights", self.penalty.weights, coef.shape[1])
        weights = by_rank(np.abs(coef[0]), np.minimum(ranks, 1 / EPS))
        tangent = weighted_l1(weights, self.positive)
        tangent._tangent_of = self
        return tangent


class SortedL1(Penalty):
    """A weighted ℓ1 norm in which the largest coefficients get the smallest weights.

    This is the reverse of SLOPE's order, and it is not convex.

    Parameters
    ----------
    weights : array-like of shape (n_features,)
        Nondecreasing factors on `alpha`, the first for the largest magnitude. An
        infinite weight forbids a nonzero at that rank.

    Examples
    --------
    >>> from skprox.penalties import SortedL1
    >>> SortedL1([0, 1, 1]).prox([2.0, -5.0, 0.5], alpha=1.0, step=1.0)
    array([ 1., -5.,  0.])
    """

    _regularizer = _Reweighted

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = weights

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        rows = as_rows(coef)
        weights = check_rank_weights("weights", self.weights, rows.shape[1])
        return sum(ranked_value(row, weights, float(alpha)) for row in rows)

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows = as_rows(z)
        weights = check_rank_weights("weights", self.weights, rows.shape[1])
        for row in rows:
            ranked_prox(row, weights, float(alpha * step), False)
        return shaped_like(rows, z)


def check_rank_weights(name: str, weights: Any, size: int) -> Array:
    """Return `weights` as an array, if they are valid for `size` coefficients."""
    array = np.asarray(weights)
    if array.dtype.kind not in "fiub" or array.shape != (size,):
        raise ValueError(
            f"{name} must give one real weight per feature, so shape ({size},); "
            f"got {array.dtype} of shape {array.shape}."
        )
    array = array.astype(np.float64)
    if not (array[0] >= 0 and (array[1:] >= array[:-1]).all()):
        raise ValueError(
            f"{name} must give nonnegative, nondecreasing weights: the largest "
            "coefficient comes first, and gets the smallest."
        )
    return array
