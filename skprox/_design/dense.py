"""A NumPy array as a design."""

from collections.abc import Iterator

import numpy as np

from .._jit import Array
from .base import SLAB, Design

# The fewest rows or columns in a slab, below which BLAS slows down.
_MIN_SIDE = 256
# Entries in a batch of columns, which then stays in the cache between two uses.
_BATCH = 2**17


class DenseDesign(Design):
    """A contiguous array of either order. Products go to BLAS, in its precision."""

    def _dot(self, coef: Array) -> Array:
        return coef.astype(self.matrix.dtype, copy=False) @ self.matrix.T

    def _adjoint(self, data: Array) -> Array:
        return (data.astype(self.matrix.dtype, copy=False).conj() @ self.matrix).conj()

    @np.errstate(over="ignore", invalid="ignore")  # the caller reports these
    def _raw_squares(self) -> Array:
        X = self.matrix
        parts = (X.real, X.imag) if np.iscomplexobj(X) else (X,)
        weights = np.square(self.rows)
        total = np.zeros(self.shape[1])
        for part in parts:
            if weights.ndim:
                total += np.einsum("i,ij,ij->j", weights, part, part)
            elif part.dtype == np.float64 and part.flags.f_contiguous:
                total += weights * (part.T[:, None] @ part.T[..., None]).ravel()
            else:
                total += weights * np.einsum("ij,ij->j", part, part, dtype=np.float64)
        return total

    def _subtract_row(self, row: int, columns: Array) -> Array:
        shift = self.matrix[row] * columns
        self.matrix = self.matrix - shift
        return shift

    def _slabs(self) -> Iterator[tuple[slice, Array]]:
        """Yield the weighted, centred rows in double precision, a slab at a time."""
        n, p = self.shape
        height = max(SLAB // max(p, 1), _MIN_SIDE)
        rows = np.broadcast_to(self.rows, n)[:, None]
        for start in range(0, n, height):
            span = slice(start, start + height)
            mean = 0.0 if self.mean is None else self.mean
            slab = np.subtract(self.matrix[span], mean, dtype=self.dtype)
            slab *= rows[span]
            yield span, slab

    def _form_gram(self) -> Array:
        X = self.matrix
        if self.mean is None and np.ndim(self.rows) == 0 and X.dtype == self.dtype:
            gram = X.T @ X.conj()
            gram *= self.rows**2
        else:
            gram = np.zeros((self.shape[1],) * 2, self.dtype)
            for _, slab in self._slabs():
                gram += slab.T @ slab.conj()
        if self.scale is not None:
            gram *= self.scale
            gram *= self.scale[:, None]
        return gram

    def correlate(self, data: Array) -> Array:
        if self.matrix.dtype == self.dtype:
            return self.rmatvec(data)
        product = sum(data[:, span] @ slab.conj() for span, slab in self._slabs())
        return np.asarray(product if self.scale is None else product * self.scale)

    def _stored_columns(self, features: Array, out: Array) -> None:
        X = self.matrix
        if X.flags.f_contiguous and X.dtype == out.dtype:
            X.T.take(features, axis=0, out=out, mode="clip")
        else:
            out[:] = X.T[features]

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


def dense_columns(design: Design, features: Array) -> DenseDesign:
    """Return a dense copy of some columns of any design."""
    part = DenseDesign(design.gather(features).T)
    part.eps, part._squares = design.eps, design.squares[features]
    return part
