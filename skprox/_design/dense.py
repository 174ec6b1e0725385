"""A NumPy array as a design."""

from collections.abc import Iterator

import numpy as np

from .._jit import Array
from . import kernels
from .base import MAX_OFFSET, SLAB, Design, Survey

# The fewest rows or columns in a slab, below which BLAS slows down.
_MIN_SIDE = 256
# A matrix beyond the cache is cut into at least this many slabs.
_SLABS = 16
# Entries in a batch of columns, which then stays in the cache between two uses.
_BATCH = 2**17
# Here only products subtract a mean implicitly. They keep 12 of a double's digits up to
# this mean² / variance.
_MAX_DOUBLE_OFFSET = 1e8


class DenseDesign(Design):
    """A contiguous array of either order. Products go to BLAS, in its precision."""

    def _dot(self, coef: Array) -> Array:
        return coef.astype(self.matrix.dtype, copy=False) @ self.matrix.T

    def _adjoint(self, data: Array) -> Array:
        return (data.astype(self.matrix.dtype, copy=False).conj() @ self.matrix).conj()

    def _raw_squares(self) -> Array:
        X, shares = self.matrix, self.roots**2
        parts = (X.real, X.imag) if np.iscomplexobj(X) else (X,)
        return np.asarray(sum(np.einsum("i,ij,ij->j", shares, x, x) for x in parts))

    def _survey(self, data: Array, centre: bool) -> Survey:
        X, shares, p = self.matrix, self.roots**2, self.shape[1]
        if X.dtype.kind == "c":
            return super()._survey(data, centre)
        if X.dtype == self.dtype:
            self.max_offset = _MAX_DOUBLE_OFFSET
        origin = X[shares.argmax()].astype(self.dtype) if centre else np.zeros(p)
        sums = squares, means, products = np.zeros(p), np.zeros(p), np.zeros(p)
        if X.flags.c_contiguous:
            kernels.survey_rows(X, origin, shares, data[0], sums)
        else:
            kernels.survey_columns(X.T, origin, shares, data[0], sums)
        return Survey(
            squares, means, products[None] if len(data) == 1 else None, origin
        )

    def _subtract_row(self, row: int, columns: Array) -> Array:
        shift = self.matrix[row] * columns
        self.matrix = self.matrix - shift
        return shift

    def _slabs(self) -> Iterator[tuple[slice, Array]]:
        """Yield the weighted, centred rows in double precision, a slab at a time."""
        n, p = self.shape
        height, rows = slab_height(n, p), self.roots[:, None]
        for start in range(0, n, height):
            span = slice(start, start + height)
            mean = 0.0 if self.mean is None else self.mean
            slab = np.subtract(self.matrix[span], mean, dtype=self.dtype)
            slab *= rows[span]
            yield span, slab

    def _form_gram(self) -> Array:
        X = self.matrix
        if np.ndim(self.rows) == 0 and X.dtype == self.dtype and self._near_centre():
            gram = X.T @ X.conj()
            gram *= self.rows**2
            if self.mean is not None:
                gram -= self.mean[:, None] * self.mean.conj()
        else:
            gram = np.zeros((self.shape[1],) * 2, self.dtype)
            for _, slab in self._slabs():
                gram += slab.T @ slab.conj()
        if self.scale is not None:
            gram *= self.scale
            gram *= self.scale[:, None]
        return gram

    def _near_centre(self) -> bool:
        """Tell whether the Gram matrix can be centred, instead of a copy of X."""
        if self.mean is None:
            return True
        mean = self.mean if self.scale is None else self.mean * self.scale
        return bool((np.abs(mean) ** 2 <= MAX_OFFSET * self.squares).all())

    def correlate(self, data: Array) -> Array:
        if self.matrix.dtype == self.dtype:
            return self.rmatvec(data)
        product = sum(data[:, span] @ slab.conj() for span, slab in self._slabs())
        return np.asarray(product if self.scale is None else product * self.scale)

    def stored(self, features: Array) -> Array:
        X = self.matrix  # each order is read along its runs of memory
        return X.T[features].T if X.flags.f_contiguous else X.take(features, axis=1)

    def columns(self, features: Array) -> Design:
        return dense_columns(self, features)

    def row_gram(self) -> Array:
        gram = np.zeros((self.shape[0],) * 2, self.dtype)
        for features in self.batches():
            part = self.gather(features)
            gram += part.conj().T @ part
        return gram

    def batches(self) -> list[Array]:
        """Split the features into runs whose columns take little memory."""
        n, p = self.shape
        return np.array_split(np.arange(p), -(-p // max(_BATCH // n, _MIN_SIDE)))


def slab_height(n: int, p: int) -> int:
    """Return a number of rows that BLAS is quick on, and that is little beside X."""
    return max(min(SLAB // max(p, 1), max(n // _SLABS, _BATCH // max(p, 1))), _MIN_SIDE)


def dense_columns(design: Design, features: Array) -> DenseDesign:
    """Return a dense copy of some columns of any design."""
    part = DenseDesign(design.gather(features).T)
    part.eps, part._squares = design.eps, design.squares[features]
    return part
