"""Penalties that select whole groups of coefficients."""

import numpy as np
from numpy.typing import ArrayLike

from .._jit import Array
from .._rules import FRACTION, as_weights, one_of
from . import _kernels
from ._base import CompiledPenalty, Packed
from ._group_kernels import Groups


def index_groups(groups: ArrayLike | None, n_features: int) -> tuple[Array, Array]:
    """Return the features in sorted label order, and where each group starts."""
    if groups is None:
        return np.arange(n_features), np.arange(n_features + 1)
    try:
        labels = np.asarray(groups)
        if labels.shape != (n_features,):
            raise ValueError(f"expected shape ({n_features},), got {labels.shape}")
        if (labels != labels).any():
            raise ValueError("a label is NaN")
        _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    except (TypeError, ValueError) as error:
        message = f"groups must hold one sortable label per feature: {error}."
        raise ValueError(message) from error
    return np.argsort(codes, kind="stable"), np.concatenate([[0], np.cumsum(sizes)])


class Grouped(CompiledPenalty):
    """A penalty on groups of features."""

    joins_targets = True
    _linf = False

    def __init__(
        self,
        groups: ArrayLike | None = None,
        *,
        group_weights: ArrayLike | str | None = None,
    ) -> None:
        self.groups = groups
        self.group_weights = group_weights

    def _groups(self, n_features: int, share: float) -> Groups:
        order, bounds = index_groups(self.groups, n_features)
        given, sizes = self.group_weights, np.diff(bounds)
        if isinstance(given, str):
            one_of("size").check("group_weights, as a string,", given)
            given = np.sqrt(sizes)
        weights = as_weights("group_weights", given, len(sizes), "group")
        return Groups(self._linf, share * weights, order, bounds)

    def _pack(self, weights: Array) -> Packed:
        groups = self._groups(len(weights), 1.0)
        shared = weights[groups.order[groups.bounds[:-1]]]
        groups = groups._replace(weights=groups.weights * shared)
        return Packed(0 * weights, groups=groups)

    def _value(self, rows: Array, alpha: float) -> float:
        return _kernels.value(rows, alpha, *self._pack(np.ones(rows.shape[1])))

    def _prox(self, rows: Array, alpha: float, step: float) -> None:
        ones = np.ones(rows.shape[1])
        _kernels.prox(rows, alpha, step, ones, *self._pack(ones))


class GroupL2(Grouped):
    """The group lasso: `alpha` times the sum of the groups' Euclidean norms.

    With 2-D coefficients, a group spans all rows (targets).

    Parameters
    ----------
    groups : array-like of shape (n_features,), default=None
        One label per feature, in any order. None makes each feature a group.
    group_weights : array-like of shape (n_groups,) or "size", default=None
        Factors on `alpha`, in sorted label order. "size" is the root of each
        group's size. None means that under an automatic strength, and otherwise 1.

    Examples
    --------
    >>> from skprox.penalties import GroupL2
    >>> GroupL2(["a", "b", "a"]).prox([3.0, 0.5, 4.0], alpha=1.0, step=1.0)
    array([2.4, 0. , 3.2])
    """


class GroupLinf(Grouped):
    """`alpha` times the sum of the groups' largest magnitudes.

    It suits groups whose members are of one size.

    Parameters
    ----------
    groups : array-like of shape (n_features,), default=None
        One label per feature, in any order. None makes each feature a group.
    group_weights : array-like of shape (n_groups,) or "size", default=None
        Factors on `alpha`, in sorted label order. "size" is the root of each
        group's size. None means that under an automatic strength, and otherwise 1.

    Examples
    --------
    >>> from skprox.penalties import GroupLinf
    >>> GroupLinf([0, 0, 1]).prox([3.0, 4.0, 0.5], alpha=2.0, step=1.0)
    array([2.5, 2.5, 0. ])
    """

    _linf = True


class SparseGroup(Grouped):
    """The sparse group lasso: ``1 - group_ratio`` of ℓ1, and the rest of `GroupL2`.

    Parameters
    ----------
    groups : array-like of shape (n_features,), default=None
        One label per feature, in any order. None makes each feature a group.
    group_ratio : float, default=0.5
        The share of the group term, in [0, 1].
    weights : array-like of shape (n_features,), default=None
        Factors on the ℓ1 term. None means 1.
    group_weights : array-like of shape (n_groups,) or "size", default=None
        Factors on the group term, in sorted label order. "size" is the root of each
        group's size. None means that under an automatic strength, and otherwise 1.

    Examples
    --------
    >>> from skprox.penalties import SparseGroup
    >>> SparseGroup([0, 0], weights=[0, 1]).prox([3.0, 0.5], alpha=2.0, step=1.0)
    array([2., 0.])
    """

    def __init__(
        self,
        groups: ArrayLike | None = None,
        *,
        group_ratio: float = 0.5,
        weights: ArrayLike | None = None,
        group_weights: ArrayLike | str | None = None,
    ) -> None:
        super().__init__(groups, group_weights=group_weights)
        self.group_ratio = group_ratio
        self.weights = weights

    def _pack(self, weights: Array) -> Packed:
        FRACTION.check("group_ratio", self.group_ratio)
        own = as_weights("weights", self.weights, len(weights), "feature")
        groups = self._groups(len(weights), self.group_ratio)
        return Packed((1 - self.group_ratio) * own * weights, groups=groups)
