"""The Laplace mixture behind the adaptive ℓ1 weights, and its EM update.

Sizes are in units of a typical nonzero. `small` and `large` are the paper's α and β,
and `share` is its π: how much each coefficient belongs to the narrow component.
"""

import math

import numpy as np

from .._jit import TINY, Array, jit

# The paper's first α, β and ε.
_FIRST = 0.1, 1.0, 1.0
# A warm start counts as a typical run's steps, and gets this many updates.
_TYPICAL_STEPS, _WARM_UPDATES = 300, 5


class Mixture:
    """The mixture's state. Without `adapt`, every weight stays at 1."""

    def __init__(self, live: Array, k: int, unit: float, adapt: bool) -> None:
        self.live, self.size = live, max(int(np.count_nonzero(live)), 1)
        self.k, self.unit = k, unit
        self.adapt = adapt and 1 <= k < self.size
        self.reset()

    def reset(self) -> None:
        """Take the paper's initial values."""
        size = len(self.live)
        self.share = np.ones(size)
        self.small, self.large, self.offset = _FIRST
        self.weights = np.full(size, 1 / self.small if self.adapt else 1.0)
        self._count = 0

    def settle(self, coef: Array) -> None:
        """Fit the mixture to a warm start, as if a run had led there."""
        self._count = _TYPICAL_STEPS
        for _ in range(_WARM_UPDATES):
            self.update(coef, 0.0)

    @property
    def ready(self) -> bool:
        """Whether the weights have left their initial values behind."""
        return self._count > 2 or not self.adapt

    def update(self, coef: Array, moved: float) -> float:
        """Refit to `coef`, after a step of length `moved`. Return the penalty."""
        sizes = np.abs(coef) / self.unit
        if not self.adapt:
            return float(sizes.sum()) * self.unit
        self._count += 1
        next_largest = np.partition(sizes, -self.k - 1)[-self.k - 1]
        model = self.offset, self.k / self.size, self.small, self.large
        self.small, self.large, cost = _refit(
            sizes, self.live, next_largest, model, self.share, self.weights
        )
        decayed = 1 / math.log(self._count + 1) + moved / self.unit
        self.offset = min(self.offset, decayed + next_largest / self.size)
        return cost * self.unit


@jit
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


@jit
def _posterior(log_odds: float) -> tuple[float, float]:
    """Return the probability, and its entropy."""
    tail = math.exp(-abs(log_odds))
    lesser = tail / (1 + tail)
    entropy = math.log1p(tail) + lesser * abs(log_odds)
    return (1 - lesser if log_odds > 0 else lesser), entropy
