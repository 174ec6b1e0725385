"""Algorithm SpaRSA as its paper gives it, which serves any design and any penalty."""

import math
from typing import Any

import numpy as np

from .._design.base import Design
from .._design.problem import squared_norm
from .._jit import Array, allocating_jit, jit
from .._linalg.spectrum import largest_curvature
from ..penalties._regularizer import Regularizer, shared_steps
from . import rules as paper
from .objective import Iterate, Objective, finish, make_objective
from .result import Result, Trace
from .rules import Move, Rules
from .solver import Solver

# A stage of continuation ends once a step moves the objective by this share: ours,
# and the paper's.
_STAGE, _PAPERS_STAGE = 1e-3, 1e-5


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
    step, calm, done, pace = rules.first, 0, False, 1.0
    origin: Any = coef, residual, gradient  # where the next step starts

    for iteration in range(trace.left):
        while True:
            trial = penalty.prox(
                _forward(origin[0], origin[2], step, precond), alpha, step, precond
            )
            length, slope, bend, size, shrinkage, count, flips = _compare(
                trial, origin[0], origin[2], ridge, precond, moved
            )
            image, trial_value = design.matvec(moved), penalty.value(trial, alpha)
            move = Move(length, squared_norm(image) + bend, 0.0, size)
            # An infinite value marks a start outside a user's constraint.
            rise = trial_value - value if math.isfinite(value) else math.inf
            change = paper.change_in_objective(move, step, slope, rise)
            if paper.accepts(rules, move, step, change, recent):
                break
            step /= rules.backtrack
            if step < paper.MIN_STEP:
                return Iterate(coef, gradient, loss)

        last, before = (coef, residual, gradient), loss + value
        coef, value, residual = trial, trial_value, origin[1] + image
        previous, gradient = gradient, design.rmatvec(residual)
        move = move._replace(response=_turn(gradient, previous, coef, ridge, precond))
        calm = calm + 1 if flips <= rules.tol * count else 0
        loss = (squared_norm(residual) + shrinkage) / 2
        trace.record(objective=loss + value, n_nonzero=count)
        origin = coef, residual, gradient
        if rules.step_rule == paper.ACCELERATED:
            change = loss + value - before
            origin, pace = _ahead(origin, last, 1.0 if change > 0 else pace)

        done = paper.settled(rules, move, step, change, loss + value, calm)
        if rules.stop == paper.GAP and not done:
            gap, _ = objective.gap(Iterate(coef, gradient, loss), energy, design.eps)
            done = gap <= rules.tol * (loss + value)
        if done:
            break
        step = paper.next_step(rules, move, step, iteration)
    return Iterate(coef, gradient, loss, step, done, residual)


def _ahead(now: tuple, last: tuple, pace: float) -> tuple[tuple, float]:
    """Extrapolate as FISTA does. A residual and a gradient follow linearly."""
    faster = 0.5 + math.hypot(0.5, pace)
    return tuple(a + (pace - 1) / faster * (a - b) for a, b in zip(now, last)), faster


class PlainSolver(Solver):
    """SpaRSA with adaptive continuation, on all the features at once."""

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        design, y, settings = self.problem.design, self.problem.y, self.settings
        objective = make_objective(design, penalty, alpha, ridge)
        trace = Trace(settings.max_iter, settings.tick)
        final = paper.make_rules(settings, penalty.has_dual_gap)
        if settings.shares_one_step:
            steps = shared_steps(design.squares + objective.ridge)
            objective = objective._replace(precond=steps)
            final = self._sized(final, steps[0], float(objective.ridge.max()))
        loose = _PAPERS_STAGE if settings.plain else _STAGE
        if final.step_rule == paper.ACCELERATED:  # one step a stage takes the fewest
            loose = math.inf
        rough = final._replace(stop=paper.OBJECTIVE, tol=max(final.tol, loose))
        residual, gradient, level = -y, -self.problem.correlation, np.inf
        if start.any():
            residual = design.matvec(start) - y
            gradient = design.rmatvec(residual) + objective.ridge * start
        point = Iterate(start, gradient, self.problem.energy / 2, residual=residual)

        while level > alpha and trace.left:
            idle = ((point.coef == 0) | settings.plain) & (penalty.weights > 0)
            entry = penalty.critical(point.gradient * idle, objective.precond).max()
            level = paper.next_level(settings, level, float(entry), objective.alpha)
            rules = final if level == alpha else rough
            stage = objective._replace(alpha=level)
            point = descend(design, y, stage, point, rules, trace)
        converged = point.converged and level == alpha
        return finish(self.problem, objective, point, converged, trace)

    def _sized(self, rules: Rules, unit: float, ridge: float) -> Rules:
        """Return `rules` with the steps that the user set, as multiples of `unit`."""
        step, bounds = self.settings.step_size, self.settings.step_bounds
        if rules.step_rule == paper.FIXED:
            step = fixed_step(self.problem.design, step, ridge)
        if bounds is not None:
            rules = rules._replace(least=bounds[0] / unit, most=bounds[1] / unit)
        first = 1.0 if step == "auto" else step / unit
        return rules._replace(first=min(max(first, rules.least), rules.most))


def fixed_step(design: Design, given: float | str, ridge: float = 0.0) -> float:
    """Return the `given` step if it converges. "auto" is one over the curvature."""
    exact = not design.products_are_costly
    safe = 1 / (largest_curvature(design, exact) + ridge or 1.0)
    if isinstance(given, str):
        return safe
    if given >= 2 * safe:
        raise ValueError(
            f"A fixed step_size must be below 2 n / ‖X‖², here {2 * safe:.3g}, or the "
            f"iteration diverges; got {given!r}."
        )
    return float(given)


@allocating_jit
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
