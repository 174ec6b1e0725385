"""Cox's negative log partial likelihood, with strata, entry times and ties."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._jit import Array
from ._base import Deviance
from ._bound import BoundLoss
from ._risk_sets import (
    LEAST_LOG_RISK,
    Risks,
    RiskSets,
    likelihood,
    relative_risks,
    sum_at_risk,
)

# A variance below this share of the mean square is rounding.
_CONSTANT = 1e-11


class Cox(Deviance):
    """The loss of rows whose `y` is their outcome's entry in the rising `keys`."""

    value = gradient = None  # type: ignore[assignment]  # no row has a loss of its own
    _ranks_rows, _ratio, _rough = True, "hazard_ratio", 1e-3

    def __init__(self, keys: Array, risk_sets: tuple[Array, ...], efron: bool) -> None:
        self.keys = keys
        self.risk_sets = risk_sets
        self.efron = efron

    def _bind(self, y: Array, weights: Array) -> "PartialLikelihood":
        return PartialLikelihood(self, y, weights)

    def _start(self, y: Array, weights: Array, offset: Array | None) -> Array:
        return np.zeros(1)


class PartialLikelihood(BoundLoss):
    """That of the `weights` and the `training` weights together, less the latter's.

    So held-out rows are judged within full risk sets (Verweij and van Houwelingen).
    """

    loss: Cox
    is_robust = True

    def __init__(
        self, loss: Cox, y: Array, weights: Array, training: Array | None = None
    ) -> None:
        super().__init__(loss, y, weights)
        (*each, opens), numbers = loss.risk_sets, np.searchsorted(loss.keys, y[0])
        self.sets = RiskSets(*(a[numbers] for a in each), opens)  # type: ignore[call-arg]
        self.training = training
        self._last: tuple[Array | None, float, Array] = None, 0.0, np.empty(0)

    def total(self, eta: Array) -> Array:
        if eta.ndim > 2:
            return np.array([self.total(each) for each in eta])
        return np.asarray(self._evaluate(eta)[0])

    def measure(self, excess: Array) -> Array:
        """Return the squared error that has the same likelihood ratio to the null's.

        The partial likelihood itself grows with the risk sets, so no share of it means
        anything.
        """
        share = self.weights.sum()
        change = 2 * (excess - self._null) / share
        return np.asarray(share / 2 * np.exp(np.clip(change, LEAST_LOG_RISK / 4, 50.0)))

    def gradient(self, eta: Array) -> Array:
        return np.asarray(self._evaluate(eta)[1] - self.weights * self.sets.is_event)

    def curvature(self, eta: Array) -> Array:
        """Return each row's expected events, which bound the second derivatives."""
        return self._evaluate(eta)[1]

    def evaluate(self, etas: Array) -> tuple[Array, Array]:
        losses, expected = zip(*(self._pass(eta, self.weights) for eta in etas))
        return np.array(losses), np.array(expected) - self.weights * self.sets.is_event

    def hessian(self, eta: Array, columns: Array, outputs: Array) -> Array:
        """Sum the columns' covariances within the risk sets, by Breslow's rule."""
        sets, weights = self.sets, self.weights
        risks = relative_risks(sets, weights, eta[0])
        sums = sum_at_risk(sets, risks, np.ascontiguousarray(columns))
        at_risk = sums[:, 0].copy()
        _, expected, hazards = likelihood(sets, risks, at_risk, weights, eta[0], False)
        seen = hazards > 0
        # Each risk set's mean, times the root of its events.
        means = (
            sums[seen, 1:] * (np.sqrt(hazards[seen]) / np.sqrt(at_risk[seen]))[:, None]
        )
        weighted = columns * np.sqrt(expected)
        hessian = weighted @ weighted.T
        squares = hessian.diagonal().copy()
        hessian -= means.T @ means
        # A column that is constant within the risk sets leaves only rounding errors.
        varies = hessian.diagonal() > _CONSTANT * squares
        return np.asarray(hessian * varies * varies[:, None])

    def on_rows(self, rows: Array, most: int) -> Iterator[tuple[BoundLoss, Array]]:
        """Yield one loss, since a risk set cannot be parted."""
        return super().on_rows(rows, len(rows))

    def held_out(self, weights: Array) -> tuple[BoundLoss, Array]:
        training = np.maximum(self.weights - weights, 0.0)
        return type(self)(self.loss, self.y, weights, training), np.arange(len(weights))

    def hazards(self, eta: Array) -> tuple[Array, float]:
        """Return Breslow's hazard at each event time, and the `eta` that has it."""
        risks, at_risk = self._at_risk(eta, self.weights)
        hazards = likelihood(self.sets, risks, at_risk, self.weights, eta[0], False)[2]
        reference = float(np.median(risks.log_units))
        shifts = np.minimum(reference - risks.log_units, -LEAST_LOG_RISK)
        return hazards * np.exp(shifts), reference

    @cached_property
    def _null(self) -> float:
        return self._evaluate(np.zeros(self.y.shape))[0]

    def _evaluate(self, eta: Array) -> tuple[float, Array]:
        if self._last[0] is not eta:
            rest = self.training
            loss, expected = self._pass(
                eta, self.weights + (0.0 if rest is None else rest)
            )
            if rest is not None:
                less = self._pass(eta, rest)
                loss, expected = loss - less[0], expected - less[1]
            self._last = eta, loss, expected
        return self._last[1:]

    def _pass(self, eta: Array, weights: Array) -> tuple[float, Array]:
        """Return the loss under `weights`, and each row's expected events."""
        risks, at_risk = self._at_risk(eta, weights)
        found = likelihood(self.sets, risks, at_risk, weights, eta[0], self.loss.efron)
        return found[0], found[1][None]

    def _at_risk(self, eta: Array, weights: Array) -> tuple[Risks, Array]:
        risks = relative_risks(self.sets, weights, eta[0])
        return risks, sum_at_risk(self.sets, risks, np.empty((0, len(weights)))).ravel()
