"""Proximal Newton: any smooth loss, as a series of weighted least-squares problems.

Each iteration solves the loss's quadratic model on a working set. The rows of a loss
that joins them take turns, unless the penalty joins them too, when they share one
curvature for each sample.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._design.problem import Problem
from ..._jit import EPS, TINY, Array
from ...losses._bound import BoundLoss
from ...penalties._regularizer import Regularizer
from ..objective import Objective
from ..result import Result, Trace
from ..screening import screen
from ..settings import Settings
from ..solver import Solver
from .model import MakeSolver, Model, Step

# A model is solved to this share of the last gain, and at least to this tolerance.
# Near the end, it is solved to this share of the goal.
_FORCING, _ROUGH, _FINAL = 1 / 30, 1e-3, 0.1
# Turns converge only linearly, so a gain can be this much smaller than what is left.
# That matters less and less up to this tolerance.
_LINEAR, _TURNS_TOL = 300, 0.03
# Gains are relative to the objective, plus this share of the null loss in case it is 0.
_FLOOR = EPS**0.5
# Small coefficients are tried at zero in steps of this factor in their size.
_DUST_STEP = 4
# A rejected step is shortened by each of these factors. Under a penalty that is not
# convex, the model is solved again with that much more curvature instead.
_DAMPINGS = 1, 2, *4.0 ** np.arange(1, 25)
_SHORT = 0.1
# The error of a mean of many losses.
_ROUNDING = 500 * EPS
# At the strongest alpha itself, rounding would decide whether a feature jumps in.
_MARGIN = 1e-4
# Up to this many features need no working set.
_FEW = 64
# The most steps that fit the intercepts alone, and the relative gain that ends them.
_INTERCEPT_STEPS, _INTERCEPT_TOL = 50, 1e-13


class Fit(NamedTuple):
    """Coefficients, intercepts in the user's units, predictions and their mean loss.

    The loss is measured from its least possible value.
    """

    coef: Array
    intercept: Array
    eta: Array
    loss: float


class ProximalNewton(Solver):
    """Solves one problem at any series of strengths.

    `problem` gives the targets, the weights, the centring and the scaling.
    `make_solver` gives the solver of each quadratic model.
    """

    def __init__(self, problem: Problem, settings: Settings, make_solver: MakeSolver):
        super().__init__(problem, settings)
        self.make_solver, self.offset = make_solver, problem.data.offset
        self.weights = problem.design.roots**2
        self.centred, loss, y = (
            problem.x_mean is not None,
            settings.loss,
            problem.data.y,
        )
        #: What is taken from y, so that its level costs no digits.
        self.level = loss._level(y, self.weights) * self.centred
        y = y - self.level[:, None]
        #: The loss, and the smooth one that stands in for it at present.
        self.target = self.loss = loss._bind(y, self.weights)
        #: The working set, and its model while a solve runs.
        self._features: Array = np.empty(0, np.intp)
        self._model: Model | None = None
        self._scored: tuple[Array | None, float] = None, 0.0
        intercept = loss._start(y, self.weights, self.offset) * self.centred
        fit = self._predict(problem.zeros(), intercept)
        self._null_score, stages = self._score(fit), []

        def now() -> tuple[Array, float]:
            return fit.eta, self._null_score

        for stage, _ in self.target.stages(now, min(settings.tol, Settings.tol), False):
            fit = self._fit_intercept(self._under(stage, fit))
            stages.append(stage)
        self._smoothest, self._null_loss = stages[0], stages[-1].loss
        self.null = self.last = fit
        self._slopes, self._null_score = self._gradient(fit), self._score(fit)
        self.curvature = loss._max_curvature
        #: The penalty is set against the loss over this.
        self.unit = 1.0
        if math.isinf(self.curvature):  # then it depends on the units of y
            self.curvature = self._smoothest.curvature(fit.eta).sum(axis=1).mean()
            self.unit = self.curvature if settings.unit_curvature else 1.0

    def empty_fit(self) -> Result:
        intercept, deviance = self.null.intercept + self.level, 2 * self._null_score
        return Result(
            self.null.coef,
            True,
            intercept=intercept,
            deviance=deviance,
            loss=self._null_loss,
        )

    def strongest(self, penalty: Regularizer) -> float:
        precond, unit = self._precond(penalty), self.unit
        alpha = unit * penalty.strongest(self._slopes / unit, precond)
        if penalty.kinked and alpha and not penalty.weights.all():
            self.solve(penalty, alpha / EPS, self.problem.zeros())
            alpha = unit * penalty.strongest(self._gradient(self.last) / unit, precond)
        return alpha * (1 + _MARGIN)

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        precond, settings = self._precond(penalty), self.settings
        alpha, ridge = alpha / self.unit, ridge / self.unit
        objective = Objective(penalty, alpha, ridge * penalty.weights, precond)
        fit, trace = self._start(start), Trace(settings.max_iter, settings.tick)

        def now() -> tuple[Array, float]:
            return fit.eta, self._size(objective, fit)

        for stage, tol in self.target.stages(now, settings.tol, bool(fit.coef.any())):
            fit = self._under(stage, fit)
            fit, done = self._descend(objective, ridge, fit, tol, trace)
        fit = self._without_dust(objective, fit)
        self.last, self._model = fit, None  # or each fold would keep its columns
        intercept, deviance = fit.intercept + self.level, 2 * self._score(fit)
        return trace.result(
            fit.coef, done, intercept=intercept, deviance=deviance, loss=self.loss.loss
        )

    def _value(self, objective: Objective, fit: Fit) -> float:
        ridge = float(np.vdot(fit.coef * objective.ridge, fit.coef)) / 2
        penalty = objective.penalty.value(fit.coef, objective.alpha)
        return fit.loss + self.unit * (penalty + ridge)

    def _score(self, fit: Fit) -> float:
        if not self.target.is_robust:
            return fit.loss
        if self._scored[0] is not fit.eta:
            self._scored = fit.eta, float(self.target.score(fit.eta))
        return self._scored[1]

    def _size(self, objective: Objective, fit: Fit) -> float:
        """Return the objective without its outliers, which gains are relative to."""
        value = self._value(objective, fit._replace(loss=self._score(fit)))
        return value + _FLOOR * self._null_score + TINY

    def _under(self, stage: BoundLoss, fit: Fit) -> Fit:
        """Go on under the loss `stage`, and return `fit` with its value."""
        self.loss = stage
        return fit if stage is self.target else self._evaluate(*fit[:-1])

    def _without_dust(self, objective: Objective, fit: Fit) -> Fit:
        """Zero the coefficients that only the rounding of a kink keeps alive."""
        if not (blur := self.loss.loss._blur):
            return fit

        def value(fit: Fit) -> float:
            exact = fit._replace(loss=float(self.target.excess(fit.eta)))
            return self._value(objective, exact)

        effects = np.abs(fit.coef) * np.sqrt(self.problem.design.squares)
        limit, allowed = _ROUGH * self._size(objective, fit), value(fit) + blur
        while (dust := (effects > 0) & (effects < limit)).any():
            shift = self.problem.at_mean(fit.coef * dust)
            trial = self._predict(fit.coef * ~dust, fit.intercept + shift)
            if value(trial := self._fit_intercept(trial)) <= allowed:
                return trial
            limit = effects[dust].max() / _DUST_STEP
        return fit

    def _descend(
        self, objective: Objective, ridge: float, fit: Fit, tol: float, trace: Trace
    ) -> tuple[Fit, bool]:
        penalty, value = objective.penalty, self._value(objective, fit)
        gain, done = math.inf, False
        # The order of the turns can pick a local minimum, so labels must not set it.
        order = np.argsort(-np.linalg.norm(self._slopes, axis=1), kind="stable")
        turns = [slice(row, row + 1) for row in order]
        turns = [slice(None)] if penalty.joins_targets else turns
        linear = min(max(1 / _LINEAR, tol / _TURNS_TOL), 1.0)
        goal = tol if len(fit.coef) == 1 else tol * linear

        while trace.left and not done:
            model, solved = self._working_set(objective, fit)
            before, size = value, self._size(objective, fit)
            accuracy = max(min(_FORCING * gain, _ROUGH), _FINAL * goal)
            caution = 1.0 if solved else self.settings.loss._caution
            for rows in turns:
                fit, converged = self._improve(
                    objective, ridge, fit, rows, model, accuracy * size, caution
                )
                solved &= converged
            if len(turns) > 1 and not (penalty.positive or penalty.box):
                fit = self._recentre(objective, fit)
            value = self._value(objective, fit)
            trace.record(
                objective=value + self.loss.least,
                n_nonzero=np.count_nonzero(fit.coef),
            )
            gain = (before - value) / size
            done = solved and gain <= goal and accuracy <= goal
            # Separable classes would otherwise let the run go on for ever.
            done |= self.settings.loss._separates and fit.loss <= tol * self.null.loss
        return fit, done

    def _precond(self, penalty: Regularizer) -> Array:
        squares = self.problem.design.squares
        return penalty.preconditioner(self.curvature / self.unit * squares)

    def _evaluate(self, coef: Array, intercept: Array, eta: Array) -> Fit:
        with np.errstate(over="ignore", invalid="ignore"):  # such a step is rejected
            return Fit(coef, intercept, eta, float(self.loss.excess(eta)))

    def _predict(self, coef: Array, intercept: Array) -> Fit:
        eta = np.zeros(self.problem.y.shape) + intercept[:, None]
        eta = self.problem.predictions(coef, intercept) if coef.any() else eta
        return self._evaluate(
            coef, intercept, eta if self.offset is None else eta + self.offset
        )

    def _start(self, coef: Array) -> Fit:
        """Return `coef` with fitting intercepts, or the null fit if that is better."""
        if coef is self.last.coef:
            return self.last
        if not coef.any():
            return self.null
        null = self._under(self._smoothest, self.null)
        fit = self._predict(coef, self.null.intercept - self.problem.at_mean(coef))
        fit = self._fit_intercept(fit) if math.isfinite(fit.loss) else fit
        return fit if fit.loss < null.loss else self.null

    def _fit_intercept(self, fit: Fit) -> Fit:
        for _ in range(_INTERCEPT_STEPS * self.centred):
            slope = self.loss.gradient(fit.eta).sum(axis=1)
            step = slope / (self.loss.curvature(fit.eta).sum(axis=1) + TINY)
            if not slope @ step > _INTERCEPT_TOL**2 * abs(fit.loss):
                break
            for damping in _DAMPINGS:
                move = step / damping
                trial = self._evaluate(
                    fit.coef, fit.intercept - move, fit.eta - move[:, None]
                )
                if trial.loss <= fit.loss + _ROUNDING * abs(fit.loss):
                    break
            fit, before = trial, fit.loss
            if not before - fit.loss > _INTERCEPT_TOL * abs(before):
                break
        return fit

    def _gradient(self, fit: Fit) -> Array:
        design = self.problem.design
        return design.rmatvec(design.unweighted(self.loss.gradient(fit.eta)))

    def _working_set(self, objective: Objective, fit: Fit) -> tuple[Model, bool]:
        """Return the features to solve on, and whether every violator is among them."""
        (penalty, alpha, _, precond), size = objective, fit.coef.shape[1]
        few = size <= _FEW or not self.problem.design.has_columns
        if few or not (alpha and penalty.kinked):
            return self._on(np.arange(size), penalty), True
        gradient = self._slopes if fit is self.null else self._gradient(fit)
        gradient = gradient / self.unit
        parts = [gradient] if penalty.joins_targets else gradient[:, None]
        entry = np.max([penalty.critical(part, precond) for part in parts], axis=0)
        needed = penalty.active(fit.coef) | penalty.active((penalty.weights == 0)[None])
        design, ratios = self.problem.design, entry / alpha
        wanted, waiting = screen(design, penalty, self._features, needed, ratios)
        return self._on(np.flatnonzero(wanted), penalty), not waiting

    def _on(self, features: Array, penalty: Regularizer) -> Model:
        if self._model is None or not np.array_equal(self._features, features):
            self._features, self._model = features, None  # this frees the last columns
            self._model = Model(
                self.problem, features, penalty, self.settings, self.make_solver
            )
        return self._model

    def _improve(
        self,
        objective: Objective,
        ridge: float,
        fit: Fit,
        rows: slice,
        model: Model,
        gap: float,
        caution: float = 1.0,
    ) -> tuple[Fit, bool]:
        """Minimise the quadratic model, with more damping until the objective falls."""
        loss, convex = self.loss, model.penalty.is_convex
        slope = loss.gradient(fit.eta)[rows]
        curvature = loss.curvature(fit.eta)[rows].max(axis=0)
        curvature = np.maximum(curvature, (EPS * curvature.sum() + TINY) * self.weights)
        bound = loss.max_curvature(joint=len(slope) > 1)
        start = fit.coef[rows].take(model.features, axis=1)
        value = self._value(objective, fit)

        for damping in _DAMPINGS:
            if damping == 1 or not convex:
                damped = np.minimum(caution * damping * curvature, bound)
                terms = slope / self.unit, damped / self.unit, gap / self.unit
                step = model.minimise(objective.alpha, ridge, start, *terms)
            length = 1 / damping if convex else 1.0
            trial = self._moved(fit, rows, model.features, step, length)
            if self._value(objective, trial) <= value + _ROUNDING * abs(value):
                # A shortened step may gain little though much is left.
                whole = length > _SHORT or np.sum(step.eta**2 @ curvature) / 2 <= gap
                return trial, step.converged and whole
            # Far from its centre the model may wrongly drop a feature. Damping cures
            # that, but crawls, so the support is first held fixed.
            if (
                damping == 1
                and not ridge
                and (fixed := model.tangent(start, objective.alpha))
            ):
                trial = self._improve(objective, ridge, fit, rows, fixed, gap)[0]
                if self._value(objective, trial) < value - gap:
                    return trial, False
            if not convex and (damped == bound).all():  # even the majoriser failed
                break
        return fit, True

    def _moved(
        self, fit: Fit, rows: slice, features: Array, step: Step, length: float
    ) -> Fit:
        coef, intercept, eta = fit.coef.copy(), fit.intercept.copy(), fit.eta.copy()
        coef[rows, features] += length * step.coef
        intercept[rows] += length * step.intercept
        eta[rows] += length * step.eta
        return self._evaluate(coef, intercept, eta)

    def _recentre(self, objective: Objective, fit: Fit) -> Fit:
        """Shift each feature's coefficients together, which the loss does not feel."""
        ordered, count = np.sort(fit.coef, axis=0), len(fit.coef)
        shift = np.clip(0.0, ordered[(count - 1) // 2], ordered[count // 2])
        if objective.ridge.any() and not objective.alpha:
            shift = fit.coef.mean(axis=0)
        if not shift.any():
            return fit
        trial = self._predict(fit.coef - shift, fit.intercept)
        return (
            trial
            if self._value(objective, trial) < self._value(objective, fit)
            else fit
        )
