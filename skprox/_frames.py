"""A user's pandas, polars or Arrow data, read through narwhals."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw


def as_frame(data: Any) -> nw.DataFrame | nw.Series | None:
    """Return a frame or a series that is in memory, and None for anything else."""
    found = nw.from_native(data, pass_through=True, allow_series=True)
    return found if isinstance(found, nw.DataFrame | nw.Series) else None


def column_names(X: Any, count: int) -> Sequence[Any]:
    """Return a frame's column labels, or else the numbers of the `count` columns."""
    frame = nw.from_native(X, pass_through=True)
    is_frame = isinstance(frame, nw.DataFrame | nw.LazyFrame)
    return frame.columns if is_frame else range(count)


def refuse_lazy_frame(X: Any) -> None:
    """Raise if `X` is a frame whose values have not been computed."""
    if isinstance(nw.from_native(X, pass_through=True), nw.LazyFrame):
        raise TypeError("X is a lazy frame; collect it first.")
