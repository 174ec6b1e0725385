"""The axes of the lookup tables: a curve's knots, and a factor's levels.

Pickles of version 0.3 name these two classes, in this module.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._design.lookup.matrix import Bins
from .._jit import Array

#: The parts of a date beside its trend.
CALENDAR = "month", "weekday", "hour"
_EPOCH, _DAY = np.datetime64(0, "us"), np.timedelta64(1, "D")
# The weekday of the epoch, where Monday is 0.
_THURSDAY = 3


@dataclass
class Curve:
    """Knots, between which a table is interpolated. A last entry is for gaps.

    Its `part` is "curve", a date's "trend", or "line", which goes on beyond its knots.
    """

    column: Any
    part: str
    knots: Array

    @property
    def size(self) -> int:
        """The number of entries."""
        return len(self.knots) + 1

    def locate(self, column: Array) -> Bins:
        """Return where each of a column's values lies."""
        values, knots = as_numbers(column), self.knots
        if self.part != "line" or len(knots) == 1:
            values = np.clip(values, knots[0], knots[-1])
        codes = np.searchsorted(knots[1:-1], values, "right").astype(np.uint32)
        widths = np.diff(knots) if len(knots) > 1 else np.ones(1)
        places = (values - knots[codes]) / widths[codes]
        missing = np.isnan(places)
        codes[missing], places[missing] = len(knots), 0.0
        return Bins(codes, places, self.size)


@dataclass
class Levels:
    """Levels, of which None is the gap. A last entry is for all other labels.

    Its `part` is "level", or one of a date's `CALENDAR`.
    """

    column: Any
    part: str
    levels: list[Any]
    #: Whether a label that is no level may match one in another case, or with spaces.
    is_lenient: bool = True

    @property
    def size(self) -> int:
        """The number of entries."""
        return len(self.levels) + 1

    def locate(self, column: Array) -> Bins:
        """Return the level of each of a column's values."""
        labels = as_labels(column, self.part)
        entries = {level: entry for entry, level in enumerate(self.levels)}
        others = set(labels) - entries.keys()
        if others and self.part == "level" and self.is_lenient:
            for spell in in_one_case, _stripped:  # the closer match comes last
                spellings = [spell(level) for level in self.levels]
                counts = Counter(spellings)
                known = {k: i for i, k in enumerate(spellings) if counts[k] == 1}
                entries |= {k: known[spell(k)] for k in others if spell(k) in known}
        entries = dict.fromkeys(others, len(self.levels)) | entries
        codes = np.fromiter(map(entries.__getitem__, labels), np.uint32, len(labels))
        return Bins(codes, np.zeros(len(codes)), self.size)

    def restrict(self, entries: Array) -> "Levels":
        """Return the axis of some levels, which the others must not match."""
        differ_by_more = len(set(map(in_one_case, self.levels))) == len(self.levels)
        levels = [self.levels[entry] for entry in entries]
        return Levels(self.column, self.part, levels, is_lenient=differ_by_more)


Axis = Curve | Levels


def as_numbers(column: Array) -> Array:
    """Return numbers as they are, and dates as days."""
    return (column - _EPOCH) / _DAY if column.dtype.kind == "M" else column


def as_dates(days: Array) -> Array:
    """Undo `as_numbers` of dates."""
    return _EPOCH + np.round(days * (_DAY / np.timedelta64(1, "us"))).astype("m8[us]")


def as_labels(column: Array, part: str) -> list[Any]:
    """Return labels as they are, and of dates a `part`, numbered as in Python."""
    if part == "level":
        return column.tolist()
    unit = {"month": "M", "weekday": "D", "hour": "h"}[part]
    ticks = column.astype(f"datetime64[{unit}]").astype(np.int64)
    if part == "month":
        labels = ticks % 12 + 1
    else:
        labels = (ticks + _THURSDAY) % 7 if part == "weekday" else ticks % 24
    return np.where(np.isnat(column), np.array(None), labels).tolist()


def _stripped(label: str | None) -> str:
    return (label or "").strip()


def in_one_case(label: str | None) -> str:
    """Return what the spellings of a label share: no case, and no outer spaces."""
    return _stripped(label).casefold()
