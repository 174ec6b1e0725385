"""A SciPy sparse matrix as a design."""

from typing import Any

import numpy as np
from scipy import sparse

from .._jit import Array, jit
from .base import Design, Survey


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
        self.matrix = self._with_data(matrix.data.astype(self.dtype, copy=False))

    def _with_data(self, data: Array) -> Any:
        X = self.matrix
        return sparse.csc_array((data, X.indices, X.indptr), shape=X.shape)

    def _dot(self, coef: Array) -> Array:
        return (self.matrix @ coef.T).T

    def _adjoint(self, data: Array) -> Array:
        return (self.matrix.T @ data.conj().T).T.conj()

    def _raw_squares(self) -> Array:
        return self._with_data(np.abs(self.matrix.data) ** 2).T @ self.roots**2

    def _survey(self, data: Array, centre: bool) -> Survey:
        if self.dtype.kind == "c":
            return super()._survey(data, centre)
        sums = squares, means, products = tuple(np.empty((3, self.shape[1])))
        _survey(arrays(self.matrix), self.roots**2, data[0], sums)
        return Survey(squares, means, products[None] if len(data) == 1 else None)

    def _subtract_row(self, row: int, columns: Array) -> Array:
        # Only a nearly full column has a large mean, so this fills in very little.
        shift = self.matrix[[row]].toarray()[0] * columns
        ones = sparse.csc_array(np.ones((self.shape[0], 1)))
        self.matrix = (self.matrix - ones @ sparse.csc_array(shift[None])).tocsc()
        return shift

    def uncentred(self) -> tuple[Any, Array]:
        """Return the sparse ``B`` and the ``m`` for which ``A = B - rows mᵀ``."""
        X = self.matrix
        rows = self.rows[X.indices] if isinstance(self.rows, np.ndarray) else self.rows
        data = X.data * rows
        mean = np.zeros(self.shape[1], self.dtype) if self.mean is None else self.mean
        if self.scale is not None:
            data *= np.repeat(self.scale, np.diff(X.indptr))
            mean = mean * self.scale
        return self._with_data(data), mean

    def _form_gram(self) -> Array:
        matrix, mean = self.uncentred()
        gram = (matrix.T @ matrix.conj()).toarray()
        gram -= np.outer(mean, mean.conj())
        return np.asarray(gram)

    def row_gram(self) -> Array:
        matrix, _ = self.uncentred()
        gram = (matrix.conj() @ matrix.T).toarray()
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
def _survey(matrix: tuple, shares: Array, y: Array, sums: tuple) -> None:
    (data, indices, indptr), (squares, means, products) = matrix, sums
    for j in range(len(squares)):
        square = mean = product = 0.0
        for entry in range(indptr[j], indptr[j + 1]):
            i, value = indices[entry], data[entry]
            square += shares[i] * value * value
            mean += shares[i] * value
            product += y[i] * value
        squares[j], means[j], products[j] = square, mean, product
