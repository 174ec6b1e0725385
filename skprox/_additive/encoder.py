"""From a table's columns to the scaled basis columns that an estimator is given."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._design.base import IN_CACHE
from .._jit import EPS, Array
from .basis import Curve, Levels, join
from .columns import Columns

# A basis is made dense if at least one entry in this many is not zero.
_DENSE = 8
# A factor of a product is clipped at this many standard deviations.
_CLIP = 2.2
# The factor on a product's penalty, so that curves are preferred.
_PAIR = 1.9
# Pickles of version 0.3 name these classes and `Encoder`, in their present modules.
_PARTS = {"Curve": Curve, "Levels": Levels}


class Encoder:
    """Gives each column a few basis columns, and some pairs of columns a product.

    For each basis column, `owners` has its place in `terms`, `penalties` its factor on
    the penalty, and `signs` the sign that its coefficient must have, or 0.
    """

    def fit(
        self, columns: Columns, counts: Array, n_knots: int, monotone: Mapping[Any, int]
    ) -> "Encoder":
        self.terms: list[Any] = list(columns)
        self.parts: list[list[Any]] = []
        # A fractional weight stands for one row, however light.
        owners, signs, kept, counts = [], [], counts > 0, np.ceil(counts)
        for index, (name, column) in enumerate(columns.items()):
            sign, parts = monotone.get(name, 0), []
            part: Curve | Levels
            for values in _views(column[kept]):
                if values.dtype.kind == "f":
                    part = Curve().fit(values, counts[kept], n_knots, bool(sign))
                    signs += [sign] * len(part.pieces) + ([0] if part.has_gaps else [])
                elif sign:  # a calendar would break the order of the dates
                    break
                else:
                    part = Levels().fit(values, counts[kept])
                    signs += [0] * len(part.penalties)
                owners += [index] * len(part.penalties)
                parts.append(part)
            self.parts.append(parts)
        self.owners, self.signs = np.array(owners), np.array(signs)
        self.penalties = np.concatenate([p.penalties for ps in self.parts for p in ps])
        #: The factors of the products, as weights on the basis and their means.
        self.factors, self.means = np.empty((len(owners), 0)), np.empty(0)
        self.pairs: Array = np.empty((2, 0), np.intp)
        return self

    def to_plain(self) -> dict[str, Any]:
        """Return the state as arrays and plain values, which a pickle may hold."""
        parts = [
            [(type(part).__name__, vars(part)) for part in column]
            for column in self.parts
        ]
        return {**vars(self), "parts": parts}

    @classmethod
    def from_plain(cls, state: dict[str, Any]) -> "Encoder":
        """Undo `to_plain`."""
        parts = [
            [_with_state(_PARTS[kind], own) for kind, own in column]
            for column in state["parts"]
        ]
        return _with_state(cls, {**state, "parts": parts})

    def scaled_basis(self, columns: Columns, shares: Array) -> Any:
        """Return the training rows' basis, and learn to scale it to unit variance."""
        basis = self._unscaled(columns)
        squares = sparse.csc_array(
            (basis.data**2, basis.indices, basis.indptr), basis.shape
        )
        self.scales = unit_scales(shares @ basis, shares @ squares)
        del squares
        return self._scaled(basis)

    def add_pairs(
        self, basis: Any, shares: Array, factors: Array, pairs: Array, owners: Array
    ) -> Any:
        """Return `basis` with the products of `pairs` of the `owners`' `factors`."""
        used, places = np.unique(pairs, return_inverse=True)
        self.factors, self.pairs = factors[:, used], places.reshape(pairs.shape)
        self.means = shares @ basis @ self.factors
        columns = products(basis @ self.factors - self.means, self.pairs)
        scales = unit_scales(shares @ columns, shares @ columns**2)
        terms = [tuple(self.terms[i] for i in sorted(pair)) for pair in owners[pairs].T]
        self.terms += dict.fromkeys(terms)
        self.scales = np.append(self.scales, scales)
        self.owners = np.append(self.owners, [self.terms.index(t) for t in terms])
        self.signs = np.append(self.signs, [0] * len(terms))
        self.penalties = np.append(self.penalties, [_PAIR] * len(terms))
        return _beside(basis, columns * scales)

    def transform(self, columns: Columns) -> Any:
        """Return the basis of any rows."""
        basis = self._scaled(self._unscaled(columns))
        if not self.pairs.size:
            return basis
        more = products(basis @ self.factors - self.means, self.pairs)
        return _beside(basis, more * self.scales[basis.shape[1] :])

    def _unscaled(self, columns: Columns) -> Any:
        blocks = [
            part.block(values)
            for name, parts in zip(self.terms, self.parts)
            for part, values in zip(parts, _views(columns[name]))
        ]
        counts, rows, values = join(blocks)
        starts = np.append(0, np.cumsum(counts))
        starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        shape = len(columns[self.terms[0]]), len(counts)
        return sparse.csc_array((values, rows, starts), shape)

    def _scaled(self, basis: Any) -> Any:
        basis.data *= np.repeat(self.scales[: basis.shape[1]], np.diff(basis.indptr))
        is_dense = np.prod(basis.shape) <= max(IN_CACHE, _DENSE * basis.nnz)
        return basis.toarray(order="F") if is_dense else basis


def _with_state(kind: type, state: dict[str, Any]) -> Any:
    made = kind()
    vars(made).update(state)
    return made


def products(factors: Array, pairs: Array) -> Array:
    """Return the products of `pairs` of standardised `factors`, without their tails."""
    clipped = np.clip(factors, -_CLIP, _CLIP)
    return np.asarray(clipped[:, pairs[0]] * clipped[:, pairs[1]])


def unit_scales(means: Array, squares: Array) -> Array:
    """Return what gives columns a variance of 1, or 0 for the constant ones."""
    variances = squares - means**2
    return np.asarray(
        np.where(variances > EPS**0.75 * squares, variances, np.inf) ** -0.5
    )


def _beside(basis: Any, columns: Array) -> Any:
    if sparse.issparse(basis):
        return sparse.hstack([basis, sparse.csc_array(columns)], format="csc")
    return np.vstack([basis.T, columns.T]).T


def _views(column: Array) -> Iterator[Array]:
    """Yield a column. Of dates, yield the time, then the month, weekday and hour."""
    if column.dtype.kind != "M":
        yield column
        return
    yield (column - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    for unit, period in ("M", 12), ("D", 7), ("h", 24):
        places = column.astype(f"datetime64[{unit}]").astype(np.int64) % period
        yield np.where(np.isnat(column), np.array(None), places)
