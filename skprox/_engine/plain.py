"""The route that takes SpaRSA's steps on all the features: any design, any penalty."""

import itertools
import math

import numpy as np

from .._design.base import Design
from .._design.problem import squared_norm
from .._jit import Array
from .._linalg.spectrum import largest_curvature
from ..penalties._regularizer import Regularizer, shared_steps
from .fista import fista
from .objective import Iterate, Objective, finish, make_objective
from .result import Result, Trace
from .solver import Solver
from .sparsa import rules as paper
from .sparsa.algorithm import Point, sparsa
from .sparsa.rules import Rules


def descend(
    design: Design,
    y: Array,
    objective: Objective,
    start: Iterate,
    rules: Rules,
    trace: Trace,
) -> Iterate:
    """Run Algorithm SpaRSA from `start` until `rules` are met or `trace` runs out."""
    coef, gradient, residual = start.coef, start.gradient, start.residual
    if residual is None:
        residual = design.matvec(coef) - y
        gradient = design.rmatvec(residual) + objective.ridge * coef
    loss = (squared_norm(residual) + np.vdot(objective.ridge * coef, coef).real) / 2
    penalty = objective.penalty.value(coef, objective.alpha)
    point, tss = Point(coef, residual, gradient, loss, penalty), squared_norm(y)
    algorithm = fista if rules.step_rule == paper.ACCELERATED else sparsa
    steps = itertools.islice(algorithm(design, objective, point, rules), trace.left)
    calm, done = 0, False

    for point, trial in steps:
        value = point.loss + point.penalty
        trace.record(objective=value, n_nonzero=trial.n_nonzero)
        calm = paper.count_calm(rules, calm, trial.n_flipped, trial.n_nonzero)
        done = paper.settled(rules, trial.move, trial.step, trial.change, value, calm)
        if rules.stop == paper.GAP and not done:
            reached = Iterate(point.coef, point.gradient, point.loss)
            done = objective.gap(reached, tss, design.eps)[0] <= rules.tol * value
        if done:
            break
    return Iterate(point.coef, point.gradient, point.loss, done, point.residual)


class PlainSolver(Solver):
    """SpaRSA with adaptive continuation, on all the features at once."""

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        design, y, settings = self.problem.design, self.problem.y, self.settings
        objective = make_objective(design, penalty, alpha, ridge)
        trace = Trace(settings.max_iter, settings.tick)
        final = paper.make_rules(settings, penalty.has_dual_gap)
        if self._gains_by_momentum(final):
            final = final._replace(step_rule=paper.ACCELERATED)
        if settings.shares_one_step:
            steps = shared_steps(design.squares + objective.ridge)
            objective = objective._replace(precond=steps)
            final = self._sized(final, steps[0], float(objective.ridge.max()))
        loose = settings.stages.tol
        if final.step_rule == paper.ACCELERATED:  # one step a stage takes the fewest
            loose = math.inf
        rough = final._replace(stop=paper.OBJECTIVE, tol=max(final.tol, loose))
        residual, gradient, stage_alpha = -y, -self.problem.correlation, np.inf
        if start.any():
            residual = design.matvec(start) - y
            gradient = design.rmatvec(residual) + objective.ridge * start
        point = Iterate(start, gradient, self.problem.tss / 2, residual=residual)

        while stage_alpha > alpha and trace.left:
            waiting = penalty.weights > 0
            if not settings.stages.are_finished:
                waiting = waiting & (point.coef == 0)
            entry = penalty.critical(point.gradient * waiting, objective.precond).max()
            stage_alpha = paper.next_alpha(
                settings, stage_alpha, float(entry), objective.alpha
            )
            rules = final if stage_alpha == alpha else rough
            stage = objective._replace(alpha=stage_alpha)
            point = descend(design, y, stage, point, rules, trace)
        converged = point.converged and stage_alpha == alpha
        return finish(self.problem, objective, point, converged, trace)

    def _gains_by_momentum(self, rules: Rules) -> bool:
        """Tell whether to use FISTA's steps in place of the default ones.

        To close a duality gap on a large operator, they take under half the time on a
        blur, and a third more steps on random rows. On a rough path they gain nothing.
        """
        settings, is_large = self.settings, self.problem.design.products_are_costly
        is_free = settings.has_usual_steps and not settings.shares_one_step
        return is_large and is_free and rules.stop == paper.GAP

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
