"""A matrix of lookup tables as a design."""

import numpy as np
from scipy import sparse

from ..._jit import Array
from ..base import MAX_GRAM, Design
from .gram import SplitGram, mark_levels, split_gram, sums_of_squares
from .matrix import LookupMatrix

# Up to this many columns, two-way counts give the whole Gram matrix for less than it
# costs to gather a working set.
_WHOLE_GRAM = 2048
# With more levels than this, their coefficients are found by backfitting, and stay out
# of the Cholesky factors, whose cost grows with the cube of the columns.
_MANY_LEVELS = 512
# A pass over the rows costs as much as this many entries of a Gram matrix, per lookup.
_ENTRIES_PER_LOOKUP = 3
# A working set may copy this many entries (512 MiB), or so many columns for each term.
_GATHERED, _GATHERED_PER_TERM = 2**26, 4


class LookupDesign(Design):
    """A `LookupMatrix`. It is centred implicitly."""

    matrix: LookupMatrix
    max_spectrum = 1024

    @property
    def levels(self) -> Array:
        levels = np.flatnonzero(mark_levels(self.matrix))
        is_split = (
            len(levels) > _MANY_LEVELS and self.shape[1] - len(levels) <= MAX_GRAM
        )
        return levels if is_split else levels[:0]

    @property
    def max_direct(self) -> int:  # type: ignore[override]
        return _MANY_LEVELS if len(self.levels) else MAX_GRAM

    @property
    def max_gathered(self) -> int:
        by_terms = _GATHERED_PER_TERM * len(self.matrix.terms)
        return min(max(_GATHERED // self.shape[0], by_terms), MAX_GRAM)

    @property
    def uses_gram(self) -> bool:
        is_small = self.shape[1] <= _WHOLE_GRAM and not len(self.levels)
        return self._keeps_gram or is_small

    @property
    def has_bulky_folds(self) -> bool:
        return True

    def _dot(self, coef: Array) -> Array:
        return self.matrix.dot(coef)

    def _adjoint(self, data: Array) -> Array:
        return self.matrix.adjoint(data)

    def _raw_squares(self) -> Array:
        return sums_of_squares(self.matrix, self.roots**2)

    def _subtract_row(self, row: int, columns: Array) -> Array:
        shift = self.matrix.adjoint(np.eye(1, self.shape[0], row))[0] * columns
        terms = []
        for term in self.matrix.terms:
            own = shift[term.columns, None]
            if term.has_many_levels:
                ones = sparse.csr_array(np.ones((1, term.tables.shape[1])))
                own = sparse.csr_array(own) @ ones
            terms.append(term._replace(tables=term.tables - own))
        self.matrix = LookupMatrix(terms, self.shape)
        return shift

    def _split_gram(self) -> SplitGram:
        if "split Gram" not in self.factors:
            means = np.zeros(self.shape[1]) if self.mean is None else self.mean
            scales = (self.squares > 0) * (1.0 if self.scale is None else self.scale)
            gram = split_gram(self.matrix, self.roots**2, means, scales)
            self.factors["split Gram"] = gram
        return self.factors["split Gram"]

    def _form_gram(self) -> Array:
        return self._split_gram().toarray()

    def _has_quick_split(self) -> bool:
        """Tell whether a product with the split Gram matrix beats two with X."""
        (n, p), terms = self.shape, self.matrix.terms
        sizes = np.array([len(term.columns) for term in terms if term.has_many_levels])
        among_levels = 2 * np.tril(np.minimum(np.outer(sizes, sizes), n), -1).sum()
        entries = (p - sizes.sum()) * p + among_levels
        return len(self.levels) > 0 and entries <= _ENTRIES_PER_LOOKUP * n * len(terms)

    def normal(self, coef: Array) -> Array:
        if self._has_quick_split():
            return self._split_gram().product(coef)
        return super().normal(coef)

    def stored(self, features: Array) -> Array:
        return self.matrix[:, features].toarray()

    def columns(self, features: Array) -> "LookupDesign":
        part = self._restricted(self.matrix[:, features], features)
        if "split Gram" in self.factors:
            part.factors["split Gram"] = self._split_gram().restrict(features)
        return part
