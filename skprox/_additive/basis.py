"""Expanding a column into basis columns, among which a sparse fit can choose."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._jit import Array

# Factors on the penalty, so that a straight line is preferred.
_BENT, _GAP = 1.05, 1.2
# Beyond this many rows, a knot's second hinge costs much memory and gains nothing.
_MANY_ROWS = 20_000


class Block(NamedTuple):
    """Some sparse columns: the number of entries in each, and their rows and values."""

    counts: Array
    rows: Array
    values: Array


class Curve:
    """A piecewise linear function, which is 0 at the median and flat at both ends.

    Each basis column is the value clipped to one of the `pieces`, so it never falls.
    """

    def fit(self, values: Array, counts: Array, n_knots: int, rises: bool) -> "Curve":
        missing = np.isnan(values)
        shares = np.r_[0.5, 0, 1, (np.arange(n_knots) + 0.5) / max(n_knots, 1)]
        self.median, *knots = _quantiles(values[~missing], counts[~missing], shares)
        knots = list(np.unique(knots))
        low, inner, high = knots[0], knots[1:-1], knots[-1]
        pieces = [(low, high), *((low, t) for t in inner), *((t, high) for t in inner)]
        if rises and inner:  # a sum of ramps can be any curve that never falls
            pieces[1:] = pairwise(knots)
        elif len(values) > _MANY_ROWS:
            pieces[1:] = ((low, t) if t < self.median else (t, high) for t in inner)
        self.pieces, self.has_gaps = np.array(pieces), bool(missing.any())
        self.penalties = np.array([1.0] + [_BENT] * (len(pieces) - 1))
        if self.has_gaps:
            self.penalties = np.append(self.penalties, _GAP)
        return self

    def block(self, values: Array) -> Block:
        missing, (low, high) = np.isnan(values), self.pieces.T[..., None]
        columns = np.clip(np.where(missing, self.median, values), low, high)
        columns -= np.clip(self.median, low, high)
        columns /= np.where(high > low, high - low, 1.0)
        return _as_block(np.vstack([columns, missing]) if self.has_gaps else columns)


class Levels:
    """An effect for each level, and a shared one that grows with a level's count.

    A gap is a level. One that a single row has tells nothing, and counts as unseen.
    """

    def fit(self, values: Array, counts: Array) -> "Levels":
        totals: Counter = Counter()
        for level, count in zip(values.tolist(), counts.tolist()):
            totals[level] += count
        kept = (level for level, total in totals.items() if total > 1)
        self.levels = sorted(kept, key=lambda level: (level is None, level))
        self.sizes = np.log([totals[level] for level in self.levels])
        self.sizes *= len(self.levels) > 3  # a few levels need no help
        self.penalties = np.append(np.ones(len(self.levels)), _BENT)
        return self

    def block(self, values: Array) -> Block:
        places = {level: place for place, level in enumerate(self.levels)}
        codes = np.array([places.get(value, -1) for value in values.tolist()], np.intp)
        rows = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
        counts = np.bincount(codes[rows], minlength=len(places))
        indicators = Block(counts, rows.astype(np.int32), np.ones(len(rows)))
        return join([indicators, _as_block(np.append(self.sizes, 0.0)[None, codes])])


def join(blocks: list[Block]) -> Block:
    """Put blocks side by side."""
    return Block(*map(np.concatenate, zip(*blocks)))


def _as_block(columns: Array) -> Block:
    """Return the rows of a dense array as sparse columns."""
    used = columns != 0
    rows = np.broadcast_to(np.arange(columns.shape[1], dtype=np.int32), used.shape)
    return Block(used.sum(axis=1), rows[used], columns[used])


def _quantiles(values: Array, counts: Array, shares: Array) -> Array:
    if not len(values):
        return np.zeros(len(shares))
    weights = counts if np.ptp(counts) else None
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")
