"""A loss together with its data: all that the solvers and the folds see of either."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._jit import EPS, TINY, Array

if TYPE_CHECKING:
    from ._base import Loss

#: Returns a solver's present predictions, and the size of its objective.
Progress = Callable[[], tuple[Array, float]]


class BoundLoss:
    """A function of the linear predictions `eta`, with the weights inside it.

    This one is a weighted sum over the rows. A loss that is no such sum overrides
    `total`, `gradient`, `curvature` and `held_out`, and returns that from `Loss._bind`.
    """

    #: Whether its curvature changes gradually, so that one Hessian serves many steps.
    is_smooth = True
    #: The slopes below and above `y`, of a loss that is two straight pieces.
    slopes: tuple[float, float] | None = None

    def __init__(self, loss: "Loss", y: Array, weights: Array) -> None:
        self.loss, self.y, self.weights = loss, y, weights

    def total(self, eta: Array) -> Array:
        """Return the loss of `eta`, or of each in a stack."""
        y = self.loss._beside(self.y, eta)
        return np.asarray((self.loss.value(y, eta) @ self.weights).sum(axis=-1))

    def excess(self, eta: Array) -> Array:
        """Return `total` less `least`: what a solver minimises."""
        return self.total(eta) - self.least

    def score(self, eta: Array) -> Array:
        """Return `excess` as tolerances and "auto" measure it, without outliers."""
        return self.excess(eta)

    def scale(self, score: Array) -> Array:
        """Return the size beside which a change of `score` is large or small."""
        return score

    def for_spread(self, eta: Array, total: Array) -> Array:
        """Return the `total` of `eta`, less what inflates its spread over folds."""
        return total

    def evaluate(self, etas: Array) -> tuple[Array, Array]:
        """Return `excess` and `gradient` for each in a stack of `eta`."""
        y = self.loss._beside(self.y, etas)
        return self.excess(etas), self.loss.gradient(y, etas) * self.weights

    def hessian(self, eta: Array, columns: Array, mask: Array) -> Array:
        """Return the second derivatives between the entries that `mask` marks.

        It has a row for each output, and an entry for each of `columns`. Those are
        given as rows, and some output uses each.
        """
        weighted = columns * np.sqrt(self.floored_curvature(eta))
        return np.asarray(weighted @ weighted.T)

    @property
    def is_diagonal(self) -> bool:
        """Whether `curvature` is all of the Hessian in `eta`."""
        return len(self.y) == 1

    def floored_curvature(self, eta: Array) -> Array:
        """Return the `curvature` of one output, in which no row has vanished."""
        curvature = np.abs(self.curvature(eta)[0])
        least = (EPS * curvature.sum() + TINY) * self.weights
        return np.asarray(np.maximum(curvature, least))

    def gradient(self, eta: Array) -> Array:
        """Return the derivatives of `total`."""
        return self.loss.gradient(self.y, eta) * self.weights

    def curvature(self, eta: Array) -> Array:
        """Return the diagonal of its second derivatives, or a positive stand-in."""
        return self.loss.curvature(self.y, eta) * self.weights

    def on_rows(self, rows: Array, most: int) -> Iterator[tuple["BoundLoss", Array]]:
        """Yield losses that add up to the mean on `rows`, and their `most` rows."""
        total = self.weights[rows].sum()
        for at in np.array_split(rows, math.ceil(len(rows) / most)):
            yield self.loss._bind(self.y[:, at], self.weights[at] / total), at

    def held_out(self, weights: Array) -> tuple["BoundLoss", Array]:
        """Return the loss of holding `weights` out, and the rows of `eta` it takes."""
        rows = np.flatnonzero(weights)
        return self.loss._bind(self.y[:, rows], weights[rows]), rows

    @cached_property
    def least(self) -> float:
        """The total of a perfect fit, from which a deviance is measured."""
        return float(np.sum(self.loss._least(self.y) * self.weights))

    def max_curvature(self, joint: bool) -> Array | float:
        """Return a bound on `curvature` in one row of `eta`, or in all at once."""
        bound = self.loss._max_joint_curvature if joint else self.loss._max_curvature
        return bound if math.isinf(bound) else bound * self.weights

    def stages(
        self, now: Progress, tol: float, warm: bool
    ) -> Iterator[tuple["BoundLoss", float]]:
        """Yield smooth losses whose minima lead to this one's, and their tolerances."""
        yield self, tol
