"""Proximal Newton: any smooth loss, as a series of weighted least-squares problems.

Each iteration solves the loss's quadratic model on a working set. The rows of a loss
that joins them take turns, unless the penalty joins them too, when they share one
curvature for each sample.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._design.build import make_problem, take_columns
from .._design.problem import Problem
from .._design.sample import Data
from .._jit import EPS, Array
from ..losses._base import Loss
from ..penalties._regularizer import Regularizer
from .objective import Objective, Solver
from .result import Result, Trace
from .settings import Settings, no_tick
from .working_set import NEAR

# A model is solved to this share of the last gain, and at least to this tolerance.
# Near the end, it is solved to this share of the goal.
_FORCING, _ROUGH, _FINAL = 1 / 30, 1e-3, 0.1
# Turns converge only linearly, so a gain can be this much smaller than what is left.
_LINEAR = 300
# Gains are relative to the objective, plus this share of the null loss in case it is 0.
_FLOOR = 1e-3
# A rejected model is tried again with its curvature multiplied by each of these.
_DAMPINGS = 1, 2, *8.0 ** np.arange(1, 15)
# The error of a mean of many losses.
_ROUNDING = 500 * EPS
# Up to this many features need no working set, and a round may admit this many.
_FEW, _MIN_GROWTH = 64, 50
# Newton's steps that refit the intercepts to a warm start.
_INTERCEPT_STEPS = 8


class Fit(NamedTuple):
    """Coefficients, intercepts in the user's units, predictions and their mean loss."""

    coef: Array
    intercept: Array
    eta: Array
    loss: float


