"""The interface that every kind of `X` implements."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._jit import Array

#: The largest side of a Gram matrix that is ever formed (128 MiB of float64).
MAX_GRAM = 4096
#: Up to this many columns, the whole Gram matrix costs less than managing a subset.
FEW_COLUMNS = 128
#: Entries in a temporary array: enough for BLAS's full speed, and far less than X.
SLAB = 2**20
#: A matrix of this many entries stays in the cache, and is cheap to copy or to factor.
IN_CACHE = 2**20
#: Subtracting a mean implicitly loses digits in step with mean² / variance.
MAX_OFFSET = 100.0


class Survey(NamedTuple):
    """The stored columns less an `origin`: weighted sums of squares, and means."""

    squares: Array
    means: Array | None
    #: Their products with the data, if the same pass gave them.
    products: Array | None = None
    origin: Array | float = 0.0


class Design(ABC):
    """The matrix ``A = diag(rows) (X - mean) diag(scale)``, which is never formed.

    `rows` holds the square roots of sample weights that sum to 1, so the loss is
    ``‖y - A w‖² / 2``. A subclass supplies the products with the stored `matrix`.
    """

    #: Whether a few columns cost much less than a product with all of them.
    has_columns = True
    #: Whether any rows of any columns are quick to read.
    is_in_memory = True
    #: Whether only products are to be had, and each takes long.
    products_are_costly = False
    #: The most columns on which a factorisation beats an iterative solve.
    max_direct = MAX_GRAM
    #: The longest shorter side for which a spectrum beats iterative projections.
    max_spectrum = MAX_GRAM
    #: The mean² / variance of a column beyond which a shifted copy replaces the matrix.
    max_offset = MAX_OFFSET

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
        self._keeps_gram = False
        self._constant: Array = np.empty(0, np.intp)
        #: Factorisations and step sizes, which all the targets share.
        self.factors: dict[str, Any] = {}
        #: Of a fold: the whole design, and the share of each row that is held out.
        self.whole: tuple[Design, Array] | None = None

    @abstractmethod
    def _dot(self, coef: Array) -> Array:
        """Multiply each row of `coef` by the stored matrix."""

    @abstractmethod
    def _adjoint(self, data: Array) -> Array:
        """Multiply each row of `data` by the stored matrix's adjoint."""

    @abstractmethod
    def _raw_squares(self) -> Array:
        """Return the weighted sum of squares of each stored column."""

    def _survey(self, data: Array, centre: bool) -> Survey:
        """Measure the columns. Some kinds need one pass, products with `data` too."""
        return Survey(self._raw_squares(), self._means() if centre else None)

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
    def stored(self, features: Array) -> Array:
        """Return a dense copy of some columns of the stored matrix."""

    def gather(self, features: Array) -> Array:
        """Return some columns of ``A`` as the rows of a dense array."""
        out = self.stored(features).T.astype(self.dtype, copy=False)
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
        return self.pull_back(data * self.rows)

    def predict(self, coef: Array, intercepts: Array) -> Array:
        """Return `matvec` without the rows' weights, plus `intercepts`."""
        coef = coef if self.scale is None else coef * self.scale
        product = np.ascontiguousarray(self._dot(coef), self.dtype)
        shifts = intercepts if self.mean is None else intercepts - coef @ self.mean
        product += shifts[:, None]
        return product

    def pull_back(self, data: Array) -> Array:
        """Return `rmatvec` without the rows' weights."""
        return self._finish_adjoint(self._adjoint(data), data)

    def correlate(self, data: Array) -> Array:
        """Return `rmatvec`, as accurately as `gram` is."""
        return self.rmatvec(data)

    def normal(self, coef: Array) -> Array:
        """Return ``AᴴA w`` for each row ``w`` of `coef`."""
        return coef @ self.gram if self.uses_gram else self.rmatvec(self.matvec(coef))

    def _finish_adjoint(self, product: Array, data: Array) -> Array:
        """Centre and scale a fresh `product`, in place."""
        product = np.ascontiguousarray(product, dtype=self.dtype)
        if self.mean is not None:
            product -= data.sum(axis=1)[:, None] * self.mean.conj()
            product[:, self._constant] = 0
        if self.scale is not None:
            product *= self.scale
        return product

    @property
    def has_bulky_folds(self) -> bool:
        """Whether the solvers of all the folds together would take much memory."""
        return False

    @property
    def levels(self) -> Array:
        """The columns of factors that have too many levels to factorise."""
        return np.empty(0, np.intp)

    @property
    def max_gathered(self) -> int:
        """The most columns that a working set may copy."""
        return MAX_GRAM

    @property
    def roots(self) -> Array:
        """`rows`, with an entry for each."""
        rows = self.rows
        return rows if isinstance(rows, np.ndarray) else np.full(self.shape[0], rows)

    def unweighted(self, data: Array) -> Array:
        """Divide `data` by `rows`. Rows of weight zero give zero."""
        return np.asarray(data / np.where(self.rows, self.rows, np.inf))

    @property
    def squares(self) -> Array:
        """The squared norm of each column."""
        if self._squares is None:
            self._squares = self._raw_squares()
        return self._squares

    @property
    def uses_gram(self) -> bool:
        """Whether products and refits go through `gram`."""
        return self._keeps_gram or (self.has_columns and self.shape[1] <= FEW_COLUMNS)

    def keep_gram(self) -> Array:
        """Return `gram`, and from now on take products and refits from it."""
        gram, self._keeps_gram = self.gram, True
        return gram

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

    @np.errstate(over="ignore", invalid="ignore")  # the caller reports these
    def measure(self, y: Array, centre: bool) -> tuple[Array | None, Array | None]:
        """Find the columns' norms, and perhaps give each a weighted mean of zero.

        Return the former means, and ``Aᴴ y`` if it came with them.
        """
        data = y * self.rows
        squares, means, products, origin = self._survey(data, centre)
        if not centre or means is None:
            self._squares = squares
            return None, products
        shift: Array | float = 0.0
        spreads = squares - np.abs(means) ** 2
        offset = np.abs(means + origin) ** 2 > self.max_offset * spreads
        if (offset & (squares > 0)).any():
            # A row's own values, unlike the means, leave a constant column at 0.
            shift = self._subtract_row(int(np.argmax(self.rows)), offset)
            squares, means, products, origin = self._survey(data, centre)
            assert means is not None
            spreads = squares - np.abs(means) ** 2
        self.mean, self._squares = means + origin, np.maximum(spreads, 0.0)
        self._constant = np.flatnonzero(offset & (squares == 0))
        if products is not None:
            products -= data.sum() * means
        return self.mean + shift, products

    def standardize(self, scale: Array | None = None) -> None:
        """Multiply the columns by `scale`, or give every nonzero one a norm of one."""
        live = self.squares > 0
        if scale is None:
            self.scale = 1 / np.sqrt(np.where(live, self.squares, 1.0))
            self._squares = live.astype(np.float64)
        else:
            self.scale, self._squares = scale, self.squares * scale**2

    def for_many_products(self) -> "Design":
        """Return the same design, in the form that suits thousands of products."""
        return self

    def fork(self) -> "Design":
        """Return the same design, to keep factorisations of its own."""
        twin = copy.copy(self)
        twin.factors, twin._gram, twin._keeps_gram = {}, None, False
        return twin

    def reweighted(
        self, rows: Array, factor: float = 1.0
    ) -> tuple["Design", Array | float]:
        """Return `factor` times the design on other `rows`, and its change of means."""
        twin, scale = self.fork(), self.scale
        twin.rows, twin.mean, twin.scale, twin._squares = rows, None, None, None
        twin.whole = None
        means, _ = twin.measure(np.zeros((1, len(rows))), self.mean is not None)
        shift = 0.0 if means is None else means - self.mean
        if factor != 1:
            scale = np.full(self.shape[1], factor) if scale is None else factor * scale
        if self.has_columns:
            twin._squares = twin.squares * (1.0 if scale is None else scale**2)
        else:  # the norms are rough anyway
            twin._squares = self.squares * factor**2
        twin.scale = scale
        return twin, shift

    def _means(self) -> Array:
        return self.correlate(self.roots[None])[0].conj()

    def _restricted(self, matrix: Any, features: Array) -> Any:
        """Return a copy of this design around `matrix`, which holds `features`."""
        part = self.fork()
        part.matrix, part.shape = matrix, matrix.shape
        part._constant, part.whole = self._constant[:0], None
        part.mean = None if self.mean is None else self.mean[features]
        part.scale = None if self.scale is None else self.scale[features]
        part._squares = self.squares[features]
        return part
