"""Which rows are the same observation, and how much information they hold."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .._jit import Array
from .base import Design
from .order import order_rows

#: Sums that differ by fewer roundings than this are equal.
ROUNDINGS = 64
# The columns from which the chance of two equal rows is estimated.
_SAMPLED_COLUMNS = 32
# Equal rows are plausible if chance would repeat a row this often.
_PLAUSIBLE = 0.05
# Rows are dealt into this many folds, which are used until this many are held out.
_FOLDS, _ENOUGH = 5, 2000


class Data(NamedTuple):
    """Validated data: `y` has a row per target, and equal `weights` are None."""

    X: Any
    y: Any
    weights: Array | None = None
    #: The copies that each row stands for: the user's weights, if whole numbers.
    counts: Array | None = None
    #: What is added to each prediction. A loss of the residual takes it from `y`.
    offset: Array | None = None
    #: A number for each set of rows that belong together.
    groups: Array | None = None
    #: Targets that are records, such as times and events. `y` then only orders rows.
    outcomes: Array | None = None

    @property
    def targets(self) -> Array:
        """What the loss is bound to."""
        return np.asarray(self.y) if self.outcomes is None else self.outcomes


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
        """The effective number of observations, ``(Σ w)² / Σ w²`` (Kish)."""
        weights, groups = self.weights, self.data.groups
        squares = float(weights @ weights)
        if self.design is not None:
            totals = np.bincount(self.ranks, weights[self.kept])
            squares = float(np.sum(totals**2 / self.repeats))
        if groups is not None:
            most = float(np.sum(np.bincount(groups, weights) ** 2))
            squares = max(squares, min(squares * self._design_effect(groups), most))
        return float(weights.sum() ** 2 / squares)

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
        """Return how much the groups inflate the variance of a sum of y's ranks."""
        between = within = 0.0
        for target in np.asarray(self.data.y).real:
            levels = np.unique(target, return_inverse=True)[1]
            totals = np.bincount(levels, self.weights)
            ranks = (np.cumsum(totals) - totals / 2 - totals.sum() / 2)[levels]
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
        if design is None or not len(live := np.flatnonzero(design.squares)):
            return 0.0
        rows, y = self._firsts, np.asarray(self.data.y)
        # Continuous targets never agree, so one pair more than seen bounds the chance.
        counts = np.unique(y.real[:, rows], axis=1, return_counts=True)[1]
        in_y = (counts @ (counts - 1) + 2) / max(len(rows) * (len(rows) - 1), 2)
        roots, logs = design.roots[rows], []
        for feature in live[:: -(-len(live) // _SAMPLED_COLUMNS)]:
            values = np.sort(design.gather(feature[None])[0, rows].real / roots)
            apart = np.diff(values) > ROUNDINGS * design.eps * np.abs(values).max()
            shares = np.bincount(np.concatenate([[0], np.cumsum(apart)])) / len(rows)
            logs.append(np.log(shares @ shares))
        if_independent = math.exp(np.mean(logs) * len(live))
        return float(min(float(in_y), 1.0) * max(if_independent, self._replicated()))

    def _replicated(self) -> float:
        """Return the share of the pairs of distinct rows that differ only in y."""
        marks, rounding = self._projection
        apart = np.diff(np.sort(marks[self._firsts])) > rounding
        counts = np.bincount(np.concatenate([[0], np.cumsum(apart)]))
        return float(counts @ (counts - 1) / max(counts.sum() * len(apart), 1))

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
        if self.data.groups is None:
            return places, self.repeats[order]
        groups = np.unique(self.data.groups[self.kept], return_inverse=True)[1]
        least = np.full(groups.max() + 1, len(order))
        np.minimum.at(least, groups, places)
        order = np.lexsort((least, np.bincount(groups, places) / np.bincount(groups)))
        return np.argsort(order, kind="stable")[groups], np.ones(len(order))