class ProximalNewton:
    """Solves one problem at any series of strengths.

    `problem` gives the targets, the weights, the centring and the scaling.
    `make_solver` gives the solver of each quadratic model.
    """

    def __init__(
        self,
        problem: Problem,
        loss: Loss,
        settings: Settings,
        make_solver: Callable[[Problem, Regularizer, Settings], Solver],
    ) -> None:
        self.problem, self.loss = problem, loss
        self.settings, self.make_solver = settings, make_solver
        design, self.y = problem.design, problem.data.y
        X = problem.data.X
        self.X = sparse.csc_array(X) if sparse.issparse(X) else X
        self.shares = np.ones(design.shape[0]) * design.rows**2
        self.scale = np.ones(design.shape[1]) if design.scale is None else design.scale
        self.centred = problem.x_mean is not None
        intercept = loss.link(problem.y_mean) * self.centred
        eta = 0 * self.y + intercept[:, None]
        self.null = self.last = self._evaluate(problem.zeros(), intercept, eta)

    def strongest(self, penalty: Regularizer) -> float:
        """Return the `alpha` that just keeps every penalised feature at zero."""
        return penalty.strongest(self._gradient(self.null), self._precond(penalty))

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Minimise the penalised loss from `start`."""
        objective = Objective(
            penalty, alpha, ridge * penalty.weights, self._precond(penalty)
        )
        fit, tol = self._start(start), self.settings.tol
        trace = Trace(self.settings.max_iter, self.settings.tick)
        value, gain, done = _value(objective, fit), math.inf, False
        turns = [slice(row, row + 1) for row in range(len(start))]
        turns = [slice(None)] if penalty.joins_targets else turns
        goal = tol if len(start) == 1 else tol / _LINEAR

        while trace.left and not done:
            features, solved = self._working_set(objective, fit)
            columns, before = take_columns(self.X, features), value
            accuracy = max(min(_FORCING * gain, _ROUGH), _FINAL * goal)
            for rows in turns:
                fit, converged = self._improve(
                    objective, ridge, fit, rows, features, columns, accuracy
                )
                solved &= converged
            if len(turns) > 1 and not penalty.positive:
                fit = self._recentre(objective, fit)
            value = _value(objective, fit)
            trace.record(objective=value, n_nonzero=np.count_nonzero(fit.coef))
            gain = (before - value) / ((value + _FLOOR * self.null.loss) or 1.0)
            done = solved and gain <= goal and accuracy <= goal
            # Separable classes would otherwise let the run go on for ever.
            done = done or fit.loss <= tol * self.null.loss
        self.last, result = fit, trace.result(fit.coef, done)
        result.intercept = fit.intercept
        return result

    def _precond(self, penalty: Regularizer) -> Array:
        squares = self.problem.design.squares
        return penalty.preconditioner(self.loss.max_curvature * squares)

    def _evaluate(self, coef: Array, intercept: Array, eta: Array) -> Fit:
        losses = self.loss.value(self.y, eta) @ self.shares
        return Fit(coef, intercept, eta, float(losses.sum()))

    def _predict(self, coef: Array, intercept: Array) -> Fit:
        return self._evaluate(
            coef, intercept, self.problem.predictions(coef, intercept)
        )

    def _start(self, coef: Array) -> Fit:
        """Return `coef` with fitting intercepts, or the null fit if that is better."""
        if coef is self.last.coef:
            return self.last
        if not coef.any():
            return self.null
        shift = self.problem.to_user(coef)[1] - self.problem.y_mean
        fit = self._predict(coef, self.null.intercept + shift)
        for _ in range(_INTERCEPT_STEPS * self.centred):
            slope = self.loss.gradient(self.y, fit.eta) @ self.shares
            step = slope / (self.loss.curvature(self.y, fit.eta) @ self.shares)
            trial = self._evaluate(coef, fit.intercept - step, fit.eta - step[:, None])
            if not trial.loss < fit.loss:
                break
            fit = trial
        return fit if fit.loss < self.null.loss else self.null

    def _gradient(self, fit: Fit) -> Array:
        design = self.problem.design
        return design.rmatvec(self.loss.gradient(self.y, fit.eta) * design.rows)

    def _working_set(self, objective: Objective, fit: Fit) -> tuple[Array, bool]:
        """Return the features to solve on, and whether every violator is among them."""
        (penalty, alpha, _, precond), size = objective, fit.coef.shape[1]
        few = size <= _FEW or not self.problem.design.has_columns
        if few or not (alpha and penalty.kinked):
            return np.arange(size), True
        gradient = self._gradient(fit)
        parts = [gradient] if penalty.joins_targets else gradient[:, None]
        entry = np.max([penalty.critical(part, precond) for part in parts], axis=0)
        needed = penalty.active(fit.coef) | penalty.active((penalty.weights == 0)[None])
        entry[needed] = 0.0
        new = np.flatnonzero(entry > NEAR * alpha)
        room = max(int(np.count_nonzero(needed)), _MIN_GROWTH)
        if len(new) > room:
            new = new[np.argpartition(-entry[new], room)[:room]]
        needed[new] = True
        needed[0] |= not needed.any()
        complete = int(np.count_nonzero(entry > alpha)) <= room
        return np.sort(penalty.members(np.flatnonzero(needed))), complete

    def _improve(
        self,
        objective: Objective,
        ridge: float,
        fit: Fit,
        rows: slice,
        features: Array,
        columns: Any,
        accuracy: float,
    ) -> tuple[Fit, bool]:
        """Minimise the quadratic model, with more damping until the objective falls."""
        loss, penalty = self.loss, objective.penalty.restrict(features)
        slope = loss.gradient(self.y, fit.eta)[rows]
        curvature = loss.curvature(self.y, fit.eta)[rows].max(axis=0)
        bound = loss.max_curvature if len(slope) == 1 else loss.max_joint_curvature
        settings = self.settings.replace(
            tol=accuracy, max_iter=Settings.max_iter, tick=no_tick
        )
        start, value = fit.coef[rows].take(features, axis=1), _value(objective, fit)

        for damping in _DAMPINGS:
            damped = np.minimum(damping * curvature, bound)
            weights = self.shares * damped
            # A problem's weights sum to 1, so their total goes into its units.
            gain = math.sqrt(weights.sum())
            data = Data(columns, fit.eta[rows] - slope / damped, weights)
            scale = gain * self.scale[features]
            model = make_problem(data, centre=self.centred, standardize=scale)
            model.y *= gain
            solver = self.make_solver(model, penalty, settings)
            result = solver.solve(penalty, objective.alpha, start, ridge)

            coef, intercept, eta = fit.coef.copy(), fit.intercept.copy(), fit.eta.copy()
            coef[rows, features] = result.coef
            intercept[rows] = model.to_user(result.coef / gain)[1]
            roots = model.design.rows * gain
            eta[rows] = model.design.matvec(result.coef) / np.where(
                roots, roots, np.inf
            )
            eta[rows] += model.y_mean[:, None]
            trial = self._evaluate(coef, intercept, eta)
            if _value(objective, trial) <= value * (1 + _ROUNDING):
                return trial, result.converged
            if damped.min() == bound:  # even the majoriser cannot improve
                break
        return fit, True

    def _recentre(self, objective: Objective, fit: Fit) -> Fit:
        """Shift each feature's coefficients together, which the loss does not feel."""
        ordered, count = np.sort(fit.coef, axis=0), len(fit.coef)
        shift = np.clip(0.0, ordered[(count - 1) // 2], ordered[count // 2])
        if objective.ridge.any() and not objective.alpha:
            shift = fit.coef.mean(axis=0)
        if not shift.any():
            return fit
        trial = self._predict(fit.coef - shift, fit.intercept)
        return trial if _value(objective, trial) < _value(objective, fit) else fit


def _value(objective: Objective, fit: Fit) -> float:
    ridge = float((fit.coef**2 @ objective.ridge).sum()) / 2
    return fit.loss + objective.penalty.value(fit.coef, objective.alpha) + ridge
