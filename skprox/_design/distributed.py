"""Row-chunked Dask arrays: compressed if tall, multiplied on the cluster if wide."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._jit import Array
from .base import Design
from .dense import dense_columns

# Fetched columns are kept up to this many entries (256 MiB of float64).
_MAX_KEPT = 2**25
# The number of partial results that one task combines.
_FAN_IN = 4


def is_dask(data: Any) -> bool:
    """Tell whether `data` is a Dask array, without importing Dask."""
    return hasattr(type(data), "to_delayed") and hasattr(type(data), "chunks")


def has_dense_chunks(X: Any) -> bool:
    """Tell whether a Dask array is made of NumPy arrays."""
    from dask.array.utils import meta_from_array

    return isinstance(meta_from_array(X), np.ndarray)


def _over_blocks(X: Any, task: Callable[..., Array], *aligned: Any) -> list[Any]:
    """Delay `task` on each block of rows, with the same rows of `aligned`."""
    import dask.array

    others = (dask.array.asarray(a).rechunk((X.chunks[0], -1)) for a in aligned)
    blocks = (array.to_delayed().ravel() for array in (X, *others))
    return [dask.delayed(task)(*parts) for parts in zip(*blocks)]


def _reduce(parts: list[Any], combine: Callable[[list[Array]], Array]) -> Array:
    """Combine delayed results in a tree, and fetch only its root."""
    import dask

    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [dask.delayed(combine)(parts[i : i + _FAN_IN]) for i in starts]
    return np.asarray(parts[0].compute())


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

    max_spectrum = 0

    def __init__(self, matrix: Any, rows: Array | float = 1.0) -> None:
        super().__init__(matrix, rows)
        self._kept: dict[int, Array] = {}

    def _dot(self, coef: Array) -> Array:
        used, kept = np.flatnonzero(coef.any(axis=0)).tolist(), self._kept
        if all(j in kept for j in used):
            columns = np.reshape([kept[j] for j in used], (len(used), self.shape[0]))
            return np.asarray(coef[:, used] @ columns)
        return np.asarray((self.matrix @ coef.T).compute().T)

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

    def stored(self, features: Array) -> Array:
        kept = dict(self._kept)  # other threads may be reading it
        missing = [j for j in features if j not in kept]
        if missing:
            parts = _over_blocks(self.matrix, lambda X: X[:, missing])
            kept.update(zip(missing, _reduce(parts, np.vstack).T.copy()))
        if len(kept) * self.shape[0] <= _MAX_KEPT:
            self._kept = kept
        return np.reshape([kept[j] for j in features], (-1, self.shape[0])).T
