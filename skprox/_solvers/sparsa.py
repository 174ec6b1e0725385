"""SpaRSA: proximal gradient steps with Barzilai-Borwein lengths, and continuation.

S. J. Wright, R. D. Nowak and M. A. T. Figueiredo, "Sparse reconstruction by
separable approximation", IEEE Transactions on Signal Processing 57(7), 2009.

This is the paper's plain loop. It serves any design and any penalty.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._design.base import Design
from .._design.problem import Problem, squared_norm
from .._jit import Array
from ..penalties._bound import Bound
from . import sparsa_rules as paper
from .result import Result, Tick, Trace, no_tick
from .sparsa_rules import Move, Rules, Terms

# A stage of continuation ends once a step changes the objective by this share.
_STAGE = 1e-3


@dataclass(frozen=True)
class Options:
    """The settings of a SpaRSA run."""

    step_rule: str = "bb"
    nonmonotone: int = 5
    continuation: bool = True
    stop: str = "auto"
    tol: float = 1e-6
    max_iter: int = 10_000
    tick: Tick = no_tick

    def rules(self, penalty: Bound) -> Rules:
        """Return the rules for the last stage of continuation."""
        best = "gap" if penalty.convex else "complementarity"
        return Rules(
            paper.STEP_RULES.index(self.step_rule),
            int(self.nonmonotone),
            paper.STOP_RULES.index(best if self.stop == "auto" else self.stop),
            float(self.tol),
        )

    def next_level(self, level: float, pull: float, alpha: float) -> float:
        """Return the next threshold of adaptive continuation (Section III)."""
        lower = paper.CONTINUATION * min(level, pull)
        return lower if self.continuation and lower > alpha > 0 else alpha


class Objective(NamedTuple):
    """The loss ``‖y - A w‖² / 2`` plus ``penalty(w; alpha) + Σ ridge |w|² / 2``."""

    penalty: Bound
    alpha: float
    ridge: Array
    reach: Array

    def terms(self, energy: float, eps: float) -> Terms:
        """Return the kernels' form, which only a built-in penalty has."""
        penalty, alpha, ridge, reach = self
        assert penalty.packed is not None
        return Terms(penalty.packed, alpha, penalty.weights, ridge, reach, energy, eps)

    def gap(self, point: "Iterate", energy: float, eps: float) -> tuple[float, float]:
        """Return the duality gap at `point`, and the objective."""
        coef, gradient, loss = point[:3]
        value = self.penalty.value(coef, self.alpha)
        spare = np.empty_like(coef), np.empty(self.penalty.n_units)
        terms = self.terms(energy, eps)
        return paper.duality_gap(
            terms, coef, gradient, loss, value, *spare
        ), loss + value


def make_objective(
    design: Design, penalty: Bound, alpha: float, ridge: float
) -> Objective:
    """Weight the ridge term as the penalty is, and choose each feature's step."""
    ridges = ridge * penalty.weights
    reach = penalty.reach(design.squares + ridges)
    return Objective(penalty, float(alpha), ridges, reach)


class Iterate(NamedTuple):
    """A point, with the smooth part's value and gradient, ridge included."""

    coef: Array
    gradient: Array
    loss: float
    step: float = 1.0
    converged: bool = False


def descend(
    design: Design,
    y: Array,
    objective: Objective,
    coef: Array,
    rules: Rules,
    trace: Trace,
) -> Iterate:
    """Run Algorithm SpaRSA from `coef` until `rules` are met or `trace` runs out."""
    penalty, alpha, ridge, reach = objective
    energy = squared_norm(y)
    residual = design.matvec(coef) - y if coef.any() else -y
    gradient = design.rmatvec(residual) + ridge * coef
    loss = (squared_norm(residual) + _dot(ridge * coef, coef)) / 2
    value = penalty.value(coef, alpha)
    recent = np.zeros(rules.memory)
    step, calm, done = 1.0, 0, False

    for iteration in range(trace.left):
        while True:
            trial = penalty.prox(coef - (step * reach) * gradient, alpha, step, reach)
            moved = trial - coef
            image, pulled = design.matvec(moved), ridge * moved
            curvature = squared_norm(image) + _dot(pulled, moved)
            move = Move(_dot(moved / reach, moved), curvature, 0.0, 0.0)
            slope, trial_value = _dot(gradient, moved), penalty.value(trial, alpha)
            # An infinite value marks a start outside a user's constraint.
            rise = trial_value - value if np.isfinite(value) else np.inf
            change = paper.change_in_objective(move, step, slope, rise)
            if paper.accepts(move, step, change, recent):
                break
            step /= paper.BACKTRACK
            if step < 1e-30:
                return Iterate(coef, gradient, loss)

        residual = residual + image
        previous, gradient = gradient, design.rmatvec(residual) + ridge * trial
        turn = gradient - previous
        response, size = _dot(turn * reach, turn), _dot(trial / reach, trial)
        move = move._replace(response=response, size=size)
        count = np.count_nonzero(trial)
        flips = np.count_nonzero((trial == 0) != (coef == 0))
        calm = calm + 1 if flips <= rules.tol * count else 0
        coef, value = trial, trial_value
        loss = (squared_norm(residual) + _dot(ridge * coef, coef)) / 2
        trace.record(objective=loss + value, n_nonzero=count)

        done = paper.settled(rules, move, step, change, loss + value, calm)
        if rules.stop == paper.GAP and not done:
            gap, _ = objective.gap(Iterate(coef, gradient, loss), energy, design.eps)
            done = gap <= rules.tol * (loss + value)
        if done:
            break
        step = paper.next_step(rules, move, step, iteration)
    return Iterate(coef, gradient, loss, step, done)


class PlainSolver:
    """SpaRSA with adaptive continuation, on all the features at once."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options

    def solve(
        self, penalty: Bound, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Minimise the objective from `start`."""
        design, y, options = self.problem.design, self.problem.y, self.options
        objective = make_objective(design, penalty, alpha, ridge)
        trace = Trace(options.max_iter, options.tick)
        final = options.rules(penalty)
        rough = final._replace(stop=paper.OBJECTIVE, tol=max(final.tol, _STAGE))
        gradient = (
            design.rmatvec(design.matvec(start) - y)
            if start.any()
            else -self.problem.correlation
        )
        point, level = Iterate(start, gradient, self.problem.energy / 2), np.inf

        while level > alpha and trace.left:
            idle = (point.coef == 0) & (penalty.weights > 0)
            pull = penalty.critical(point.gradient * idle, objective.reach).max()
            level = options.next_level(level, float(pull), objective.alpha)
            rules = final if level == alpha else rough
            stage = objective._replace(alpha=level)
            point = descend(design, y, stage, point.coef, rules, trace)
        converged = point.converged and level == alpha
        return finish(self.problem, objective, point, converged, trace)


def finish(
    problem: Problem,
    objective: Objective,
    point: Iterate,
    converged: bool,
    trace: Trace,
) -> Result:
    """Return the result at `point`, with its duality gap if there is one."""
    if not trace:  # finding the start optimal counts as an iteration
        value = point.loss + objective.penalty.value(point.coef, objective.alpha)
        trace.record(objective=value, n_nonzero=np.count_nonzero(point.coef))
    if not objective.penalty.convex:
        return trace.result(point.coef, converged)
    gap, _ = objective.gap(point, problem.energy, 0.0)
    return trace.result(point.coef, converged, dual_gap=gap)


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
