"""Which rows are the same observation, and how much information they hold."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._jit import Array
from .base import Design

#: Sums that differ by fewer roundings than this are equal.
ROUNDINGS = 64
# The columns from which the chance of two equal rows is estimated.
_SAMPLED_COLUMNS = 32
# Equal rows are plausible if chance would repeat a row this often.
_PLAUSIBLE = 0.05
# Rows are dealt into this many folds, and twice as many where products are costly.
_FOLDS = 5
# Folds are used until this many rows are held out: of a table, and of a large operator.
_ENOUGH, _ENOUGH_COSTLY = 2000, 100


class Data(NamedTuple):
    """Validated data: `y` has a row per target, and equal `weights` are None."""

    X: Any
    y: Any
    weights: Array | None = None
    #: The user's weights, if they are whole numbers.
    counts: Array | None = None
    #: What is added to each row's prediction. Least squares takes it from `y` instead.
    offset: Array | None = None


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
        y = y[:, self.kept]
        order = np.lexsort(y[::-1])
        apart = (np.diff(y[:, order]) != 0).any(axis=0) | (design is None)
        if design is not None and not apart.all():
            live = design.squares > 0
            probe = np.zeros((1, design.shape[1]), design.dtype)
            probe[0, live] = np.random.default_rng(0).standard_normal(live.sum())
            probe[0, live] /= np.sqrt(design.squares[live])
            rows = design.roots[self.kept]
            marks = design.matvec(probe)[0, self.kept].real / rows
            order = np.lexsort((marks, *y[::-1]))
            apart |= np.diff(marks[order]) > ROUNDINGS * design.eps * live.sum() ** 0.5
        ranks = np.empty(len(order), np.intp)
        ranks[order] = np.concatenate([[0], np.cumsum(apart)])
        return ranks

    @cached_property
    def n_distinct(self) -> int:
        """The number of different pairs of a row of X and its targets."""
        return len(self.kept) if self.design is None else int(self.ranks.max()) + 1

    @cached_property
    def repeats(self) -> Array:
        """How many independent observations each distinct row stands for.

        In a table of categories, equal rows are all real. Where chance could not have
        made them equal, as in a bootstrap sample, they are one observation.
        """
        counts = self.data.counts
        repeats = np.bincount(self.ranks, None if counts is None else counts[self.kept])
        real = repeats.max() > 1 and self._coincidence() * len(repeats) > _PLAUSIBLE
        return repeats if real else np.ones(len(repeats))

    @cached_property
    def effective(self) -> float:
        """The effective number of observations, ``(Σ w)² / Σ w²`` (Kish)."""
        if self.design is None:
            return float(self.weights.sum() ** 2 / (self.weights @ self.weights))
        totals = np.bincount(self.ranks, self.weights[self.kept])
        return float(totals.sum() ** 2 / np.sum(totals**2 / self.repeats))

    def _coincidence(self) -> float:
        """Estimate the chance that two rows agree, if the columns were independent."""
        design = self.design
        if design is None or not len(live := np.flatnonzero(design.squares)):
            return 0.0
        rows = self.kept[np.unique(self.ranks, return_index=True)[1]]
        roots, logs = design.roots[rows], []
        for feature in live[:: -(-len(live) // _SAMPLED_COLUMNS)]:
            values = np.sort(design.gather(feature[None])[0, rows].real / roots)
            apart = np.diff(values) > ROUNDINGS * design.eps * np.abs(values).max()
            shares = np.bincount(np.concatenate([[0], np.cumsum(apart)])) / len(rows)
            logs.append(np.log(shares @ shares))
        return float(np.exp(np.mean(logs) * len(live)))

    def held_out(self) -> tuple[list[Array], int]:
        """Deal the rows round. Return their shares in enough folds, and of how many."""
        costly = self.design is not None and self.design.products_are_costly
        total = self.repeats.sum()
        n_folds, folds = int(min(_FOLDS * (1 + costly), total)), []
        needed = math.ceil(n_folds * (_ENOUGH_COSTLY if costly else _ENOUGH) / total)
        for fold in range(min(needed, n_folds)):
            # The middle fold comes first, since it has neither extreme of y.
            stops = np.cumsum(self.repeats) + (n_folds // 2 + fold) % n_folds
            dealt = stops // n_folds - (stops - self.repeats) // n_folds
            folds.append(np.zeros(len(self.weights)))
            folds[-1][self.kept] = (dealt / self.repeats)[self.ranks]
        return folds, n_folds
