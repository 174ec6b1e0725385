"""A loss's quadratic model on some features, and its penalised minimum."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._design.base import MAX_GRAM
from .._design.build import make_problem, take_columns
from .._design.dense import DenseDesign
from .._design.problem import Problem
from .._design.sample import Data
from .._jit import Array
from ..penalties._regularizer import Regularizer
from . import rules as paper
from .active_set import ActiveSet
from .block import Block
from .block_descent import descend_block
from .objective import Objective, Solver, make_objective
from .result import Trace
from .settings import Settings, no_tick

MakeSolver = Callable[[Problem, Regularizer, Settings], Solver]
# Any columns are made dense up to this many entries, where Python's calls dominate.
_SMALL = 2**16


class Step(NamedTuple):
    """The changes that minimise a model, and whether its solver converged."""

    coef: Array
    intercept: Array
    eta: Array
    converged: bool


class Model:
    """Some `features` of a problem, kept for a series of quadratic models."""

    def __init__(
        self,
        problem: Problem,
        features: Array,
        penalty: Regularizer,
        settings: Settings,
        make_solver: MakeSolver,
    ) -> None:
        self.problem, self.features, self.make_solver = problem, features, make_solver
        self.whole, self.penalty = penalty, penalty.restrict(features)
        self.settings = settings.replace(max_iter=Settings.max_iter, tick=no_tick)
        design, size = problem.design, len(features)
        self.roots = np.broadcast_to(design.rows, design.shape[0])
        self.scale = np.ones(size) if design.scale is None else design.scale[features]
        cheap = design.has_columns or size <= design.max_direct
        small = cheap and size * design.shape[0] <= _SMALL
        dense = isinstance(design, DenseDesign) and size <= MAX_GRAM
        #: Whether models are solved on their Gram matrix, by the compiled loop alone.
        self.direct = (small or dense) and penalty.packed is not None
        self.columns = (
            design.gather(features)
            if self.direct
            else take_columns(problem.data.X, features)
        )
        self._weighted = np.empty_like(self.columns) if self.direct else None

    def tangent(self, coef: Array, alpha: float) -> "Model | None":
        """Return the model under the penalty's tangent at `coef`, if it has one."""
        twin, penalty = copy.copy(self), self.penalty.tangent(coef, alpha)
        twin.penalty = penalty or self.penalty
        return twin if penalty else None

    def minimise(
        self,
        objective: Objective,
        ridge: float,
        start: Array,
        slope: Array,
        curvature: Array,
        gap: float,
    ) -> Step:
        """Come within `gap` of the minimum, given the derivatives at `start`."""
        weights = self.roots**2 * curvature
        total, working = math.sqrt(weights.sum()), -slope / curvature
        model = self._direct if self.direct else self._general
        problem, means = model(weights, total)
        # The intercept takes the working response's mean, and the columns the rest.
        shift = working @ weights / total**2 * (self.problem.x_mean is not None)
        residual = (working - shift[:, None]) * np.sqrt(weights)
        problem.y = residual + problem.design.matvec(start)
        value = np.vdot(residual, residual) / 2 + self.penalty.value(
            start, objective.alpha
        )
        settings = self.settings.replace(tol=min(gap / (value or 1.0), 0.5))

        if self.direct:
            block, convex = Block(problem), self.penalty.convex
            block.take_all()
            part = make_objective(problem.design, self.penalty, objective.alpha, ridge)
            rules, trace = paper.make_rules(settings, convex), Trace(settings.max_iter)
            point = descend_block(
                block, ActiveSet(), part, start.copy(), rules, trace, False, None
            )
            move, converged = point.coef - start, point.converged
            change = move @ self.columns / np.where(self.roots, self.roots, np.inf)
            shift = shift - move @ means
            mean = (
                0 * means
                if self.problem.x_mean is None
                else self.problem.x_mean[self.features]
            )
            return Step(
                move,
                shift - move * self.scale @ mean,
                change + shift[:, None],
                converged,
            )
        solver = self.make_solver(problem, self.penalty, settings)
        result = solver.solve(self.penalty, objective.alpha, start, ridge)
        move, roots = result.coef - start, np.sqrt(weights)
        change = problem.design.matvec(move) / np.where(roots, roots, np.inf)
        intercept = shift - move * self.scale @ means
        return Step(move, intercept, change + shift[:, None], result.converged)

    def _direct(self, weights: Array, total: float) -> tuple[Problem, Array]:
        """Return the model's problem, and the means of the problem's own columns."""
        roots, means = np.sqrt(weights), np.zeros(len(self.features))
        factors = roots / np.where(self.roots, self.roots, np.inf)
        weighted = np.multiply(self.columns, factors, out=self._weighted)
        if self.problem.x_mean is not None:
            means = weighted @ roots / total**2
            weighted -= means[:, None] * roots
        design = DenseDesign(weighted.T)
        design._squares = design.gram.diagonal()
        return Problem(design, roots[None], None, means, self.problem.sample), means

    def _general(self, weights: Array, total: float) -> tuple[Problem, Array]:
        """Return the model's problem, and the means of the user's columns."""
        # A problem's weights sum to 1, so their total goes into its units.
        data = Data(self.columns, np.zeros((1, len(weights))), weights)
        centre = self.problem.x_mean is not None
        problem = make_problem(data, centre=centre, standardize=total * self.scale)
        return problem, 0 * self.scale if problem.x_mean is None else problem.x_mean
