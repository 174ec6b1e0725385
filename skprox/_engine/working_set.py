"""SpaRSA on a working set: the fast arrangement of the same steps.

Each round reads all of the design once, to find the features that violate
optimality. The worst of them join the set, on which the compiled loop then runs.
"""

import numpy as np

from .._design.block import Block
from .._design.problem import Problem
from .._jit import TINY, Array
from ..penalties._compiled import CompiledRegularizer
from ..penalties._regularizer import Regularizer
from .active_set import ActiveSet
from .block_descent import descend_block
from .objective import Iterate, Objective, finish, make_objective
from .plain import descend
from .result import Result, Trace
from .screening import screen
from .settings import Settings
from .solver import Solver
from .sparsa import rules as paper
from .sparsa.rules import Rules

# The tolerance of a round that is not the last.
_ROUGH = 1e-2
# Up to this many features, a round of continuation costs more than the steps it saves.
_TINY = 32
# The strongest alpha zeroes the fit, though it was computed in another order.
_ROUNDING = 1e-12


class BlockSolver(Solver):
    """The compiled steps on all the features at once, without continuation."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.block = Block(problem)
        self.block.take_all(gram=not self.block.is_sparse)

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        objective = make_objective(self.problem.design, penalty, alpha, ridge)
        rules = paper.make_rules(self.settings, penalty.has_dual_gap)
        trace = Trace(self.settings.max_iter, self.settings.tick)
        coef = start * (self.problem.design.squares > 0)
        point = descend_block(
            self.block, ActiveSet(), objective, coef, rules, trace, False
        )
        return trace.result(point.coef, point.converged)


class WorkingSetSolver(Solver):
    """Solves one problem for any series of built-in penalties and strengths.

    The working set, its Gram matrix and its factorisation carry over between calls.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.block = Block(problem)
        self.active = ActiveSet()
        self._last: tuple[Objective, float] | None = None
        # The latest point, at which the loss's gradient (without ridge) is known.
        self._coef = problem.zeros()
        self._gradient: Array | None = None

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        assert isinstance(penalty, CompiledRegularizer)
        settings, block, design = self.settings, self.block, self.problem.design
        objective = self._objective(penalty, alpha, ridge)
        alpha = objective.alpha
        trace = Trace(settings.max_iter, settings.tick)
        final = paper.make_rules(settings, penalty.has_dual_gap)
        rough = final._replace(
            stop=paper.GAP if penalty.has_dual_gap else paper.COMPLEMENTARITY,
            tol=max(final.tol, _ROUGH),
        )
        kinked = alpha > 0 and penalty.kinked
        loose = penalty.active((penalty.weights == 0)[None] | (not kinked))
        coef = start * (design.squares > 0)
        point = Iterate(coef, self._gradient_at(coef), self.problem.tss / 2)
        stage_alpha, tight, stalled = np.inf, False, False

        while True:
            needed = penalty.active(point.coef) | loose
            # The strength below which each idle unit would enter the model.
            entry = penalty.critical(point.gradient, objective.precond)
            entry[needed] = 0.0
            outside = entry > alpha
            outside[penalty.units[block.features]] = False
            if tight and not outside.any():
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
            stage_alpha = paper.next_alpha(
                settings, stage_alpha, float(entry.max()), alpha
            )
            if penalty.has_dual_gap and len(penalty.units) <= _TINY:
                stage_alpha = alpha
            waiting = 0
            if not block.complete:
                ratios = entry / (stage_alpha or TINY**0.5)
                wanted, waiting = screen(
                    design, penalty, block.features, needed, ratios, block.is_sparse
                )
                self.active.follow(block.hold(wanted, waiting, penalty.joins_targets))
            caught_up = block.complete or not waiting or stalled
            rules = final if stage_alpha == alpha and caught_up else rough
            before = len(trace)
            point = self._descend(
                objective._replace(alpha=stage_alpha), point, rules, trace
            )
            tight = rules is final and point.converged
            # Near an exact fit, a rough gap is closed with any number of violators.
            stalled |= stage_alpha == alpha and len(trace) == before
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
        gap, value = objective.gap(point, self.problem.tss, self.problem.design.eps)
        return gap <= rules.tol * value

    def _descend(
        self, objective: Objective, point: Iterate, rules: Rules, trace: Trace
    ) -> Iterate:
        """Solve on the working set, then take the gradient in every feature."""
        block, features = self.block, self.block.features
        part = objective.restrict(features)
        start = point.coef.take(features, axis=1)
        if block.hessian is None:
            assert block.columns is not None  # too many for a Gram matrix
            first = point._replace(coef=start, residual=None)
            found = descend(block.columns, self.problem.y, part, first, rules, trace)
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
