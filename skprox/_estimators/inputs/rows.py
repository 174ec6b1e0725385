"""The arguments of `fit` that have an entry for each row."""

from typing import Any, NamedTuple

import numpy as np

from ..._frames import as_frame
from ..._jit import Array


class Rows(NamedTuple):
    """They are as the user gave them. Once checked, they become part of `Data`."""

    sample_weight: Any = None
    offset: Any = None
    sample_groups: Any = None
    strata: Any = None
    entry: Any = None

    def given(self) -> list[str]:
        """Return the names of the arguments that were given."""
        return [name for name, value in self._asdict().items() if value is not None]

    def take(self, rows: Array, n: int) -> "Rows":
        """Return the arguments for some of the `n` rows."""
        return Rows(*(take(each, rows, n) for each in self))


NO_ROWS = Rows()


def as_rows(given: dict[str, Any]) -> Rows:
    """Return the arguments of `fit` that a wrapper was `given`, but for `coef_init`."""
    return Rows(**{name: each for name, each in given.items() if name != "coef_init"})


def take(data: Any, rows: Array, n: int) -> Any:
    """Return some rows of `data` if it has `n`, in the user's kind of frame."""
    frame = as_frame(data)
    if frame is not None:
        return frame[rows].to_native() if len(frame) == n else data
    values = np.asarray(data)
    return values[rows] if values.shape[:1] == (n,) else data
