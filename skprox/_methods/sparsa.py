"""SpaRSA: proximal gradient steps with Barzilai-Borwein lengths, and continuation.

S. J. Wright, R. D. Nowak and M. A. T. Figueiredo, "Sparse reconstruction by
separable approximation", IEEE Transactions on Signal Processing 57(7), 2009.

`descend` is the paper's plain loop, which serves any design and any penalty. Where it
can, `SpaRSA` hands the same steps to the engine.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._design.base import Design
from .._design.problem import Problem, squared_norm
from .._engine import rules as paper
from .._engine.lasso.path import lasso_path
from .._engine.lasso.pivots import can_pivot, is_small
from .._engine.lasso.targets import solve_targets
from .._engine.objective import Iterate, Objective, Solver, finish, make_objective
from .._engine.proximal_newton import ProximalNewton
from .._engine.result import Result, Trace
from .._engine.rules import Move, Rules
from .._engine.settings import Settings
from .._engine.working_set import WorkingSetSolver
from .._jit import Array, jit
from ..penalties._compiled import CompiledRegularizer
from ..penalties._regularizer import Regularizer
from .base import Method

# A stage of continuation ends once a step changes the objective by this share.
_STAGE = 1e-3
# A ridge never zeroes a fit, so its path starts as if at this `l1_ratio`, as glmnet's.
_MIN_RATIO = 1e-3
# This many targets repay a loop of their own. A batch takes a fraction of a second.
_MANY, _BATCH = 20, 256
# The ratio of a walk under other losses, at which one Newton step keeps up.
_NEWTON_RATIO = 0.7
# Classes count as separated once this share of the null loss is left.
_SEPARATED = 0.02


class SpaRSA(Method):
    """Minimises `settings.loss` plus the penalty, and a ridge if ``l1_ratio < 1``."""

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        self.shrinks, self.newton = penalty.shrinks, None
        if not settings.loss._quadratic:
            self.newton = ProximalNewton(problem, settings, make_solver)
            self.ratio = _NEWTON_RATIO

    @cached_property
    def solver(self) -> Solver:
        """The solver at one strength."""
        return self.newton or make_solver(self.problem, self.penalty, self.settings)

    @property
    def _is_lasso(self) -> bool:
        design, quadratic = self.problem.design, self.newton is None
        real = design.has_columns and design.dtype.kind == "f"
        return real and quadratic and can_pivot(self.penalty, self.settings)

    def solve(self, strength: float, start: Array) -> Result:
        ratio = float(self.settings.l1_ratio)
        alpha, ridge = strength * ratio, strength * (1 - ratio)
        if (box := self.penalty.box) and not box.holds(start):
            start = np.clip(start, *box)
        return self.solver.solve(self.penalty, alpha, start, ridge)

    def batch_size(self) -> int:
        design, many = self.problem.design, len(self.problem.y) >= _MANY
        small = design.has_gram and is_small(design)
        return _BATCH * (many and small and self._is_lasso)

    def solve_each(self, strength: float) -> Sequence[Result | None]:
        assert isinstance(self.penalty, CompiledRegularizer)
        fits = solve_targets(
            self.problem, self.penalty, strength, float(self.settings.tol)
        )
        self.settings.tick(sum(fit.n_iter for fit in fits if fit))
        return fits

    def path(self, strengths: Array) -> Iterator[Result]:
        start, done = self.problem.zeros(), 0
        if self._is_lasso:
            assert isinstance(self.penalty, CompiledRegularizer)
            for start in lasso_path(
                self.problem, self.penalty, self.settings, strengths
            ):
                done += 1
                yield Result(start, True)
        for strength in strengths[done:]:
            yield (result := self.solve(float(strength), start))
            start = result.coef

    def walk(self, grid: Array) -> Iterator[Result]:
        if not (self.newton or self._is_lasso):
            yield from super().walk(grid)
            return
        loose = self.settings.replace(tol=self.settings.loss._rough)
        twin = SpaRSA(self.problem, self.penalty, loose)
        if twin.newton is None:
            yield from Method.walk(twin, grid)
            return
        separates = loose.loss._separates
        start, newton = self.problem.zeros(), twin.newton
        for alpha in grid:
            fit = twin.solve(float(alpha), start)
            fit.extras["alpha"], start = float(alpha), fit.coef
            yield fit
            if separates and newton.last.loss <= _SEPARATED * newton.null.loss:
                # No gradient is left to bring in another feature, but a new start may.
                if self.shrinks:
                    return
                start = self.problem.zeros()

    def strongest(self) -> float:
        newton = self.newton
        alpha = newton.strongest(self.penalty) if newton else super().strongest()
        return alpha / max(self.settings.l1_ratio, _MIN_RATIO)


def make_solver(problem: Problem, penalty: Regularizer, settings: Settings) -> Solver:
    """Return the fastest arrangement that the design and the penalty allow."""
    if problem.design.has_columns and penalty.packed is not None:
        return WorkingSetSolver(problem, settings, descend)
    return PlainSolver(problem, settings)


def descend(
    design: Design,
    y: Array,
    objective: Objective,
    start: Iterate,
    rules: Rules,
    trace: Trace,
) -> Iterate:
    """Run Algorithm SpaRSA from `start` until `rules` are met or `trace` runs out."""
    penalty, alpha, ridge, precond = objective
    coef, gradient, residual = start.coef, start.gradient, start.residual
    if residual is None:
        residual = design.matvec(coef) - y
        gradient = design.rmatvec(residual) + ridge * coef
    loss = (squared_norm(residual) + np.vdot(ridge * coef, coef).real) / 2
    value, energy = penalty.value(coef, alpha), squared_norm(y)
    recent, moved = np.zeros(rules.memory), np.empty_like(coef)
    step, calm, done = 1.0, 0, False

    for iteration in range(trace.left):
        while True:
            trial = penalty.prox(
                _forward(coef, gradient, step, precond), alpha, step, precond
            )
            length, slope, bend, size, shrinkage, count, flips = _compare(
                trial, coef, gradient, ridge, precond, moved
            )
            image, trial_value = design.matvec(moved), penalty.value(trial, alpha)
            move = Move(length, squared_norm(image) + bend, 0.0, size)
            # An infinite value marks a start outside a user's constraint.
            rise = trial_value - value if math.isfinite(value) else math.inf
            change = paper.change_in_objective(move, step, slope, rise)
            if paper.accepts(move, step, change, recent):
                break
            step /= paper.BACKTRACK
            if step < paper.MIN_STEP:
                return Iterate(coef, gradient, loss)

        coef, value, residual = trial, trial_value, residual + image
        previous, gradient = gradient, design.rmatvec(residual)
        move = move._replace(response=_turn(gradient, previous, coef, ridge, precond))
        calm = calm + 1 if flips <= rules.tol * count else 0
        loss = (squared_norm(residual) + shrinkage) / 2
        trace.record(objective=loss + value, n_nonzero=count)

        done = paper.settled(rules, move, step, change, loss + value, calm)
        if rules.stop == paper.GAP and not done:
            gap, _ = objective.gap(Iterate(coef, gradient, loss), energy, design.eps)
            done = gap <= rules.tol * (loss + value)
        if done:
            break
        step = paper.next_step(rules, move, step, iteration)
    return Iterate(coef, gradient, loss, step, done, residual)


class PlainSolver:
    """SpaRSA with adaptive continuation, on all the features at once."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Minimise the objective from `start`."""
        design, y, settings = self.problem.design, self.problem.y, self.settings
        objective = make_objective(design, penalty, alpha, ridge)
        trace = Trace(settings.max_iter, settings.tick)
        final = paper.make_rules(settings, penalty.convex)
        rough = final._replace(stop=paper.OBJECTIVE, tol=max(final.tol, _STAGE))
        residual, gradient, level = -y, -self.problem.correlation, np.inf
        if start.any():
            residual = design.matvec(start) - y
            gradient = design.rmatvec(residual) + objective.ridge * start
        point = Iterate(start, gradient, self.problem.energy / 2, residual=residual)

        while level > alpha and trace.left:
            idle = (point.coef == 0) & (penalty.weights > 0)
            entry = penalty.critical(point.gradient * idle, objective.precond).max()
            level = paper.next_level(settings, level, float(entry), objective.alpha)
            rules = final if level == alpha else rough
            stage = objective._replace(alpha=level)
            point = descend(design, y, stage, point, rules, trace)
        converged = point.converged and level == alpha
        return finish(self.problem, objective, point, converged, trace)


