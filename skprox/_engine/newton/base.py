"""What a solver of any smooth loss needs: its fits, their values and intercepts."""

import math
from typing import NamedTuple

import numpy as np

from ..._design.problem import Problem
from ..._jit import EPS, TINY, Array
from ...losses._base import BoundLoss
from ..objective import Objective
from ..result import Result
from ..settings import Settings
from ..solver import Solver

#: Gains are relative to the objective, plus this share of the null loss, lest it be 0.
FLOOR = EPS**0.5
# Effects below this share of the objective are tried at zero, in steps of this factor.
_TINY_EFFECT, _TINY_STEP = 1e-3, 4
#: A rejected step is shortened by each of these factors. Under a penalty that is not
#: convex, the model is solved again with that much more curvature instead.
DAMPINGS = 1, 2, *4.0 ** np.arange(1, 25)
#: The error of a mean of many losses.
ROUNDING = 500 * EPS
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


class LossSolver(Solver):
    """Starts from the fit without features.

    `problem` gives the targets, the weights, the centring and the scaling.
    """

    def __init__(self, problem: Problem, settings: Settings):
        super().__init__(problem, settings)
        self.offset = problem.data.offset
        self.weights = problem.design.roots**2
        self.centred = problem.x_mean is not None
        loss, y = settings.loss, problem.data.y
        #: What is taken from y and added to the intercepts, so that it costs no digits.
        self.location = np.zeros(len(y))
        if self.centred:
            self.location = loss._location(y, self.weights)
        data = problem.data._replace(y=y - self.location[:, None])
        #: The loss, and the smooth one that stands in for it at present.
        self.target = self.loss = loss._bind(data.targets, self.weights)
        self._scored: tuple[Array | None, float] = None, 0.0
        intercept = np.zeros(len(y))
        if self.centred:
            intercept = loss._start(data.y, self.weights, self.offset)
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
        fit = Result(self.null.coef, True, deviance=2 * self._null_score)
        return fit.but(
            intercept=self.null.intercept + self.location, loss=self._null_loss
        )

    def _value(self, objective: Objective, fit: Fit) -> float:
        ridge = float(np.vdot(fit.coef * objective.ridge, fit.coef)) / 2
        penalty = objective.penalty.value(fit.coef, objective.alpha)
        return fit.loss + self.unit * (penalty + ridge)

    def _score(self, fit: Fit) -> float:
        if self.target.is_smooth:
            return fit.loss
        if self._scored[0] is not fit.eta:
            self._scored = fit.eta, float(self.target.score(fit.eta))
        return self._scored[1]

    def _size(self, objective: Objective, fit: Fit) -> float:
        """Return the objective without its outliers, which gains are relative to."""
        scale = float(self.target.scale(np.asarray(self._score(fit))))
        value = self._value(objective, fit._replace(loss=scale))
        return value + FLOOR * self._null_score + TINY

    def _under(self, stage: BoundLoss, fit: Fit) -> Fit:
        """Go on under the loss `stage`, and return `fit` with its value."""
        self.loss = stage
        return fit if stage is self.target else self._evaluate(*fit[:-1])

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
        if not self.centred:
            return fit
        for _ in range(_INTERCEPT_STEPS):
            slope = self.loss.gradient(fit.eta).sum(axis=1)
            step = slope / (self.loss.curvature(fit.eta).sum(axis=1) + TINY)
            if not slope @ step > _INTERCEPT_TOL**2 * abs(fit.loss):
                break
            for damping in DAMPINGS:
                move = step / damping
                trial = self._evaluate(
                    fit.coef, fit.intercept - move, fit.eta - move[:, None]
                )
                if trial.loss <= fit.loss + ROUNDING * abs(fit.loss):
                    break
            fit, before = trial, fit.loss
            if not before - fit.loss > _INTERCEPT_TOL * abs(before):
                break
        return fit

    def _gradient(self, fit: Fit) -> Array:
        design = self.problem.design
        return design.rmatvec(design.unweighted(self.loss.gradient(fit.eta)))

    def _zero_tiny_effects(self, objective: Objective, fit: Fit) -> Fit:
        """Zero the tiny coefficients that come from smoothing the pinball loss."""
        blur = self.loss.loss._blur
        if not blur:
            return fit

        def value(fit: Fit) -> float:
            exact = fit._replace(loss=float(self.target.excess(fit.eta)))
            return self._value(objective, exact)

        effects = np.abs(fit.coef) * np.sqrt(self.problem.design.squares)
        # A wide smoothing leaves larger ones, which are zeroed only at no cost.
        small = _TINY_EFFECT * self._size(objective, fit)
        allowed = value(fit) + blur if blur < small else value(fit)
        is_tiny = (effects > 0) & (effects < max(small, blur))
        while is_tiny.any():
            shift = self.problem.at_mean(fit.coef * is_tiny)
            trial = self._predict(fit.coef * ~is_tiny, fit.intercept + shift)
            trial = self._fit_intercept(trial)
            if value(trial) <= allowed:
                return trial
            is_tiny &= effects < effects[is_tiny].max() / _TINY_STEP
        return fit
