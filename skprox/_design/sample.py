"""Which rows are the same observation, and how much information they hold."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .._jit import Array
from .base import Design
from .data import Data
from .dependence import residual_within, serial_correlation
from .order import order_rows

#: Sums that differ by fewer roundings than this are equal.
ROUNDINGS = 64
# The columns from which the chance of two equal rows is estimated.
_SAMPLED_COLUMNS = 32
# Equal rows are plausible if chance would repeat a row this often.
_PLAUSIBLE = 0.05
# Rows are dealt into this many folds, which are used until this many are held out.
_FOLDS, _ENOUGH = 5, 2000
# A time series is cut into this many blocks.
_BLOCKS = 5


class Sample:
    """The rows of `data`. Without a `design` to compare them by, all are distinct."""

    def __init__(self, data: Data, design: Design | None) -> None:
        self.data, self.design = data, design
        #: Of compressed data, by target: the triangle of each fold, and of the rest.
        self.triangles: Any = None

    def targets(self, rows: slice) -> "Sample":
        """Return the sample of some targets."""
        part = Sample(self.data._replace(y=self.data.y[rows]), self.design)
        if self.triangles is not None:
            width = 1 + self.data.X.shape[1]
            columns = np.r_[:width, width + np.arange(len(self.data.y))[rows]]
            part.triangles = self.triangles[rows][..., columns]
        return part

    @cached_property
    def weights(self) -> Array:
        """Each row's weight."""
        given = self.data.weights
        return np.ones(self.data.X.shape[0]) if given is None else given

    @cached_property
    def kept(self) -> Array:
        """The rows of positive weight."""
        return np.flatnonzero(self.weights)

    @cached_property
    def ranks(self) -> Array:
        """Number the kept rows in the order of `y`. Equal rows get the same number.

        Rows of X are compared through one random projection, and only if targets tie.
        """
        design, y = self.design, np.asarray(self.data.y)
        if self.data.offset is not None:
            y = np.vstack([y, self.data.offset])
        if self.data.outcomes is not None:
            y = np.vstack([y, structured_to_unstructured(self.data.outcomes[0]).T])
        y = y[:, self.kept]
        order = np.lexsort(y[::-1])
        apart = (y[:, order[1:]] != y[:, order[:-1]]).any(axis=0) | (design is None)
        if design is not None and not apart.all():
            marks, rounding = self._projection
            order = np.lexsort((marks[self.kept], *y[::-1]))
            apart |= np.diff(marks[self.kept][order]) > rounding
        ranks = np.empty(len(order), np.intp)
        ranks[order] = np.concatenate([[0], np.cumsum(apart)])
        return ranks

    @cached_property
    def _projection(self) -> tuple[Array, float]:
        """A random projection of each row of X, and its rounding error."""
        design = self.design
        assert design is not None
        live = design.squares > 0
        probe = np.zeros((1, design.shape[1]), design.dtype)
        probe[0, live] = np.random.default_rng(0).standard_normal(live.sum())
        probe[0, live] /= np.sqrt(design.squares[live])
        marks = design.unweighted(design.matvec(probe))[0].real
        return marks, ROUNDINGS * design.eps * live.sum() ** 0.5

    @cached_property
    def n_distinct(self) -> int:
        """The number of different pairs of a row of X and its targets."""
        return len(self.kept) if self.design is None else int(self.ranks.max()) + 1

    @cached_property
    def repeats(self) -> Array:
        """How many independent observations each distinct row stands for.

        In a table of categories or of replicates, equal rows are all real. Where chance
        could not have made them equal, as in a bootstrap sample, they count once.
        """
        listed, repeats = np.bincount(self.ranks), self._given
        if repeats.max() == 1 or self._coincidence() * len(repeats) <= _PLAUSIBLE:
            return np.ones(len(repeats))
        # A table of counts lists each cell once. A survey, with its weights, does not.
        return repeats if listed.max() == 1 else listed.astype(np.float64)

    @cached_property
    def _given(self) -> Array:
        """How often each distinct row is given, if whole-number weights are copies."""
        counts = self.data.counts
        return np.bincount(self.ranks, None if counts is None else counts[self.kept])

    @cached_property
    def effective(self) -> float:
        """The effective number of observations.

        That is ``(Σ w)² / Σ w²`` (Kish), or fewer where rows depend on each other.
        """
        weights, groups = self.weights, self.groups
        squares = float(weights @ weights)
        if self.design is not None:
            totals = np.bincount(self.ranks, weights[self.kept])
            squares = float(np.sum(totals**2 / self.repeats))
        if groups is not None:
            most = float(np.sum(np.bincount(groups, weights) ** 2))
            squares = max(squares, min(squares * self._design_effect(groups), most))
        return float(weights.sum() ** 2 / squares)

    @cached_property
    def groups(self) -> Array | None:
        """The rows that are held out together: the user's, or blocks of a series."""
        if self.data.groups is not None or not self._serial_correlation:
            return self.data.groups
        places = np.argsort(np.argsort(self._firsts, kind="stable"), kind="stable")
        blocks = np.zeros(len(self.weights), np.intp)
        blocks[self.kept] = places[self.ranks] * _BLOCKS // len(places)
        return blocks

    @cached_property
    def _serial_correlation(self) -> float:
        if self.data.groups is not None or not self._has_columns_at_hand:
            return 0.0
        assert self.design is not None
        rows, y = np.sort(self._firsts), np.asarray(self.data.y).real
        # Of many targets that share their folds, the one that varies most decides.
        target = y[y[:, rows].var(axis=1).argmax()]
        return serial_correlation(self.design, target, rows)

    @property
    def _has_columns_at_hand(self) -> bool:
        return self.design is not None and self.design.is_in_memory

    @property
    def has_copies(self) -> bool:
        """Whether an observation is given twice, as in a bootstrap sample."""
        return bool(self._given.max() > 1 and self.repeats.max() == 1)

    @property
    def heaviest(self) -> float:
        """The largest share of the weight that one observation has."""
        totals = np.bincount(self.ranks, self.weights[self.kept])
        return float(np.max(totals / self.repeats) / totals.sum())

    def _design_effect(self, groups: Array) -> float:
        """Return how much dependence inflates the variance of a slope.

        That is Bartlett's factor in a series, and else that of a sum of residual ranks.
        """
        if self._serial_correlation:
            return (1 + self._serial_correlation) / (1 - self._serial_correlation)
        between = within = 0.0
        for target in np.asarray(self.data.y).real:
            if self.design is not None and self._has_columns_at_hand:
                target = residual_within(self.design, target, groups, self.n_distinct)
            codes = np.unique(target, return_inverse=True)[1]
            totals = np.bincount(codes, self.weights)
            ranks = (np.cumsum(totals) - totals / 2 - totals.sum() / 2)[codes]
            between += np.sum(np.bincount(groups, ranks * self.weights) ** 2)
            each = np.bincount(self.ranks, (ranks * self.weights)[self.kept])
            within += np.sum(each**2 / self.repeats)
        return between / (within or 1.0)

    @cached_property
    def _firsts(self) -> Array:
        """One row for each distinct row."""
        return np.asarray(self.kept[np.unique(self.ranks, return_index=True)[1]])

    def _coincidence(self) -> float:
        """Estimate the chance that two independent rows agree."""
        design = self.design
        if design is None or not design.squares.any():
            return 0.0
        live = np.flatnonzero(design.squares)
        rows, y = self._firsts, np.asarray(self.data.y)
        # Continuous targets never agree, so one pair more than seen bounds the chance.
        counts = np.unique(y.real[:, rows], axis=1, return_counts=True)[1]
        in_y = (counts @ (counts - 1) + 2) / max(len(rows) * (len(rows) - 1), 2)
        roots, logs = design.roots[rows], []
        for feature in live[:: -(-len(live) // _SAMPLED_COLUMNS)]:
            values = np.sort(design.gather(feature[None])[0, rows].real / roots)
            rounding = ROUNDINGS * design.eps * np.abs(values).max()
            shares = _count_equal(values, rounding) / len(rows)
            logs.append(np.log(shares @ shares))
        if_independent = math.exp(np.mean(logs) * len(live))
        return float(min(float(in_y), 1.0) * max(if_independent, self._replicated()))

    def _replicated(self) -> float:
        """Return the share of the pairs of distinct rows that differ only in y."""
        marks, rounding = self._projection
        counts, n = (
            _count_equal(np.sort(marks[self._firsts]), rounding),
            self.n_distinct,
        )
        return float(counts @ (counts - 1) / max(n * (n - 1), 1))

    def held_out(self) -> list[Array]:
        """Deal the rows round, and return their shares in enough of the folds."""
        places, repeats = self.places()
        total = repeats.sum()
        n_folds, folds = int(min(_FOLDS, total)), []
        needed = math.ceil(n_folds * _ENOUGH / total)
        for fold in range(min(needed, n_folds)):
            # The middle fold comes first, since it has neither extreme of y.
            stops = np.cumsum(repeats) + (n_folds // 2 + fold) % n_folds
            dealt = stops // n_folds - (stops - repeats) // n_folds
            folds.append(np.zeros(len(self.weights)))
            folds[-1][self.kept] = (dealt / repeats)[places]
        return folds

    def places(self) -> tuple[Array, Array]:
        """Return each kept row's place in an order of the independent sets of rows.

        Also return the number of observations at each place.
        """
        y, offset = np.asarray(self.data.y), self.data.offset
        order = order_rows(self.design, y, offset, self._firsts)
        places = np.argsort(order, kind="stable")[self.ranks]
        if self.groups is None:
            return places, self.repeats[order]
        groups = np.unique(self.groups[self.kept], return_inverse=True)[1]
        least = np.full(groups.max() + 1, len(order))
        np.minimum.at(least, groups, places)
        order = np.lexsort((least, np.bincount(groups, places) / np.bincount(groups)))
        return np.argsort(order, kind="stable")[groups], np.ones(len(order))


def _count_equal(ordered: Array, rounding: float) -> Array:
    """Return the length of each run of sorted values that agree to `rounding`."""
    return np.bincount(np.append(0, np.cumsum(np.diff(ordered) > rounding)))
