"""Sums over Cox's risk sets, compiled.

Each event time has its own unit of risk: the largest among the rows that outlast it. So
one row with a far value cannot make the others underflow once it has left.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import Array, allocating_jit, helper, jit

#: A risk counts as at least its unit times e to this power.
LEAST_LOG_RISK = -600.0
# A difference below this share of its terms has lost its digits, and is summed afresh.
# Only rows that enter late are ever subtracted.
_CANCELLED = 1e-6


class RiskSets(NamedTuple):
    """Some outcomes, each at risk at the event times from `first` to before `last`.

    The event times are numbered by stratum, and then in order.
    """

    first: Array
    last: Array
    is_event: Array
    #: For each event time, whether it is the first of its stratum.
    opens: Array


class Risks(NamedTuple):
    """The rows' weighted hazard ratios, each in the unit of its last event time."""

    values: Array
    #: For each event time, its unit's logarithm, and the next one's unit over its own.
    log_units: Array
    falls: Array


def find_risk_sets(outcomes: Array) -> RiskSets:
    """Number the event times of some `outcomes`, and find who is at risk at each."""
    events, strata = outcomes["event"].copy(), outcomes["stratum"]
    times = np.unique(outcomes["time"][events])
    ends = [outcomes["entry"], outcomes["time"]]
    stride = len(times) + 1
    entries, exits = np.searchsorted(times, ends, side="right") + strata * stride
    slots = np.unique(exits[events])
    first, last = np.searchsorted(slots, [entries, exits], side="right")
    return RiskSets(first, last, events, np.diff(slots // stride, prepend=-1) > 0)


def relative_risks(sets: RiskSets, weights: Array, eta: Array) -> Risks:
    """Return the risks of the linear predictors `eta`."""
    log_units = np.full(len(sets.opens), eta.min())
    if not len(log_units):  # rows without any event
        return Risks(np.zeros(len(eta)), log_units, log_units)
    _largest(sets, weights, eta, log_units)
    values = weights * np.exp(
        np.clip(eta - log_units[sets.last - 1], LEAST_LOG_RISK, 0)
    )
    falls = np.zeros(len(log_units))
    falls[:-1] = np.exp(np.minimum(np.diff(log_units), 0.0)) * ~sets.opens[1:]
    return Risks(values * (sets.first < sets.last), log_units, falls)


@jit
def _largest(sets: RiskSets, weights: Array, eta: Array, out: Array) -> None:
    for i in range(len(eta)):
        if weights[i] > 0 and sets.first[i] < sets.last[i]:
            out[sets.last[i] - 1] = max(out[sets.last[i] - 1], eta[i])
    for k in range(len(out) - 1, 0, -1):
        if not sets.opens[k]:
            out[k - 1] = max(out[k - 1], out[k])


@helper
def _change_of_unit(log_units: Array, later: int, earlier: int) -> float:
    return math.exp(log_units[later] - log_units[earlier])


@allocating_jit
def sum_at_risk(sets: RiskSets, risks: Risks, columns: Array) -> Array:
    """Sum the risks over each risk set: alone, and then times each row of `columns`."""
    (first, last, _, opens), (values, log_units, falls) = sets, risks
    sums = np.zeros((len(opens), 1 + len(columns)))
    removed = np.zeros(len(opens))
    for i in range(len(values)):
        if values[i] > 0:
            _add(sums, last[i] - 1, values[i], columns, i)
            if not opens[first[i]]:
                risk = values[i] * _change_of_unit(log_units, last[i] - 1, first[i] - 1)
                _add(sums, first[i] - 1, -risk, columns, i)
                removed[first[i] - 1] += risk
    for k in range(len(opens) - 2, -1, -1):
        removed[k] += falls[k] * removed[k + 1]
        for j in range(sums.shape[1]):
            sums[k, j] += falls[k] * sums[k + 1, j]
        if sums[k, 0] < _CANCELLED * removed[k]:
            removed[k] = 0.0
            for j in range(sums.shape[1]):
                sums[k, j] = 0.0
            for i in range(len(values)):
                if first[i] <= k < last[i]:
                    risk = values[i] * _change_of_unit(log_units, last[i] - 1, k)
                    _add(sums, k, risk, columns, i)
    return sums


@helper
def _add(sums: Array, k: int, risk: float, columns: Array, i: int) -> None:
    sums[k, 0] += risk
    for j in range(len(columns)):
        sums[k, j + 1] += risk * columns[j, i]


@allocating_jit
def likelihood(
    sets: RiskSets,
    risks: Risks,
    at_risk: Array,
    weights: Array,
    eta: Array,
    efron: bool,
) -> tuple[float, Array, Array]:
    """Return the loss, the rows' expected events, and the hazards in their units."""
    (first, last, is_event, opens), (values, log_units, falls) = sets, risks
    size, loss = len(opens), 0.0
    tied, events, counts = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(len(values)):
        if is_event[i] and values[i] > 0:
            k = last[i] - 1
            tied[k] += values[i]
            events[k] += weights[i]
            counts[k] += 1
            loss -= weights[i] * (eta[i] - log_units[k])

    hazards, spared, cumulative = np.zeros(size), np.zeros(size), np.zeros(size)
    for k in range(size):
        # By Efron's rule the tied events leave the risk set in equal shares.
        steps = int(counts[k] if efron else min(counts[k], 1.0))
        for step in range(steps):
            left = max(at_risk[k], tied[k]) - step / steps * tied[k]
            loss += events[k] / steps * math.log(left)
            hazards[k] += events[k] / steps / left
            spared[k] += events[k] / steps / left * step / steps
        cumulative[k] = hazards[k] + (falls[k - 1] * cumulative[k - 1] if k else 0.0)

    expected = np.zeros(len(values))
    for i in range(len(values)):
        if values[i] > 0:
            k = last[i] - 1
            hazard = cumulative[k]
            if not opens[first[i]]:
                before = first[i] - 1
                hazard -= cumulative[before] * _change_of_unit(log_units, k, before)
            if hazard < _CANCELLED * cumulative[k]:
                hazard = 0.0
                for time in range(first[i], last[i]):
                    hazard += hazards[time] * _change_of_unit(log_units, k, time)
            expected[i] = values[i] * max(hazard - is_event[i] * spared[k], 0.0)
    return loss, expected, hazards
