"""The basis of an additive model, held as each row's place in some lookup tables."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._jit import Array
from . import kernels


class Bins(NamedTuple):
    """Where each row lies on an axis of `size` entries: a curve's knots, or levels."""

    #: The entry at or before the row, and the share of the way to the next one. Codes
    #: are unsigned, so that the kernels need no test for wraparound.
    codes: Array
    places: Array
    size: int

    def take(self, rows: Array | slice) -> "Bins":
        """Return the bins of some rows."""
        codes, places = (np.ascontiguousarray(each[rows]) for each in self[:2])
        return Bins(codes, places, self.size)


class Term(NamedTuple):
    """Some `columns` of a matrix, which are all tables on the same one or two axes."""

    axes: tuple[Bins, ...]
    #: A flat table for each column. Those of a factor with many levels are sparse.
    tables: Any
    columns: Array

    def add_values(self, tables: Array, out: Array) -> None:
        """Add the value of each of some dense `tables` at each row to `out`."""
        tables, first = np.ascontiguousarray(tables), self.axes[0]
        if len(self.axes) == 1:
            kernels.interpolate(first.codes, first.places, tables, out)
        else:
            grids = tables.reshape(len(tables), first.size, -1)
            kernels.interpolate_grids(first[:2], self.axes[1][:2], grids, out)

    @property
    def has_many_levels(self) -> bool:
        """Whether the tables are sparse."""
        return bool(sparse.issparse(self.tables))


def count(axes: Sequence[Bins], weights: Array) -> Array:
    """Share each row of `weights` among the entries of a table on one or two axes."""
    out = np.zeros((len(weights), *(axis.size for axis in axes)))
    if len(axes) == 1:
        kernels.count(axes[0].codes, axes[0].places, weights, out)
    else:
        kernels.count_grids(axes[0][:2], axes[1][:2], weights, out)
    return out


class LookupMatrix:
    """A real matrix of `shape`. The columns that no term has are zero.

    A product takes one lookup for each term and row, however many columns a term has.
    It can be indexed by rows, and by distinct columns.
    """

    ndim, dtype = 2, np.dtype(np.float64)

    def __init__(self, terms: list[Term], shape: tuple[int, int]) -> None:
        self.terms, self.shape, self.size = terms, shape, math.prod(shape)

    def __getitem__(self, key: Any) -> "LookupMatrix":
        rows, features = key if isinstance(key, tuple) else (key, Ellipsis)
        part = self if _is_all(features) else self._on_features(features)
        return part if _is_all(rows) else part._on_rows(rows)

    def __matmul__(self, coef: Array) -> Array:
        return self.dot(coef[None])[0] if coef.ndim == 1 else self.dot(coef.T).T

    def dot(self, coef: Array) -> Array:
        """Return the product with each row of `coef`."""
        out = np.zeros((len(coef), self.shape[0]))
        for term in self.terms:
            own = coef[:, term.columns]
            if own.any():
                term.add_values(own @ term.tables, out)
        return out

    def adjoint(self, data: Array) -> Array:
        """Return the transpose's product with each row of `data`."""
        data = np.ascontiguousarray(data, self.dtype)
        out = np.zeros((len(data), self.shape[1]))
        for term in self.terms:
            counts = count(term.axes, data).reshape(len(data), -1)
            out[:, term.columns] = (term.tables @ counts.T).T
        return out

    def toarray(self) -> Array:
        """Return the matrix itself, in Fortran's order."""
        out = np.zeros(self.shape[::-1])
        for term in self.terms:
            tables = term.tables.toarray() if term.has_many_levels else term.tables
            values = np.zeros((len(tables), self.shape[0]))
            term.add_values(tables, values)
            out[term.columns] = values
        return out.T

    def slabs(self, entries: int) -> Iterator[tuple[slice, Array]]:
        """Yield runs of rows, and the matrix on each, of about so many `entries`."""
        height = max(entries // max(self.shape[1], 1), 1)
        for start in range(0, self.shape[0], height):
            rows = slice(start, start + height)
            yield rows, self[rows].toarray()

    def _on_features(self, features: Array) -> "LookupMatrix":
        positions, terms = np.full(self.shape[1], -1), []
        positions[features] = np.arange(len(features))
        for axes, tables, columns in self.terms:
            kept = np.flatnonzero(positions[columns] >= 0)
            if len(kept):
                terms.append(Term(axes, tables[kept], positions[columns[kept]]))
        return LookupMatrix(terms, (self.shape[0], len(features)))

    def _on_rows(self, rows: Array | slice) -> "LookupMatrix":
        shared = {id(axis): axis for term in self.terms for axis in term.axes}
        taken = {key: axis.take(rows) for key, axis in shared.items()}
        terms = [
            term._replace(axes=tuple(taken[id(axis)] for axis in term.axes))
            for term in self.terms
        ]
        n_rows = len(np.broadcast_to(False, self.shape[0])[rows])
        return LookupMatrix(terms, (n_rows, self.shape[1]))


def _is_all(index: Any) -> bool:
    return index is Ellipsis or (isinstance(index, slice) and index == slice(None))
