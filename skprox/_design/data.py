"""Validated data, with all that belongs to their rows."""

from typing import Any, NamedTuple

import numpy as np

from .._jit import Array
from .._operator import Operator


class Data(NamedTuple):
    """Validated data: `y` has a row per target, and equal `weights` are None."""

    X: Any
    y: Any
    weights: Array | None = None
    #: The copies that each row stands for: the user's weights, if whole numbers.
    counts: Array | None = None
    #: What is added to each prediction. A loss of the residual takes it from `y`.
    offset: Array | None = None
    #: A number for each set of rows that belong together.
    groups: Array | None = None
    #: Targets that are records, such as times and events. `y` then only orders rows.
    outcomes: Array | None = None

    @property
    def targets(self) -> Array:
        """What the loss is bound to."""
        return np.asarray(self.y) if self.outcomes is None else self.outcomes

    def take(self, rows: Array) -> "Data":
        """Return some rows. Every field but `X` has its rows along its last axis."""
        fields = (None if each is None else each[..., rows] for each in self[1:])
        part = Data(take_rows(self.X, rows), *fields)
        if part.weights is not None and not np.ptp(part.weights):
            return part._replace(weights=None)
        return part


def take_rows(X: Any, rows: Array) -> Any:
    """Return some rows of a validated `X`."""
    if isinstance(X, Operator):
        return X.narrowed(rows=rows)
    if isinstance(X, np.ndarray) and X.flags.f_contiguous:
        return X.T.take(rows, axis=1).T
    return X[rows]
