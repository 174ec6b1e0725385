"""The regularizer of the built-in penalties, which the kernels know."""

import numpy as np

from .._jit import EPS, Array
from .._rules import is_custom
from . import _kernels
from ._base import CompiledPenalty, Packed, Penalty
from ._regularizer import Box, Regularizer, shared_steps
from ._separable import bend, is_smooth, starts_straight


class CompiledRegularizer(Regularizer):
    """A built-in penalty, reached through the kernels."""

    packed: Packed

    def __init__(self, packed: Packed) -> None:
        self.packed = packed
        self.positive = packed.positive
        self.weights, _, shape, groups, self.box, ranks, slope = packed
        self.is_by_rank = ranks is not None or slope is not None
        self.joins_targets = groups is not None
        smooth = is_smooth(shape)
        self.is_convex = shape is None or smooth
        self.has_dual_gap = self.is_convex and self.box is None
        self.concave = groups is None and not (smooth or self.is_by_rank)
        self.kinked = not smooth
        self.has_round_groups = groups is not None and not groups.linf
        self.starts_straight = starts_straight(shape)
        self.units = np.arange(len(packed.weights))
        self.n_units = len(self.units)
        if groups is not None:
            self.n_units, sizes = len(groups.weights), np.diff(groups.bounds)
            self.units[groups.order] = np.repeat(np.arange(self.n_units), sizes)
            self.weights = packed.weights + groups.weights[self.units]

    def value(self, coef: Array, alpha: float) -> float:
        return _kernels.value(coef, alpha, *self.packed)

    def prox(self, z: Array, alpha: float, step: float, precond: Array) -> Array:
        _kernels.prox(z, alpha, step, precond, *self.packed)
        return z

    constrained = Regularizer.within_bounds

    def active(self, coef: Array) -> Array:
        if self.joins_targets:
            return super().active(coef)
        return np.asarray(coef.any(axis=0))

    def preconditioner(self, squares: Array) -> Array:
        if self.is_by_rank:
            return shared_steps(squares)
        if self.joins_targets:
            totals = np.bincount(self.units, squares) / np.bincount(self.units)
            squares = totals[self.units]
        if not squares.all():
            squares = np.where(squares > 0, squares, squares.max() or 1.0)
        return 1 / squares

    def critical(self, gradient: Array, precond: Array) -> Array:
        out = np.empty(self.n_units)
        if self.box:  # a feature cannot enter in a direction that is closed
            gradient = gradient * (np.where(gradient < 0, *self.box[::-1]) != 0)
        _kernels.critical(gradient, precond, out, *self.packed)
        return out

    def strongest(self, gradient: Array, precond: Array) -> float:
        gradient = gradient * (self.weights > 0)
        parts = [gradient] if self.joins_targets else gradient[:, None]
        return float(max(self.critical(part, precond).max() for part in parts))

    def tangent(self, coef: Array, alpha: float) -> Regularizer | None:
        if self.packed.shape is None or not (self.concave and alpha):
            return None
        slopes = alpha * self.weights
        bend(self.packed.shape, coef[0], slopes)
        weights = np.where(
            self.starts_straight | (coef[0] != 0), slopes / alpha, 1 / EPS
        )
        tangent = CompiledRegularizer(self.packed._replace(weights=weights, shape=None))
        tangent._tangent_of = self
        return tangent

    def bounded(self, box: Box) -> Regularizer:
        return CompiledRegularizer(self.packed._replace(box=box))

    def restrict(self, features: Array) -> "CompiledRegularizer":
        weights, positive, shape, groups, box, *_ = self.packed
        box = box and Box(box.lower[features], box.upper[features])
        if groups is not None:
            labels = self.units[features]
            units, sizes = np.unique(labels, return_counts=True)
            groups = groups._replace(
                weights=groups.weights[units],
                order=np.argsort(labels, kind="stable"),
                bounds=np.concatenate([[0], np.cumsum(sizes)]),
            )
        return CompiledRegularizer(
            Packed(weights[features], positive, shape, groups, box)
        )


class RankedRegularizer(CompiledRegularizer):
    """The non-convex sorted ℓ1 penalty, which needs all the features at once."""

    def __init__(self, ranks: Array, positive: bool) -> None:
        super().__init__(Packed(np.ones(len(ranks)), positive, ranks=ranks))
        self.is_convex = self.has_dual_gap = self.kinked = False

    def restrict(self, features: Array) -> CompiledRegularizer:
        return self


def weighted_l1(weights: Array, positive: bool) -> CompiledRegularizer:
    """Return the ℓ1 penalty with a weight per feature."""
    return CompiledRegularizer(Packed(weights, bool(positive)))


def make_regularizer(
    penalty: Penalty, n_features: int, positive: bool, weights: Array | None = None
) -> Regularizer:
    """Prepare `penalty` for a solver. Only the kernels take `weights` on `alpha`."""
    if is_custom(penalty, "value", "prox"):  # a parent's kernels would ignore them
        return Regularizer(penalty, n_features, positive)
    if not isinstance(penalty, CompiledPenalty):
        return penalty._regularizer(penalty, n_features, positive)
    packed = penalty._pack(np.ones(n_features) if weights is None else weights)
    return CompiledRegularizer(packed._replace(positive=bool(positive)))
