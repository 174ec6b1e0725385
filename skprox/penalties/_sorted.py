"""The non-convex sorted ℓ1 penalty."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._jit import Array, jit
from .._rules import NONNEGATIVE
from ._base import Penalty, as_rows, shaped_like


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

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = weights

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        rows = as_rows(coef)
        weights = check_rank_weights("weights", self.weights, rows.shape[1])
        return sum(sorted_value(row, weights, alpha) for row in rows)

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows = as_rows(z)
        weights = check_rank_weights("weights", self.weights, rows.shape[1])
        for row in rows:
            _shrink(row, by_rank(np.abs(row), weights), float(alpha * step))
        return shaped_like(rows, z)


def check_rank_weights(name: str, weights: Any, size: int) -> Array:
    """Return `weights` as an array, if they are valid for `size` coefficients."""
    array = np.asarray(weights)
    if array.dtype.kind not in "fiub" or array.shape != (size,):
        raise ValueError(
            f"{name} must give one real weight per feature, so shape ({size},); "
            f"got {array.dtype} of shape {array.shape}."
        )
    array = array.astype(np.float64, copy=False)
    if not (array[0] >= 0 and (array[1:] >= array[:-1]).all()):
        raise ValueError(
            f"{name} must give nonnegative, nondecreasing weights: the largest "
            "coefficient comes first, and gets the smallest."
        )
    return array


def by_rank(sizes: Array, weights: Array) -> Array:
    """Give each entry the weight of its rank. Only the lighter head is sorted."""
    head = int(np.searchsorted(weights, weights[-1]))
    out = np.full(len(sizes), weights[-1])
    if head:
        top = np.argpartition(sizes, -head)[-head:]
        if weights[0] < weights[head - 1]:
            top = top[np.argsort(-sizes[top])]
        out[top] = weights[:head]
    return out


def sorted_value(coef: Array, weights: Array, alpha: float) -> float:
    """Return the penalty of one row."""
    sizes = np.abs(coef[coef != 0])
    if not len(sizes):
        return 0.0
    total = float(by_rank(sizes, weights[: len(sizes)]) @ sizes)
    return total if np.isinf(total) else alpha * total


@jit
def _shrink(z: Array, weights: Array, threshold: float) -> None:
    for j in range(len(z)):
        size = abs(z[j])
        kept = size - threshold * weights[j]
        z[j] = 0.0 if kept <= 0 or np.isinf(weights[j]) else z[j] / size * kept
