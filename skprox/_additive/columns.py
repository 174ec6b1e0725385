"""Reading any table as columns of numbers, dates or labels."""

import datetime
import decimal
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import check_array

from .._estimators.combinations import check_is_table
from .._frames import refuse_lazy_frame
from .._jit import Array
from .text import DATE, as_quantity, numeric_labels, parse
from .zones import Zone, objects_clock, series_clock, zone_of

#: By name: floats with NaN for a gap, dates with NaT, or strings with None.
Columns = dict[Any, Array]
#: The kind of a column that had only gaps in training, and is not read again.
EMPTY = ""
_KINDS = {"f": "numbers", "M": "dates", "O": "text"}

_NUMBERS = numbers.Real, decimal.Decimal, np.bool_
_DATES = datetime.date, np.datetime64
_DURATIONS = datetime.timedelta, np.timedelta64
_CONTAINERS = np.ndarray, list, dict, set


class Training(NamedTuple):
    """A training table's columns, and what is needed to read others alike."""

    columns: Columns
    kinds: dict[Any, str]
    zones: dict[Any, Zone]


def read_training(X: Any) -> Training:
    """Read `X`, and find what each column holds."""
    table = Training({}, {}, {})
    for name, given in _split(X, None).items():
        first = _first(given)
        zone = zone_of(first)
        values = _read(name, given, zone)
        is_category = given.dtype in (nw.Categorical, nw.Enum)
        are_codes = is_category and isinstance(first, numbers.Integral)
        if values.dtype.kind == "O" and not are_codes:
            values = as_quantity(name, values, is_category)
        table.columns[name] = _finite(name, values)
        table.kinds[name] = EMPTY if first is None else values.dtype.kind
        if zone is not None:
            table.zones[name] = zone
    return table


def read(
    X: Any,
    kinds: Mapping[Any, str],
    zones: Mapping[Any, Zone],
    levels: Mapping[Any, list[Any]],
) -> Columns:
    """Read `X` as a training table of such `kinds`, `zones` and `levels` was."""
    columns = {}
    for name, given in _split(X, list(kinds)).items():
        if kinds[name] == EMPTY:
            columns[name] = np.full(len(given), np.nan)
            continue
        values = _read(name, given, zones.get(name))
        values = _as_kind(name, values, kinds[name], levels.get(name, []))
        columns[name] = _finite(name, values)
    return columns


def gaps(values: Array) -> Array:
    """Tell which of a column's values are missing."""
    return values == np.array(None) if values.dtype.kind == "O" else np.isnan(values)


def _split(X: Any, names: list[Any] | None) -> dict[Any, Any]:
    """Return a frame's series or an array's columns. A frame's are found by `names`."""
    refuse_lazy_frame(X)
    frame = nw.from_native(X, pass_through=True)
    if not isinstance(frame, nw.DataFrame) and hasattr(X, "column_names"):
        frame = nw.from_arrow(X, backend="pyarrow")  # a batch of Arrow's records
    if not isinstance(frame, nw.DataFrame):
        array = _array(X)
        if names is not None and len(names) != array.shape[1]:
            raise ValueError(
                f"X has {array.shape[1]} features, but AdditiveModel is expecting "
                f"{len(names)} features as input."
            )
        return dict(zip(names or range(array.shape[1]), array.T))
    if 0 in frame.shape:
        raise ValueError(f"X needs rows and columns; its shape is {frame.shape}.")
    given = {series.name: series for series in frame.iter_columns()}
    missing = [name for name in names or () if name not in given]
    if missing:
        raise ValueError(f"X lacks columns that were seen in fit: {missing}.")
    return {name: given[name] for name in names or given}


def _array(X: Any) -> Array:
    check_is_table(X)
    if isinstance(X, list | tuple):  # NumPy would turn numbers beside text into text
        X = np.array(X, object)
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def _first(given: Any) -> Any:
    """Return a column's first value that is no gap, or None."""
    if not isinstance(given, np.ndarray):
        known = np.flatnonzero(~given.is_null().to_numpy())
        given = given[known[:1]].to_list()
    return next((value for value in given if not _is_gap(value)), None)


