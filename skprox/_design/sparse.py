"""A SciPy sparse matrix as a design."""

from typing import Any

import numpy as np
from scipy import sparse

from .._jit import Array, jit
from .base import Design, Survey
from .kernels import column_dot

# Beyond this many vectors, SciPy's product wins, since it reads the matrix only once.
_FEW_VECTORS = 5


class SparseDesign(Design):
    """A CSC array without duplicate entries. It is centred implicitly."""

    # Sparse products are cheap, so iterations overtake a factorisation early.
    max_direct = 768
    max_spectrum = 1024

    def __init__(self, matrix: Any, rows: Array | float = 1.0) -> None:
        matrix = sparse.csc_array(matrix)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        super().__init__(matrix, rows)
        # Implicit centring subtracts nearly equal sums, which needs doubles.
        if matrix.dtype != self.dtype:
            self.matrix = self._with_data(matrix.data.astype(self.dtype))

    @property
    def has_bulky_folds(self) -> bool:
        return True  # beside a sparse matrix, even a fold's vectors are large

    def _with_data(self, data: Array) -> Any:
        X = self.matrix
        return sparse.csc_array((data, X.indices, X.indptr), shape=X.shape)

    def _dot(self, coef: Array) -> Array:
        out = np.zeros((len(coef), self.shape[0]), self.dtype)
        _dot(arrays(self.matrix), np.ascontiguousarray(coef, self.dtype), out)
        return out

    def _adjoint(self, data: Array) -> Array:
        if len(data) > _FEW_VECTORS:
            return np.asarray(self.matrix.T @ data.conj().T).conj().T
        out = np.empty((len(data), self.shape[1]), self.dtype)
        _adjoint(arrays(self.matrix), np.ascontiguousarray(data, self.dtype), out)
        return out

    def _raw_squares(self) -> Array:
        return self._with_data(np.abs(self.matrix.data) ** 2).T @ self.roots**2

    def _survey(self, data: Array, centre: bool) -> Survey:
        if self.dtype.kind == "c":
            return super()._survey(data, centre)
        squares, means, products = sums = np.empty((3, self.shape[1]))
        _survey(arrays(self.matrix), self.roots**2, data[0], sums)
        return Survey(squares, means, products[None] if len(data) == 1 else None)

    def _subtract_row(self, row: int, columns: Array) -> Array:
        # Only a nearly full column has a large mean, so this fills in very little.
        shift = self.matrix[[row]].toarray()[0] * columns
        ones = sparse.csc_array(np.ones((self.shape[0], 1)))
        self.matrix = (self.matrix - ones @ sparse.csc_array(shift[None])).tocsc()
        return shift

    def uncentred(self) -> tuple[Array, Array]:
        """Return the entries of ``B``, and the ``m``, for which ``A = B - rows mᵀ``."""
        X = self.matrix
        rows = self.rows[X.indices] if isinstance(self.rows, np.ndarray) else self.rows
        data = X.data * rows
        mean = np.zeros(self.shape[1], self.dtype) if self.mean is None else self.mean
        if self.scale is not None:
            data *= np.repeat(self.scale, np.diff(X.indptr))
            mean = mean * self.scale
        return data, mean

    def _form_gram(self) -> Array:
        data, mean = self.uncentred()
        gram = np.outer(mean, -mean.conj())
        _add_outer_products(arrays(self._with_data(data).tocsr()), gram)
        return gram

    def row_gram(self) -> Array:
        gram = np.zeros((self.shape[0],) * 2, self.dtype)
        matrix = self._with_data(self.uncentred()[0].conj())
        _add_outer_products(arrays(matrix), gram)
        if self.mean is not None:  # centring the columns projects `rows` out
            rows = self.roots
            gram -= np.outer(gram @ rows, rows)
            gram -= np.outer(rows, rows @ gram)
        return gram

    def stored(self, features: Array) -> Array:
        return self.matrix[:, features].toarray()

    def columns(self, features: Array) -> "SparseDesign":
        return self._restricted(self.matrix[:, features], features)


def arrays(X: Any) -> tuple[Array, Array, Array]:
    """Return a CSC matrix's arrays, with indices that need no test for wraparound."""
    indices, indptr = (np.ascontiguousarray(each) for each in (X.indices, X.indptr))
    kind = f"u{indices.itemsize}"
    return X.data, indices.view(kind), indptr.view(kind)


@jit
def _dot(matrix: tuple, coef: Array, out: Array) -> None:
    """Add the product with each row of `coef`, reading only the columns in use."""
    data, indices, indptr = matrix
    for t in range(len(coef)):
        for j in range(coef.shape[1]):
            value = coef[t, j]
            if value != 0:
                for entry in range(indptr[j], indptr[j + 1]):
                    out[t, indices[entry]] += data[entry] * value


@jit
def _adjoint(matrix: tuple, vectors: Array, out: Array) -> None:
    """Write the columns' inner products with each of `vectors`."""
    data, indices, indptr = matrix
    for t in range(len(vectors)):
        vector = vectors[t]
        for j in range(len(indptr) - 1):
            out[t, j] = column_dot(data, indices, (indptr[j], indptr[j + 1]), vector)


@jit
def _survey(matrix: tuple, shares: Array, y: Array, sums: Array) -> None:
    """Write the columns' squares, means and products with `y`."""
    data, indices, indptr = matrix
    for j in range(len(indptr) - 1):
        square = mean = product = 0.0
        for entry in range(indptr[j], indptr[j + 1]):
            i, value = indices[entry], data[entry]
            square += shares[i] * value * value
            mean += shares[i] * value
            product += y[i] * value
        sums[0, j], sums[1, j], sums[2, j] = square, mean, product


@jit
def _add_outer_products(matrix: tuple, out: Array) -> None:
    """Add each column times its adjoint to `out`."""
    data, indices, indptr = matrix
    for j in range(len(indptr) - 1):
        for first in range(indptr[j], indptr[j + 1]):
            i, value = indices[first], data[first]
            for second in range(indptr[j], indptr[j + 1]):
                out[i, indices[second]] += value * data[second].conjugate()
