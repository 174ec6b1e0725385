"""What a fit leaves in each row, under the estimator's own loss."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._design.build import make_problem
from .._estimators.inputs.rows import Rows
from .._jit import TINY, Array
from .._rules import check_parameters


class Residuals(NamedTuple):
    """The derivatives of each row's loss, by output, and the rows' shares of weight."""

    slopes: Array
    curvatures: Array
    shares: Array

    def take(self, rows: Array) -> "Residuals":
        """Return those of some rows, whose shares then sum to 1."""
        shares = self.shares[rows] / self.shares[rows].sum()
        return Residuals(self.slopes[:, rows], self.curvatures[:, rows], shares)


class Target:
    """The targets and the rows' arguments, as a linear `model` reads them."""

    def __init__(self, model: Any, y: Any, rows: Rows, n_rows: int) -> None:
        model = clone(model)
        check_parameters(model)
        data = model._read(np.zeros((n_rows, 1)), y, rows, reset=True).data
        self.data = data = model._for_loss(data)
        weights = np.ones(n_rows) if data.weights is None else data.weights
        self.shares = weights / weights.sum()
        self.loss = model._loss()._bind(data.targets, self.shares)

    def residuals(self, eta: Array) -> Residuals:
        """Return the derivatives at `eta`, which lacks the offset."""
        eta = eta if self.data.offset is None else eta + self.data.offset
        shares = np.where(self.shares, self.shares, np.inf)
        gradient, curvature = self.loss.gradient(eta), self.loss.curvature(eta)
        return Residuals(gradient / shares, curvature / shares, self.shares)

    def efficiency(self) -> float:
        """Return the share of the rows that the empty fit's gradient rests on (Kish).

        That is two thirds for a normal target, and four times the rate of a rare class.
        """
        y, shares = self.data.y, self.shares
        start = self.loss.loss._start(y, shares, self.data.offset)
        sizes = np.abs(self.residuals(np.zeros(y.shape) + start[:, None]).slopes)
        sizes /= sizes.max() + TINY
        return float(np.mean((sizes @ shares) ** 2 / (sizes**2 @ shares + TINY)))

    def n_independent(self, basis: Any) -> float:
        """Return the number of independent observations, as "auto" counts them."""
        data = self.data._replace(X=basis)
        return make_problem(data, centre=True, standardize=False).sample.effective
