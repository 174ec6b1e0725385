"""SpaRSA on a working set: the fast arrangement of the same steps.

Each round reads all of the design once, to find the features that violate
optimality. The worst of them join the set, on which the compiled loop then runs.
"""

import numpy as np

from .._design.block import Block
from .._design.problem import Problem
from .._jit import Array
from ..penalties._bound import Bound, CompiledBound
from . import sparsa_rules as paper
from .block_descent import descend_block
from .newton import Newton
from .result import Result, Trace
from .sparsa import (
    Iterate,
    Objective,
    Options,
    PlainSolver,
    finish,
    make_objective,
)
from .sparsa_rules import Rules

# A round may admit this share of the support, and at least this many features.
_GROWTH, _MIN_GROWTH = 0.7, 100
# The tolerance of a round that is not the last.
_ROUGH = 1e-2
_TINY = 32


class WorkingSetSolver:
    """Solves one problem for any series of built-in penalties and strengths.

    The working set, its Gram matrix and its factorisation carry over between calls.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.block = Block(problem)
        self.newton = Newton()
        self._last: tuple[Objective, float] | None = None
        # The latest point, at which the loss's gradient (without ridge) is known.
        self._coef = problem.zeros()
        self._gradient: Array | None = None

    def solve(
        self, penalty: Bound, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Minimise the objective from `start`."""
        assert isinstance(penalty, CompiledBound)
        options, block = self.options, self.block
        objective = self._objective(penalty, alpha, ridge)
        alpha = objective.alpha
        trace = Trace(options.max_iter, options.tick)
        final = options.rules(penalty)
        rough = final._replace(
            stop=paper.GAP if penalty.convex else paper.COMPLEMENTARITY,
            tol=max(final.tol, _ROUGH),
        )
        kinked = alpha > 0 and penalty.kinked
        loose = penalty.active((penalty.weights == 0)[None] | (not kinked))
        coef = start * (self.problem.design.squares > 0)
        point = Iterate(coef, self._gradient_at(coef), self.problem.energy / 2)
        level, tight = np.inf, False

        while True:
            needed = penalty.active(point.coef) | loose
            pull = penalty.critical(point.gradient, objective.reach)
            pull[needed] = 0.0
            held = np.zeros(penalty.n_units, bool)
            held[penalty.units[block.features]] = True
            if tight and not (pull[~held] > alpha).any():
                break
            if tight and self._closes_gap(objective, point, final):
                break
            if not needed.any() and pull.max() <= alpha * (1 + 1e-12):
                point, tight = Iterate(coef * 0, point.gradient, point.loss), True
                if not self._coef.any():
                    break
            if trace.left <= 0:
                tight = False
                break
            level = options.next_level(level, float(pull.max()), alpha)
            if penalty.convex and len(penalty.units) <= _TINY:
                level = alpha  # a round would cost more than the steps that it saves
            caught_up = self._grow(penalty, pull, level, needed, held)
            rules = final if level == alpha and caught_up else rough
            point = self._descend(objective._replace(alpha=level), point, rules, trace)
            tight = rules is final and point.converged
        return finish(self.problem, objective, point, tight, trace)

    def _objective(self, penalty: Bound, alpha: float, ridge: float) -> Objective:
        """Return the objective, and forget a factorisation that it outdates."""
        last, last_ridge = self._last or (None, 0.0)
        if last is not None and last.penalty is penalty and last_ridge == ridge:
            return last._replace(alpha=float(alpha))
        if ridge or last_ridge:
            self.newton.reset()
        objective = make_objective(self.problem.design, penalty, alpha, ridge)
        self._last = objective, ridge
        return objective

    def _gradient_at(self, coef: Array) -> Array:
        if not coef.any():
            self._coef, self._gradient = coef, -self.problem.correlation
        elif self._gradient is None or not np.array_equal(coef, self._coef):
            self._coef = coef
            self._gradient = self.problem.design.normal(coef) - self.problem.correlation
        return self._gradient

    def _closes_gap(self, objective: Objective, point: Iterate, rules: Rules) -> bool:
        if rules.stop != paper.GAP:
            return False
        gap, value = objective.gap(point, self.problem.energy, self.problem.design.eps)
        return gap <= rules.tol * value

    def _grow(
        self,
        penalty: CompiledBound,
        pull: Array,
        level: float,
        needed: Array,
        held: Array,
    ) -> bool:
        """Admit the units that pull hardest. Tell whether every violator got in."""
        block = self.block
        if block.complete:
            return True
        n_needed = int(np.count_nonzero(needed))
        unit_size = len(penalty.units) / penalty.n_units
        n, p = self.problem.design.shape
        room = max(int(_GROWTH * min(n_needed, n)), int(_MIN_GROWTH / unit_size), 4)
        if block.is_sparse:  # without a Gram matrix, passes cost more than columns
            room = max(2 * room, int(min(n / 10, p / 100) / unit_size))
        # Units just short of the level are likely to cross it once others move.
        outside = np.where(held, 0.0, pull)
        new = np.flatnonzero(outside > 0.9 * level)
        violators = int(np.count_nonzero(outside[new] > level))
        if block.prefers_all(int((n_needed + len(new)) * unit_size)):
            self.newton.reset()
            block.take_all()
            return True
        if len(new) > room:
            new = new[np.argpartition(-outside[new], room)[:room]]
        new = np.union1d(new, np.flatnonzero(needed & ~held))
        if not violators and not (needed & ~held).any() and len(block.features):
            return True

        keep = np.ones(len(block.features), bool)
        dead = held & ~needed & (pull < 0.7 * level)
        if np.count_nonzero(held) > 2 * (n_needed + room):
            dead = held & ~needed & (pull < level)
        if np.count_nonzero(dead) > max(n_needed // 2, 32):
            keep = ~dead[penalty.units[block.features]]
            self.newton.keep(keep)
        block.update(keep, penalty.members(new), dense=penalty.joins_targets)
        return violators <= room

    def _descend(
        self, objective: Objective, point: Iterate, rules: Rules, trace: Trace
    ) -> Iterate:
        """Solve on the working set, then take the gradient in every feature."""
        block, penalty = self.block, objective.penalty
        assert isinstance(penalty, CompiledBound)
        features = block.features
        part = Objective(
            penalty.restrict(features),
            objective.alpha,
            objective.ridge[features],
            objective.reach[features],
        )
        start = point.coef.take(features, axis=1)
        polish = rules.tol < _ROUGH
        found = descend_block(block, self.newton, part, start, rules, trace, polish)

        coef = self.problem.zeros()
        coef[:, features] = found.coef
        gradient = coef.copy() if block.complete else block.gradient(found.coef)
        gradient[:, features] = found.gradient
        self._coef = coef
        self._gradient = gradient
        if objective.ridge.any():
            self._gradient = gradient - objective.ridge * coef
        return found._replace(coef=coef, gradient=gradient)


def make_solver(
    problem: Problem, penalty: Bound, options: Options
) -> WorkingSetSolver | PlainSolver:
    """Return the fastest arrangement that the design and the penalty allow."""
    if problem.design.has_columns and penalty.packed is not None:
        return WorkingSetSolver(problem, options)
    return PlainSolver(problem, options)
