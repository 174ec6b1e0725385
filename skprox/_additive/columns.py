"""Reading any table as columns of numbers, dates or labels."""

import datetime
import decimal
import numbers
import re
import warnings
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import check_array

from .._estimators.combinations import check_is_table
from .._frames import refuse_lazy_frame
from .._jit import Array

#: By name: floats with NaN for a gap, dates with NaT, or strings with None.
Columns = dict[Any, Array]
KINDS = {"f": "numbers", "M": "dates", "O": "text"}

_NUMBERS = numbers.Real, decimal.Decimal, np.bool_
_DATES = datetime.date, np.datetime64
_DATE = "datetime64[us]"
_NUMBER = re.compile(
    r"\s*[-+(]?[$€£¥]?\s*[-+]?\.?\d[\d,.' ]*([eE][-+]?\d+)?\s*[%$€£)]?\s*"
)
_DATE_OR_TIME = re.compile(r"\s*(\d{4}[-/Q]\d|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?:\d\d).*")
# Text is taken for numbers if this share of its first rows is, and they are no codes.
_MOSTLY, _FIRST_ROWS, _FEW_CODES = 0.5, 1000, 10


def time_zones(X: Any) -> dict[Any, str]:
    """Return the zone of each column of dates that has one."""
    frame = _frame(X)
    schema = {} if frame is None else frame.schema
    zones = {name: getattr(kind, "time_zone", None) for name, kind in schema.items()}
    return {name: zone for name, zone in zones.items() if zone}


def read(X: Any, names: list[Any] | None, zones: dict[Any, str]) -> Columns:
    """Return the columns of `X`, with dates as a clock in their `zones` shows them.

    Given `names`, those are looked up in a frame, and given to an array's columns.
    """
    frame = _frame(X)
    if frame is None:
        array = _array(X)
        if names is not None and len(names) != array.shape[1]:
            raise ValueError(
                f"X has {array.shape[1]} features, but AdditiveModel is expecting "
                f"{len(names)} features as input."
            )
        names = names or list(range(array.shape[1]))
        columns = {name: _from_array(each) for name, each in zip(names, array.T)}
    else:
        if 0 in frame.shape:
            raise ValueError(f"X needs rows and columns; its shape is {frame.shape}.")
        given = {series.name: series for series in frame.iter_columns()}
        if missing := [name for name in names or () if name not in given]:
            raise ValueError(f"X lacks columns that were seen in fit: {missing}.")
        columns = {k: _from_series(given[k], zones.get(k)) for k in names or given}
    for name, values in columns.items():
        if values.dtype.kind == "c":
            raise ValueError(f"Complex data not supported: see column {name!r}.")
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise ValueError(f"Column {name!r} contains infinity. For a gap, use NaN.")
    return columns


def gaps(values: Array) -> Array:
    """Tell which of a column's values are missing."""
    return values == np.array(None) if values.dtype.kind == "O" else np.isnan(values)


def as_kind(name: Any, values: Array, kind: str) -> Array:
    """Return a column as the `kind` that it was in training."""
    if values.dtype.kind == kind:
        return values
    if gaps(values).all():  # a table cannot know the kind of an empty column
        return np.full(len(values), None).astype(_DATE if kind == "M" else kind)
    if kind == "O" and values.dtype.kind == "f":
        return _labels(values.tolist())
    raise ValueError(
        f"Column {name!r} holds {KINDS[values.dtype.kind]}, but held {KINDS[kind]} "
        "in fit."
    )


def warn_of_numbers_as_text(columns: Columns) -> None:
    """Warn of the columns that look like numbers or dates, but would be levels."""
    for name, values in columns.items():
        if values.dtype.kind != "O":
            continue
        texts = [value for value in values[:_FIRST_ROWS] if value is not None]
        for kind, pattern in ("dates", _DATE_OR_TIME), ("numbers", _NUMBER):
            found = [text for text in texts if pattern.fullmatch(text)]
            are_codes = len(set(found)) <= _FEW_CODES and all(map(str.isdigit, found))
            if len(found) > _MOSTLY * len(texts) and not are_codes:
                warnings.warn(
                    f"Column {name!r} holds {kind} as text, such as {found[0]!r}, so "
                    "each is a level of its own. Convert it, if it is a quantity.",
                    stacklevel=5,
                )
                break


def _frame(X: Any) -> Any:
    refuse_lazy_frame(X)
    frame = nw.from_native(X, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def _array(X: Any) -> Array:
    check_is_table(X)
    if isinstance(X, list | tuple):  # NumPy would turn numbers beside text into text
        X = np.array(X, object)
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def _from_series(series: Any, zone: str | None) -> Array:
    dtype = series.dtype
    if dtype.is_numeric() or dtype == nw.Boolean:
        return np.asarray(series.cast(nw.Float64).to_numpy(), np.float64)
    if dtype == nw.Datetime and dtype.time_zone:
        local = series.dt.convert_time_zone(zone or dtype.time_zone)
        series = local.dt.replace_time_zone(None)
    if dtype in (nw.Datetime, nw.Duration):
        return _from_array(series.to_numpy())
    missing = series.is_null().to_numpy()
    values = [None if gap else v for v, gap in zip(series.to_list(), missing)]
    is_category = dtype in (nw.Categorical, nw.Enum)
    return _labels(values) if is_category else _from_objects(values)


def _from_array(values: Array) -> Array:
    kind = values.dtype.kind
    if kind in "fiub":
        return values.astype(np.float64, copy=False)
    if kind == "m":
        return values / np.timedelta64(1, "D")
    return values.astype(_DATE) if kind == "M" else _from_objects(values.tolist())


def _from_objects(values: list[Any]) -> Array:
    """Find the kind of some Python objects."""
    values = [None if _is_gap(value) else value for value in values]
    types = set(map(type, values)) - {type(None)}
    if all(issubclass(each, _NUMBERS) for each in types):
        return np.array(values, np.float64)
    if any(issubclass(each, complex) for each in types):
        return np.zeros(len(values), complex)
    if all(issubclass(each, _DATES) for each in types):
        return np.array([_without_zone(value) for value in values], _DATE)
    return _labels(values)


def _is_gap(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA is neither equal to itself nor different
        return True


def _without_zone(value: Any) -> Any:
    zoned = getattr(value, "tzinfo", None) is not None
    return value.replace(tzinfo=None) if zoned else value


def _labels(values: list[Any]) -> Array:
    return np.array([v if type(v) is str else _label(v) for v in values], object)


def _label(value: Any) -> str | None:
    """A whole number has one label, though a gap beside it makes it a float."""
    if _is_gap(value):
        return None
    whole = isinstance(value, _NUMBERS) and float(value).is_integer()  # type: ignore[arg-type]
    return str(int(value) if whole else value)  # type: ignore[call-overload]
