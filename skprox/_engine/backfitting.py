"""The route for factors with thousands of levels, beside a few correlated columns.

Steps on all the columns would crawl, since a curve's hinges are so alike, and there are
too many levels for a factorisation. So the other columns are solved exactly for given
levels. What is left is a well-conditioned problem in the levels, for SpaRSA's steps.
"""

from dataclasses import replace

import numpy as np

from .._design.block import Block
from .._design.problem import Problem
from .._jit import Array
from ..penalties._regularizer import Regularizer
from .active_set import ActiveSet
from .block_descent import descend_block
from .objective import Iterate, Objective, finish, make_objective
from .result import Result, Trace
from .settings import Settings
from .solver import Solver
from .sparsa import rules as paper


class BackfittingSolver(Solver):
    """Solves for any series of built-in penalties and strengths."""

    #: The present objective, on the columns that are no levels.
    _part: Objective

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        design, self.active = problem.design, ActiveSet()
        self.is_level = np.isin(np.arange(design.shape[1]), design.levels)
        self.others = np.flatnonzero(~self.is_level)
        design.normal(problem.zeros())  # what that forms, the other columns can share
        known = problem.correlation[:, self.others]
        part = replace(problem, design=design.columns(self.others), _correlation=known)
        self.block = Block(part)
        self.block.take_all()
        self._ridge = 0.0

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        problem, settings = self.problem, self.settings
        objective = make_objective(problem.design, penalty, alpha, ridge)
        # Without a penalty, the gap closes long after the fit has settled.
        rules = paper.make_rules(settings, penalty.has_dual_gap and alpha > 0)
        trace = Trace(settings.max_iter, settings.tick)
        if ridge or self._ridge:  # the factorisation holds the ridge
            self.active.reset()
        self._ridge = ridge

        self._part = objective.restrict(self.others)
        point = self._solve_others(objective, start * (problem.design.squares > 0))
        step, recent, calm, done = 1.0, np.zeros(rules.memory), 0, False
        while trace.left and not done and step >= paper.MIN_STEP:
            trial = self._step(objective, point, step)
            move, change = self._compare(objective, point, trial, step)
            if not paper.accepts(rules, move, step, change, recent):
                step /= rules.backtrack
                continue
            n_nonzero = int(np.count_nonzero(trial.coef))
            n_flipped = int(np.count_nonzero((trial.coef == 0) != (point.coef == 0)))
            point, value = trial, trial.loss + penalty.value(trial.coef, alpha)
            trace.record(objective=value, n_nonzero=n_nonzero)
            calm = paper.count_calm(rules, calm, n_flipped, n_nonzero)
            done = paper.settled(rules, move, step, change, value, calm)
            if rules.stop == paper.GAP and not done:
                gap, _ = objective.gap(point, problem.tss, problem.design.eps)
                done = gap <= rules.tol * value
            step = paper.next_step(rules, move, step, len(trace))
        return finish(problem, objective, point, done, trace)

    def _step(self, objective: Objective, point: Iterate, step: float) -> Iterate:
        """Take a proximal gradient step in the levels, and let the others follow."""
        penalty, alpha, _, precond = objective
        moved = point.coef - step * precond * point.gradient
        moved = penalty.prox(moved, alpha, step, precond)
        return self._solve_others(objective, np.where(self.is_level, moved, point.coef))

    def _compare(
        self, objective: Objective, point: Iterate, trial: Iterate, step: float
    ) -> tuple[paper.Move, float]:
        """Return the move of the levels, and the change in the objective."""
        penalty, alpha, _, precond = objective
        before, after = point.coef * self.is_level, trial.coef * self.is_level
        s, r = after - before, (trial.gradient - point.gradient) * self.is_level
        move = paper.Move(
            length=float(np.vdot(s, s / precond)),
            curvature=float(np.vdot(s, r)),
            response=float(np.vdot(r, r * precond)),
            size=float(np.vdot(trial.coef, trial.coef / precond)),
        )
        slope = float(np.vdot(s, point.gradient))
        in_penalty = penalty.value(after, alpha) - penalty.value(before, alpha)
        return move, paper.change_in_objective(move, step, slope, in_penalty)

    def _solve_others(self, objective: Objective, coef: Array) -> Iterate:
        """Return the point with the levels of `coef`, and the best other columns."""
        problem, others, block = self.problem, self.others, self.block
        penalty, ridge, part = objective.penalty, objective.ridge, self._part
        coef, start = coef * self.is_level, coef.take(others, axis=1)
        gradient = problem.design.normal(coef) - problem.correlation
        rss = problem.tss + float(np.vdot(coef, gradient - problem.correlation))
        if len(others):
            block.correlation, block.tss = -gradient.take(others, axis=1), rss
            exact = paper.make_rules(Settings(tol=paper.EXACT), penalty.has_dual_gap)
            trace = Trace(Settings.max_iter)
            found = descend_block(block, self.active, part, start, exact, trace, True)
            coef[:, others] = found.coef
            gradient += problem.design.normal(coef * ~self.is_level)
        loss = (problem.tss + np.vdot(coef, gradient - problem.correlation)) / 2
        gradient += ridge * coef
        return Iterate(coef, gradient, float(loss + np.vdot(ridge * coef, coef) / 2))
