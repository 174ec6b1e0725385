"""Cox's negative log partial likelihood, with strata, entry times and ties."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._jit import Array, allocating_jit
from ._base import Deviance
from ._bound import BoundLoss

# A risk counts as at least the largest times e to this power, so no sum underflows.
_LEAST_LOG_RISK = -600.0


class RiskSets(NamedTuple):
    """Some outcomes, each at risk at the event times from `first` to before `last`.

    The event times are numbered by stratum, and then in order.
    """

    first: Array
    last: Array
    is_event: Array
    #: For each event time, whether it is the first of its stratum.
    opens: Array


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

    def score(self, eta: Array) -> Array:
        """Return the squared error that has the same likelihood ratio to the null's.

        The partial likelihood itself grows with the risk sets, so no share of it means
        anything.
        """
        share = self.weights.sum()
        change = 2 * (self.total(eta) - self._null) / share
        return np.asarray(
            share / 2 * np.exp(np.clip(change, _LEAST_LOG_RISK / 4, 50.0))
        )

    def gradient(self, eta: Array) -> Array:
        return np.asarray(self._evaluate(eta)[1] - self.weights * self.sets.is_event)

    def curvature(self, eta: Array) -> Array:
        """Return each row's expected events, which bound the second derivatives."""
        return self._evaluate(eta)[1]

    def held_out(self, weights: Array) -> tuple[BoundLoss, Array]:
        training = np.maximum(self.weights - weights, 0.0)
        return type(self)(self.loss, self.y, weights, training), np.arange(len(weights))

    def hazards(self, eta: Array) -> tuple[Array, float]:
        """Return Breslow's hazard at each event time, and the `eta` that has it."""
        return self._pass(eta, self.weights, False)[2:]

    @cached_property
    def _null(self) -> float:
        return self._evaluate(np.zeros(self.y.shape))[0]

    def _evaluate(self, eta: Array) -> tuple[float, Array]:
        if self._last[0] is not eta:
            rest, efron = self.training, self.loss.efron
            loss, expected = self._pass(
                eta, self.weights + (0.0 if rest is None else rest), efron
            )[:2]
            if rest is not None:
                less = self._pass(eta, rest, efron)
                loss, expected = loss - less[0], expected - less[1]
            self._last = eta, loss, expected
        return self._last[1:]

    def _pass(
        self, eta: Array, weights: Array, efron: bool
    ) -> tuple[float, Array, Array, float]:
        top = float(np.max(eta[0], where=weights > 0, initial=-1e300))
        logs = np.clip(eta[0] - top, _LEAST_LOG_RISK, 0.0)
        expected, hazards = weights * np.exp(logs), np.zeros(len(self.sets.opens))
        loss = _sweep(*self.sets, weights, logs, efron, expected, hazards)
        return loss, expected[None], hazards, top


@allocating_jit
def _sweep(
    first: Array,
    last: Array,
    is_event: Array,
    opens: Array,
    weights: Array,
    logs: Array,
    efron: bool,
    risks: Array,
    hazards: Array,
) -> float:
    """Return the loss. Turn `risks` into expected events, and write the `hazards`."""
    size, loss = len(opens), 0.0
    changes = np.zeros(size)
    tied = np.zeros(size)
    events = np.zeros(size)
    counts = np.zeros(size)
    for i in range(len(risks)):
        if weights[i] > 0 and first[i] < last[i]:
            changes[last[i] - 1] += risks[i]
            if not opens[first[i]]:
                changes[first[i] - 1] -= risks[i]
            if is_event[i]:
                tied[last[i] - 1] += risks[i]
                events[last[i] - 1] += weights[i]
                counts[last[i] - 1] += 1
                loss -= weights[i] * logs[i]

    at_risk, spared = 0.0, np.zeros(size)
    for k in range(size - 1, -1, -1):
        at_risk += changes[k]
        # By Efron's rule the tied events leave the risk set in equal shares.
        steps = int(counts[k] if efron else min(counts[k], 1.0))
        for step in range(steps):
            left = max(at_risk, tied[k]) - step / steps * tied[k]
            loss += events[k] / steps * math.log(left)
            hazards[k] += events[k] / steps / left
            spared[k] += events[k] / steps / left * step / steps
        at_risk *= not opens[k]

    sums = changes
    for k in range(size):
        sums[k] = hazards[k] + (0.0 if opens[k] else sums[k - 1])
    for i in range(len(risks)):
        hazard = 0.0
        if first[i] < last[i]:
            hazard = sums[last[i] - 1] - (
                0.0 if opens[first[i]] else sums[first[i] - 1]
            )
            hazard -= is_event[i] * spared[last[i] - 1]
        risks[i] *= max(hazard, 0.0)
    return loss
