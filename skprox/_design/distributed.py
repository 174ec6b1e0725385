"""Row-chunked Dask arrays: compressed to a few rows if tall, multiplied if wide."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from .._jit import EPS, Array
from .base import MAX_GRAM, Design
from .dense import DenseDesign, dense_columns

# Fetched columns are kept up to this many entries (256 MiB of float64).
_MAX_KEPT = 2**25
# The number of partial results that one task combines.
_FAN_IN = 4
_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
# An entry for each pass that is running, and what undoes their change of that option.
_PASSES: list[None] = []
_PASSES_LOCK, _OVERRIDE = threading.Lock(), ExitStack()


def is_dask(data: Any) -> bool:
    """Tell whether `data` is a Dask array, without importing Dask."""
    return hasattr(type(data), "to_delayed") and hasattr(type(data), "chunks")


def is_tall(X: Any) -> bool:
    """Tell whether `X` is a Dask array whose Gram matrix is small enough to fetch."""
    return is_dask(X) and X.shape[1] <= min(X.shape[0], MAX_GRAM)


def has_dense_chunks(X: Any) -> bool:
    """Tell whether a Dask array is made of NumPy arrays."""
    from dask.array.utils import meta_from_array

    return isinstance(meta_from_array(X), np.ndarray)


def _over_blocks(X: Any, task: Callable[..., Array], *aligned: Any) -> list[Any]:
    """Delay `task` on each block of rows, with the same rows of `aligned`."""
    import dask

    others = (np.split(each, np.cumsum(X.chunks[0])[:-1]) for each in aligned)
    blocks = X.to_delayed(optimize_graph=False).ravel()
    return [dask.delayed(task)(*parts) for parts in zip(blocks, *others)]


def _reduce(parts: list[Any], combine: Callable[[list[Array]], Array]) -> Array:
    """Combine delayed results in a tree, and fetch only its root."""
    import dask

    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [dask.delayed(combine)(parts[i : i + _FAN_IN]) for i in starts]
    with _large_graphs_allowed():
        return np.asarray(parts[0].compute())


@contextmanager
def _large_graphs_allowed() -> Iterator[None]:
    """Silence Dask's advice to scatter the few numbers a row that a graph holds.

    Scattered, they would die with their worker. The option belongs to the process, so
    the first of any overlapping passes sets it, and the last restores it.
    """
    import dask

    with _PASSES_LOCK:
        # Set before `distributed` is loaded, the option would erase that package's own.
        if not _PASSES and dask.config.get(_LARGE_GRAPH, None):
            _OVERRIDE.enter_context(dask.config.set({_LARGE_GRAPH: "1PB"}))
        _PASSES.append(None)
    try:
        yield
    finally:
        with _PASSES_LOCK:
            _PASSES.pop()
            if not _PASSES:
                _OVERRIDE.close()


def product(X: Any, coef: Array) -> Array:
    """Return ``X @ coef.T``, in one task for each block."""
    return _reduce(_over_blocks(X, lambda block: block @ coef.T), np.vstack)


def triangles(X: Any, y: Any, weights: Array) -> Array:
    """Return the QR triangle of ``[1, X, y]`` under each column of `weights`.

    That takes one pass. A triangle is a Cholesky factor of the Gram matrix, without
    the loss of precision.
    """

    def factor(block: Array, targets: Array, shares: Array) -> Array:
        table = np.hstack([np.ones((len(block), 1)), block, targets])
        return np.array(
            [triangle(table[w > 0] * np.sqrt(w[w > 0, None])) for w in shares.T]
        )

    return _reduce(
        _over_blocks(X, factor, y, weights),
        lambda parts: np.array([triangle(np.vstack(each)) for each in zip(*parts)]),
    )


def triangle(table: Array) -> Array:
    """Return the square triangle that has the Gram matrix of `table`."""
    top = np.linalg.qr(table, mode="r") if len(table) else table
    return np.pad(top, ((0, table.shape[1] - len(top)), (0, 0)))


class DaskDesign(Design):
    """Each product is a pass on the cluster. Only the columns in use are fetched."""

    is_in_memory, max_spectrum = False, 0

    def __init__(self, matrix: Any, rows: Array | float = 1.0) -> None:
        super().__init__(matrix, rows)
        self._kept: dict[int, Array] = {}

    def _dot(self, coef: Array) -> Array:
        used, kept = np.flatnonzero(coef.any(axis=0)).tolist(), self._kept
        if all(j in kept for j in used):
            columns = np.reshape([kept[j] for j in used], (len(used), self.shape[0]))
            return np.asarray(coef[:, used] @ columns)
        return product(self.matrix, coef).T

    def _adjoint(self, data: Array) -> Array:
        parts = _over_blocks(self.matrix, lambda X, r: r.T @ X.conj(), data.T)
        return _reduce(parts, lambda parts: np.sum(parts, axis=0))

    def _raw_squares(self) -> Array:
        weights = np.ones((self.shape[0], 1)) * np.reshape(self.rows, (-1, 1)) ** 2
        parts = _over_blocks(
            self.matrix, lambda X, w: w[:, 0] @ np.abs(X) ** 2, weights
        )
        return _reduce(parts, lambda parts: np.sum(parts, axis=0))

    def _subtract_row(self, row: int, columns: Array) -> Array:
        shift = np.asarray(self.matrix[row].compute() * columns)
        self.matrix, self._kept = self.matrix - shift, {}
        return shift

    def columns(self, features: Array) -> Design:
        return dense_columns(self, features)

    def for_many_products(self) -> Design:
        """Fetch all the columns, if they are within what may be kept."""
        if math.prod(self.shape) > _MAX_KEPT:
            return self
        local = DenseDesign(self.stored(np.arange(self.shape[1])), self.rows)
        local.mean, local.scale, local._squares = self.mean, self.scale, self.squares
        return local

    def stored(self, features: Array) -> Array:
        kept = dict(self._kept)  # other threads may be reading it
        missing = [j for j in features if j not in kept]
        if missing:
            parts = _over_blocks(self.matrix, lambda X: X[:, missing])
            kept.update(zip(missing, _reduce(parts, np.vstack).T.copy()))
        if self.has_columns and len(kept) * self.shape[0] <= _MAX_KEPT:
            self._kept = kept
        return np.reshape([kept[j] for j in features], (-1, self.shape[0])).T


class TallDaskDesign(DaskDesign):
    """For losses that reweight rows. Only products and Gram matrices are fetched."""

    has_columns, uses_gram = False, True

    def _form_gram(self) -> Array:
        return self.compressed(self.roots, np.empty((0, self.shape[0])))[0].gram

    def compressed(self, roots: Array, data: Array) -> tuple[Design, Array, Array]:
        """Weight the rows by ``roots²`` instead, centre them, and reduce them to few.

        Return that design, the weighted `data` on its rows, and the change of means.
        It takes one pass.
        """
        p, centre = self.shape[1], self.mean is not None
        mean = np.zeros(p) if self.mean is None else self.mean

        def products(block: Array, weights: Array, targets: Array) -> Array:
            table = np.hstack([weights, (block - mean) * weights, targets])
            return np.asarray(table.T @ table)

        parts = _over_blocks(self.matrix, products, roots[:, None], data.T)
        sums = _reduce(parts, lambda parts: np.sum(parts, axis=0))
        moved = sums[0, 1:] / sums[0, 0] if centre else np.zeros_like(sums[0, 1:])
        gram = sums[1:, 1:] - np.outer(moved, sums[0, 1:])
        live = gram.diagonal() > EPS**0.75 * sums.diagonal()[1:]
        norms = np.sqrt(np.where(live, gram.diagonal(), np.inf))
        eigenvalues, vectors = np.linalg.eigh(gram / norms / norms[:, None])
        rows = (vectors * np.sqrt(eigenvalues.clip(0))).T * np.where(live, norms, 0.0)
        design = DenseDesign(rows[:, :p] * (1.0 if self.scale is None else self.scale))
        return design, np.ascontiguousarray(rows[:, p:].T), moved[:p]
