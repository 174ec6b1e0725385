"""The interface that every kind of `X` implements."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._jit import Array

#: The largest side of a Gram matrix that is ever formed (128 MiB of float64).
MAX_GRAM = 4096
#: Entries in a temporary array: enough for BLAS's full speed, and far less than X.
SLAB = 2**20
# Subtracting a mean implicitly loses digits in step with mean² / variance.
_MAX_OFFSET = 100.0


class Design(ABC):
    """The matrix ``A = diag(rows) (X - mean) diag(scale)``, which is never formed.

    `rows` holds the square roots of sample weights that sum to 1, so the loss is
    ``‖y - A w‖² / 2``. A subclass supplies the products with the stored `matrix`.
    """

    #: Whether a few columns cost much less than a product with all of them.
    has_columns = True
    #: Whether only products are to be had, and each is dear.
    dear = False
    #: The most columns on which a factorisation beats an iterative solve.
    max_direct = MAX_GRAM
    #: The longest shorter side for which a spectrum beats iterative projections.
    max_spectrum = MAX_GRAM

    def __init__(self, matrix: Any, rows: Array | float = 1.0) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = matrix.shape
        #: The type in which products come back.
        self.dtype = np.result_type(matrix.dtype, np.float64)
        #: The rounding error of the stored entries.
        self.eps = float(np.finfo(matrix.dtype).eps)
        self.rows = rows
        self.mean: Array | None = None
        self.scale: Array | None = None
        self._squares: Array | None = None
        self._gram: Array | None = None
        #: Where the `spectrum` module keeps its factorisations.
        self.factors: dict[str, Any] = {}

    @abstractmethod
    def _dot(self, coef: Array) -> Array:
        """Multiply each row of `coef` by the stored matrix."""

    @abstractmethod
    def _adjoint(self, data: Array) -> Array:
        """Multiply each row of `data` by the stored matrix's adjoint."""

    @abstractmethod
    def _raw_squares(self) -> Array:
        """Return the weighted sum of squares of each stored column."""

    def _subtract_row(self, row: int, columns: Array) -> Array:
        """Replace the matrix by a copy with one row subtracted from some columns.

        Return what was subtracted from each column.
        """
        raise NotImplementedError

    def _form_gram(self) -> Array:
        """Compute `gram`."""
        if self.has_columns:
            return self.columns(np.arange(self.shape[1])).gram
        return np.vstack(
            [self.normal(block) for block in self._identity(self.shape[1])]
        )

    @abstractmethod
    def _stored_columns(self, features: Array, out: Array) -> None:
        """Write some columns of the stored matrix into the rows of `out`."""

    def gather(self, features: Array, out: Array | None = None) -> Array:
        """Return some columns of ``A`` as the rows of a dense array."""
        if out is None:
            out = np.empty((len(features), self.shape[0]), self.dtype)
        self._stored_columns(features, out)
        if self.mean is not None:
            out -= self.mean[features, None]
        out *= self.rows
        if self.scale is not None:
            out *= self.scale[features, None]
        return out

    @abstractmethod
    def columns(self, features: Array) -> "Design":
        """Return the design made of some columns."""

    def matvec(self, coef: Array) -> Array:
        """Return ``A w`` for each row ``w`` of `coef`."""
        if self.scale is not None:
            coef = coef * self.scale
        product = self._dot(coef)
        if self.mean is not None:
            product = product - (coef @ self.mean)[:, None]
        return np.multiply(product, self.rows, dtype=self.dtype, order="C")

    def rmatvec(self, data: Array) -> Array:
        """Return ``Aᴴ r`` for each row ``r`` of `data`."""
        data = data * self.rows
        return self._finish_adjoint(self._adjoint(data), data)

    def correlate(self, data: Array) -> Array:
        """Return `rmatvec`, as accurately as `gram` is."""
        return self.rmatvec(data)

    def normal(self, coef: Array) -> Array:
        """Return ``AᴴA w`` for each row ``w`` of `coef`."""
        return coef @ self.gram if self.has_gram else self.rmatvec(self.matvec(coef))

    def _finish_adjoint(self, product: Array, data: Array) -> Array:
        if self.mean is not None:
            product = product - data.sum(axis=1, keepdims=True) * self.mean.conj()
        if self.scale is not None:
            product = product * self.scale
        return np.ascontiguousarray(product, dtype=self.dtype)

    @property
    def squares(self) -> Array:
        """The squared norm of each column."""
        if self._squares is None:
            self._squares = self._raw_squares()
        return self._squares

    @property
    def has_gram(self) -> bool:
        """Whether `gram` is already computed."""
        return self._gram is not None

    @property
    def gram(self) -> Array:
        """The matrix ``G`` for which ``coef @ G`` is ``rmatvec(matvec(coef))``."""
        if self._gram is None:
            self._gram = np.ascontiguousarray(self._form_gram())
        return self._gram

    def row_gram(self) -> Array:
        """Return ``H``, for which ``data @ H`` is ``matvec(rmatvec(data))``."""
        blocks = self._identity(self.shape[0])
        return np.vstack([self.matvec(self.rmatvec(block)) for block in blocks])

    def _identity(self, size: int) -> Iterator[Array]:
        """Yield the rows of an identity matrix, in blocks whose products are small."""
        height = max(SLAB // max(self.shape), 1)
        for start in range(0, size, height):
            yield np.eye(min(height, size - start), size, start, dtype=self.dtype)

    def centre(self) -> Array:
        """Give every column a weighted mean of zero, and return the former means."""
        raw, mean = self.squares, self._means()
        shift: Array | float = 0.0
        offset = raw > _MAX_OFFSET * (raw - np.abs(mean) ** 2)
        if offset.any():
            # A row's own values, unlike the means, leave a constant column at 0.
            shift = self._subtract_row(int(np.argmax(self.rows)), offset)
            raw, mean = self._raw_squares(), self._means()
        self.mean = mean
        self._squares = np.maximum(raw - np.abs(mean) ** 2, 0.0)
        return mean + shift

    def standardize(self, scale: Array | None = None) -> None:
        """Multiply the columns by `scale`, or give every nonzero one a norm of one."""
        live = self.squares > 0
        if scale is None:
            self.scale = 1 / np.sqrt(np.where(live, self.squares, 1.0))
            self._squares = live.astype(np.float64)
        else:
            self.scale, self._squares = scale, self.squares * scale**2

    def reweighted(self, rows: Array) -> tuple["Design", Array | float]:
        """Return the design under other `rows`, and how far its means moved."""
        twin = copy.copy(self)
        twin.rows, twin.factors = rows, {}
        twin.mean = twin.scale = twin._squares = twin._gram = None
        shift = 0.0 if self.mean is None else twin.centre() - self.mean
        if self.has_columns:
            twin._squares = twin.squares * (
                1.0 if self.scale is None else self.scale**2
            )
        else:  # the norms are rough anyway
            twin._squares = self.squares
        twin.scale = self.scale
        return twin, shift

    def _means(self) -> Array:
        return self.correlate(np.ones((1, self.shape[0])) * self.rows)[0].conj()

    def _restricted(self, matrix: Any, features: Array) -> Any:
        """Return a copy of this design around `matrix`, which holds `features`."""
        part = copy.copy(self)
        part.matrix, part.shape, part._gram = matrix, matrix.shape, None
        part.factors = {}
        part.mean = None if self.mean is None else self.mean[features]
        part.scale = None if self.scale is None else self.scale[features]
        part._squares = self.squares[features]
        return part
