"""A changing subset of a problem's columns."""

from collections.abc import Iterator

import numpy as np

from .._design.base import MAX_GRAM, Design
from .._design.problem import Problem
from .._design.sparse import SparseDesign, arrays
from .._jit import Array
from .quadratic import Hessian, Quadratic, SparseColumns

# Up to this many columns, the whole Gram matrix costs less than managing a subset.
FEW_COLUMNS = 128
# On tall data it also does once a subset needs one column in this many.
_SUBSET = 3
# Up to this side (2 MiB), a Gram matrix stays in the cache, and is quick at any height.
_CACHED_GRAM = 512
# A Gram matrix has room for one more column in this many, which spares some copies.
_HEADROOM = 8


class Block(Quadratic):
    """The columns `features` of a problem, with their `hessian` and `correlation`.

    `hessian` is None while the block is so large that plain products with
    `columns` serve better.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(None, problem.y[:, :0], problem.energy)
        self.problem = problem
        self.design = problem.design
        self.features: Array = np.empty(0, np.intp)
        self.columns: Design | None = None
        #: The columns behind the Gram matrix, as rows, in the batches they came in.
        self._batches: list[Array] | None = []
        self._gram = np.empty((0, 0), self.design.dtype)

    @property
    def complete(self) -> bool:
        """Whether the block holds every column."""
        return len(self.features) == self.design.shape[1]

    @property
    def is_sparse(self) -> bool:
        """Whether the block keeps sparse columns."""
        return isinstance(self.design, SparseDesign)

    def prefers_all(self, size: int) -> bool:
        """Tell whether the whole Gram matrix is a better buy than `size` columns."""
        n, p = self.design.shape
        if self.design.has_gram or p <= FEW_COLUMNS:
            return True
        return p <= min(n, self.design.max_direct) and _SUBSET * size >= p

    def take_all(self) -> None:
        """Hold every column, in order, through the design's shared Gram matrix."""
        self.features = np.arange(self.design.shape[1])
        self.hessian = Hessian(self.design.gram)
        self.correlation = self.problem.correlation
        self.columns, self._batches = self.design, None

    def update(self, keep: Array, new: Array, dense: bool) -> None:
        """Keep the columns where `keep` is true, and append the features `new`.

        With `dense` coefficients, a Gram matrix far wider than it is tall is slow.
        """
        self.features = np.concatenate([self.features[keep], new])
        size = len(self.features)
        too_wide = size > MAX_GRAM or (
            dense and size > max(2 * self.design.shape[0], _CACHED_GRAM)
        )
        if self.is_sparse or too_wide or self._batches is None:
            self._gather()
        else:
            self._extend_gram(keep, new)

    def matvec(self, coef: Array) -> Array:
        """Return ``A w`` for each row of the block's `coef`."""
        if self.columns is not None:
            return self.columns.matvec(coef)
        return np.asarray(sum(coef[:, span] @ rows for span, rows in self._spans()))

    def gradient(self, coef: Array) -> Array:
        """Return the loss's gradient in every feature, given the block's `coef`."""
        return self.design.rmatvec(self.matvec(coef) - self.problem.y)

    def _gather(self) -> None:
        self.columns = self.design.columns(self.features)
        self.correlation = self.problem.correlation.take(self.features, axis=1)
        self.hessian, self._batches = None, None
        if isinstance(self.columns, SparseDesign):
            matrix, mean = self.columns.uncentred()
            image = np.empty(matrix.shape[0], mean.dtype)
            self.hessian = Hessian(None, SparseColumns(*arrays(matrix), mean, image))

    def _spans(self) -> Iterator[tuple[slice, Array]]:
        start = 0
        for rows in self._batches or ():
            yield slice(start, start := start + len(rows)), rows

    def _extend_gram(self, keep: Array, new: Array) -> None:
        size, old, gram = len(self.features), int(np.count_nonzero(keep)), self._gram
        batches = self._batches or []
        if old < len(keep):
            kept = np.flatnonzero(keep)
            batches = [np.concatenate([rows[keep[s]] for s, rows in self._spans()])]
            for start in range(0, old, FEW_COLUMNS):  # in place, to save memory
                rows = gram[kept[start : start + FEW_COLUMNS]].take(kept, axis=1)
                gram[start : start + len(rows), :old] = rows
        if size > len(gram):
            room = min(size + size // _HEADROOM, self.design.shape[1], MAX_GRAM)
            gram = np.empty((room, room), gram.dtype)
            gram[:old, :old] = self._gram[:old, :old]
        self._batches = [*batches, fresh := self.design.gather(new)]
        for span, rows in self._spans():
            np.matmul(rows, fresh.conj().T, out=gram[span, old:size])
        gram[old:size, :old] = gram[:old, old:size].conj().T
        self.correlation = self.problem.correlation.take(self.features, axis=1)
        self._gram, self.hessian = gram, Hessian(gram)
