"""Checking times and events, and finding who is at risk when."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._frames import as_frame
from ..._jit import TINY, Array
from ...losses._cox import Cox
from ...losses._risk_sets import RiskSets
from ..checks.data import check_length

# A key holds a residual to this many decimals, and beyond them its place.
_DECIMALS = 5
_FORM = "y must be a structured array, or two columns, of an event indicator and a time"


class Outcomes(NamedTuple):
    """Each row's key, the keys of the distinct outcomes, and the event times."""

    y: Array
    keys: Array
    risk_sets: RiskSets
    times: Array
    strata: Array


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
    if (values := np.asarray(values)).dtype.kind == "M":
        raise ValueError(
            "Times must be durations, not dates; subtract each row's start"
        )
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "D"))
    return values.astype(np.float64)


def _columns(y: Any) -> list[Array]:
    if isinstance(frame := as_frame(y), nw.DataFrame):  # each column keeps its type
        columns = [column.to_numpy() for column in frame.iter_columns()]
    elif (y := np.asarray(y)).dtype.names:
        columns = [y[name] for name in y.dtype.names]
    else:
        columns = list(y.T) if y.ndim == 2 else []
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
    if len(late := np.flatnonzero(entry >= times)):
        raise ValueError(f"entry must be before the time of exit; see row {late[0]}.")
    return entry


def index_outcomes(y: Array, weights: Array, strata: Array, entry: Array) -> Outcomes:
    """Key each outcome by its martingale residual, made unique.

    Those are what columns correlate with under the empty model, and folds are dealt in
    their order. Neither the order of the rows nor the units of time change them.
    """
    events, n = y["event"], len(y)
    values, ranks = np.unique(np.r_[y["time"], entry], return_inverse=True)
    exits, entries = ranks.reshape(2, n) + strata * len(values)
    slots = np.unique(exits[events])
    first, last = np.searchsorted(slots, [entries, exits], side="right")
    order = np.lexsort((first, last, -ranks[:n], events))
    table = np.array([first, last, events])[:, order]
    is_new = np.r_[True, np.diff(table).any(axis=0) | (np.diff(exits[order]) != 0)]
    numbers = np.empty(n, np.intp)
    numbers[order] = np.cumsum(is_new) - 1
    owners, places = np.divmod(slots, len(values))
    first, last, is_event = table[:, is_new]
    sets = RiskSets(first, last, is_event > 0, np.diff(owners, prepend=-1) > 0)
    counts, totals = np.arange(len(first), dtype=float), np.bincount(numbers, weights)
    null = Cox(counts, sets, False)._bind(counts[None], totals)
    residuals = -null.gradient(np.zeros((1, len(first))))[0] / (totals + TINY)
    order = np.argsort(residuals := residuals.round(_DECIMALS), kind="stable")
    keys = residuals[order] + counts / len(first) * 10.0**-_DECIMALS
    sets = RiskSets(first[order], last[order], sets.is_event[order], sets.opens)
    rows = keys[np.argsort(order, kind="stable")[numbers]]
    return Outcomes(rows, keys, sets, values[places], owners)
