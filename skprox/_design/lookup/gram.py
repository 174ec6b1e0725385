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

# The entries in a slab of pairs' columns, which stays in the cache while it is counted.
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
        if len(term.axes) == 1:
            weighted = term.tables @ _two_way(term, term, shares)
            squares[term.columns] = (weighted * term.tables).sum(axis=1)
    pairs = _pair_columns(X)
    for rows, slab in X[:, pairs].slabs(SLAB):
        squares[pairs] += np.einsum("ij,ij,i->j", slab, slab, shares[rows])
    return squares


def split_gram(
    X: LookupMatrix, shares: Array, means: Array, scales: Array
) -> SplitGram:
    """Return the Gram matrix of ``(X - means) * scales``, whose rows have `shares`."""
    is_level = mark_levels(X)
    others, levels = np.flatnonzero(~is_level), np.flatnonzero(is_level)
    #: The row that each of the other columns has.
    row_of = np.cumsum(~is_level) - 1
    rows = np.zeros((len(others), X.shape[1]))

    def write(first: Array, second: Array, block: Array) -> None:
        rows[row_of[first, None], second] = block
        if not is_level[second[0]]:
            rows[row_of[second, None], first] = block.T

    singles = [term for term in X.terms if len(term.axes) == 1]
    singles.sort(key=lambda term: term.has_many_levels)
    for a, b in itertools.combinations_with_replacement(singles, 2):
        if not a.has_many_levels:
            write(a.columns, b.columns, a.tables @ _two_way(a, b, shares) @ b.tables.T)
    pairs = _pair_columns(X)
    if len(pairs):
        among_pairs, counts = _with_pairs(X[:, pairs], singles, shares)
        write(pairs, pairs, among_pairs)
        for term, own in zip(singles, counts):
            write(pairs, term.columns, (term.tables @ own).T)

    for row, mean, scale in zip(rows, means[others], scales[others]):
        row -= mean * means
        row *= scale * scales
    factors = sparse.diags_array(scales[levels])
    among = factors @ _among_levels(X[:, levels], shares) @ factors
    return SplitGram(is_level, rows, among.tocsr(), (means * scales)[levels])


def _pair_columns(X: LookupMatrix) -> Array:
    columns = [term.columns for term in X.terms if len(term.axes) == 2]
    return np.concatenate([np.empty(0, np.intp), *columns])


def _two_way(a: Term, b: Term, shares: Array) -> Any:
    """Return the weight in each cell of the axes of two single terms."""
    first, second = a.axes[0], b.axes[0]
    if not (a.has_many_levels and b.has_many_levels):
        return count([first, second], shares[None])[0]
    if a is b:
        return sparse.diags_array(count([first], shares[None])[0])
    shape = first.size, second.size
    return sparse.csr_array((shares, (first.codes, second.codes)), shape)


def _among_levels(X: LookupMatrix, shares: Array) -> Any:
    if not X.terms:
        return sparse.csr_array((0, 0))
    blocks = [
        [a.tables @ _two_way(a, b, shares) @ b.tables.T for b in X.terms]
        for a in X.terms
    ]
    order = np.argsort(np.concatenate([t.columns for t in X.terms]), kind="stable")
    return sparse.block_array(blocks, format="csr")[order][:, order]


def _with_pairs(
    pairs: LookupMatrix, singles: list[Term], shares: Array
) -> tuple[Array, list[Array]]:
    """Return the Gram matrix of `pairs`, and their sums in each single term's entries.

    Counts on three or four axes would be too many, so these columns are built.
    """
    size = pairs.shape[1]
    gram, axes = np.zeros((size, size)), [term.axes[0] for term in singles]
    counts = [np.zeros((axis.size, size)) for axis in axes]
    height = max(_CACHED_SLAB // size, 1)
    for rows, slab in pairs.slabs(SLAB):
        roots = np.sqrt(shares[rows])[:, None]
        slab *= roots
        gram += slab.T @ slab
        weighted, parts = (
            np.multiply(slab, roots, order="C"),
            [a.take(rows) for a in axes],
        )
        for start in range(0, len(slab), height):
            span = slice(start, start + height)
            for (codes, places, _), out in zip(parts, counts):
                kernels.count_many(codes[span], places[span], weighted[span], out)
    return gram, counts
