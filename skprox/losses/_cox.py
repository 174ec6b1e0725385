"""Cox's negative log partial likelihood, with strata, entry times and ties."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._jit import Array
from ._base import BoundLoss, Deviance
from ._family import UnitDispersion
from ._risk_sets import (
    LEAST_LOG_RISK,
    Risks,
    RiskSets,
    find_risk_sets,
    likelihood,
    relative_risks,
    sum_at_risk,
)

# A variance below this share of the mean square is rounding.
_CONSTANT = 1e-11
#: Cox's targets. A row is at risk in its stratum after `entry`, and until `time`.
OUTCOME = np.dtype([("event", "?"), ("time", "f8"), ("stratum", "i8"), ("entry", "f8")])


class Cox(Deviance):
    """The loss of targets of the type `OUTCOME`, with Efron's or Breslow's ties."""

    value = gradient = None  # type: ignore[assignment]  # no row has a loss of its own
    _ranks_rows, _ratio, _family = True, "hazard_ratio", UnitDispersion()
    _rough, _has_asymptote = 1e-3, True

    def __init__(self, efron: bool) -> None:
        self.efron = efron

    def _bind(self, y: Array, weights: Array) -> "PartialLikelihood":
        return PartialLikelihood(self, y, weights, find_risk_sets(y[0]))

    def _start(self, y: Array, weights: Array, offset: Array | None) -> Array:
        return np.zeros(1)


class PartialLikelihood(BoundLoss):
    """Cox's loss on some outcomes, whose risk `sets` are known."""

    loss: Cox
    is_diagonal = False

    def __init__(self, loss: Cox, y: Array, weights: Array, sets: RiskSets) -> None:
        super().__init__(loss, y, weights)
        self.sets, self.events = sets, weights * sets.is_event

    def total(self, eta: Array) -> Array:
        if eta.ndim > 2:
            return np.array([self.total(each) for each in eta])
        return np.asarray(self._pass(eta)[0])

    @cached_property
    def least(self) -> float:
        """The total if only the tied events were at risk at each time."""
        zeros, nobody = np.zeros(len(self.weights)), np.zeros(len(self.sets.opens))
        risks = relative_risks(self.sets, self.weights, zeros)
        efron = self.loss.efron
        return likelihood(self.sets, risks, nobody, self.weights, zeros, efron)[0]

    def scale(self, score: Array) -> Array:
        """Return half the weight of the events, as a Gaussian has half for each row.

        The loss itself grows with the risk sets, so no share of it means anything.
        """
        return np.full(np.shape(score), self.events.sum() / 2)

    def gradient(self, eta: Array) -> Array:
        return np.asarray(self._pass(eta)[1] - self.events)

    def curvature(self, eta: Array) -> Array:
        """Return each row's expected events, which bound the second derivatives."""
        return self._pass(eta)[1]

    def evaluate(self, etas: Array) -> tuple[Array, Array]:
        losses, expected = zip(*map(self._pass, etas))
        return np.array(losses) - self.least, np.array(expected) - self.events

    def hessian(self, eta: Array, columns: Array, mask: Array) -> Array:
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
        return HeldOutLikelihood(self, weights), np.arange(len(weights))

    def event_times(self) -> tuple[Array, Array]:
        """Return the times of the `hazards`, and their strata."""
        is_event = self.sets.is_event
        firsts = np.unique(self.sets.last[is_event], return_index=True)[1]
        events = self.y[0, is_event][firsts]
        return events["time"].copy(), events["stratum"].copy()

    def hazards(self, eta: Array) -> tuple[Array, float]:
        """Return Breslow's hazard at each event time, and the `eta` that has it."""
        risks, at_risk = self._at_risk(eta)
        hazards = likelihood(self.sets, risks, at_risk, self.weights, eta[0], False)[2]
        reference = float(np.median(risks.log_units))
        shifts = np.minimum(reference - risks.log_units, -LEAST_LOG_RISK)
        return hazards * np.exp(shifts), reference

    def _pass(self, eta: Array) -> tuple[float, Array]:
        """Return the loss, and each row's expected events."""
        loss, expected, _ = likelihood(
            self.sets, *self._at_risk(eta), self.weights, eta[0], self.loss.efron
        )
        return loss, expected[None]

    def _at_risk(self, eta: Array) -> tuple[Risks, Array]:
        risks = relative_risks(self.sets, self.weights, eta[0])
        no_columns = np.empty((0, len(self.weights)))
        return risks, sum_at_risk(self.sets, risks, no_columns).ravel()


class HeldOutLikelihood(BoundLoss):
    """The loss of all the rows, less that of the rows that `weights` leave to train.

    So held-out rows are judged within full risk sets (Verweij and van Houwelingen).
    """

    def __init__(self, whole: PartialLikelihood, weights: Array) -> None:
        super().__init__(whole.loss, whole.y, weights)
        left = np.maximum(whole.weights - weights, 0.0)
        self.whole = whole
        self.training = PartialLikelihood(whole.loss, whole.y, left, whole.sets)

    def total(self, eta: Array) -> Array:
        return self.whole.total(eta) - self.training.total(eta)

    def gradient(self, eta: Array) -> Array:
        return self.whole.gradient(eta) - self.training.gradient(eta)

    def scale(self, score: Array) -> Array:
        return self.whole.scale(score) - self.training.scale(score)

    def for_spread(self, eta: Array, total: Array) -> Array:
        """Leave out the fold's own number of events and sizes of risk sets."""
        return total - self.least

    @cached_property
    def least(self) -> float:
        """What gives an empty fit the same mean `excess` here as on all the rows."""
        zeros = np.zeros(self.y.shape)
        share = self.weights.sum() / self.whole.weights.sum()
        return float(self.total(zeros) - share * self.whole.excess(zeros))