@jit
def _forward(coef: Array, gradient: Array, step: float, precond: Array) -> Array:
    """Return the gradient step."""
    point = np.empty_like(coef)
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            point[t, j] = coef[t, j] - step * precond[j] * gradient[t, j]
    return point


@jit
def _compare(
    trial: Array,
    coef: Array,
    gradient: Array,
    ridge: Array,
    precond: Array,
    moved: Array,
) -> tuple[float, float, float, float, float, int, int]:
    """Write the move. Return sums over it, then over `trial`, and the flips."""
    length = slope = bend = size = shrinkage = 0.0
    count = flips = 0
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            new = trial[t, j]
            move = moved[t, j] = new - coef[t, j]
            square, power = (move.conjugate() * move).real, (new.conjugate() * new).real
            length, bend = length + square / precond[j], bend + ridge[j] * square
            size, shrinkage = size + power / precond[j], shrinkage + ridge[j] * power
            slope += (move.conjugate() * gradient[t, j]).real
            count, flips = count + (new != 0), flips + ((new == 0) != (coef[t, j] == 0))
    return length, slope, bend, size, shrinkage, count, flips


@jit
def _turn(
    gradient: Array, previous: Array, coef: Array, ridge: Array, precond: Array
) -> float:
    """Add the ridge to `gradient`, and return the squared length of its change."""
    response = 0.0
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            gradient[t, j] += ridge[j] * coef[t, j]
            turn = gradient[t, j] - previous[t, j]
            response += (turn.conjugate() * turn).real * precond[j]
    return response
