"""Checking times and events, and making them the targets of the loss."""

from datetime import timedelta
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._frames import as_frame
from ..._jit import Array
from ...losses._cox import OUTCOME, Cox
from ..inputs.data import check_length

# Residuals that are equal but for rounding agree to this many decimals.
_DECIMALS = 8
_FORM = "y must be a structured array, or two columns, of an event indicator and a time"


def check_survival(y: Any, n_samples: int) -> Array:
    """Return `y` as a structured array of an "event" and a "time"."""
    if y is None:
        raise ValueError("SpaRSACox requires y to be passed, but the target y is None.")
    columns = _columns(y)
    try:
        values = np.array([as_times(column) for column in columns])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{_FORM}, as numbers with none missing: {error}.") from error
    check_length(values.shape[1], n_samples)
    if not np.isfinite(values).all():
        raise ValueError("y has a missing or infinite time or event; drop those rows.")
    binary: Any = [column.dtype == bool for column in columns]
    binary = binary if any(binary) else np.isin(values, (0, 1)).all(axis=1).tolist()
    if not any(binary) and np.isin(values, (1, 2)).all(axis=1).any():
        raise ValueError("The events in y seem to be coded 1 and 2. Pass status == 2.")
    if sum(binary) != 1:
        raise ValueError(
            f"{_FORM}, but {'both' if any(binary) else 'neither'} could be the event. "
            "Make it boolean: np.rec.fromarrays([status == event_code, time])."
        )
    events, times = values if binary[0] else values[::-1]
    if times.min() < 0:
        raise ValueError(f"y has a negative time, {times.min():g}.")
    return np.rec.fromarrays([events > 0, times], names=["event", "time"])  # type: ignore[call-overload]


def as_times(values: Any) -> Array:
    """Return times as numbers, and durations as numbers of days."""
    values = np.asarray(values)
    if values.dtype == object and any(isinstance(v, timedelta) for v in values.flat):
        values = values.astype("m8[us]")
    if values.dtype.kind == "M":
        raise ValueError(
            "Times must be durations, not dates; subtract each row's start"
        )
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "D"))
    return values.astype(np.float64)


def _columns(y: Any) -> list[Array]:
    frame = as_frame(y)
    if isinstance(frame, nw.DataFrame):  # each column keeps its type
        columns = [column.to_numpy() for column in frame.iter_columns()]
    else:
        y = np.asarray(y)
        fields = [y[name] for name in y.dtype.names or ()]
        columns = list(y.T) if y.ndim == 2 and not fields else fields
    if len(columns) != 2 or columns[0].ndim != 1:
        raise ValueError(f"{_FORM}; got shape {np.shape(y)}.")
    return columns


def check_entry(entry: Any, times: Array) -> Array:
    """Return when each row came under observation."""
    if entry is None:
        return np.full(len(times), -np.inf)
    entry = as_times(entry)
    if entry.shape != times.shape or np.isnan(entry).any():
        raise ValueError(f"entry must have shape {times.shape}, with none missing.")
    late = np.flatnonzero(entry >= times)
    if len(late):
        raise ValueError(f"entry must be before the time of exit; see row {late[0]}.")
    return entry


def make_outcomes(y: Array, strata: Array, entry: Any) -> Array:
    """Return the targets of Cox's loss, given a checked `y` and the strata's codes."""
    fields = [y["event"], y["time"], strata, check_entry(entry, y["time"])]
    return np.asarray(np.rec.fromarrays(fields, dtype=OUTCOME), OUTCOME)[None]


def martingale_residuals(outcomes: Array, weights: Array) -> Array:
    """Return each row's events, less those that it expects without any feature.

    They are what useful columns correlate with, and folds are dealt in their order.
    """
    slopes = (
        Cox(efron=False)._bind(outcomes, weights).gradient(np.zeros(outcomes.shape))
    )
    return np.asarray(-slopes / np.where(weights, weights, np.inf)).round(_DECIMALS)
