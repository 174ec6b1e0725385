"""A NumPy array as a design."""

from collections.abc import Iterator

import numpy as np

from .._jit import Array
from . import kernels
from .base import IN_CACHE, MAX_OFFSET, SLAB, Design, Survey

# The fewest rows or columns in a slab, below which BLAS slows down.
_MIN_SIDE = 256
# A matrix beyond the cache is cut into at least this many slabs.
_SLABS = 16
# Entries in a batch of columns, which then stays in the cache between two uses.
_BATCH = 2**17
# Here only products subtract a mean implicitly. They keep 12 of a double's digits up to
# this mean² / variance.
_MAX_DOUBLE_OFFSET = 1e8
# Two ways of summing a column's squares should agree to this share.
_AGREEMENT = 1e-11


class DenseDesign(Design):
    """A contiguous array of either order. Products go to BLAS, in its precision."""

    @property
    def has_bulky_folds(self) -> bool:
        return is_large(self)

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

    def _slabs(self, roots: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the centred rows times their nonzero `roots`, in doubles, by slabs."""
        kept, height = np.flatnonzero(roots), slab_height(*self.shape)
        mean, every = 0.0 if self.mean is None else self.mean, roots.all()
        for start in range(0, len(kept), height):
            span = slice(start, start + height)
            rows = self.matrix[span if every else kept[span]]
            slab = np.subtract(rows, mean, dtype=self.dtype)
            slab *= roots[kept[span], None]
            yield kept[span], slab

    def _form_gram(self) -> Array:
        X, gram = self.matrix, self._downdated()
        is_as_stored = np.ndim(self.rows) == 0 and X.dtype == self.dtype
        if gram is None and is_as_stored and self._near_centre():
            gram = X.T @ X.conj()
            gram *= self.rows**2
            if self.mean is not None:
                gram -= self.mean[:, None] * self.mean.conj()
        elif gram is None:
            gram = np.zeros((self.shape[1],) * 2, self.dtype)
            for _, slab in self._slabs(self.roots):
                gram += slab.T @ slab.conj()
        if self.scale is not None:
            gram *= self.scale
            gram *= self.scale[:, None]
        return gram

    def _downdated(self) -> Array | None:
        """Return a tall fold's unscaled Gram matrix from the whole's, if precise.

        That reads only the rows that are held out.
        """
        if self.whole is None or self.shape[0] < max(self.shape[1], _MIN_SIDE):
            return None
        whole, held = self.whole
        assert isinstance(whole, DenseDesign)
        roots, live = whole.roots * np.sqrt(held), self.squares > 0
        left = 1 - roots @ roots
        if not left >= 0.5:
            return None
        gram, lost = whole.gram.copy(), np.zeros(self.shape[1], self.dtype)
        if whole.scale is not None:
            gram /= whole.scale
            gram /= whole.scale[:, None]
        for rows, slab in whole._slabs(roots):
            gram -= slab.T @ slab.conj()
            lost += roots[rows] @ slab
        if self.mean is not None:
            gram -= lost[:, None] * (lost.conj() / left)
        gram *= live / left
        gram *= live[:, None]
        # Where the held-out rows dominate a column, the difference loses its digits.
        squares = self.squares / (1.0 if self.scale is None else self.scale**2)
        return gram if np.allclose(gram.diagonal(), squares, _AGREEMENT, 0) else None

    def _near_centre(self) -> bool:
        """Tell whether the Gram matrix can be centred, instead of a copy of X."""
        if self.mean is None:
            return True
        mean = self.mean if self.scale is None else self.mean * self.scale
        return bool((np.abs(mean) ** 2 <= MAX_OFFSET * self.squares).all())

    def correlate(self, data: Array) -> Array:
        if self.matrix.dtype == self.dtype:
            return self.rmatvec(data)
        if self.shape[1] > self.shape[0]:
            return np.hstack([data @ self.gather(f).conj().T for f in self.batches()])
        slabs = self._slabs(self.roots)
        product = sum(data[:, rows] @ slab.conj() for rows, slab in slabs)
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


def is_large(design: Design) -> bool:
    """Tell whether `design` is an array so large that copies of its columns matter."""
    return isinstance(design, DenseDesign) and design.matrix.size > IN_CACHE


def slab_height(n: int, p: int) -> int:
    """Return a number of rows that BLAS is quick on, and that is little beside X."""
    return max(min(SLAB // max(p, 1), max(n // _SLABS, _BATCH // max(p, 1))), _MIN_SIDE)


def dense_columns(design: Design, features: Array) -> DenseDesign:
    """Return a dense copy of some columns of any design."""
    part = DenseDesign(design.gather(features).T)
    part.eps, part._squares = design.eps, design.squares[features]
    return part
