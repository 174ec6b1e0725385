"""The Laplace mixture behind the adaptive ℓ1 weights, and its EM update.

Sizes are in units of a typical nonzero. `small` and `large` are the paper's α and β,
and `share` is its π: how much each coefficient belongs to the narrow component.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import TINY, Array, helper, jit
from ..penalties._ranks import kth_largest

# A warm start counts as a typical run's steps, and gets this many updates.
_TYPICAL_STEPS, _WARM_UPDATES = 300, 5


class Mixture(NamedTuple):
    """The mixture's state. Without `adapt`, every weight stays at 1."""

    live: Array
    size: int
    k: int
    unit: float
    adapt: bool
    #: Whether each weight follows from its own coefficient, as in Algorithm 2.
    by_value: bool
    share: Array
    weights: Array
    #: α, β, ε and the number of updates.
    scalars: Array
    spare: Array


def make_mixture(
    live: Array, k: int, unit: float, adapt: bool, by_value: bool, first_scale: float
) -> Mixture:
    """Return the paper's first state, in which β and ε are 1."""
    size, ones = max(int(np.count_nonzero(live)), 1), np.ones(len(live))
    adapt = bool(adapt and 1 <= k < size)
    scalars = np.array([first_scale, 1.0, 1.0, 0.0])
    arrays = (
        ones,
        ones / (first_scale if adapt else 1.0),
        scalars,
        np.empty((2, len(live))),
    )
    return Mixture(live, size, int(k), float(unit), adapt, by_value, *arrays)


def warm_up(mixture: Mixture, start: Array) -> Mixture:
    """Bring `mixture` to the state of a run that has led to `start`."""
    if start.any():
        mixture.scalars[-1] = _TYPICAL_STEPS
        for _ in range(_WARM_UPDATES):
            update(mixture, start[0], 0.0)
    return mixture


@jit
def update(mixture: Mixture, coef: Array, moved: float) -> float:
    """Refit to `coef`, after a step of length `moved`. Return the penalty."""
    sizes, total = mixture.spare[0], 0.0
    for j in range(len(coef)):
        sizes[j] = abs(coef[j]) / mixture.unit
        total += abs(coef[j])
    if not mixture.adapt:
        return total
    scalars = mixture.scalars
    scalars[-1] += 1
    if mixture.by_value:
        return (
            _reweight(sizes, scalars[0], mixture.share, mixture.weights) * mixture.unit
        )
    next_largest = kth_largest(sizes, mixture.k, mixture.spare[1])
    model = scalars[2], mixture.k / mixture.size, scalars[0], scalars[1]
    scalars[0], scalars[1], cost = _refit(
        sizes, mixture.live, next_largest, model, mixture.share, mixture.weights
    )
    decayed = 1 / math.log(scalars[-1] + 1) + moved / mixture.unit
    scalars[2] = min(scalars[2], decayed + next_largest / mixture.size)
    return cost * mixture.unit


@helper
def _reweight(sizes: Array, offset: float, share: Array, weights: Array) -> float:
    """Set the weights of IRL1. Return the penalty whose slopes they are."""
    cost = 0.0
    for j in range(len(sizes)):
        weights[j] = 1 / (sizes[j] + offset)
        share[j], cost = offset * weights[j], cost + math.log1p(sizes[j] / offset)
    return cost


@helper
def _refit(
    sizes: Array,
    live: Array,
    next_largest: float,
    model: tuple[float, float, float, float],
    share: Array,
    weights: Array,
) -> tuple[float, float, float]:
    """Update `share` and `weights`. Return the two scales, and the penalty."""
    offset, prior, small, large = model
    odds = math.log((1 - prior) * large / (prior * small))
    contrast = 1 / small - 1 / large
    narrow = wide = narrow_sum = wide_sum = entropy = 0.0
    at_zero, entropy_at_zero = _posterior(odds - offset * contrast)
    for j in range(len(sizes)):
        if not live[j]:
            continue
        size = sizes[j] + offset
        if sizes[j] > next_largest:
            part, spread = 0.0, 0.0
        elif sizes[j] == 0:
            part, spread = at_zero, entropy_at_zero
        else:
            part, spread = _posterior(odds - size * contrast)
        share[j], entropy = part, entropy + spread
        narrow, narrow_sum = narrow + part, narrow_sum + part * size
        wide, wide_sum = wide + 1 - part, wide_sum + (1 - part) * size
    small = narrow_sum / narrow if narrow > TINY else small
    large = wide_sum / wide if wide > TINY else large
    for j in range(len(sizes)):
        weights[j] = share[j] / small + (1 - share[j]) / large
    cost = narrow * (1 + math.log(small / (1 - prior)))
    return small, large, cost + wide * (1 + math.log(large / prior)) - entropy


@helper
def _posterior(log_odds: float) -> tuple[float, float]:
    """Return the probability, and its entropy."""
    tail = math.exp(-abs(log_odds))
    lesser = tail / (1 + tail)
    entropy = math.log1p(tail) + lesser * abs(log_odds)
    return (1 - lesser if log_odds > 0 else lesser), entropy
