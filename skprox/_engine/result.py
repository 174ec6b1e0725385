"""What every solver returns, and the record that it keeps on the way."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar
from dataclasses import dataclass, field
from threading import Event
from typing import Any, TypeVar

import numpy as np

from .._jit import SLICE, Array
from .settings import Tick, no_tick

Self = TypeVar("Self", bound="Result")
#: In a worker thread: set once the caller has stopped waiting, as after Ctrl-C.
CANCELLED: ContextVar[Event | None] = ContextVar("cancelled", default=None)


def stop_if_cancelled() -> None:
    """End a worker thread's job if nobody waits for it."""
    cancelled = CANCELLED.get()
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


@dataclass
class Result:
    """The coefficients, one row per target, and how they were reached."""

    coef: Array
    converged: bool
    #: The history in pieces, of which the first `n_iter` entries led to `coef`.
    columns: dict[str, list[Any]] = field(default_factory=dict)
    n_iter: int = 0
    #: The `alpha` or the `noise_std` of this fit.
    strength: float = 0.0
    #: The method's own fitted attributes: a named tuple, without their underscores.
    attributes: Any = None
    dual_gap: float | None = None
    #: In the user's units. None where it follows from the means, as in least squares.
    intercept: Array | None = None
    #: Twice the mean loss, less its least. None where that is the problem's `rss`.
    deviance: float | None = None
    #: The smooth loss that was minimised last. None in least squares.
    loss: Any = None
    #: Whether `coef` is a least-squares fit that leaves only rounding errors.
    exact: bool = False
    #: An estimate near `coef`, any number of whose largest entries make a fit too.
    dense: Array | None = None
    #: What the user must be told about this fit.
    warning: str | None = None

    def but(self: Self, **changes: Any) -> Self:
        """Return a changed copy, five times as fast as `dataclasses.replace`."""
        twin = object.__new__(type(self))
        twin.__dict__ = {**vars(self), **changes}
        return twin

    @property
    def history(self) -> dict[str, Array]:
        """Arrays with one entry per iteration."""
        return {k: np.concatenate(v)[: self.n_iter] for k, v in self.columns.items()}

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
        stop_if_cancelled()
        for name, value in values.items():
            entries = np.array(value, ndmin=1)
            self._columns[name].append(entries)
        self.left -= len(entries)
        self._tick(len(entries))

    def follow(self, values: Iterator[float], name: str) -> bool:
        """Record a run that yields one value a step. Tell if it ended in time."""
        while self.left:
            wanted = min(self.left, SLICE)
            taken = list(itertools.islice(values, wanted))
            self.record(**{name: taken})
            if len(taken) < wanted:
                return True
        return False

    def record_steps(self, history: Array) -> None:
        """Add a compiled loop's two rows: objectives, and numbers of nonzeros."""
        self.record(objective=history[0], n_nonzero=history[1].astype(np.intp))

    def result(self, coef: Array, converged: bool, **fields: Any) -> Result:
        """Return the run so far."""
        return Result(coef, bool(converged), self._columns, len(self), **fields)
