"""The coefficients that a stretch of a path solves for, and their loss."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._design.base import Design
from ..._design.build import on_features
from ..._design.problem import Problem
from ..._jit import Array
from ...losses._bound import BoundLoss

# A Hessian is formed from this many rows, and this many more for each unknown.
_ROWS, _ROWS_PER_UNKNOWN = 3000, 10
_MAX_UNKNOWNS = 1500
# A column that has under this share of its variance in a sample of rows is rare.
_RARE = 0.5
# The entries of the columns that a Hessian reads at once.
_SLAB = 2**18
# The most that it reads in all. On sparse columns, steps are quicker far sooner.
_MAX_ENTRIES, _MAX_OF_SPARSE = 2**23, 2**19


def has_room(design: Design, n_rows: int, n_unknowns: int) -> bool:
    """Tell whether a dense Hessian from so many rows is worth its cost."""
    most = _MAX_OF_SPARSE if sparse.issparse(design.matrix) else _MAX_ENTRIES
    entries = min(design.shape[0], n_rows) * n_unknowns
    return n_unknowns <= _MAX_UNKNOWNS and entries <= most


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

    def evaluate(self, x: Array) -> Points:
        """Return the loss and its gradient at each row of `x`, by matrix products."""
        design, shape = self.design, (len(x), *self._shape)
        fits = np.zeros(shape)
        fits[:, self.outputs, self.columns] = x
        etas = design.predict(fits[..., :-1].reshape(-1, shape[2] - 1))
        etas = etas.reshape(*shape[:2], -1)
        etas += fits[..., -1:] if self.offset is None else fits[..., -1:] + self.offset
        with np.errstate(over="ignore", invalid="ignore"):  # such a step is rejected
            losses, slopes = self.loss.evaluate(etas)
            flat = slopes.reshape(-1, slopes.shape[2])
            fits[..., :-1] = design.pull_back(flat).reshape(*shape[:2], -1)
            fits[..., -1] = slopes.sum(axis=2)
        return Points(x, losses, fits[:, self.outputs, self.columns], etas, slopes)

    def hessian(self, eta: Array, n_rows: int) -> Array:
        """Return the loss's Hessian at `eta`, from so many evenly spaced rows."""
        loss, size = self.loss, len(self.columns)
        if len(loss.weights) <= min(n_rows, _SLAB // size):
            return loss.hessian(eta, self._all_rows, self.outputs)
        live = np.flatnonzero(loss.weights)
        rows = live[np.linspace(0, len(live) - 1, min(n_rows, len(live))).astype(int)]
        hessian, seen, curvature = np.zeros((size, size)), np.zeros(size), 0.0
        for part, at in loss.on_rows(rows, max(_SLAB // size, size)):
            columns = self._columns_at(at)
            hessian += part.hessian(eta[:, at], columns, self.outputs)
            seen += np.einsum("ji,ji,i->j", columns, columns, part.weights)
            curvature += part.curvature(eta[:, at]).sum(axis=1)[self.outputs]
        # What the sample misses of a rare column gets the mean curvature.
        squares = np.append(self.design.squares, 1.0)[self.columns]
        missed = np.where(seen < _RARE * squares, squares - seen, 0.0)
        hessian.flat[:: size + 1] += missed * curvature
        return hessian

    @cached_property
    def _all_rows(self) -> Array:
        return self._columns_at(slice(None))

    def _columns_at(self, rows: Array | slice) -> Array:
        """Return each unknown's centred and scaled column, on some rows, as a row."""
        design, features = self.design, self._used
        part = design.matrix[rows][:, features]
        columns = np.ones((len(features) + 1, part.shape[0]))
        columns[:-1] = (part.toarray() if sparse.issparse(part) else part).T
        if design.mean is not None:
            columns[:-1] -= design.mean[features, None]
        if design.scale is not None:
            columns[:-1] *= design.scale[features, None]
        return columns[np.searchsorted(features, self.columns)]
