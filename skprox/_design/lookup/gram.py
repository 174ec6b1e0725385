"""The Gram matrix of lookup tables, from two-way counts.

Z. Li and S. N. Wood, "Faster model matrix crossproducts for large generalized linear
models with discretized covariates", Statistics and Computing 30, 2020.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._jit import Array
from ..base import SLAB
from ..kernels import combine
from . import kernels
from .matrix import LookupMatrix, Term, count

# For a term of at most this many columns, multiplying the explicit columns gives their
# Gram entries sooner than two-way counts against every other term do.
_FEW = 4
# The entries in a slab of built columns, which stays in the cache while it is counted.
_CACHED_SLAB = 2**17


class SplitGram(NamedTuple):
    """A Gram matrix whose block between the levels of large factors stays sparse."""

    is_level: Array
    #: The whole rows of all the other columns.
    rows: Array
    #: The levels' block is this, less the outer product of their `means`.
    among_levels: Any
    means: Array

    def product(self, coef: Array) -> Array:
        """Return ``coef @ gram``."""
        is_level, out = self.is_level, np.zeros(coef.shape)
        if len(self.rows):
            for row, own in zip(out, coef.compress(~is_level, axis=1)):
                combine(self.rows, own, row)
        levels = coef[:, is_level]
        if levels.any():
            out[:, ~is_level] += (coef * is_level) @ self.rows.T
            out[:, is_level] += levels @ self.among_levels
            out[:, is_level] -= np.outer(levels @ self.means, self.means)
        return out

    def restrict(self, features: Array) -> "SplitGram":
        """Return the Gram matrix of some columns."""
        is_level = self.is_level[features]
        others = (np.cumsum(~self.is_level) - 1)[features[~is_level]]
        levels = (np.cumsum(self.is_level) - 1)[features[is_level]]
        rows = self.rows[others].take(features, axis=1)
        among = self.among_levels[levels][:, levels]
        return SplitGram(is_level, rows, among, self.means[levels])

    def toarray(self) -> Array:
        """Return it whole."""
        is_level = self.is_level
        if not is_level.any():
            return self.rows
        gram = np.empty((len(is_level),) * 2)
        gram[~is_level], gram[:, ~is_level] = self.rows, self.rows.T
        among = self.among_levels.toarray() - np.outer(self.means, self.means)
        gram[np.ix_(is_level, is_level)] = among
        return gram


def mark_levels(X: LookupMatrix) -> Array:
    """Mark the columns of the factors that have many levels."""
    is_level = np.zeros(X.shape[1], bool)
    for term in X.terms:
        is_level[term.columns] = term.has_many_levels
    return is_level


def sums_of_squares(X: LookupMatrix, shares: Array) -> Array:
    """Return each column's sum of squares, with the rows weighted by `shares`."""
    squares = np.zeros(X.shape[1])
    for term in X.terms:
        if not _is_built(term):
            weighted = term.tables @ _two_way(term, term, shares)
            squares[term.columns] = (weighted * term.tables).sum(axis=1)
    built = _built_columns(X)
    for rows, slab in X[:, built].slabs(SLAB):
        squares[built] += np.einsum("ij,ij,i->j", slab, slab, shares[rows])
    return squares


def split_gram(
    X: LookupMatrix, shares: Array, means: Array, scales: Array
) -> SplitGram:
    """Return the Gram matrix of ``(X - means) * scales``, whose rows have `shares`."""
    is_level = mark_levels(X)
    others, levels = np.flatnonzero(~is_level), np.flatnonzero(is_level)
    row_of = np.cumsum(~is_level) - 1
    rows = np.zeros((len(others), X.shape[1]))

    def write(first: Array, second: Array, block: Array) -> None:
        rows[row_of[first, None], second] = block
        if not is_level[second[0]]:
            rows[row_of[second, None], first] = block.T

    counted = [term for term in X.terms if not _is_built(term)]
    counted.sort(key=lambda term: term.has_many_levels)
    for a, b in itertools.combinations_with_replacement(counted, 2):
        if not a.has_many_levels:
            write(a.columns, b.columns, a.tables @ _two_way(a, b, shares) @ b.tables.T)
    built = _built_columns(X)
    if len(built):
        among_built, counts = _with_built(X[:, built], counted, shares)
        write(built, built, among_built)
        for term, own in zip(counted, counts):
            write(built, term.columns, (term.tables @ own).T)

    for row, mean, scale in zip(rows, means[others], scales[others]):
        row -= mean * means
        row *= scale * scales
    factors = sparse.diags_array(scales[levels])
    among = factors @ _among_levels(X[:, levels], shares) @ factors
    return SplitGram(is_level, rows, among.tocsr(), (means * scales)[levels])


def _is_built(term: Term) -> bool:
    """Tell whether to build a term's columns. Two pairs would need a four-way count."""
    is_narrow = len(term.columns) <= _FEW and not term.has_many_levels
    return is_narrow or len(term.axes) == 2


def _built_columns(X: LookupMatrix) -> Array:
    columns = [term.columns for term in X.terms if _is_built(term)]
    return np.concatenate([np.empty(0, np.intp), *columns])


def _two_way(a: Term, b: Term, shares: Array) -> Any:
    """Return the weight in each cell of the axes of two single terms."""
    if a is b and a.has_many_levels:
        return sparse.diags_array(count(a.axes, shares[None])[0])
    return count(a.axes + b.axes, shares[None])[0]


def _among_levels(X: LookupMatrix, shares: Array) -> Any:
    """Return the Gram matrix of factors, from their sparse columns."""
    weighted, starts = sparse.csr_array(X.shape), np.arange(len(shares) + 1)
    for (axis,), tables, columns in X.terms:
        shape = len(shares), axis.size
        rows = sparse.csr_array((np.sqrt(shares), axis.codes, starts), shape)
        placed = sparse.eye_array(X.shape[1], format="csr")[columns]
        weighted += rows @ (tables.T @ placed)
    return weighted.T @ weighted


def _with_built(
    built: LookupMatrix, counted: list[Term], shares: Array
) -> tuple[Array, list[Array]]:
    """Return the Gram matrix of `built`, and its sums in the other terms' entries."""
    size = built.shape[1]
    gram, axes = np.zeros((size, size)), [term.axes[0] for term in counted]
    counts = [np.zeros((axis.size, size)) for axis in axes]
    height = max(_CACHED_SLAB // size, 1)
    for rows, slab in built.slabs(SLAB):
        roots = np.sqrt(shares[rows])[:, None]
        slab *= roots
        gram += slab.T @ slab
        weighted = np.multiply(slab, roots, order="C")
        parts = [axis.take(rows) for axis in axes]
        for start in range(0, len(slab), height):
            span = slice(start, start + height)
            for (codes, places, _), out in zip(parts, counts):
                kernels.count_many(codes[span], places[span], weighted[span], out)
    return gram, counts
