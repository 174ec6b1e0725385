"""A penalty bound to a problem's size, weights and sign constraint.

Solvers see only these classes, on 2-D coefficients with a row per target.
"""

import numpy as np

from .._jit import Array
from . import _kernels, _scalar
from ._base import CompiledPenalty, Penalty
from ._group import SparseGroup
from ._kernels import Packed
from ._total_variation import TotalVariation


class Bound:
    """Any penalty, reached through its public `value` and `prox`.

    A *unit* is what enters or leaves the model as one: a feature, or a group.
    """

    #: The kernels' form, which only the built-in penalties have.
    packed: Packed | None = None
    convex = False

    def __init__(self, penalty: Penalty, n_features: int, positive: bool) -> None:
        self.penalty = penalty
        self.positive = positive
        self.joins_targets = penalty.joins_targets
        #: Each feature's factor on `alpha`; 0 leaves it unpenalised.
        self.weights = np.ones(n_features)
        #: The unit of each feature.
        self.units = np.arange(n_features)
        self.n_units = n_features

    def _parts(self, coef: Array) -> list[Array]:
        return [coef] if self.joins_targets and len(coef) > 1 else list(coef)

    def value(self, coef: Array, alpha: float) -> float:
        """Return the penalty of `coef`."""
        total = sum(self.penalty.value(part, alpha) for part in self._parts(coef))
        if np.ndim(total) or np.isnan(total):
            name = type(self.penalty).__name__
            raise ValueError(f"{name}.value must return one number; got {total!r}.")
        return float(total)

    def prox(self, z: Array, alpha: float, step: float, reach: Array) -> Array:
        """Return the proximal map at the steps ``step * reach``. It may change `z`."""
        if self.positive:  # exact for a penalty that ignores signs
            z = np.maximum(z, 0.0)
        out, parts = np.empty_like(z), self._parts(z)
        for row, part in zip(self._parts(out), parts):
            result = np.asarray(self.penalty.prox(part, alpha, step * reach[0]))
            if result.shape != part.shape or not np.isfinite(result).all():
                raise ValueError(
                    f"{type(self.penalty).__name__}.prox must return finite values "
                    f"of its input's shape, {part.shape}; got {result!r}."
                )
            row[...] = result
        return np.maximum(out, 0.0) if self.positive else out

    def reach(self, squares: Array) -> Array:
        """Return a natural step for each feature, from the columns' squared norms."""
        return np.full(len(squares), 1 / (squares.mean() or 1.0))

    def critical(self, gradient: Array, reach: Array) -> Array:
        """Return the `alpha` below which each unit would leave zero, or a guess."""
        return np.abs(gradient).max(axis=0)

    def strongest(self, gradient: Array, reach: Array) -> float:
        """Return the `alpha` that just keeps every penalised unit at zero."""
        guess = float(np.abs(gradient).max())

        def zeroes(alpha: float) -> bool:
            return not self.prox(-gradient * reach, alpha, 1.0, reach).any()

        low, high = guess * 2.0**-40, guess * 2.0**40
        if not guess or not zeroes(high):
            return guess
        for _ in range(40):
            middle = np.sqrt(low * high)
            low, high = (low, middle) if zeroes(middle) else (middle, high)
        return float(high)

    def active(self, coef: Array) -> Array:
        """Return a mask of the units that hold a nonzero coefficient."""
        mask = np.zeros(self.n_units, bool)
        mask[self.units[coef.any(axis=0)]] = True
        return mask


class PiecewiseBound(Bound):
    """Total variation, whose solutions are flat in pieces rather than sparse."""

    penalty: TotalVariation

    def prox(self, z: Array, alpha: float, step: float, reach: Array) -> Array:
        flat = self.penalty.prox(z, alpha, step * reach[0])
        return np.maximum(flat, 0.0) if self.positive else flat

    def strongest(self, gradient: Array, reach: Array) -> float:
        """Return an `alpha` at which a step from zero is about flat."""
        alpha = float(np.abs(gradient).max())
        for _ in range(30):
            if np.ptp(self.penalty.prox(gradient, alpha, 1.0)) <= 1e-3 * np.ptp(
                gradient
            ):
                break
            alpha *= 2
        return alpha

    def pieces(self, coef: Array) -> Array:
        """Label the pieces of the first row."""
        return self.penalty._pieces(coef[0])


