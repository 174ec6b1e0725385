"""A changing subset of columns, held in the form that compiled loops multiply by."""

from typing import Any, NamedTuple

import numpy as np

from .._design.base import MAX_GRAM, Design
from .._design.problem import Problem
from .._design.sparse import SparseDesign
from .._jit import Array, jit

# Up to this many columns, the whole Gram matrix costs less than managing a subset.
FEW_COLUMNS = 128
# On tall data it also does once a subset needs one column in this many.
_SUBSET = 3
# Up to this side (2 MiB), a Gram matrix stays in the cache, and is quick at any height.
_CACHED_GRAM = 512
# Room that is reserved for columns, so that a growing set is seldom copied.
_SPARE_ENTRIES = 2**21
# The rows of a Gram matrix that a product takes at once.
_UNROLL = 4


class SparseColumns(NamedTuple):
    """The CSC arrays of ``B``, where ``A = B - rows meanᵀ``, and room for ``B w``."""

    data: Array
    indices: Array
    indptr: Array
    mean: Array
    image: Array


class Hessian(NamedTuple):
    """``AᴴA`` on a block, as either a Gram matrix or sparse columns."""

    gram: Array | None
    columns: SparseColumns | None = None


@jit
def hessian_product(
    coef: Array, out: Array, gram: Array | None, columns: SparseColumns | None
) -> None:
    """Write ``AᴴA w`` into `out` for each row, reading only its nonzero columns."""
    for target in range(coef.shape[0]):
        if gram is not None:
            gram_product(gram, coef[target], out[target])
        if columns is not None:
            _sparse_product(columns, coef[target], out[target])


@jit
def gram_product(gram: Array, coef: Array, out: Array) -> None:
    """Write ``coef @ gram`` into `out`, for one row."""
    size = len(coef)
    for i in range(size):
        out[i] = 0
    # Four rows at a time, so that `out` is loaded and stored a quarter as often.
    a = b = c = count = 0
    wa = wb = wc = zero = 0 * coef[0]
    for d in range(size + _UNROLL - 1):  # the last turns flush what is left over
        wd = coef[d] if d < size else zero
        if wd == 0 and (d < size or not count):
            continue
        d, count = min(d, size - 1), (count + 1) % _UNROLL
        if count:
            a, b, c, wa, wb, wc = d, a, b, wd, wa, wb
            continue
        for i in range(size):
            out[i] += (
                wa * gram[a, i] + wb * gram[b, i] + wc * gram[c, i] + wd * gram[d, i]
            )


@jit
def _sparse_product(columns: SparseColumns, coef: Array, out: Array) -> None:
    data, indices, indptr, mean, image = columns
    for i in range(len(image)):
        image[i] = 0
    offset = 0 * coef[0]
    for j in range(len(coef)):
        value = coef[j]
        if value != 0:
            offset += mean[j] * value
            for entry in range(indptr[j], indptr[j + 1]):
                image[indices[entry]] += data[entry] * value
    for j in range(len(coef)):
        total = -mean[j].conjugate() * offset
        for entry in range(indptr[j], indptr[j + 1]):
            total += data[entry].conjugate() * image[indices[entry]]
        out[j] = total


class Block:
    """The columns `features` of a problem, with their `hessian` and `correlation`.

    `hessian` is None while the block is so large that plain products with
    `columns` serve better.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.design = problem.design
        self.features: Array = np.empty(0, np.intp)
        self.hessian: Hessian | None = None
        self.correlation = problem.zeros()[:, :0]
        self.columns: Design | None = None
        self._rows: Any = np.empty((0, self.design.shape[0]), self.design.dtype)
        self._gram = self._rows[:, :0]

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
        self.columns, self._rows = self.design, None

    def update(self, keep: Array, new: Array, dense: bool) -> None:
        """Keep the columns where `keep` is true, and append the features `new`.

        With `dense` coefficients, a Gram matrix far wider than it is tall is slow.
        """
        self.features = np.concatenate([self.features[keep], new])
        size = len(self.features)
        too_wide = size > MAX_GRAM or (
            dense and size > max(2 * self.design.shape[0], _CACHED_GRAM)
        )
        if self.is_sparse or too_wide or self._rows is None:
            self._gather()
        else:
            self._extend_gram(keep, new)

    def form_gram(self) -> None:
        """Move from columns to a Gram matrix, if that fits in memory."""
        if self.columns is not None and len(self.features) <= MAX_GRAM:
            self.hessian = Hessian(self.columns.gram)

    def gradient(self, coef: Array) -> Array:
        """Return the loss's gradient in every feature, given the block's `coef`."""
        if self.columns is not None:
            fit = self.columns.matvec(coef)
        else:
            fit = coef @ self._rows[: len(self.features)]
        return self.design.rmatvec(fit - self.problem.y)

    def _gather(self) -> None:
        self.columns = self.design.columns(self.features)
        self.correlation = self.columns.rmatvec(self.problem.y)
        self.hessian, self._rows = None, None
        if isinstance(self.columns, SparseDesign):
            matrix, mean = self.columns.uncentred()
            columns = SparseColumns(
                matrix.data,
                matrix.indices.astype(np.uint32),  # unsigned: no test for wraparound
                matrix.indptr.astype(np.uint64),
                mean,
                np.empty(matrix.shape[0], mean.dtype),
            )
            self.hessian = Hessian(None, columns)

    def _extend_gram(self, keep: Array, new: Array) -> None:
        size, old = len(self.features), int(np.count_nonzero(keep))
        rows, gram = self._rows, self._gram
        if old < len(keep):
            kept = np.flatnonzero(keep)
            rows[:old] = rows[kept]
            gram[:old, :old] = gram[kept].take(kept, axis=1)
        n, p = self.design.shape
        if size > len(gram):
            gram = np.empty((min(2 * size, p, MAX_GRAM),) * 2, rows.dtype)
            gram[:old, :old] = self._gram[:old, :old]
        if size > len(rows):  # pages that are never touched cost nothing
            room = min(max(2 * size, _SPARE_ENTRIES // n), p, MAX_GRAM)
            rows = np.empty((room, n), rows.dtype)
            rows[:old] = self._rows[:old]
        fresh = self.design.gather(new, out=rows[old:size])
        adjoint = fresh.conj().T
        np.matmul(rows[:old], adjoint, out=gram[:old, old:size])
        gram[old:size, :old] = gram[:old, old:size].conj().T
        np.matmul(fresh, adjoint, out=gram[old:size, old:size])
        self.correlation = np.ascontiguousarray(
            np.hstack([self.correlation[:, keep], self.problem.y @ adjoint])
        )
        self._rows, self._gram, self.hessian = rows, gram, Hessian(gram)
