"""The basis columns that one column of a table offers, each as a lookup table."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._jit import Array
from .basis import CALENDAR, Axis, Curve, Levels, as_labels, as_numbers, in_one_case

# Factors on the penalty, so that a straight line is preferred.
_BENT, _GAP = 1.05, 1.2
# Beyond this many levels, a factor's tables are sparse.
_MANY_LEVELS = 32
# If at least this many levels have one row each, they share one effect, which a new
# level gets too. Fewer keep their own effects, and a new level gets the mean of all.
# On samples of real tables, limits of 3, 5 and 10 gave no lower test error.
_POOLED = 20


class Shape(NamedTuple):
    """What the user asks of one column's term."""

    n_knots: int
    #: 1 if it must never fall, -1 if it must never rise, and else 0.
    sign: int
    is_line: bool
    is_unpenalised: bool


class Offer(NamedTuple):
    """Tables on an axis. Each has a factor on its penalty, and a sign to keep, or 0."""

    axis: Axis
    tables: Any
    penalties: Array
    signs: Array


def offers(name: Any, column: Array, counts: Array, shape: Shape) -> Iterator[Offer]:
    """Yield the offer of each part of a column, whose rows have positive `counts`."""
    if column.dtype.kind == "O":
        yield _levels(name, "level", column, counts, shape)
        return
    is_date = column.dtype.kind == "M"
    part = "line" if shape.is_line else "trend" if is_date else "curve"
    yield _curve(name, part, as_numbers(column), counts, shape)
    if is_date and not (shape.sign or shape.is_line):  # a calendar would break those
        yield from (_levels(name, part, column, counts, shape) for part in CALENDAR)


def _curve(name: Any, part: str, values: Array, counts: Array, shape: Shape) -> Offer:
    """Offer a line, and a hinge at each knot. All are 0 at the median, and at a gap."""
    known = ~np.isnan(values)
    distinct, totals = _totals(values[known], counts[known])
    knots = _knots(distinct, totals, 0 if shape.is_line else shape.n_knots)
    median = _quantiles(distinct, totals, np.array(0.5))
    low, inner, high = knots[0], knots[1:-1], knots[-1]
    if shape.sign:  # a sum of ramps can be any curve that never falls
        pieces = list(itertools.pairwise(knots)) if len(inner) else []
    else:
        pieces = [(low, knot) if knot < median else (knot, high) for knot in inner]
    tables = [
        (np.clip(knots, a, b) - a) / (b - a or 1.0) for a, b in [(low, high), *pieces]
    ]
    penalties = [1.0] + [_BENT] * len(pieces)
    signs = [shape.sign] * len(tables)
    tables = [np.append(t - np.interp(median, knots, t), 0.0) for t in tables]
    if not known.all():
        tables.append(np.eye(len(knots) + 1)[-1])
        penalties, signs = [*penalties, _GAP], [*signs, 0]
    return Offer(Curve(name, part, knots), *map(np.array, (tables, penalties, signs)))


def _totals(values: Array, counts: Array) -> tuple[Array, Array]:
    """Return the distinct values, and the rows that each stands for."""
    if not len(values):
        return np.zeros(1), np.ones(1)
    if not np.ptp(counts):  # a plain sort is several times as fast
        distinct, totals = np.unique(values, return_counts=True)
        return distinct, totals * counts[0]
    distinct, inverse = np.unique(values, return_inverse=True)
    return distinct, np.bincount(inverse, counts)


def _knots(distinct: Array, totals: Array, count: int) -> Array:
    """Return both ends, and `count` quantiles of the values between them."""
    if len(distinct) <= count + 2:
        return distinct
    inner, totals = distinct[1:-1], totals[1:-1]
    if count > 1:  # a value that most rows share takes only one knot
        totals = np.minimum(totals, (totals.sum() - totals.max()) / (count - 1))
    shares = (np.arange(count) + 0.5) / max(count, 1)
    quantiles = _quantiles(inner, totals, shares)
    return np.unique(np.r_[distinct[0], quantiles, distinct[-1]])


def _quantiles(distinct: Array, totals: Array, shares: Array) -> Array:
    sums = np.cumsum(totals)
    return distinct[np.searchsorted(sums, shares * sums[-1])]


def _levels(name: Any, part: str, column: Array, counts: Array, shape: Shape) -> Offer:
    """Offer each level, and a shared effect that grows with a level's count.

    All are 0 at the last entry, which is for new levels and pooled ones.
    """
    labels = as_labels(column, part)
    totals = Counter(labels)
    for row in np.flatnonzero(counts != 1):
        totals[labels[row]] += counts[row] - 1
    levels, are_pooled = _own_levels(totals, part, shape)
    levels.sort(key=lambda level: (level is None, level))
    rows = np.array([totals[level] for level in levels], float)
    shares = np.zeros(len(rows)) if are_pooled else rows / rows.sum()

    sizes = np.append(np.log(rows) - shares @ np.log(rows), 0.0)
    if len(levels) <= 3 or shape.is_unpenalised:  # these need no help
        sizes[:] = 0.0
    indicators = sparse.eye_array(len(levels), len(sizes))
    tables = sparse.vstack([indicators, sparse.csr_array(sizes[None])], format="csr")
    if len(levels) <= _MANY_LEVELS:  # among more, the unused levels hold the middle
        tables = tables.toarray()
        tables[:-1, :-1] -= shares[:, None]
    penalties = np.append(np.ones(len(levels)), _BENT)
    return Offer(
        Levels(name, part, levels), tables, penalties, np.zeros(len(sizes), int)
    )


def _own_levels(
    totals: Counter[Any], part: str, shape: Shape
) -> tuple[list[Any], bool]:
    """Return the levels that get an effect, and whether those of one row are pooled."""
    if shape.is_unpenalised:
        return list(totals), False
    common = [level for level, total in totals.items() if total > 1]
    single = [level for level, total in totals.items() if total <= 1]
    if part == "level":  # a common level, typed once in another way, is matched to it
        spellings = set(map(in_one_case, common))
        single = [level for level in single if in_one_case(level) not in spellings]
    are_pooled = len(single) >= _POOLED
    return common if are_pooled else common + single, are_pooled
