"""Scoring every product of two axes' factors at once, by two-way counts."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._design.lookup.matrix import Bins, count
from .._jit import TINY, Array
from .._linalg.ranking import largest
from .factors import Factors
from .residuals import Residuals

# Factors on the penalty, so that curves are preferred to products.
_PRODUCT, _SMOOTH_PRODUCT = 1.3, 1.9
# On a grid that holds more than noise, a product needs this z. At 2, fits get worse.
_LEAST_Z = 3.0
# The most products that a round adds: on one grid, and in all.
_PER_GRID, _PER_ROUND = 40, 600
# The most products of lines and levels that a wanted pair gets whatever their z.
_BASIC = 64


class Product(NamedTuple):
    """A table on the grid of two axes, and its factor on the penalty."""

    axes: tuple[int, ...]
    table: Array
    penalty: float


def smooth_product(axes: tuple[int, int], first: Array, second: Array) -> Product:
    """Return the product of two of the factors that are `smooth`."""
    return Product(axes, np.outer(first, second).ravel(), _SMOOTH_PRODUCT)


def score_weights(residuals: Residuals, n_independent: float) -> Array:
    """Return each row's part of a score, and of two estimates of its variance.

    The squared residuals allow for uneven noise. They miss it where a rare class has no
    event, which the loss's curvature does not.
    """
    slopes, curvatures, shares = residuals
    dispersions = (slopes**2 @ shares) / (curvatures @ shares + TINY)
    variances = np.vstack([slopes**2, dispersions[:, None] * curvatures])
    return np.ascontiguousarray(np.vstack([slopes, variances / n_independent]) * shares)


class Grid:
    """The residuals on the grid of two axes, from the rows' `score_weights`."""

    def __init__(
        self, first: Factors, second: Factors, bins: dict[int, Bins], weights: Array
    ) -> None:
        self.first, self.second = first, second
        self.axes = first.axis, second.axis
        cells = count([bins[first.axis], bins[second.axis]], weights)
        #: For each output: the sums of the slopes, and their two variances.
        self._cells = cells.reshape(3, -1, *cells.shape[1:])
        #: The largest z of any product, under the larger of its two variances.
        self.top = float(self._z(self._cells[0], self._deviations()).min(axis=0).max())

    @property
    def size(self) -> int:
        """The number of products."""
        return len(self.first.tables) * len(self.second.tables)

    def pursue(self) -> Iterator[tuple[float, Product]]:
        """Yield products and their z, by matching pursuit on the cells.

        The best products are nearly the same, so each is fitted before the next is
        chosen. The columns' own terms will move with it, so they are taken out of it.
        """
        sums, deviations = self._cells[0].copy(), self._deviations()
        for _ in range(_PER_GRID):
            both = self._z(sums, deviations)
            z = both.min(axis=0)
            # The z under the curvature ranks the products as the loss does.
            output, i, j = np.unravel_index(
                np.argmax(both[1] * (z >= _LEAST_Z)), z.shape
            )
            if z[output, i, j] < _LEAST_Z:
                return
            product = self._product(i, j)
            yield float(z[output, i, j]), product
            weights = self._cells[2, output]
            table = _without_margins(product.table.reshape(weights.shape), weights)
            slope = np.vdot(sums[output], table) / (np.vdot(weights, table**2) + TINY)
            sums[output] -= slope * weights * table

    def basic(self) -> Iterator[Product]:
        """Yield the products of lines, levels and fitted effects."""
        z = self._z(self._cells[0], self._deviations())[1].max(axis=0)
        z = z[: self.first.n_basic, : self.second.n_basic]
        for flat in largest(z.ravel(), min(_BASIC, z.size)):
            yield self._product(*np.unravel_index(flat, z.shape))
        for u in self.first.smooth:
            yield from (smooth_product(self.axes, u, v) for v in self.second.smooth)

    def _product(self, i: np.intp, j: np.intp) -> Product:
        table = np.outer(self.first.tables[i], self.second.tables[j])
        return Product(self.axes, table.ravel(), _PRODUCT)

    def _deviations(self) -> Array:
        variances = self.first.squares @ self._cells[1:] @ self.second.squares.T
        return np.asarray(np.sqrt(np.abs(variances) + TINY))

    def _z(self, sums: Array, deviations: Array) -> Array:
        """Return each product's z, by estimate of the variance and by output."""
        return np.abs(self.first.tables @ sums @ self.second.tables.T) / deviations


def significant(grids: Sequence[Grid]) -> tuple[list[Product], float]:
    """Return the best products of the grids that hold more than noise.

    Among m products, noise reaches a z of √(2 log m). Also return the gain that the
    grids promise, which is their largest z² beyond that.
    """
    by_chance = math.sqrt(2 * math.log(sum(grid.size for grid in grids) + 1))
    chosen = [grid for grid in grids if grid.top > by_chance]
    found = [each for grid in chosen for each in grid.pursue()]
    found.sort(key=lambda each: -each[0])
    gain = sum(grid.top**2 - by_chance**2 for grid in chosen)
    return [product for _, product in found[:_PER_ROUND]], gain


def _without_margins(table: Array, weights: Array) -> Array:
    for axis in 1, 0:
        totals = weights.sum(axis, keepdims=True) + TINY
        table = table - (weights * table).sum(axis, keepdims=True) / totals
    return table
