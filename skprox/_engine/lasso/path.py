"""A lasso path, solved on screened features and checked a stretch at a time.

The gradient is nearly linear in `alpha`, which predicts the features that a stretch of
the path will need. One pass over X then checks all of its fits.
"""

from collections.abc import Iterator

import numpy as np

from ..._design.block import Block
from ..._design.problem import Problem
from ..._jit import MAX_WORK, TINY, Array
from ...penalties._regularizer import Regularizer
from ..active_set import ActiveSet
from ..block_descent import descend_block
from ..objective import Iterate, finish, make_objective
from ..result import Result, Trace, stop_if_cancelled
from ..screening import screen
from ..settings import Settings
from ..sparsa.rules import make_rules
from ..working_set import WorkingSetSolver
from .pivots import MAX_ROUNDS, Lasso, make_history, make_state, solve_series

# Beyond this side, a path touches too little of the Gram matrix to repay forming it.
_WHOLE_GRAM = 1024
# A stretch has at most this many strengths, and ends near this share of its first.
_STRETCH, _FALL = 16, 0.6
# After a drop below this share, a forecast is worthless, and continuation is quicker.
_GAP = 0.3
# Gathering columns beats a product with them all up to these shares: sparse, and dense.
_FEW_SPARSE, _FEW_DENSE = 0.25, 0.02


class PathSolver(WorkingSetSolver):
    """Follows a path by exact solves. Where they fail, the working set takes over."""

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Return a `start` that is optimal, as a path's fit is, without any steps."""
        if alpha and not ridge and start.any() and start is not self._coef:
            problem, objective = self.problem, self._objective(penalty, alpha, ridge)
            coef = start * (problem.design.squares > 0)
            point = Iterate(coef, self._gradient_at(coef), problem.rss(coef) / 2)
            if self._closes_gap(objective, point, make_rules(self.settings, True)):
                return finish(
                    problem, objective, point, True, Trace(1, self.settings.tick)
                )
        return super().solve(penalty, alpha, start, ridge)

    def path(self, penalty: Regularizer, alphas: Array) -> Iterator[Result]:
        path, done = _Path(self.problem, penalty, self.settings), 0
        block, design = path.block, self.problem.design
        while done < len(alphas):
            stop_if_cancelled()
            stretch = alphas[done : done + _STRETCH]
            if not block.complete:
                if not stretch[0] > _GAP * path.alpha:
                    return
                stretch = stretch[stretch >= _FALL * stretch[0]]
                path.screen(stretch[-1])
            coefs = path.solve(stretch)
            if not len(coefs):
                return
            if not path.check(stretch[: len(coefs)], coefs):
                continue
            in_order = block.columns is design
            for coef in coefs[:, None] if in_order else map(path.widen, coefs):
                yield Result(coef, True)
            done += len(coefs)


