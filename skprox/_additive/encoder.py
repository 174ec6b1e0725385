"""From a table's columns to the scaled basis columns that an estimator is given."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._design.lookup.gram import sums_of_squares
from .._design.lookup.matrix import Bins, LookupMatrix, Term, count
from .._jit import EPS, Array
from .basis import Axis, Curve, Levels
from .columns import Columns
from .dictionary import Shape, offers
from .old_models import ClippedEffect

_AXES: dict[str, Any] = {kind.__name__: kind for kind in (Curve, Levels, ClippedEffect)}


class Part(NamedTuple):
    """The basis columns of a `term` on one axis, or on the grid of two."""

    #: A column's name, or a tuple of two.
    term: Any
    #: Their positions in `Encoder.axes`.
    axes: tuple[int, ...]
    #: For each basis column: its table, its factor on the penalty, and its sign or 0.
    tables: Any
    penalties: Array
    signs: Array
    #: The training weight that is nearest to each entry.
    weights: Array


class BinnedRows(NamedTuple):
    """The training rows: their bins on each of the encoder's axes, and weights."""

    bins: list[Bins]
    weights: Array

    @property
    def shares(self) -> Array:
        """The weights, scaled to a sum of 1."""
        return self.weights / self.weights.sum()


@dataclasses.dataclass
class Encoder:
    """The basis: `parts` on `axes`. Pickles of version 0.3 name this class."""

    axes: list[Axis]
    parts: list[Part]

    @property
    def terms(self) -> list[Any]:
        """Every column, and every pair that has a basis column."""
        return list(dict.fromkeys(part.term for part in self.parts))

    @property
    def owners(self) -> Array:
        """The position in `terms` of each basis column's."""
        numbers = {term: number for number, term in enumerate(self.terms)}
        sizes = [len(part.penalties) for part in self.parts]
        return np.repeat([numbers[part.term] for part in self.parts], sizes)

    @property
    def levels(self) -> dict[Any, list[Any]]:
        """Each text column's levels, from its first axis. A pair's may have fewer."""
        axes = (axis for axis in reversed(self.axes) if axis.part == "level")
        return {axis.column: axis.levels for axis in axes if isinstance(axis, Levels)}

    def joined(self, field: str) -> Array:
        """Return the "penalties" or the "signs" of all the basis columns."""
        return np.concatenate([getattr(part, field) for part in self.parts])

    def spans(self) -> Iterator[tuple[Part, Array]]:
        """Yield each part, and the numbers of its basis columns."""
        start = 0
        for part in self.parts:
            yield part, np.arange(start, start + len(part.penalties))
            start += len(part.penalties)

    def matrix(self, training: BinnedRows) -> LookupMatrix:
        """Return the basis of the training rows."""
        terms = _terms(self.spans(), training.bins)
        return LookupMatrix(terms, (len(training.weights), len(self.owners)))

    def transform(self, columns: Columns, coef: Array) -> LookupMatrix:
        """Return the basis of any rows, but for the parts where `coef` is zero."""
        parts = [(part, span) for part, span in self.spans() if coef[..., span].any()]
        axes = {number: self.axes[number] for part, _ in parts for number in part.axes}
        bins = {k: axis.locate(columns[axis.column]) for k, axis in axes.items()}
        n_rows = len(next(iter(columns.values())))
        return LookupMatrix(_terms(parts, bins), (n_rows, coef.shape[-1]))

    def by_term(self, basis: LookupMatrix) -> dict[Any, LookupMatrix]:
        """Return the matrices, one for each term, that add up to `basis`."""
        terms, owners = self.terms, self.owners
        found = {term: LookupMatrix([], basis.shape) for term in terms}
        for each in basis.terms:
            found[terms[owners[each.columns[0]]]].terms.append(each)
        return found

    def to_plain(self) -> dict[str, Any]:
        """Return the state as arrays and plain values, which a pickle may hold."""
        axes = [(type(axis).__name__, dataclasses.asdict(axis)) for axis in self.axes]
        parts = [part._asdict() for part in self.parts]
        for part in parts:
            tables = part["tables"]
            if sparse.issparse(tables):
                arrays = tables.data, tables.indices, tables.indptr
                part["tables"] = arrays, tables.shape
        return {"axes": axes, "parts": parts}

    @classmethod
    def from_plain(cls, state: dict[str, Any]) -> "Encoder":
        """Undo `to_plain`."""
        parts = [Part(**fields) for fields in state["parts"]]
        for index, part in enumerate(parts):
            if isinstance(part.tables, tuple):
                parts[index] = part._replace(tables=sparse.csr_array(*part.tables))
        return cls([_AXES[kind](**fields) for kind, fields in state["axes"]], parts)


def _terms(spans: Iterable[tuple[Part, Array]], bins: Any) -> list[Term]:
    return [
        Term(tuple(bins[number] for number in part.axes), part.tables, span)
        for part, span in spans
    ]


def encode(
    columns: Columns, counts: Array, shapes: Mapping[Any, Shape], training: BinnedRows
) -> Encoder:
    """Give each column its basis, and add its bins to `training`.

    `counts` are the rows that each row stands for.
    """
    encoder = Encoder([], [])
    kept = slice(None) if counts.all() else counts > 0
    for name, column in columns.items():
        for offer in offers(name, column[kept], counts[kept], shapes[name]):
            axes = (len(encoder.axes),)
            encoder.axes.append(offer.axis)
            training.bins.append(offer.axis.locate(column))
            encoder.parts.append(make_part(name, axes, *offer[1:], training))
    return encoder


def make_part(
    term: Any,
    axes: tuple[int, ...],
    tables: Any,
    penalties: Array,
    signs: Array,
    training: BinnedRows,
) -> Part:
    """Return a part whose basis columns have a variance of 1, or are 0."""
    bins, shares = tuple(training.bins[axis] for axis in axes), training.shares
    nearest = [each._replace(places=1.0 * (each.places > 0.5)) for each in bins]
    weights = count(nearest, training.weights[None]).ravel()
    if len(axes) == 2:  # a product can be far larger in a cell that no row has
        seen = tables[:, weights > 0]
        tables = np.clip(tables, seen.min(axis=1)[:, None], seen.max(axis=1)[:, None])
    own = Term(bins, tables, np.arange(len(penalties)))
    matrix = LookupMatrix([own], (len(shares), len(penalties)))
    scales = unit_scales(
        matrix.adjoint(shares[None])[0], sums_of_squares(matrix, shares)
    )
    if sparse.issparse(tables):
        tables = sparse.csr_array(sparse.diags_array(scales) @ tables)
    else:
        tables = tables * scales[:, None]
    return Part(term, axes, tables, penalties, signs, weights)


def unit_scales(means: Array, squares: Array) -> Array:
    """Return what gives columns a variance of 1, or 0 for the constant ones."""
    variances = squares - means**2
    return np.asarray(
        np.where(variances > EPS**0.75 * squares, variances, np.inf) ** -0.5
    )