class CompiledBound(Bound):
    """A built-in penalty, reached through the kernels."""

    packed: Packed

    def __init__(self, packed: Packed) -> None:
        self.packed = packed
        self.positive = packed.positive
        self.weights, _, shape, groups = packed
        self.joins_targets = groups is not None
        power = shape is not None and shape.code == _scalar.LQ and shape.a > 1
        self.convex = shape is None or power
        #: Whether a tangent in each magnitude lies above the penalty.
        self.concave = groups is None and not power
        #: Whether a feature can rest at zero.
        self.kinked = not power
        self.units = np.arange(len(packed.weights))
        self.n_units = len(self.units)
        if groups is not None:
            self.n_units, sizes = len(groups.weights), np.diff(groups.bounds)
            self.units[groups.order] = np.repeat(np.arange(self.n_units), sizes)
            self.weights = packed.weights + groups.weights[self.units]

    def value(self, coef: Array, alpha: float) -> float:
        return _kernels.value(coef, alpha, *self.packed)

    def prox(self, z: Array, alpha: float, step: float, reach: Array) -> Array:
        _kernels.prox(z, alpha, step, reach, *self.packed)
        return z

    def active(self, coef: Array) -> Array:
        return (
            super().active(coef) if self.joins_targets else np.asarray(coef.any(axis=0))
        )

    def reach(self, squares: Array) -> Array:
        if self.joins_targets:
            totals = np.bincount(self.units, squares) / np.bincount(self.units)
            squares = totals[self.units]
        if not squares.all():
            squares = np.where(squares > 0, squares, squares.max() or 1.0)
        return 1 / squares

    def critical(self, gradient: Array, reach: Array) -> Array:
        out = np.empty(self.n_units)
        _kernels.critical(gradient, reach, out, *self.packed)
        return out

    def strongest(self, gradient: Array, reach: Array) -> float:
        return float(self.critical(gradient * (self.weights > 0), reach).max())

    def members(self, units: Array) -> Array:
        """Return the features of some units, unit by unit."""
        groups = self.packed.groups
        if groups is None:
            return units
        stops = groups.bounds[units + 1]
        sizes = stops - groups.bounds[units]
        offsets = np.repeat(stops - np.cumsum(sizes), sizes)
        return groups.order[np.arange(sizes.sum()) + offsets]

    def restrict(self, features: Array) -> "CompiledBound":
        """Return the penalty on `features`, which must be made of whole units."""
        weights, positive, shape, groups = self.packed
        if groups is not None:
            labels = self.units[features]
            units, sizes = np.unique(labels, return_counts=True)
            groups = groups._replace(
                weights=groups.weights[units],
                order=np.argsort(labels, kind="stable"),
                bounds=np.concatenate([[0], np.cumsum(sizes)]),
            )
        return CompiledBound(Packed(weights[features], positive, shape, groups))


def weighted_l1(weights: Array, positive: bool) -> CompiledBound:
    """Return the ℓ1 penalty with a weight per feature."""
    return CompiledBound(Packed(weights, bool(positive)))


def bind(
    penalty: Penalty, n_features: int, positive: bool, weights: Array | None = None
) -> Bound:
    """Prepare `penalty` for a solver, with `weights` multiplying `alpha`."""
    kind = type(penalty)
    unchanged = (
        kind.prox is CompiledPenalty.prox and kind.value is CompiledPenalty.value
    )
    if not (isinstance(penalty, CompiledPenalty) and unchanged):
        if weights is not None:
            raise ValueError(
                f"penalty_weights cannot be applied to {kind.__name__}; "
                "give that penalty its weights as a parameter."
            )
        form = PiecewiseBound if isinstance(penalty, TotalVariation) else Bound
        return form(penalty, n_features, positive)

    packed = penalty._pack(n_features)._replace(positive=bool(positive))
    if weights is None:
        return CompiledBound(packed)
    groups = packed.groups
    if groups is None or isinstance(penalty, SparseGroup):
        return CompiledBound(packed._replace(weights=packed.weights * weights))
    shared = weights[groups.order[groups.bounds[:-1]]]
    if (np.repeat(shared, np.diff(groups.bounds)) != weights[groups.order]).any():
        raise ValueError(
            f"penalty_weights must be equal within each group under {kind.__name__}; "
            "use group_weights, or penalty='sparse_group'."
        )
    groups = groups._replace(weights=groups.weights * shared)
    return CompiledBound(packed._replace(groups=groups))
