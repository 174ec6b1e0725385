"""A regularizer: a penalty with a problem's size, weights and sign constraint.

Solvers see only this interface, on 2-D coefficients with a row per target.
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit import Array

# The search for the strongest alpha spans this many octaves either side of a guess.
# As many bisections then find it to about 1e-10.
_OCTAVES = 40


class Box(NamedTuple):
    """Bounds on each coefficient, in the solver's units. Each range contains 0."""

    lower: Array
    upper: Array

    def holds(self, coef: Array) -> bool:
        """Tell whether `coef` is within the bounds."""
        return bool(((self.lower <= coef) & (coef <= self.upper)).all())

    def shared_by(self, labels: Array) -> "Box":
        """Return the bounds of one coefficient for the features of each label."""
        count = int(labels.max()) + 1
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(lower, labels, self.lower)
        np.minimum.at(upper, labels, self.upper)
        return Box(lower, upper)


def shared_steps(squares: Array) -> Array:
    """Return the same step for every feature, from the columns' mean squared norm."""
    return np.full(len(squares), 1 / (squares.mean() or 1.0))


class Regularizer:
    """Any penalty, reached through its public `value` and `prox`.

    A *unit* is what enters or leaves the model as one: a feature, or a group.
    """

    #: The kernels' form, which only the built-in penalties have.
    packed: Any = None
    box: Box | None = None
    #: Whether the objective is convex, and whether its duality gap is known too.
    is_convex = has_dual_gap = False
    #: Whether a coefficient's weight depends on the rank of its magnitude, as in SLOPE.
    #: All the features must then take the same step.
    is_by_rank = False
    #: Whether a feature can rest at zero, so that a working set can leave it out.
    kinked = False
    #: Whether a tangent in each magnitude lies above the penalty.
    concave = False
    #: Whether it is not convex, but leaves zero with the slope of an ℓ1 norm.
    starts_straight = False
    #: Whether it holds the ℓ2 norms of groups.
    has_round_groups = False
    #: Whether solutions are flat in `pieces`, rather than sparse.
    ties_neighbours = False
    #: Whether its features, or its `pieces`, can be refitted without it.
    has_pieces = True
    #: The penalty of which this is a tangent.
    _tangent_of: "Regularizer | None" = None

    def __init__(self, penalty: Any, n_features: int, positive: bool) -> None:
        self.penalty = penalty
        self.positive = positive
        self.joins_targets = penalty.joins_targets
        #: Each feature's factor on `alpha`; 0 leaves it unpenalised.
        self.weights = np.ones(n_features)
        #: The unit of each feature.
        self.units = np.arange(n_features)
        self.n_units = n_features

    @property
    def ridge_weights(self) -> Array:
        """Each feature's factor on the ridge. A tangent keeps that of its penalty."""
        return self.weights if self._tangent_of is None else self._tangent_of.weights

    def fork(self) -> "Regularizer":
        """Return the regularizer for one solver's use, if it keeps any state."""
        return self

    def _parts(self, coef: Array) -> list[Array]:
        return [coef] if self.joins_targets and len(coef) > 1 else list(coef)

    def value(self, coef: Array, alpha: float) -> float:
        """Return the penalty of `coef`."""
        total = sum(self.penalty.value(part, alpha) for part in self._parts(coef))
        if np.ndim(total) or np.isnan(total):
            name = type(self.penalty).__name__
            raise ValueError(f"{name}.value must return one number; got {total!r}.")
        return float(total)

    def prox(self, z: Array, alpha: float, step: float, precond: Array) -> Array:
        """Return the proximal map at steps ``step * precond``. It may change `z`."""
        if self.positive:  # exact for a penalty that ignores signs
            z = np.maximum(z, 0.0)
        out, parts = np.empty_like(z), self._parts(z)
        for row, part in zip(self._parts(out), parts):
            result = np.asarray(self.penalty.prox(part, alpha, step * precond[0]))
            if result.shape != part.shape or not np.isfinite(result).all():
                raise ValueError(
                    f"{type(self.penalty).__name__}.prox must return finite values "
                    f"of its input's shape, {part.shape}; got {result!r}."
                )
            row[...] = result
        return np.maximum(out, 0.0) if self.positive else out

    def within_bounds(self, coef: Array) -> Array:
        """Return the nearest coefficients that keep to `box` and `positive`."""
        if self.box:
            return np.asarray(np.clip(coef, *self.box))
        return np.maximum(coef, 0.0) if self.positive else coef

    def constrained(self, coef: Array) -> Array:
        """Return the nearest point within the constraints. It may change `coef`.

        A user's penalty shows its constraints only in its proximal map.
        """
        return self.prox(coef, 0.0, 1.0, np.ones(coef.shape[1]))

    def preconditioner(self, squares: Array) -> Array:
        """Return a natural step for each feature, from the columns' squared norms."""
        return shared_steps(squares)

    def critical(self, gradient: Array, precond: Array) -> Array:
        """Return the `alpha` below which each unit would leave zero, or a guess."""
        return np.abs(gradient).max(axis=0)

    def strongest(self, gradient: Array, precond: Array) -> float:
        """Return the `alpha` that just keeps every penalised unit at zero."""
        guess = float(np.abs(gradient).max())

        def zeroes(alpha: float) -> bool:
            return not self.prox(-gradient * precond, alpha, 1.0, precond).any()

        low, high = guess * 2.0**-_OCTAVES, guess * 2.0**_OCTAVES
        if not guess or not zeroes(high):
            return guess
        for _ in range(_OCTAVES):
            middle = np.sqrt(low * high)
            low, high = (low, middle) if zeroes(middle) else (middle, high)
        return float(high)

    def active(self, coef: Array) -> Array:
        """Return a mask of the units that hold a nonzero coefficient."""
        mask = np.zeros(self.n_units, bool)
        mask[self.units[coef.any(axis=0)]] = True
        return mask

    def restrict(self, features: Array) -> "Regularizer":
        """Return the penalty on `features`: whole units if `kinked`, or else all."""
        return self

    def size(self, coef: Array) -> int:
        """Count the free values in a row of `coef`: its features, or its pieces."""
        if self.ties_neighbours:
            return int(self.pieces(coef).max()) + 1
        return int(np.count_nonzero(coef.any(axis=0)))

    def tangent(self, coef: Array, alpha: float) -> "Regularizer | None":
        """Return a convex bound that touches at `coef`.

        Unless the penalty `starts_straight`, that bound keeps the zeros of `coef`.
        """
        return None

    def bounded(self, box: Box) -> "Regularizer":
        """Return the regularizer within `box`."""
        raise NotImplementedError

    def pieces(self, coef: Array) -> Array:
        """Label the sets of features that share one value in the first row."""
        return np.arange(coef.shape[1])
