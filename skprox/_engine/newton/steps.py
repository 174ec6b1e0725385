"""Newton steps at several strengths at once, on a Hessian that they share."""

from typing import NamedTuple

import numpy as np

from ..._jit import Array
from ..result import stop_if_cancelled
from .base import FLOOR, ROUNDING
from .hessian import DenseHessian
from .sparse_hessian import SparseHessian
from .unknowns import Unknowns, can_stay_sparse, first_rows, has_room, is_thin

Hessian = DenseHessian | SparseHessian

# The Hessian is stale once a step's decrement is above this share of the one before. If
# a fresh one does no better, it gets this many times the rows.
_CONTRACTION, _MORE_ROWS = 0.1, 4
# A strength is finished by a step whose decrement is below this share of `tol`.
_OF_TOL = 0.1
# The most steps, and the most halvings of one.
_MAX_STEPS, _MAX_HALVINGS = 60, 12


class Goal(NamedTuple):
    """What is minimised besides the loss, and how closely."""

    #: Each feature's factor on `alpha` and on the ridge, and last the intercept's.
    weights: Array
    #: The ridge is the first of these, plus the second times `alpha`.
    ridge: float
    ridge_per_alpha: float
    tol: float
    #: The score of the fit without features.
    null: float


class NewtonSteps:
    """Moves `points`, which start at the rows of `x`, to the minima at `alphas`."""

    def __init__(self, unknowns: Unknowns, goal: Goal, alphas: Array, x: Array) -> None:
        self.unknowns, self.goal, self.alphas = unknowns, goal, alphas
        self.weights = goal.weights[unknowns.features]
        #: The ridge on each unknown, by strength.
        self.ridges = np.outer(goal.ridge + goal.ridge_per_alpha * alphas, self.weights)
        self.points = unknowns.evaluate(x)
        self.penalties = self._penalties(slice(None), x)
        #: The objective and the unknowns after each step, at the last strength.
        self.history: list[tuple[float, Array]] = []

    def run(self) -> bool:
        """Step until every strength is finished. Tell whether that was reached."""
        points, rows = self.points, np.arange(len(self.alphas))
        hessian, age, n_rows = None, 0, first_rows(len(self.weights))
        before = np.full(len(rows), np.inf)
        for _ in range(_MAX_STEPS):
            stop_if_cancelled()
            if hessian is None:
                hessian, age = self._hessian(rows[len(rows) // 2], n_rows), 0
            if hessian is None:
                return False
            x = points.x[rows]
            gradients = points.gradients[rows] + self.ridges[rows] * x
            found = hessian.minimise(x, gradients, self.alphas[rows])
            if found is None:
                return False
            minima, decrements = found
            is_last = self._is_last(rows, decrements)
            if is_last.any():
                bends = decrements - (minima - x) ** 2 @ hessian.ridges
                self._take_last_step(rows[is_last], minima[is_last], bends[is_last])
                rows, minima, decrements, before = (
                    each[~is_last] for each in (rows, minima, decrements, before)
                )
            halvings = self._search_line(rows, minima) if len(rows) else 0
            value = points.losses[-1] + self.penalties[-1]
            self.history.append((float(value), points.x[-1].copy()))
            if not len(rows) or halvings == _MAX_HALVINGS:
                return not len(rows)
            age += 1
            if halvings or (decrements > _CONTRACTION * before).any():
                hessian, n_rows = None, n_rows * (_MORE_ROWS if age <= 2 else 1)
            before = decrements
        return False

    def _hessian(self, row: int, n_rows: int) -> Hessian | None:
        unknowns, eta = self.unknowns, self.points.etas[row]
        penalty = self.weights, self.ridges[row]
        design, loss = unknowns.design, unknowns.loss
        fits_in = has_room(design, n_rows, len(self.weights))
        if can_stay_sparse(design, loss) and (is_thin(design) or not fits_in):
            return SparseHessian(unknowns, eta, *penalty)
        if not fits_in:
            return None
        matrix = unknowns.hessian(eta, n_rows)
        # A sample can show no curvature at all: it may miss all of Cox's events.
        slopes = np.abs(self.points.gradients[row])
        is_missed = (matrix.diagonal() == 0) & (slopes > FLOOR * slopes.max())
        if n_rows < eta.shape[1] and is_missed.any():
            return self._hessian(row, _MORE_ROWS * n_rows)
        is_finite = np.isfinite(matrix).all()
        return DenseHessian(matrix, unknowns, *penalty) if is_finite else None

    def _penalties(self, rows: Array | slice, x: Array) -> Array:
        ridges = np.einsum("sj,sj,sj->s", x, x, self.ridges[rows])
        return np.asarray(self.alphas[rows] * (np.abs(x) @ self.weights) + ridges / 2)

    def _is_last(self, rows: Array, decrements: Array) -> Array:
        """Tell which of the steps from `rows` promise too little to need another."""
        loss, tol, null = self.unknowns.loss, self.goal.tol, self.goal.null
        sizes = loss.scale(self.points.losses[rows]) + self.penalties[rows]
        share = max(_OF_TOL * tol, ROUNDING, self.unknowns.design.eps**1.5)
        is_small = decrements <= share * (sizes + FLOOR * null)
        # Separable classes would otherwise let the steps go on for ever.
        return np.asarray(is_small | loss.loss._family.is_separated(sizes, null, tol))

    def _take_last_step(self, rows: Array, x: Array, bends: Array) -> None:
        """Take a last step without a pass over X: the model knows the loss there.

        `bends` are its second derivatives along the steps. The gradients stay as they
        were. A lone strength has no forecast to keep that step short, so it is checked.
        """
        if len(self.alphas) == 1:
            self._search_line(rows, x)
            return
        points = self.points
        slopes = np.einsum("sj,sj->s", x - points.x[rows], points.gradients[rows])
        points.losses[rows] += slopes + bends / 2
        points.x[rows], self.penalties[rows] = x, self._penalties(rows, x)

    def _search_line(self, rows: Array, x: Array) -> int:
        """Move `rows` towards `x`, until the objective falls. Count the halvings."""
        points, rounding = self.points, max(ROUNDING, self.unknowns.design.eps)
        allowed = points.losses[rows] + self.penalties[rows]
        allowed += rounding * (np.abs(allowed) + FLOOR * self.goal.null)
        for halvings in range(_MAX_HALVINGS):
            trial, penalties = self.unknowns.evaluate(x), self._penalties(rows, x)
            falls = trial.losses + penalties <= allowed
            for own, new in zip((*points, self.penalties), (*trial, penalties)):
                own[rows[falls]] = new[falls]
            if falls.all():
                return halvings
            rows, allowed = rows[~falls], allowed[~falls]
            x = (x[~falls] + points.x[rows]) / 2
        return _MAX_HALVINGS