def _read(name: Any, given: Any, zone: Zone | None) -> Array:
    if isinstance(given, np.ndarray):
        return _from_array(name, given, zone)
    dtype = given.dtype
    if dtype.is_integer():  # Arrow refuses to cast one that a double must round
        return np.asarray(given.to_numpy(), np.float64)
    if dtype.is_numeric() or dtype == nw.Boolean:
        return np.asarray(given.cast(nw.Float64).to_numpy(), np.float64)
    if dtype == nw.Datetime:
        return series_clock(given, zone_of(_first(given)), zone)
    if dtype == nw.Duration:
        return _from_array(name, given.to_numpy(), zone)
    values = np.fromiter(given.to_list(), object, len(given))
    values[given.is_null().to_numpy()] = None
    if dtype == nw.String:
        return values
    if dtype in (nw.Categorical, nw.Enum):
        return _labels(values.tolist())
    return _from_objects(name, values.tolist(), zone)


def _from_array(name: Any, values: Array, zone: Zone | None) -> Array:
    kind = values.dtype.kind
    if kind in "fiub":
        return values.astype(np.float64, copy=False)
    if kind == "m":
        return values / np.timedelta64(1, "D")
    if kind == "M":
        return values.astype(DATE)
    return _from_objects(name, values.tolist(), zone)


def _from_objects(name: Any, values: list[Any], zone: Zone | None) -> Array:
    """Find the kind of some Python objects."""
    values = [None if _is_gap(value) else value for value in values]
    types = set(map(type, values)) - {type(None)}
    for each in types:
        if issubclass(each, complex):
            raise ValueError(f"Complex data not supported: see column {name!r}.")
        if issubclass(each, _CONTAINERS):
            raise TypeError(
                f"Column {name!r} has a whole {each.__name__} in a cell, where the "
                "argument must be a string or a real number. Give each entry a column."
            )
    if types and all(issubclass(each, _DURATIONS) for each in types):
        return np.array(values, "timedelta64[us]") / np.timedelta64(1, "D")
    if types == {datetime.time}:
        hours = (v and v.hour + v.minute / 60 + v.second / 3600 for v in values)
        return np.array(list(hours), np.float64)
    if all(issubclass(each, _NUMBERS) for each in types):
        return np.array(values, np.float64)
    if all(issubclass(each, _DATES) for each in types):
        return objects_clock(values, zone)
    return _labels(values)


def _as_kind(name: Any, values: Array, kind: str, levels: list[Any]) -> Array:
    """Return a column as the `kind` that it was in training."""
    found = values.dtype.kind
    if found == kind:
        return _respelled(values, levels) if kind == "O" else values
    if gaps(values).all():  # a table cannot know the kind of an empty column
        return np.full(len(values), None).astype(DATE if kind == "M" else kind)
    if found == "O":
        return parse(name, values, kind)
    if kind == "O" and found == "f":
        spellings = numeric_labels(levels)  # a reader of files makes 1 of "01"
        if spellings or not any(levels):
            return _labels([spellings.get(v, v) for v in values.tolist()])
    raise ValueError(
        f"Column {name!r} holds {_KINDS[found]}, but held {_KINDS[kind]} in fit."
    )


def _respelled(labels: Array, levels: list[Any]) -> Array:
    """Match a new label such as "01" to the level that spells the same number."""
    spellings = numeric_labels(levels)
    if not spellings:
        return labels
    matches = {
        label: spellings[number]
        for label in set(labels.tolist()) - set(levels)
        for number in numeric_labels([label])
        if number in spellings
    }
    return _labels([matches.get(label, label) for label in labels.tolist()])


def _finite(name: Any, values: Array) -> Array:
    if values.dtype.kind == "f" and np.isinf(values).any():
        raise ValueError(f"Column {name!r} contains infinity. For a gap, use NaN.")
    return values


def _is_gap(value: Any) -> bool:
    if isinstance(value, _CONTAINERS):
        return False
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA is neither equal to itself nor different
        return True


def _labels(values: list[Any]) -> Array:
    return np.array([v if type(v) is str else _label(v) for v in values], object)


def _label(value: Any) -> str | None:
    """A whole number has one label, though a gap beside it makes it a float."""
    if _is_gap(value):
        return None
    whole = isinstance(value, _NUMBERS) and float(value).is_integer()  # type: ignore[arg-type]
    return str(int(value) if whole else value)  # type: ignore[call-overload]
