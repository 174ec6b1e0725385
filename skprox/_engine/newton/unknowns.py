"""The coefficients that a stretch of a path solves for, and their loss."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._design.base import Design
from ..._design.build import on_features
from ..._design.problem import Problem
from ..._jit import Array
from ...losses._base import BoundLoss

# A Hessian is formed from this many rows, and this many more for each unknown.
_ROWS, _ROWS_PER_UNKNOWN = 3000, 10
_MAX_UNKNOWNS = 1500
# A column that has under this share of its variance in a sample of rows is rare.
_RARE = 0.5
# The entries of the columns that a Hessian reads at once, and keeps for the next one.
_SLAB, _KEPT = 2**18, 2**20
# The most that it reads in all. Sparse columns would take many times their memory.
_MAX_ENTRIES, _MAX_OF_SPARSE = 2**23, 2**19
# Sweeps beat any dense Hessian on columns that are less full than this.
_THIN = 0.04


def has_room(design: Design, n_rows: int, n_unknowns: int) -> bool:
    """Tell whether a dense Hessian from so many rows is worth its cost."""
    most = _MAX_OF_SPARSE if sparse.issparse(design.matrix) else _MAX_ENTRIES
    entries = min(design.shape[0], n_rows) * n_unknowns
    return n_unknowns <= _MAX_UNKNOWNS and entries <= most


def can_stay_sparse(design: Design, loss: BoundLoss) -> bool:
    """Tell whether the columns themselves can stand for the Hessian."""
    return sparse.issparse(design.matrix) and loss.is_diagonal


def is_thin(design: Design) -> bool:
    """Tell whether sparse columns overlap so little that a few sweeps will do."""
    return bool(design.matrix.nnz < _THIN * math.prod(design.shape))


def first_rows(n_unknowns: int) -> int:
    """Return the number of rows from which a Hessian is formed at first."""
    return _ROWS + _ROWS_PER_UNKNOWN * n_unknowns


class Points(NamedTuple):
    """A stack of points, with a row for each strength."""

    x: Array
    #: The loss, less its least value, and its gradient in `x`.
    losses: Array
    gradients: Array
    #: The linear predictors, and the loss's gradient in them.
    etas: Array
    slopes: Array


class Rows(NamedTuple):
    """Some rows of the sample from which a Hessian is formed."""

    loss: BoundLoss
    at: Array | slice
    #: The columns in use, and their weighted sums of squares if rows are left out.
    columns: Array
    squares: Array | None


class Unknowns:
    """The entries that `mask` marks in a fit with a row for each output.

    A fit's last column is its intercept, at the mean row of X.
    """

    def __init__(self, problem: Problem, loss: BoundLoss, mask: Array) -> None:
        self.loss, self.mask, self.offset = loss, mask, problem.data.offset
        self.outputs, self.features = np.nonzero(mask)
        size, used = problem.design.shape[1], np.flatnonzero(mask[:, :-1].any(axis=0))
        # Copying most of the columns would double the memory, for little gain.
        held = used if 0 < 2 * len(used) <= size else np.arange(size)
        self.design = on_features(problem, held).design
        #: Each unknown's column in `design`, after which comes the intercept's.
        self.columns = np.searchsorted(held, self.features)
        self._used = np.searchsorted(held, used)
        self._shape = len(mask), len(held) + 1
        self._samples: dict[int, list[Rows]] = {}

    def evaluate(self, x: Array) -> Points:
        """Return the loss and its gradient at each row of `x`, by matrix products."""
        design, shape = self.design, (len(x), *self._shape)
        fits = np.zeros(shape)
        fits[:, self.outputs, self.columns] = x
        flat = fits.reshape(-1, shape[2])
        etas = design.predict(flat[:, :-1], flat[:, -1]).reshape(*shape[:2], -1)
        if self.offset is not None:
            etas += self.offset
        with np.errstate(over="ignore", invalid="ignore"):  # such a step is rejected
            losses, slopes = self.loss.evaluate(etas)
            flat = slopes.reshape(-1, slopes.shape[2])
            fits[..., :-1] = design.pull_back(flat).reshape(*shape[:2], -1)
            fits[..., -1] = slopes.sum(axis=2)
        return Points(x, losses, fits[:, self.outputs, self.columns], etas, slopes)

    def hessian(self, eta: Array, n_rows: int) -> Array:
        """Return the loss's Hessian at `eta`, from so many evenly spaced rows."""
        size, n_rows = len(self.columns), min(n_rows, len(self.loss.weights))
        mask = self.mask[:, self.mask.any(axis=0)]
        if n_rows not in self._samples and n_rows * mask.shape[1] <= _KEPT:
            self._samples = {n_rows: list(self._sample(n_rows))}
        sample = self._samples.get(n_rows) or self._sample(n_rows)
        hessian = np.zeros((size, size))
        seen, curvature = np.zeros((2, size))
        for loss, at, columns, squares in sample:
            hessian += loss.hessian(eta[:, at], columns, mask)
            if squares is not None:
                seen += squares[np.nonzero(mask)[1]]
                curvature += loss.curvature(eta[:, at]).sum(axis=1)[self.outputs]
        # What the sample misses of a rare column gets the mean curvature.
        whole = np.append(self.design.squares, 1.0)[self.columns]
        missed = np.where(seen < _RARE * whole, whole - seen, 0.0)
        hessian.flat[:: size + 1] += missed * curvature
        return hessian

    def _sample(self, n_rows: int) -> Iterator[Rows]:
        loss, size = self.loss, len(self.columns)
        if len(loss.weights) <= min(n_rows, _KEPT // size):
            yield Rows(loss, slice(None), self._columns_at(slice(None)), None)
            return
        live = np.flatnonzero(loss.weights)
        rows = live[np.linspace(0, len(live) - 1, min(n_rows, len(live))).astype(int)]
        for part, at in loss.on_rows(rows, max(_SLAB // size, size)):
            columns, squares = self._columns_at(at), None
            if len(rows) < len(live):
                squares = np.einsum("ji,ji,i->j", columns, columns, part.weights)
            yield Rows(part, at, columns, squares)

    def _columns_at(self, rows: Array | slice) -> Array:
        """Return the centred and scaled columns in use, on some rows, each as a row."""
        design, features = self.design, self._used
        part = design.matrix[rows]
        if len(features) < part.shape[1]:
            part = part[:, features]
        # One output reads the columns whole, so they keep the order of most tables.
        shape = len(features) + 1, part.shape[0]
        columns = np.empty(shape, order="F" if len(self.mask) == 1 else "C")
        mean = 0.0 if design.mean is None else design.mean[features, None]
        dense = part if isinstance(part, np.ndarray) else part.toarray()
        np.subtract(dense.T, mean, out=columns[:-1], dtype=columns.dtype)
        if design.scale is not None:
            columns[:-1] *= design.scale[features, None]
        columns[-1] = 1.0
        return columns if self.mask[:, -1].any() else columns[:-1]
