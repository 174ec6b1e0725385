"""A changing subset of a problem's columns, with its Gram matrix."""

from collections.abc import Iterator

import numpy as np

from .._jit import Array
from .base import FEW_COLUMNS, MAX_GRAM, Design
from .hessian import Hessian, SparseColumns
from .problem import Problem
from .sparse import SparseDesign, arrays

# On tall data the whole Gram matrix pays once a subset needs one column in this many.
_SUBSET = 3
# Up to this side (2 MiB), a Gram matrix stays in the cache, and is quick at any height.
_CACHED_GRAM = 512
# A Gram matrix has room for one more column in this many, which spares some copies.
_HEADROOM = 8


class Block:
    """The columns `features` of a problem, with their `hessian` and `correlation`.

    `hessian` is None while the block is so large that plain products with
    `columns` serve better.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.design, self.tss = problem, problem.design, problem.tss
        self.features: Array = np.empty(0, np.intp)
        self.hessian: Hessian | None = None
        self.correlation = problem.y[:, :0]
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

    @property
    def has_gram(self) -> bool:
        """Whether `hessian` holds a Gram matrix."""
        return self.hessian is not None and self.hessian.gram is not None

    def hold(self, wanted: Array, waiting: int, dense: bool = False) -> Array:
        """Hold the features where `wanted` is true, or all if that is cheaper.

        Return the new position of each former column, or -1 if it has left. So many
        more are `waiting`. With `dense` coefficients, a wide Gram matrix is slow.
        """
        design, (n, p), old = self.design, self.design.shape, self.features
        size, keep = int(np.count_nonzero(wanted)), wanted[old]
        if design.uses_gram or p <= min(
            n, design.max_direct, _SUBSET * (size + waiting)
        ):
            self.take_all()
            return old
        missing = wanted.copy()
        missing[old] = False
        new = np.flatnonzero(missing)
        if len(new) or not keep.all():
            self.features = np.concatenate([old[keep], new])
            wide = size > design.max_gathered
            wide |= dense and size > max(2 * n, _CACHED_GRAM)
            if self.is_sparse or wide or self._batches is None:
                self._keep_columns(design.columns(self.features))
            else:
                self._extend_gram(keep, new)
        return np.where(keep, np.cumsum(keep) - 1, -1)

    def take_all(self, gram: bool = True) -> None:
        """Hold every column, in order, and perhaps the design's shared Gram matrix."""
        self.features = np.arange(self.design.shape[1])
        if not gram:
            self._keep_columns(self.design)
            return
        self.hessian = Hessian(self.design.keep_gram())
        self.correlation = self.problem.correlation
        self.columns, self._batches = self.design, None

    def form_gram(self) -> None:
        """Move from sparse columns to their Gram matrix, unless they are too many."""
        if self.columns is not None and len(self.features) <= MAX_GRAM:
            self.hessian = Hessian(self.columns.gram)

    def matvec(self, coef: Array) -> Array:
        """Return ``A w`` for each row of the block's `coef`."""
        if self.columns is not None:
            return self.columns.matvec(coef)
        return np.asarray(sum(coef[:, span] @ rows for span, rows in self._spans()))

    def gradient(self, coef: Array) -> Array:
        """Return the loss's gradient in every feature, given the block's `coef`."""
        return self.design.rmatvec(self.matvec(coef) - self.problem.y)

    def _keep_columns(self, columns: Design) -> None:
        self.columns = columns
        self.correlation = self.problem.correlation.take(self.features, axis=1)
        self.hessian, self._batches = None, None
        if isinstance(self.columns, SparseDesign):
            (data, mean), matrix = self.columns.uncentred(), self.columns.matrix
            image = np.empty(matrix.shape[0], mean.dtype)
            sparse = SparseColumns(data, *arrays(matrix)[1:], mean, image)
            self.hessian = Hessian(None, sparse)

    def _spans(self) -> Iterator[tuple[slice, Array]]:
        start = 0
        for rows in self._batches or ():
            yield slice(start, start + len(rows)), rows
            start += len(rows)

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
        fresh = self.design.gather(new)
        self._batches = [*batches, fresh]
        for span, rows in self._spans():
            np.matmul(rows, fresh.conj().T, out=gram[span, old:size])
        gram[old:size, :old] = gram[:old, old:size].conj().T
        self.correlation = self.problem.correlation.take(self.features, axis=1)
        self._gram, self.hessian = gram, Hessian(gram)
