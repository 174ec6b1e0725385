"""Proximal Newton: any smooth loss, as a series of weighted least-squares problems.

A lasso under a smooth loss goes to `NewtonPath`. Otherwise, and where that ends early,
each iteration solves the loss's quadratic model on a working set. It cycles over the
classes, unless the penalty joins them, when they share one curvature for each sample.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._design.dense import DenseDesign, is_large
from ..._design.problem import Problem
from ..._jit import EPS, TINY, Array
from ..._linalg.momentum import next_momentum
from ...penalties._regularizer import Regularizer
from ..lasso.pivots import is_plain_lasso
from ..objective import Objective
from ..primal_dual.kinked import descend_kinked
from ..result import Result, Trace
from ..screening import screen
from ..settings import Settings
from .base import DAMPINGS, ROUNDING, Fit, LossSolver
from .model import MakeSolver, Model, Step
from .path import NewtonPath, Solution, can_follow
from .steps import Goal
from .unknowns import first_rows

# A model is solved to this share of the last gain, and at least to this tolerance.
# Near the end, it is solved to this share of the goal.
_FORCING, _ROUGH, _FINAL = 1 / 30, 1e-3, 0.1
# Cycling over classes converges linearly, so tighten the tolerance by up to this
# factor. From this tolerance on, it is not tightened.
_LINEAR, _CYCLE_TOL = 300, 0.03
# Under a convex penalty, cycles over the classes get FISTA's momentum after this many.
# That can save nine cycles in ten at a weak `alpha`. Short runs go without, since only
# a cycle without momentum can confirm convergence.
_PLAIN_CYCLES = 8
# A step shortened to this share may gain little though much is left.
_SHORT = 0.1
# At the strongest alpha itself, rounding would decide whether a feature jumps in.
_MARGIN = 1e-4
# A run has failed after so many iterations in a row that gain nothing.
_MAX_STALLS = 10
# A non-convex Cox fit converges slowly under a diagonal bound on its Hessian. So once
# in this many iterations, it solves a weighted lasso with the whole Hessian.
_CRAWL = 10
# Up to this many features need no working set.
_FEW = 64


class ProximalNewton(LossSolver):
    """Solves one problem at any strengths. `make_solver` gives each model's solver."""

    def __init__(self, problem: Problem, settings: Settings, make_solver: MakeSolver):
        super().__init__(problem, settings)
        self.make_solver = make_solver
        #: The working set, and its model while a solve runs.
        self._features: Array = np.empty(0, np.intp)
        self._model: Model | None = None

    def strongest(self, penalty: Regularizer) -> float:
        precond, unit = self._precond(penalty), self.unit
        alpha = unit * penalty.strongest(self._slopes / unit, precond)
        if penalty.kinked and alpha and not penalty.weights.all():
            self.solve(penalty, alpha / EPS, self.problem.zeros())
            alpha = unit * penalty.strongest(self._gradient(self.last) / unit, precond)
        return alpha * (1 + _MARGIN)

    def path(self, penalty: Regularizer, alphas: Array) -> Iterator[Result]:
        ratio = float(self.settings.l1_ratio)
        if not (ratio and self._has_newton_path(penalty)):
            return
        path = self._newton_path(penalty, self.null, 0.0, 1 / ratio - 1)
        for found in path.follow(ratio * alphas):
            coef, intercept = self._split(found)
            self.settings.tick(1)
            fit = Result(coef, True, deviance=2 * found.loss, loss=self.loss.loss)
            yield fit.but(intercept=intercept + self.location)

    def _has_newton_path(self, penalty: Regularizer) -> bool:
        """Tell whether this is a lasso under a smooth loss, on columns in memory."""
        is_lasso = is_plain_lasso(
            self.problem, penalty, self.settings.replace(l1_ratio=1.0)
        )
        in_memory = self.problem.design.is_in_memory
        # Pivots would keep the intercept positive too.
        is_free = not penalty.positive
        return is_lasso and in_memory and is_free and self.target.is_smooth

    def _newton_path(
        self, penalty: Regularizer, fit: Fit, ridge: float, ridge_per_alpha: float = 0.0
    ) -> NewtonPath:
        slopes = self._slopes if fit is self.null else self._gradient(fit)
        intercept = fit.intercept + self.problem.at_mean(fit.coef)
        both = np.c_[fit.coef, intercept], np.c_[slopes, 0 * intercept]
        start = Solution(0.0, *both, fit.loss)
        weights = np.append(penalty.weights, 0.0)
        goal = Goal(
            weights, ridge, ridge_per_alpha, self.settings.tol, self._null_score
        )
        return NewtonPath(self.problem, self.target, goal, start)

    def _split(self, found: Solution) -> tuple[Array, Array]:
        """Return the coefficients, and the intercepts in the user's units."""
        coef = found.fit[:, :-1].copy()
        return coef, found.fit[:, -1] - self.problem.at_mean(coef)

    def _result(self, fit: Fit, converged: bool, trace: Trace) -> Result:
        found = {"intercept": fit.intercept + self.location, "loss": self.loss.loss}
        return trace.result(fit.coef, converged, deviance=2 * self._score(fit), **found)

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        precond, settings = self._precond(penalty), self.settings
        alpha, ridge = alpha / self.unit, ridge / self.unit
        objective = Objective(penalty, alpha, ridge * penalty.weights, precond)
        fit, trace = self._start(start), Trace(settings.max_iter, settings.tick)
        last = self._by_newton_path(objective, ridge, fit, trace)
        if last is not None:
            self.last = last
            return self._result(last, True, trace)

        def now() -> tuple[Array, float]:
            return fit.eta, self._size(objective, fit)

        for stage, tol in self.target.stages(now, settings.tol, bool(fit.coef.any())):
            fit = self._under(stage, fit)
            if settings.tol < settings.loss._rough and self._needs_primal_dual(
                penalty, fit
            ):
                fit, done = self._end_kinked(objective, fit, trace)
                break
            fit, done = self._descend(objective, ridge, fit, tol, trace)
        fit = self._zero_tiny_effects(objective, fit)
        self.last, self._model = fit, None  # or each fold would keep its columns
        return self._result(fit, done, trace)

    def _by_newton_path(
        self, objective: Objective, ridge: float, start: Fit, trace: Trace
    ) -> Fit | None:
        """Solve one strength as a path of one, where that gains.

        It does by the whole Hessian, by a sample of the rows, or on sparse columns.
        Otherwise it takes up to twice as long as the weighted least-squares models.
        """
        if not self._has_newton_path(objective.penalty):
            return None
        is_short = self.problem.design.shape[0] <= 2 * first_rows(0)
        is_dense = isinstance(self.problem.design, DenseDesign)
        if self.target.is_diagonal and is_short and is_dense:
            return None
        if not can_follow(self.problem, self.target, start.coef):
            return None
        path = self._newton_path(objective.penalty, start, ridge * self.unit)
        found = next(path.follow(np.array([objective.alpha * self.unit])), None)
        if found is None:
            return None
        values, counts = zip(*path.history)
        trace.record(objective=np.add(values, self.loss.least), n_nonzero=counts)
        return self._predict(*self._split(found))

    def _descend(
        self, objective: Objective, ridge: float, fit: Fit, tol: float, trace: Trace
    ) -> tuple[Fit, bool]:
        penalty, value = objective.penalty, self._value(objective, fit)
        gain, done, stalls = math.inf, False, 0
        # The order of the cycle can pick a local minimum, so labels must not set it.
        order = np.argsort(-np.linalg.norm(self._slopes, axis=1), kind="stable")
        blocks = [slice(row, row + 1) for row in order]
        blocks = [slice(None)] if penalty.joins_targets else blocks
        linear = min(max(1 / _LINEAR, tol / _CYCLE_TOL), 1.0)
        goal = tol if len(fit.coef) == 1 else tol * linear
        accelerates = len(blocks) > 1 and penalty.is_convex
        previous, momentum = fit, 1.0

        while trace.left and not done and stalls < _MAX_STALLS:
            if (len(trace) + 1) % _CRAWL == 0 and not ridge:
                fit = self._under_tangent(objective, fit)
            start, weight = fit, 0.0
            if accelerates and len(trace) >= _PLAIN_CYCLES:
                momentum, weight = next_momentum(momentum)
                fit = self._extrapolated(objective, previous, fit, weight)
            model, solved = self._working_set(objective, fit)
            before, size = value, self._size(objective, fit)
            accuracy = max(min(_FORCING * gain, _ROUGH), _FINAL * goal)
            caution = 1.0 if solved else self.settings.loss._caution
            for rows in blocks:
                fit, converged = self._improve(
                    objective, ridge, fit, rows, model, accuracy * size, caution
                )
                solved &= converged
            if len(blocks) > 1 and self.target.has_classes:
                fit = self._recentre(objective, fit)
            previous, value = start, self._value(objective, fit)
            if weight and not value < before - goal * size:  # restart the momentum
                momentum, solved = 1.0, False
                if not value < before:
                    fit, value = start, before
            trace.record(
                objective=value + self.loss.least,
                n_nonzero=np.count_nonzero(fit.coef),
            )
            gain = (before - value) / size
            stalls = 0 if gain > 0 else stalls + 1
            done = solved and gain <= goal and accuracy <= goal
            # Separable classes would otherwise let the run go on for ever.
            done |= self.settings.loss._family.is_separated(value, self.null.loss, tol)
        return fit, done

    def _extrapolated(
        self, objective: Objective, previous: Fit, fit: Fit, weight: float
    ) -> Fit:
        """Repeat the share `weight` of the last move, within the signs and bounds."""
        coef = fit.coef + weight * (fit.coef - previous.coef)
        coef = objective.penalty.constrained(np.where(coef * fit.coef > 0, coef, 0.0))
        intercept = fit.intercept + weight * (fit.intercept - previous.intercept)
        return self._predict(coef, intercept)

    def _under_tangent(self, objective: Objective, fit: Fit) -> Fit:
        """Minimise by the whole Hessian, with the penalty's tangent in its place.

        A curvature for each row only bounds Cox's Hessian, so its models crawl.
        """
        penalty = objective.penalty
        if self.target.is_diagonal or len(fit.coef) > 1 or not penalty.starts_straight:
            return fit
        tangent = penalty.tangent(fit.coef, objective.alpha)
        if tangent is None:
            return fit
        lasso = objective._replace(penalty=tangent)
        return self._by_newton_path(lasso, 0.0, fit, Trace(Settings.max_iter)) or fit

    def _needs_primal_dual(self, penalty: Regularizer, fit: Fit) -> bool:
        """Tell whether a kinked loss's models cannot be solved exactly."""
        if not self.target.slopes:
            return False
        if penalty.packed is None:  # only its proximal map is known, or its tangents
            return not penalty.starts_straight
        # Joined targets share their models' curvature, which suits none of them.
        most = self.problem.design.max_direct if len(fit.coef) == 1 else 0
        return bool(penalty.is_convex and np.count_nonzero(fit.coef) > most)

    def _end_kinked(
        self, objective: Objective, fit: Fit, trace: Trace
    ) -> tuple[Fit, bool]:
        """Go on under the kinked loss itself, on working sets."""
        assert self.target.slopes is not None
        design, unit, done = self.problem.design, self.unit, False
        below, above = self.target.slopes
        slopes = below / unit, above / unit
        goal = self.settings.tol * self._size(objective, fit) / unit
        duals = design.unweighted(self.loss.gradient(fit.eta)) / unit
        while trace.left:
            held, gradient = self._features, unit * design.rmatvec(duals)
            model = self._working_set(objective, fit, gradient)[0]
            if done and np.array_equal(held, model.features):
                break
            features, (_, alpha, ridge, precond) = model.features, objective
            part = Objective(model.penalty, alpha, ridge[features], precond[features])
            start = (
                fit.coef[:, features],
                (fit.eta - self.target.y) * design.roots,
                duals,
            )
            coef, columns = self.problem.zeros(), model.problem.design
            coef[:, features], shift, duals, done = descend_kinked(
                columns.for_many_products(), part, slopes, start, goal, trace
            )
            shift = shift - self.problem.at_mean(coef - fit.coef)
            fit = self._predict(coef, fit.intercept + shift)
        return fit, done and trace.left > 0

    def _precond(self, penalty: Regularizer) -> Array:
        squares = self.problem.design.squares
        return penalty.preconditioner(self.curvature / self.unit * squares)

    def _working_set(
        self, objective: Objective, fit: Fit, gradient: Array | None = None
    ) -> tuple[Model, bool]:
        """Return the features to solve on, and whether every violator is among them."""
        (penalty, alpha, _, precond), size = objective, fit.coef.shape[1]
        few = size <= _FEW or not self.problem.design.has_columns
        if few or not (alpha and penalty.kinked):
            return self._on(np.arange(size), penalty), True
        if gradient is None:
            gradient = self._slopes if fit is self.null else self._gradient(fit)
        gradient = gradient / self.unit
        parts = [gradient] if penalty.joins_targets else gradient[:, None]
        entry = np.max([penalty.critical(part, precond) for part in parts], axis=0)
        needed = penalty.active(fit.coef) | penalty.active((penalty.weights == 0)[None])
        design, ratios = self.problem.design, entry / alpha
        wanted, waiting = screen(design, penalty, self._features, needed, ratios)
        # Most of a tall table's columns, copied, would double the memory for no gain.
        if 2 * wanted.sum() > size and is_large(design) and size <= design.shape[0]:
            return self._on(np.arange(size), penalty), True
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
        start = fit.coef[rows].take(model.features, axis=1)
        slope = self.loss.gradient(fit.eta)[rows]
        if model.penalty.starts_straight:
            origin = model.with_ties_broken(start, slope)
            model = model.tangent(origin, objective.alpha) or model
        loss, convex = self.loss, model.penalty.is_convex
        curvature = loss.curvature(fit.eta)[rows].max(axis=0)
        curvature = np.maximum(curvature, (EPS * curvature.sum() + TINY) * self.weights)
        bound = loss.max_curvature(joint=len(slope) > 1)
        value = self._value(objective, fit)

        for damping in DAMPINGS:
            if damping == 1 or not convex:
                damped = np.minimum(caution * damping * curvature, bound)
                terms = slope / self.unit, damped / self.unit, gap / self.unit
                step = model.minimise(objective.alpha, ridge, start, *terms)
            length = 1 / damping if convex else 1.0
            trial = self._moved(fit, rows, model.features, step, length)
            if self._value(objective, trial) <= value + ROUNDING * abs(value):
                whole = length > _SHORT or np.sum(step.eta**2 @ curvature) / 2 <= gap
                return trial, step.converged and whole
            # Far from its centre the model may wrongly drop a feature. Damping cures
            # that, but crawls, so the support is first held fixed.
            fixed = model.tangent(start, objective.alpha) if damping == 1 else None
            if fixed is not None:
                trial = self._improve(objective, ridge, fit, rows, fixed, gap)[0]
                if self._value(objective, trial) < value - gap:
                    return trial, False
            if not convex and (damped == bound).all():  # even the majoriser failed
                break
        # No step lowers the objective. That is a minimum only if none was promised.
        promised = np.sum(step.eta**2 @ curvature) / 2
        return fit, not convex or promised <= max(gap, ROUNDING * abs(value))

    def _moved(
        self, fit: Fit, rows: slice, features: Array, step: Step, length: float
    ) -> Fit:
        coef, intercept, eta = fit.coef.copy(), fit.intercept.copy(), fit.eta.copy()
        coef[rows, features] += length * step.coef
        intercept[rows] += length * step.intercept
        eta[rows] += length * step.eta
        return self._evaluate(coef, intercept, eta)

    def _recentre(self, objective: Objective, fit: Fit) -> Fit:
        """Shift each feature's coefficients together, which no class's odds feel."""
        ordered, count = np.sort(fit.coef, axis=0), len(fit.coef)
        shift = np.clip(0.0, ordered[(count - 1) // 2], ordered[count // 2])
        if not objective.alpha:  # a ridge is least there, and nothing else has a say
            shift = fit.coef.mean(axis=0)
        penalty = objective.penalty
        lower, upper = penalty.box or (0.0 if penalty.positive else -np.inf, np.inf)
        shift = np.clip(shift, ordered[-1] - upper, ordered[0] - lower)
        if not shift.any():
            return fit
        coef = penalty.constrained(fit.coef - shift)
        trial = self._predict(coef, fit.intercept)
        is_free = not objective.alpha and np.allclose(coef, fit.coef - shift)
        better = self._value(objective, trial) < self._value(objective, fit)
        return trial if better or is_free else fit
