"""The coefficients that a stretch of a path solves for, and their loss."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._design.build import on_features
from ..._design.problem import Problem
from ..._jit import Array
from ...losses._bound import BoundLoss

# A column that has under this share of its variance in a sample of rows is rare.
_RARE = 0.5


class Points(NamedTuple):
    """A stack of points, with a row for each strength."""

    x: Array
    #: The loss, less its least value, and its gradient in `x`.
    losses: Array
    gradients: Array
    #: The linear predictors, and the loss's gradient in them.
    etas: Array
    slopes: Array

    def put(self, rows: Array, other: "Points", chosen: Array) -> None:
        """Overwrite some `rows` with the `chosen` rows of `other`."""
        for own, new in zip(self, other):
            own[rows] = new[chosen]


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
        loss, design = self.loss, self.design
        if n_rows >= design.shape[0]:
            return loss.hessian(eta, self._columns_at(slice(None)), self.outputs)
        live = np.flatnonzero(loss.weights)
        rows = live[np.linspace(0, len(live) - 1, min(n_rows, len(live))).astype(int)]
        weights = loss.weights[rows] / loss.weights[rows].sum()
        sample, columns = (
            loss.loss._bind(loss.y[:, rows], weights),
            self._columns_at(rows),
        )
        hessian = sample.hessian(eta[:, rows], columns, self.outputs)
        # What the sample misses of a rare column gets the mean curvature.
        squares = np.append(design.squares, 1.0)[self.columns]
        missed = squares - np.einsum("ji,ji,i->j", columns, columns, weights)
        curvature = sample.curvature(eta[:, rows]).sum(axis=1)[self.outputs]
        is_rare = missed > (1 - _RARE) * squares
        hessian[np.diag_indices(len(missed))] += is_rare * missed * curvature
        return hessian

    def _columns_at(self, rows: Array | slice) -> Array:
        """Return each unknown's centred and scaled column, on some rows, as a row."""
        design = self.design
        used, places = np.unique(self.columns, return_inverse=True)
        features = used[used < design.shape[1]]
        part = design.matrix[rows][:, features]
        columns = np.ones((len(used), part.shape[0]))
        own = columns[: len(features)]
        own[:] = (part.toarray() if sparse.issparse(part) else part).T
        if design.mean is not None:
            own -= design.mean[features, None]
        if design.scale is not None:
            own *= design.scale[features, None]
        return columns if len(self.mask) == 1 else columns[places]
