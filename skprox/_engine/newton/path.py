"""The lasso under a smooth loss, a stretch of strengths at a time.

Only the gradient must be exact. The Hessian merely shapes a step, so a rough one serves
a whole stretch, whose gradients all come from the same two matrix products.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._design.base import FEW_COLUMNS
from ..._design.dense import DenseDesign
from ..._design.problem import Problem
from ..._jit import Array
from ..._linalg.ranking import largest
from ...losses._bound import BoundLoss
from ...penalties._regularizer import Regularizer
from ..result import stop_if_cancelled
from .base import FLOOR, ROUNDING
from .hessian import Hessian
from .unknowns import Points, Unknowns

# A stretch has at most this many strengths, and ends above this share of its first.
_STRETCH, _FALL = 12, 0.45
# The most linear predictions that a stretch holds at once.
_MAX_STACK = 2**21
# A coefficient joins the unknowns if its forecast gradient is above this share of its
# threshold. At most this many join at once, or as many as are in use.
_NEAR, _NEWCOMERS = 0.9, 64
# The most unknowns of a dense Hessian, and the most entries of the columns behind it.
# Sparse columns must be made dense for it, and beyond fewer, steps on them are quicker.
_MAX_UNKNOWNS, _MAX_ENTRIES, _MAX_OF_SPARSE = 1500, 2**23, 2**19
# It is formed from this many rows, and this many more for each unknown.
_ROWS, _ROWS_PER_UNKNOWN = 3000, 10
# It is stale once a step's decrement is above this share of the one before. If a fresh
# one does no better, it gets this many times the rows.
_CONTRACTION, _MORE_ROWS = 0.1, 4
# A strength is finished by a step whose decrement is below this share of `tol`.
_OF_TOL = 0.1
# The most steps for a stretch, and the most halvings of one.
_MAX_STEPS, _MAX_HALVINGS = 60, 12


class Solution(NamedTuple):
    """The minimum at `alpha`. The intercepts at the mean row are its last column."""

    alpha: float
    fit: Array
    #: The loss's gradient in every coefficient, and its value.
    gradient: Array
    loss: float


class NewtonPath:
    """Follows strengths from `start`. Where it cannot, it ends early."""

    def __init__(
        self,
        problem: Problem,
        loss: BoundLoss,
        penalty: Regularizer,
        start: Solution,
        tol: float,
        null: float,
        ridge: float = 0.0,
    ) -> None:
        self.problem, self.loss = problem, loss
        self.tol, self.null, self.ridge = tol, null, ridge
        self.weights = np.append(penalty.weights, 0.0)
        self._live = np.append(problem.design.squares > 0, problem.x_mean is not None)
        self._before = self._last = start
        #: The objective and the nonzeros after each step, at a stretch's last strength.
        self.history: list[tuple[float, int]] = []

    def follow(self, alphas: Array) -> Iterator[Solution]:
        """Yield the solutions at decreasing `alphas`."""
        most = int(np.clip(_MAX_STACK // self.loss.y.size, 1, _STRETCH))
        while len(alphas):
            stretch = alphas[:most][alphas[:most] >= _FALL * alphas[0]]
            if not (solutions := self._solve_stretch(stretch)):
                return
            self._before, self._last = [self._last, *solutions][-2:]
            yield from solutions
            alphas = alphas[len(stretch) :]

    def _solve_stretch(self, alphas: Array) -> list[Solution]:
        """Solve on a working set, which grows until nothing outside would enter."""
        fits, gradient = self._forecast(alphas)
        mask = self._live & (fits.any(axis=0) | (self.weights == 0))
        if mask.size <= FEW_COLUMNS + 1 or not alphas.all():
            mask |= self._live
        # Without a penalty, nothing is left outside.
        thresholds = np.where(alphas, alphas, np.inf)[:, None, None]
        excess = self._entry(gradient) / thresholds[-1]
        while True:
            mask = self._with_newcomers(mask, excess)
            if not 0 < np.count_nonzero(mask) <= _MAX_UNKNOWNS:
                return []
            unknowns = Unknowns(self.problem, self.loss, mask)
            if (points := self._descend(unknowns, alphas, fits[:, mask])) is None:
                return []
            fits[:, mask], gradients = points.x, self._gradients(mask, points)
            ratios = self._entry(gradients) / thresholds
            excess = np.where(mask, 0.0, ratios.max(axis=0))
            if not excess.max() > 1 + self.tol:
                found = map(float, alphas), fits, gradients, points.losses
                return [Solution(*each) for each in zip(*found)]

    def _forecast(self, alphas: Array) -> tuple[Array, Array]:
        """Extend the last two solutions: to each fit, and to the weakest's gradient."""
        before, last = self._before, self._last
        if not before.alpha > last.alpha >= alphas[0] >= _FALL * last.alpha > 0:
            return np.repeat(last.fit[None], len(alphas), axis=0), last.gradient
        ahead = np.log(alphas / last.alpha) / np.log(last.alpha / before.alpha)
        fits = last.fit + ahead[:, None, None] * (last.fit - before.fit)
        fits[(fits * last.fit <= 0) & (self.weights > 0)] = 0.0
        along = (last.alpha - alphas[-1]) / (before.alpha - last.alpha)
        return fits, last.gradient + along * (last.gradient - before.gradient)

    def _entry(self, gradient: Array) -> Array:
        """Return the strength below which each penalised coefficient leaves zero."""
        weights = np.where(self._live & (self.weights > 0), self.weights, np.inf)
        return np.asarray(np.abs(gradient) / weights)

    def _with_newcomers(self, mask: Array, excess: Array) -> Array:
        waiting = np.flatnonzero(~mask & (excess > _NEAR))
        most = max(_NEWCOMERS, int(np.count_nonzero(mask)))
        grown = mask.copy()
        grown.flat[waiting[largest(excess.flat[waiting], most)]] = True
        return grown

    def _gradients(self, mask: Array, points: Points) -> Array:
        """Return the loss's gradient in every coefficient, by one product with X."""
        gradients = np.zeros((len(points.x), *mask.shape))
        if (self._live & ~mask).any():
            slopes = points.slopes.reshape(-1, points.slopes.shape[2])
            products = self.problem.design.pull_back(slopes)
            gradients[..., :-1] = products.reshape(len(gradients), len(mask), -1)
        gradients[:, mask] = points.gradients
        return gradients

    def _descend(self, unknowns: Unknowns, alphas: Array, x: Array) -> Points | None:
        """Take Newton steps at all of `alphas`, renewing a Hessian that is stale."""
        weights = self.weights[unknowns.features]
        ridges, n_rows = self.ridge * weights, _ROWS + _ROWS_PER_UNKNOWN * len(weights)
        if not self._has_room(n_rows, len(weights)):
            return None
        points = unknowns.evaluate(x)
        if not np.isfinite(points.losses).all():  # the forecast has overflowed
            points = unknowns.evaluate(
                np.tile(self._last.fit[unknowns.mask], (len(x), 1))
            )
        rows, decrements = np.arange(len(x)), np.full(len(x), np.inf)
        hessian, age = None, 0
        for _ in range(_MAX_STEPS):
            stop_if_cancelled()
            if hessian is None:
                if not self._has_room(n_rows, len(weights)):
                    return None
                matrix = unknowns.hessian(points.etas[rows[len(rows) // 2]], n_rows)
                matrix.flat[:: len(matrix) + 1] += ridges
                if not np.isfinite(matrix).all():
                    return None
                hessian, age = Hessian(matrix, weights), 0
            x = points.x[rows]
            minima = hessian.minimise(
                x, points.gradients[rows] + ridges * x, alphas[rows]
            )
            if minima is None:
                return None
            decrement = np.sum((minima - x) @ hessian.matrix * (minima - x), axis=1)
            is_done = self._is_small(unknowns, alphas, points, rows, decrement)
            # A last step needs no check: the model knows the loss there well enough.
            _follow_model(
                points, rows[is_done], minima[is_done], hessian.matrix, ridges
            )
            if is_done.all():
                self._record(unknowns, alphas, points)
                return points
            rows, minima, decrement = (
                rows[~is_done],
                minima[~is_done],
                decrement[~is_done],
            )
            is_whole = self._search_line(unknowns, alphas, points, rows, minima)
            self._record(unknowns, alphas, points)
            if is_whole is None:
                return None
            is_slow = ~is_whole | (decrement > _CONTRACTION * decrements[rows])
            decrements[rows], age = decrement, age + 1
            if is_slow.any():
                hessian, n_rows = None, n_rows * (_MORE_ROWS if age <= 2 else 1)
        return None

    def _has_room(self, n_rows: int, n_unknowns: int) -> bool:
        design = self.problem.design
        most = _MAX_ENTRIES if isinstance(design, DenseDesign) else _MAX_OF_SPARSE
        return min(design.shape[0], n_rows) * n_unknowns <= most

    def _record(self, unknowns: Unknowns, alphas: Array, points: Points) -> None:
        x = points.x[-1]
        value = points.losses[-1] + self._penalties(unknowns, alphas[-1], x)
        count = np.count_nonzero(x[unknowns.features < len(self.weights) - 1])
        self.history.append((float(value), int(count)))

    def _penalties(self, unknowns: Unknowns, alphas: Array, x: Array) -> Array:
        weights = self.weights[unknowns.features]
        return np.asarray(
            alphas * (np.abs(x) @ weights) + self.ridge / 2 * (x**2 @ weights)
        )

    def _search_line(
        self, unknowns: Unknowns, alphas: Array, points: Points, rows: Array, x: Array
    ) -> Array | None:
        """Move `rows` towards `x`, as far as lowers the objective. Mark whole steps."""
        rounding = max(ROUNDING, self.problem.design.eps)
        before = points.losses[rows] + self._penalties(
            unknowns, alphas[rows], points.x[rows]
        )
        allowed, is_whole = (
            before + rounding * (np.abs(before) + FLOOR * self.null),
            None,
        )
        for _ in range(_MAX_HALVINGS):
            trial = unknowns.evaluate(x)
            falls = trial.losses + self._penalties(unknowns, alphas[rows], x) <= allowed
            points.put(rows[falls], trial, falls)
            is_whole = falls if is_whole is None else is_whole
            if falls.all():
                return is_whole
            rows, allowed = rows[~falls], allowed[~falls]
            x = (x[~falls] + points.x[rows]) / 2
        return None

    def _is_small(
        self,
        unknowns: Unknowns,
        alphas: Array,
        points: Points,
        rows: Array,
        decrement: Array,
    ) -> Array:
        """Tell which of the steps from `rows` promise too little to need another."""
        x, losses = points.x[rows], points.losses[rows]
        penalties = self._penalties(unknowns, alphas[rows], x)
        sizes = self.loss.measure(losses) + penalties + FLOOR * self.null
        share = max(_OF_TOL * self.tol, ROUNDING, self.problem.design.eps**1.5)
        # Separable classes would otherwise let the steps go on for ever.
        is_separated = self.loss.loss._separates & (sizes <= self.tol * self.null)
        return np.asarray((decrement <= share * sizes) | is_separated)


def _follow_model(
    points: Points, rows: Array, x: Array, hessian: Array, ridges: Array
) -> None:
    """Move `rows` to `x`, with the quadratic model's loss and gradient there."""
    steps = x - points.x[rows]
    changes = steps @ hessian - ridges * steps
    points.losses[rows] += np.sum(
        steps * (points.gradients[rows] + changes / 2), axis=1
    )
    points.gradients[rows] += changes
    points.x[rows] = x
