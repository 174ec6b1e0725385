"""The weights of the sorted ℓ1 penalty in each round, largest coefficient first."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit import Array
from ..penalties._sorted import check_rank_weights

NAMES = ("multilevel", "two_level", "isd", "smap", "k_sparse", "irl1", "l1")


@dataclass(frozen=True)
class Schedule:
    """A name, an array or a callable, with the parameters of the named ones."""

    kind: Any
    min_weight: float
    weight_decay: float
    rate: float

    def named(self, *names: str) -> bool:
        """Tell whether the schedule is one of `names`."""
        return isinstance(self.kind, str) and self.kind in names

    def weights(self, round: int, coef: Array, n_top: int) -> Array:
        """Return the weights of a round, counted from 1, after the fit `coef`."""
        size = len(coef)
        if not isinstance(self.kind, str):
            given = self.kind(round, coef.copy()) if callable(self.kind) else self.kind
            return check_rank_weights("schedule", given, size)
        weights = np.ones(size)
        if self.kind == "multilevel":
            rate = min(10.0, self.rate * round)
            weights[:n_top] = np.exp(
                -rate * np.arange(n_top - 1, -1, -1) / max(n_top, 1)
            )
        elif self.kind == "two_level":
            weights[:n_top] = max(self.min_weight, 0.5 * self.weight_decay**round)
        elif self.kind == "smap":
            weights = np.linspace(self.min_weight, 1.0, size)
        elif self.kind == "k_sparse":
            weights[:n_top], weights[n_top:] = 0.0, np.inf
        elif self.kind == "isd":
            weights[:n_top] = 0.0
        elif self.kind == "irl1" and coef.any():
            sizes = np.sort(np.abs(coef[coef != 0]))[::-1]
            # The paper's offset is for nonzeros of size 1.
            offset = 0.5 ** min(round - 1, 8) * np.sqrt(np.mean(sizes**2))
            weights[: len(sizes)] = offset / (sizes + offset)
        return weights


def detect_support(round: int, coef: Array, n_rows: int) -> int:
    """Count the magnitudes above the first large gap: ISD's growth rule."""
    sizes = np.sort(np.abs(coef[coef != 0]))
    if not len(sizes):
        return 0
    threshold = 6 * 0.8 ** (round - 1) * sizes[-1] / n_rows
    jumps = np.flatnonzero(np.diff(sizes, prepend=0.0) > threshold)
    count = len(sizes) - jumps[0] if len(jumps) else 0
    return int(min(count, 0.7 * n_rows))
