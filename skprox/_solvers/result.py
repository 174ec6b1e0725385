"""What every solver returns, and the record that it keeps on the way."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._jit import Array

#: Told how many iterations have just been done; it drives the progress bar.
Tick = Callable[[int], object]


def no_tick(count: int) -> None:
    """Ignore progress."""


@dataclass
class Result:
    """The coefficients, one row per target, and how they were reached."""

    coef: Array
    converged: bool
    #: Arrays with one entry per iteration.
    history: dict[str, Array]
    #: Further fitted values, by the name of their attribute without its underscore.
    extras: dict[str, Any] = field(default_factory=dict)
    #: Whether `coef` is already the least-squares fit on its support.
    refitted: bool = False

    @property
    def n_iter(self) -> int:
        """The number of iterations."""
        return len(next(iter(self.history.values())))

    @property
    def support(self) -> Array:
        """The features that any target uses."""
        return np.flatnonzero(self.coef.any(axis=0))


class Trace:
    """Collects a solver's history, and counts iterations against `max_iter`."""

    def __init__(self, max_iter: int, tick: Tick = no_tick) -> None:
        self.left = self._max_iter = max_iter
        self._tick = tick
        self._columns: dict[str, list[Array]] = defaultdict(list)

    def __len__(self) -> int:
        return self._max_iter - self.left

    def record(self, **values: Any) -> None:
        """Add one iteration, or several if the values are arrays."""
        for name, value in values.items():
            entries = np.array(value, ndmin=1)
            self._columns[name].append(entries)
        self.left -= len(entries)
        self._tick(len(entries))

    def result(self, coef: Array, converged: bool, **extras: Any) -> Result:
        """Return the finished run."""
        history = {name: np.concatenate(v) for name, v in self._columns.items()}
        return Result(coef, bool(converged), history, extras)


def join(stages: list[Result], coef: Array, converged: bool) -> Result:
    """Return one result for runs that followed each other."""
    names = stages[0].history
    history = {n: np.concatenate([stage.history[n] for stage in stages]) for n in names}
    return Result(coef, converged, history)
