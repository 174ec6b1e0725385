"""The search for pairs of columns whose products explain what a fit has left."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from .._design.lookup.matrix import Bins, count
from .._estimators.inputs.rows import Rows
from .._jit import EPS, TINY, Array
from .._linalg.ranking import largest
from .basis import Levels
from .encoder import BinnedRows, Encoder, Part, make_part
from .factors import Factors, make_factors
from .residuals import Residuals
from .scores import Grid, Product, score_weights, significant
from .smooth import smooth_products

#: The commonest levels of a factor that enter a pair.
LEVELS = 128
# The strongest axes whose grids are scored, and the most rows that are counted.
_AXES, _ROWS = 64, 100_000
# The strongest axes, and the most rows, on which a lasso chooses smooth products.
_SMOOTH_AXES, _SMOOTH_ROWS = 12, 20_000
# A round is worth another fit if it promises this share of the loss.
_LEAST_GAIN = 0.002


class PairSearch:
    """Adds products to an `encoder`, in rounds.

    Only `columns` may enter. `wanted` is the model's `interactions`, and `given` holds
    the rows' weights and groups, which make `n_independent` observations.
    """

    def __init__(
        self,
        encoder: Encoder,
        training: BinnedRows,
        columns: list[Any],
        wanted: Any,
        given: Rows,
        n_independent: float,
    ) -> None:
        self.encoder, self.training, self.wanted = encoder, training, wanted
        self.given, self.n_independent = given, n_independent
        self.singles, self.is_first = list(encoder.spans()), True
        #: The only pairs of names that may enter, once they are known.
        self.chosen: set[frozenset] | None = None
        if isinstance(wanted, list | tuple):
            self.chosen = set(map(frozenset, wanted))
        #: Each part that may enter, with its axis in a grid, and its entries there.
        self.candidates = [
            (part, span, *self._axis_in_grids(part))
            for part, span in self.singles
            if part.term in columns
        ]

    def extend(self, coef: Array, residuals: Residuals) -> bool:
        """Replace the products that `coef` leaves out by new ones, if there are any."""
        factors = self._factors(coef, residuals)
        rows = _spaced(residuals.shares, _ROWS)
        n = self.n_independent * len(rows) / np.count_nonzero(residuals.shares)
        bins = self._bins(factors, rows)
        weights = score_weights(residuals.take(rows), n)
        grids = [
            Grid(first, second, bins, weights)
            for first, second in itertools.permutations(factors, 2)
            if first.axis < second.axis and self._may_pair(first.axis, second.axis)
        ]
        if self.chosen is None and self.wanted != "auto":
            ranked = sorted(grids, key=lambda grid: -grid.top)
            names = dict.fromkeys(self._names(*grid.axes) for grid in ranked)
            self.chosen = set(list(names)[: self.wanted])
            grids = [grid for grid in grids if self._may_pair(*grid.axes)]

        found, gain = significant(grids)
        if gain < _LEAST_GAIN * n:
            found = []
        if self.is_first and self.chosen is None:
            found += self._smooth(factors, grids, residuals)
        elif self.is_first:
            found += [product for grid in grids for product in grid.basic()]
        self.is_first = False
        if found:
            self._replace_products([*self._in_use(coef), *found])
        return bool(found)

    def _names(self, *axes: int) -> frozenset:
        return frozenset(self.encoder.axes[axis].column for axis in axes)

    def _may_pair(self, first: int, second: int) -> bool:
        names = self._names(first, second)
        return len(names) == 2 and (self.chosen is None or names in self.chosen)

    def _bins(self, factors: list[Factors], rows: Array) -> dict[int, Bins]:
        return {each.axis: self.training.bins[each.axis].take(rows) for each in factors}

    def _axis_in_grids(self, part: Part) -> tuple[int, Array]:
        """Return a part's own axis, or a new one of its commonest levels."""
        (number,) = part.axes
        axis, bins = self.encoder.axes[number], self.training.bins[number]
        if not isinstance(axis, Levels) or len(axis.levels) <= LEVELS:
            return number, np.arange(axis.size)
        common = np.sort(largest(part.weights[:-1], LEVELS))
        codes = np.full(axis.size, LEVELS, np.uint32)
        codes[common] = np.arange(LEVELS)
        self.encoder.axes.append(axis.restrict(common))
        self.training.bins.append(Bins(codes[bins.codes], bins.places, LEVELS + 1))
        return len(self.encoder.axes) - 1, np.append(common, axis.size - 1)

    def _factors(self, coef: Array, residuals: Residuals) -> list[Factors]:
        """Return those of the strongest axes. Unused ones rank by their gradient."""
        found, slopes = [], residuals.slopes * residuals.shares
        for part, span, number, entries in self.candidates:
            own = coef[:, span]
            effect = (own[np.abs(own).sum(axis=1).argmax()] @ part.tables)[entries]
            axis, bins = self.encoder.axes[number], self.training.bins[number]
            factors = make_factors(number, axis, bins, residuals.shares, effect)
            if len(factors.tables):
                sums = count([self.training.bins[part.axes[0]]], slopes)
                gradient = sums @ part.tables.T
                found.append((-factors.importance, -np.abs(gradient).max(), factors))
        found.sort(key=lambda each: each[:2])
        most = None if isinstance(self.wanted, list | tuple) else _AXES
        return [factors for *_, factors in found[:most]]

    def _smooth(
        self, factors: list[Factors], grids: list[Grid], residuals: Residuals
    ) -> list[Product]:
        """Try the strongest axes. Unused ones rank by their best product."""
        tops: dict[int, float] = defaultdict(float)
        for grid in grids:
            for axis in grid.axes:
                tops[axis] = max(tops[axis], grid.top)
        ranked = sorted(factors, key=lambda each: (-each.importance, -tops[each.axis]))
        factors, rows = ranked[:_SMOOTH_AXES], _spaced(residuals.shares, _SMOOTH_ROWS)
        return smooth_products(
            factors,
            {grid.axes for grid in grids},
            self._bins(factors, rows),
            residuals.take(rows),
            self.given.take(rows, len(residuals.shares)),
        )

    def _in_use(self, coef: Array) -> list[Product]:
        return [
            Product(part.axes, table, penalty)
            for part, span in self.encoder.spans()
            if len(part.axes) == 2
            for table, penalty, own in zip(part.tables, part.penalties, coef[:, span].T)
            if own.any()
        ]

    def _replace_products(self, products: list[Product]) -> None:
        encoder, by_grid = self.encoder, defaultdict(list)
        for product in products:
            by_grid[product.axes].append(product)
        encoder.parts = [part for part, _ in self.singles]
        names = encoder.terms
        for axes in sorted(by_grid):
            _, tables, penalties = map(np.array, zip(*_distinct(by_grid[axes])))
            term = tuple(sorted(self._names(*axes), key=names.index))
            signs = np.zeros(len(tables), int)
            encoder.parts.append(
                make_part(term, axes, tables, penalties, signs, self.training)
            )


def _spaced(shares: Array, most: int) -> Array:
    """Return at most so many rows of positive weight, evenly spaced."""
    rows = np.flatnonzero(shares)
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]


def _distinct(products: list[Product]) -> list[Product]:
    """Leave out each product that is a multiple of an earlier one."""
    tables = np.array([product.table for product in products])
    tables /= np.linalg.norm(tables, axis=1, keepdims=True) + TINY
    cosines = np.tril(np.abs(tables @ tables.T), -1).max(axis=1)
    return list(itertools.compress(products, cosines < 1 - EPS**0.5))
