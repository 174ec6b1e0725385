"""SpaRSA on a working set: the fast arrangement of the same steps.

Each round reads all of the design once, to find the features that violate
optimality. The worst of them join the set, on which the compiled loop then runs.
"""

from collections.abc import Callable

import numpy as np

from .._design.problem import Problem
from .._jit import Array
from .._linalg.ranking import largest
from ..penalties._compiled import CompiledRegularizer
from ..penalties._regularizer import Regularizer
from . import rules as paper
from .active_set import ActiveSet
from .block import Block
from .block_descent import descend_block
from .objective import Iterate, Objective, finish, make_objective
from .result import Result, Trace
from .rules import Rules
from .settings import Settings

# A round may admit this share of the support, and at least so many features and groups.
_GROWTH, _MIN_GROWTH, _MIN_GROUPS = 0.7, 100, 4
# Sparse columns cost less than passes do, up to these shares of the rows and columns.
_SPARSE_ROWS, _SPARSE_COLUMNS = 0.1, 0.01
#: A unit within this share of entering is likely to enter once others move.
NEAR = 0.9
# Idle units below this share leave, once there are enough to repay moving the rest.
_FAR, _MIN_LEAVING = 0.7, 32
# The tolerance of a round that is not the last.
_ROUGH = 1e-2
# Up to this many features, a round of continuation costs more than the steps it saves.
_TINY = 32
# The strongest alpha zeroes the fit, though it was computed in another order.
_ROUNDING = 1e-12


class WorkingSetSolver:
    """Solves one problem for any series of built-in penalties and strengths.

    The working set, its Gram matrix and its factorisation carry over between calls.
    `plain` is the uncompiled loop, for a set too large for a Gram matrix.
    """

    def __init__(
        self, problem: Problem, settings: Settings, plain: Callable[..., Iterate]
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.plain = plain
        self.block = Block(problem)
        self.active = ActiveSet()
        self._last: tuple[Objective, float] | None = None
        # The latest point, at which the loss's gradient (without ridge) is known.
        self._coef = problem.zeros()
        self._gradient: Array | None = None

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Minimise the objective from `start`."""
        assert isinstance(penalty, CompiledRegularizer)
        settings, block = self.settings, self.block
        objective = self._objective(penalty, alpha, ridge)
        alpha = objective.alpha
        trace = Trace(settings.max_iter, settings.tick)
        final = paper.make_rules(settings, penalty.convex)
        rough = final._replace(
            stop=paper.GAP if penalty.convex else paper.COMPLEMENTARITY,
            tol=max(final.tol, _ROUGH),
        )
        kinked = alpha > 0 and penalty.kinked
        loose = penalty.active((penalty.weights == 0)[None] | (not kinked))
        coef = start * (self.problem.design.squares > 0)
        point = Iterate(coef, self._gradient_at(coef), self.problem.energy / 2)
        level, tight, stalled = np.inf, False, False

        while True:
            needed = penalty.active(point.coef) | loose
            # The strength below which each idle unit would enter the model.
            entry = penalty.critical(point.gradient, objective.precond)
            entry[needed] = 0.0
            held = np.zeros(penalty.n_units, bool)
            held[penalty.units[block.features]] = True
            if tight and not (entry[~held] > alpha).any():
                break
            if tight and self._closes_gap(objective, point, final):
                break
            if not needed.any() and entry.max() <= alpha * (1 + _ROUNDING):
                point, tight = Iterate(coef * 0, point.gradient, point.loss), True
                if not self._coef.any():
                    break
            if trace.left <= 0:
                tight = False
                break
            level = paper.next_level(settings, level, float(entry.max()), alpha)
            if penalty.convex and len(penalty.units) <= _TINY:
                level = alpha
            caught_up = self._grow(penalty, entry, level, needed, held)
            rules = final if level == alpha and (caught_up or stalled) else rough
            before = len(trace)
            point = self._descend(objective._replace(alpha=level), point, rules, trace)
            tight = rules is final and point.converged
            # Near an exact fit, a rough gap is closed with any number of violators.
            stalled |= level == alpha and len(trace) == before
        return finish(self.problem, objective, point, tight, trace)

    def _objective(self, penalty: Regularizer, alpha: float, ridge: float) -> Objective:
        """Return the objective, and forget a factorisation that it outdates."""
        last, last_ridge = self._last or (None, 0.0)
        if last is not None and last.penalty is penalty and last_ridge == ridge:
            return last._replace(alpha=float(alpha))
        if ridge or last_ridge:
            self.active.reset()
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
        penalty: CompiledRegularizer,
        entry: Array,
        level: float,
        needed: Array,
        held: Array,
    ) -> bool:
        """Admit the worst violators. Tell whether every violator got in."""
        block = self.block
        if block.complete:
            return True
        n_needed = int(np.count_nonzero(needed))
        unit_size = len(penalty.units) / penalty.n_units
        n, p = self.problem.design.shape
        room = max(
            int(_GROWTH * min(n_needed, n)), int(_MIN_GROWTH / unit_size), _MIN_GROUPS
        )
        if block.is_sparse:
            cheap = min(_SPARSE_ROWS * n, _SPARSE_COLUMNS * p)
            room = max(2 * room, int(cheap / unit_size))
        outside = np.where(held, 0.0, entry)
        new = np.flatnonzero(outside > NEAR * level)
        violators = int(np.count_nonzero(outside[new] > level))
        if block.prefers_all(int((n_needed + len(new)) * unit_size)):
            self.active.reset()
            block.take_all()
            return True
        if len(new) > room:
            new = new[largest(outside[new], room)]
        new = np.union1d(new, np.flatnonzero(needed & ~held))
        if not violators and not (needed & ~held).any() and len(block.features):
            return True

        keep = np.ones(len(block.features), bool)
        dead = held & ~needed & (entry < _FAR * level)
        if np.count_nonzero(held) > 2 * (n_needed + room):
            idle = held & ~needed
            dead = idle & (entry < max(level, np.partition(entry[idle], -room)[-room]))
        if np.count_nonzero(dead) > max(n_needed // 2, _MIN_LEAVING):
            keep = ~dead[penalty.units[block.features]]
            self.active.keep(keep)
        block.update(keep, penalty.members(new), dense=penalty.joins_targets)
        return violators <= room

    def _descend(
        self, objective: Objective, point: Iterate, rules: Rules, trace: Trace
    ) -> Iterate:
        """Solve on the working set, then take the gradient in every feature."""
        block, penalty = self.block, objective.penalty
        assert isinstance(penalty, CompiledRegularizer)
        features = block.features
        part = Objective(
            penalty.restrict(features),
            objective.alpha,
            objective.ridge[features],
            objective.precond[features],
        )
        start = point.coef.take(features, axis=1)
        if block.hessian is None:
            first = point._replace(coef=start, residual=None)
            found = self.plain(block.columns, self.problem.y, part, first, rules, trace)
        else:
            polish = rules.tol < _ROUGH
            found = descend_block(block, self.active, part, start, rules, trace, polish)

        coef = self.problem.zeros()
        coef[:, features] = found.coef
        gradient = coef.copy() if block.complete else block.gradient(found.coef)
        gradient[:, features] = found.gradient
        self._coef = coef
        self._gradient = gradient
        if objective.ridge.any():
            self._gradient = gradient - objective.ridge * coef
        return found._replace(coef=coef, gradient=gradient)
