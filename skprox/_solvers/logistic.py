"""The logistic loss, as a series of weighted least-squares problems for SpaRSA.

Each iteration solves the loss's quadratic model on a working set. Classes take turns,
unless the penalty joins them, when they share one curvature for each sample.
"""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._design.build import make_problem, take_columns
from .._design.problem import Problem
from .._jit import Array
from ..penalties._bound import Bound, CompiledBound
from . import sparsa
from .result import Result, Trace, no_tick
from .scores import log_choices
from .working_set import make_solver


class Fit(NamedTuple):
    """Coefficients and intercepts, with the samples' scores and probabilities."""

    coef: Array
    intercept: Array
    scores: Array
    proba: Array
    loss: float


class LogisticSolver:
    """Solves one problem at any series of strengths.

    `problem` holds the indicators of the classes, one row each, or of the second class
    alone if there are two. It also gives the weights, the centring and the scaling.
    """

    def __init__(
        self,
        X: Any,
        labels: Array,
        problem: Problem,
        penalty: Bound,
        options: sparsa.Options,
    ) -> None:
        self.X = sparse.csc_array(X) if sparse.issparse(X) else X
        self.labels, self.problem = labels, problem
        self.penalty, self.options = penalty, options
        design = problem.design
        self.shares = np.ones(design.shape[0]) * design.rows**2
        self.scale = np.ones(design.shape[1]) if design.scale is None else design.scale
        self.reach = penalty.reach(design.squares / 4)
        intercept = np.zeros(len(labels))
        if problem.x_mean is not None:
            odds = np.log(np.maximum(problem.y_mean, 1e-30))
            intercept = odds - (
                odds.mean()
                if len(odds) > 1
                else math.log(max(1 - problem.y_mean[0], 1e-30))
            )
        self.null = self._evaluate(
            problem.zeros(), intercept, 0 * labels + intercept[:, None]
        )

    def strongest(self) -> float:
        """Return the `alpha` that just keeps every penalised feature at zero."""
        return self.penalty.strongest(self._gradient(self.null), self.reach)

    def start(self, coef: Array, intercept: Array) -> Fit:
        """Return the fit with these coefficients, in the solver's units."""
        design, mean = self.problem.design, self.problem.x_mean
        shift = intercept if mean is None else intercept + (coef * self.scale) @ mean
        scores = design.matvec(coef) / np.where(design.rows, design.rows, np.inf)
        return self._evaluate(coef, intercept, scores + shift[:, None])

    def solve(self, alpha: float, ridge: float, fit: Fit) -> tuple[Result, Fit]:
        """Minimise the penalised loss, starting from `fit`."""
        penalty, tol = self.penalty, self.options.tol
        trace = Trace(self.options.max_iter, self.options.tick)
        value, change, done = self._objective(fit, alpha, ridge), math.inf, False
        turns = (
            [slice(None)]
            if penalty.joins_targets
            else [slice(c, c + 1) for c in range(len(fit.coef))]
        )
        # Newton's steps converge quadratically, but turns and shared curvatures do not.
        goal = tol if len(fit.coef) == 1 else tol / 300

        while trace.left and not done:
            features, complete = self._working_set(fit, alpha)
            before, solved = value, True
            accuracy = max(min(change / 30, 1e-3), goal / 10)
            columns = take_columns(self.X, features)
            for rows in turns:
                fit, value, ok = self._improve(
                    fit, value, rows, features, columns, alpha, ridge, accuracy
                )
                solved &= ok
            if len(turns) > 1:
                fit, value = self._recentre(fit, value, alpha, ridge)
            trace.record(objective=value, n_nonzero=np.count_nonzero(fit.coef))
            change = (before - value) / ((value + 1e-3 * self.null.loss) or 1.0)
            done = complete and solved and change <= goal and accuracy <= goal
            # Separable classes would otherwise let the run go on for ever.
            done = done or fit.loss <= tol * self.null.loss
        return trace.result(fit.coef, done), fit

    def choose(self, l1_ratio: float) -> tuple[Result, Fit, float]:
        """Walk down the strengths, and keep the fit of least penalised deviance."""
        rough = copy.copy(self)
        rough.options = replace(self.options, tol=1e-2)
        alpha, fit = self.strongest() / max(l1_ratio, 1e-3), self.null
        rows, best, least, waited = self.problem.count_rows(), (alpha, fit), math.inf, 0
        for _ in range(25):
            fit = rough.solve(alpha * l1_ratio, alpha * (1 - l1_ratio), fit)[1]
            count, total = (
                np.count_nonzero(fit.coef),
                self.problem.n_live * len(fit.coef),
            )
            score = 2 * rows * fit.loss + 2 * count + 0.5 * log_choices(total, count)
            waited += 1
            if score < least:
                best, least, waited = (alpha, fit), float(score), 0
            if waited > 5:
                break
            alpha *= 0.7
        alpha, fit = best
        return *self.solve(alpha * l1_ratio, alpha * (1 - l1_ratio), fit), alpha

    def _evaluate(self, coef: Array, intercept: Array, scores: Array) -> Fit:
        top = scores.max(axis=0) if len(scores) > 1 else np.maximum(scores[0], 0.0)
        powers = np.exp(scores - top)
        total = powers.sum(axis=0) if len(scores) > 1 else powers[0] + np.exp(-top)
        losses = top + np.log(total) - (self.labels * scores).sum(axis=0)
        return Fit(coef, intercept, scores, powers / total, float(self.shares @ losses))

    def _objective(self, fit: Fit, alpha: float, ridge: float) -> float:
        squares = (fit.coef**2 @ self.penalty.weights).sum() if ridge else 0.0
        return fit.loss + self.penalty.value(fit.coef, alpha) + ridge * squares / 2

    def _gradient(self, fit: Fit) -> Array:
        design = self.problem.design
        return design.rmatvec((fit.proba - self.labels) * design.rows)

    def _working_set(self, fit: Fit, alpha: float) -> tuple[Array, bool]:
        """Return the features to solve on, and whether every violator is among them."""
        penalty, size = self.penalty, fit.coef.shape[1]
        few = size <= 64 or not self.problem.design.has_columns
        if (
            few
            or not isinstance(penalty, CompiledBound)
            or not (alpha and penalty.kinked)
        ):
            return np.arange(size), True
        gradient = self._gradient(fit)
        parts = [gradient] if penalty.joins_targets else gradient[:, None]
        pull = np.max([penalty.critical(part, self.reach) for part in parts], axis=0)
        needed = penalty.active(fit.coef) | penalty.active((penalty.weights == 0)[None])
        pull[needed] = 0.0
        new, room = (
            np.flatnonzero(pull > 0.9 * alpha),
            max(int(np.count_nonzero(needed)), 50),
        )
        complete = np.count_nonzero(pull > alpha) <= room
        if len(new) > room:
            new = new[np.argpartition(-pull[new], room)[:room]]
        needed[new] = True
        needed[0] |= not needed.any()
        return np.sort(penalty.members(np.flatnonzero(needed))), bool(complete)

    def _improve(
        self,
        fit: Fit,
        value: float,
        rows: slice,
        features: Array,
        columns: Any,
        alpha: float,
        ridge: float,
        accuracy: float,
    ) -> tuple[Fit, float, bool]:
        """Minimise the quadratic model, more cautiously until the objective falls."""
        proba, errors = fit.proba[rows], self.labels[rows] - fit.proba[rows]
        # The second term bounds the working response of a confident mistake.
        curvature = (
            np.maximum(proba * (1 - proba), np.abs(errors) / 30).max(axis=0) + 1e-12
        )
        bound = 0.25 if len(proba) == 1 else 0.5
        penalty = self.penalty
        if isinstance(penalty, CompiledBound):
            penalty = penalty.restrict(features)
        options = replace(self.options, tol=accuracy, max_iter=10_000, tick=no_tick)

        for caution in (1, 2, *8.0 ** np.arange(1, 15)):
            stiffness = np.minimum(caution * curvature, bound)
            weights, response = (
                self.shares * stiffness,
                fit.scores[rows] + errors / stiffness,
            )
            model, gain = self._model(columns, features, response, weights)
            result = make_solver(model, penalty, options).solve(
                penalty, alpha, fit.coef[rows].take(features, axis=1), ridge
            )
            coef, intercept, scores = (
                fit.coef.copy(),
                fit.intercept.copy(),
                fit.scores.copy(),
            )
            coef[rows, features] = result.coef
            raw = result.coef * self.scale[features]
            if model.x_mean is not None:
                intercept[rows] = model.y_mean - raw @ model.x_mean
            roots = model.design.rows * gain
            scores[rows] = model.design.matvec(result.coef) / np.where(
                roots, roots, np.inf
            )
            scores[rows] += model.y_mean[:, None]
            trial = self._evaluate(coef, intercept, scores)
            trial_value = self._objective(trial, alpha, ridge)
            if trial_value <= value * (1 + 1e-13):
                return trial, trial_value, result.converged
            if stiffness.min() == bound:  # even the majoriser cannot improve
                break
        return fit, value, True

    def _model(
        self, columns: Any, features: Array, response: Array, weights: Array
    ) -> tuple[Problem, float]:
        """Return the least-squares problem under `weights`, which need not sum to 1."""
        gain, centre = math.sqrt(weights.sum()), self.problem.x_mean is not None
        model = make_problem(
            columns,
            response,
            weights,
            centre=centre,
            standardize=gain * self.scale[features],
        )
        model.y *= gain
        return model, gain

    def _recentre(
        self, fit: Fit, value: float, alpha: float, ridge: float
    ) -> tuple[Fit, float]:
        """Shift each feature's coefficients together, which the loss does not feel."""
        if self.penalty.positive:
            return fit, value
        ordered, count = np.sort(fit.coef, axis=0), len(fit.coef)
        shift = np.clip(0.0, ordered[(count - 1) // 2], ordered[count // 2])
        shift = fit.coef.mean(axis=0) if ridge and not alpha else shift
        if not shift.any():
            return fit, value
        trial = self.start(fit.coef - shift, fit.intercept)
        trial_value = self._objective(trial, alpha, ridge)
        return (trial, trial_value) if trial_value < value else (fit, value)