class _Path:
    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        self.problem, self.penalty, self.settings = problem, penalty, settings
        self.block, design = Block(problem), problem.design
        n, p = design.shape
        if design.uses_gram or p <= min(2 * n, design.max_direct, _WHOLE_GRAM):
            self.block.take_all()
        self.state, self.count = make_state(len(self.block.features), n), 0
        #: The last accepted strength, its downhill gradient, and that gradient's trend.
        self.descent, self.trend = problem.correlation[0], np.zeros(p)
        self.inverse = 1 / np.maximum(penalty.weights, TINY**0.5)
        self.alpha = float((self._entry(self.descent) * (penalty.weights > 0)).max())
        #: The most that a unit change of the residual moves each feature's entry.
        self.sensitivity = np.sqrt(design.squares) * self.inverse
        #: What each feature's gradient reached in rejected fits, over its threshold.
        self.missed: Array | None = None
        #: The coefficients of the last accepted fit, and their trend.
        self.coef, self.drift = np.zeros((2, len(self.block.features)))

    def _entry(self, descent: Array, features: Array | slice = slice(None)) -> Array:
        """Return the strength below which each feature would enter."""
        sizes = descent if self.penalty.positive else np.abs(descent)
        return sizes * self.inverse[features]

    def widen(self, values: Array) -> Array:
        """Return all the coefficients, given the block's."""
        coef = self.problem.zeros()
        coef[0, self.block.features] = values
        return coef

    def screen(self, alpha: float) -> None:
        """Hold the features that the path may need on its way down to `alpha`."""
        block, scores = self.block, self.missed
        if scores is None:
            forecast = self.descent + (alpha - self.alpha) * self.trend
            scores = self._entry(forecast) / alpha
        needed = np.zeros(len(scores), bool)
        in_use = (self.coef != 0) | (self.state.coef != 0)
        # After a rejected stretch nothing leaves, so that the set cannot cycle.
        needed[block.features] = in_use | (self.missed is not None)
        old = block.features
        wanted, _ = screen(
            block.design, self.penalty, old, needed, scores, generous=True
        )
        places = block.hold(wanted, 0)
        if block.features is not old:
            self._move(places)

    def _move(self, places: Array) -> None:
        """Follow a block whose columns have moved to `places`, or left at -1."""
        old, count, size = self.state, self.count, len(self.block.features)
        pivots, keep = self.block.has_gram, places >= 0
        self.state = new = make_state(size, self.problem.design.shape[0] * pivots)
        moved = np.zeros((3, size))
        moved[:, places[keep]] = self.coef[keep], self.drift[keep], old.coef[keep]
        self.coef, self.drift, new.coef[:] = moved
        self.count = count * pivots
        if self.count:
            new.members[:count] = places[old.members[:count]]
            new.factor[:count, :count] = old.factor[:count, :count]

    def solve(self, alphas: Array) -> Array:
        """Return the solutions on the block, for as many leading `alphas` as it can."""
        block, penalty = self.block, self.penalty
        out = np.empty((len(alphas), len(block.features)))
        if block.hessian is None:
            return out[:0]
        gram = block.hessian.gram
        if gram is None or (block.is_sparse and not block.complete):
            return self._by_steps(alphas, out)
        weights, tol = penalty.weights[block.features], float(self.settings.tol)
        lasso = Lasso(gram, block.correlation[0], weights, penalty.positive, tol)
        alphas = alphas[: 1 + int(MAX_WORK / MAX_ROUNDS / len(weights) ** 2)]
        solved, self.count = solve_series(
            lasso, self.state, self.count, alphas, out, make_history()
        )
        if solved < len(alphas):  # the state is halfway to a failure
            self.state.coef[:], self.count = out[solved - 1] if solved else self.coef, 0
        return out[:solved]

    def _by_steps(self, alphas: Array, out: Array) -> Array:
        """Take SpaRSA's steps on sparse columns, from where the path is heading."""
        block, settings, active = self.block, self.settings, ActiveSet()
        assert block.columns is not None
        penalty = self.penalty.restrict(block.features)
        rules = make_rules(settings, True)
        objective = make_objective(block.columns, penalty, 0.0, 0.0)
        coef, drift, last = self.coef, self.drift, self.alpha
        for index, alpha in enumerate(alphas):
            ahead = coef + (alpha - last) * drift
            ahead[ahead * coef <= 0] = 0.0
            stage, trace = objective._replace(alpha=alpha), Trace(settings.max_iter)
            point = descend_block(
                block, active, stage, ahead[None], rules, trace, False
            )
            if not point.converged:
                return out[:index]
            out[index] = point.coef[0]
            drift = (out[index] - coef) / (alpha - last or np.inf)
            coef, last = out[index], alpha
        self.state.coef[:], self.count = coef, 0
        return out

    def check(self, alphas: Array, coefs: Array) -> bool:
        """Accept the fits if no feature outside the block would enter any of them."""
        block, design, last = self.block, self.problem.design, alphas[-1]
        if block.complete:
            self.coef = coefs[-1]
            return True
        descent, span = -block.gradient(coefs[-1:])[0], self.alpha - last or np.inf
        # Each fit lies near the line between the two ends, whose gradients are known.
        # Only a feature close to its threshold at an end can cross it in between.
        along = np.clip((self.alpha - alphas[:, None]) / span, 0.0, 1.0)
        along[-1] = 1.0
        bends = block.matvec(coefs - self.coef - along * (coefs[-1] - self.coef))
        slack = np.minimum(
            self.alpha - self._entry(self.descent), last - self._entry(descent)
        )
        close = slack < np.linalg.norm(bends, axis=1).max() * self.sensitivity
        close[block.features] = False
        close = np.flatnonzero(close)
        if len(close):
            lines = self.descent[close] + along * (descent - self.descent)[close]
            few = _FEW_SPARSE if block.is_sparse else _FEW_DENSE
            if len(close) < few * len(descent):
                lines -= design.columns(close).rmatvec(bends)
            else:
                lines -= design.rmatvec(bends)[:, close]
            scores = (self._entry(lines, close) / alphas[:, None]).max(axis=0)
            if scores.max() > 1 + self.settings.tol / 2:
                self.missed = np.zeros(len(descent))
                self.missed[close] = scores
                return False
        self.trend = (self.descent - descent) / span
        self.drift = (self.coef - coefs[-1]) / span
        self.alpha, self.descent, self.coef = float(last), descent, coefs[-1]
        self.missed = None
        return True
