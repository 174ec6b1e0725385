"""A loss's quadratic model on some features, and its penalised minimum."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._design.base import MAX_GRAM
from .._design.build import make_problem, take_columns
from .._design.dense import DenseDesign, slab_height
from .._design.problem import Problem, squared_norm
from .._design.sample import Data
from .._design.sparse import SparseDesign, arrays
from .._jit import TINY, Array
from ..penalties._regularizer import Regularizer
from .active_set import ActiveSet
from .block import FEW_COLUMNS
from .block_descent import descend_block
from .lasso.pivots import Lasso, can_pivot, make_history, make_state, solve_series
from .objective import Iterate, Objective, Solver
from .quadratic import Hessian, Quadratic, SparseColumns
from .result import Trace
from .rules import make_rules
from .settings import Settings, no_tick

MakeSolver = Callable[[Problem, Regularizer, Settings], Solver]
# Any columns are made dense up to this many entries, where Python's calls dominate.
_SMALL = 2**16
# Each fold of a search keeps a copy of its columns, up to this share of a dense X.
_COPIED = 0.1
# Exact solves cost no more at this tolerance, and it makes a run's path reproducible.
_EXACT = 1e-9
# Centring leaves no digits of a sum of squares below this share of it.
_CANCELLED = 1e-12


class Step(NamedTuple):
    """The changes that minimise a model, and whether its solver converged."""

    coef: Array
    intercept: Array
    eta: Array
    converged: bool


class Model(ABC):
    """Some `features` of a problem, kept for a series of quadratic models."""

    def __init__(
        self,
        problem: Problem,
        features: Array,
        penalty: Regularizer,
        settings: Settings,
    ) -> None:
        self.problem, self.features = problem, features
        self.whole, self.penalty = penalty, penalty.restrict(features)
        self.settings = settings.replace(max_iter=Settings.max_iter, tick=no_tick)
        self.shares, self.centred = problem.design.roots**2, problem.x_mean is not None
        scale = problem.design.scale
        self.scale = np.ones(len(features)) if scale is None else scale[features]
        mean, x_mean = problem.design.mean, problem.x_mean
        #: The stored columns' means, and the excess of the user's over them.
        self.means = np.zeros(len(features)) if mean is None else mean[features]
        self.lost = 0.0 if x_mean is None else x_mean[features] - self.means

    def tangent(self, coef: Array, alpha: float) -> "Model | None":
        """Return the model under the penalty's tangent at `coef`, if it has one."""
        twin, penalty = copy.copy(self), self.penalty.tangent(coef, alpha)
        twin.penalty = penalty or self.penalty
        return twin if penalty else None

    def minimise(
        self,
        alpha: float,
        ridge: float,
        start: Array,
        slope: Array,
        curvature: Array,
        gap: float,
    ) -> Step:
        """Come within `gap` of the minimum, given the derivatives at `start`."""
        weights = self.shares * curvature
        # The intercept takes the working response's mean, and the columns the rest.
        shift = slope @ self.shares / -weights.sum() * self.centred
        residual = (slope / -curvature - shift[:, None]) * np.sqrt(weights)
        value = squared_norm(residual) / 2 + self.penalty.value(start, alpha)
        tol = min(gap / (value or 1.0), 0.5)
        step = self._solve(alpha, ridge, start, weights, residual, tol)
        return Step(
            step.coef, step.intercept + shift, step.eta + shift[:, None], step.converged
        )

    def _descend(
        self,
        model: Quadratic,
        diagonal: Array,
        alpha: float,
        ridge: float,
        coef: Array,
        tol: float,
    ) -> Iterate:
        """Run the compiled loop on `model` from `coef`, which may be overwritten."""
        ridges = ridge * self.penalty.weights
        precond = self.penalty.preconditioner(diagonal + ridges)
        objective = Objective(self.penalty, float(alpha), ridges, precond)
        rules = make_rules(self.settings, self.penalty.convex)._replace(tol=tol)
        trace = Trace(Settings.max_iter)
        return descend_block(model, ActiveSet(), objective, coef, rules, trace, False)

    @abstractmethod
    def _solve(
        self,
        alpha: float,
        ridge: float,
        start: Array,
        weights: Array,
        residual: Array,
        tol: float,
    ) -> Step:
        """Fit the weighted `residual` of `start`."""


class _GramModel(Model):
    """Solves each model on its Gram matrix, by compiled code alone."""

    def __init__(
        self,
        problem: Problem,
        features: Array,
        penalty: Regularizer,
        settings: Settings,
    ) -> None:
        super().__init__(problem, features, penalty, settings)
        design, size = problem.design, len(features)
        #: The columns are `table[:, picked]`. Few of them are copied out.
        self.table = design.matrix
        self.picked: Array | None = features
        few = size * design.shape[0] <= _SMALL or size <= _COPIED * design.shape[1]
        if size == design.shape[1] and isinstance(design, DenseDesign):
            self.picked = None
        elif few or not isinstance(design, DenseDesign):
            self.table, self.picked = design.stored(features), None
        self.pivots = size <= FEW_COLUMNS and can_pivot(self.penalty, settings)
        height = slab_height(design.shape[0], size)
        self.spans = [slice(i, i + height) for i in range(0, design.shape[0], height)]

    def _solve(
        self,
        alpha: float,
        ridge: float,
        start: Array,
        weights: Array,
        residual: Array,
        tol: float,
    ) -> Step:
        gram, descent = self._normal_equations(np.sqrt(weights), residual)
        correlation = start @ gram + descent
        coef, converged = start.copy(), False
        if self.pivots and alpha:
            state, penalty = make_state(len(gram), len(weights)), self.penalty
            lasso = Lasso(
                gram, correlation[0], penalty.weights, penalty.positive, _EXACT
            )
            state.coef[:], alphas = start[0], np.array([alpha])
            converged = (
                solve_series(lasso, state, 0, alphas, coef, make_history())[0] > 0
            )
        if not converged:
            energy = squared_norm(residual) + float(
                np.vdot(start, correlation + descent)
            )
            model = Quadratic(Hessian(gram), correlation, energy)
            point = self._descend(model, gram.diagonal(), alpha, ridge, coef, tol)
            coef, converged = point.coef, point.converged
        move = (coef - start) * self.scale
        eta = np.concatenate([move @ self._rows(span).T for span in self.spans], axis=1)
        eta -= (move @ self.means)[:, None]
        return Step(coef - start, -move @ (self.means + self.lost), eta, converged)

    def _rows(self, span: slice) -> Array:
        rows = self.table[span]
        return np.asarray(rows if self.picked is None else rows[:, self.picked])

    def _normal_equations(self, roots: Array, residual: Array) -> tuple[Array, Array]:
        """Return the Gram matrix and the downhill gradient, and update `means`.

        The last means are nearly right, so centring the rest implicitly loses little.
        """
        size = len(self.means)
        gram, sums = np.zeros((size, size)), np.zeros(size)
        descent = np.zeros((len(residual), size))
        for span in self.spans:
            slab = self._rows(span) - self.means
            slab *= roots[span, None]
            gram += slab.T @ slab
            sums += roots[span] @ slab
            descent += residual[:, span] @ slab
        if self.centred:
            moved = sums / (roots @ roots + TINY)
            gram -= moved[:, None] * sums
            self.means += moved
        gram *= self.scale[:, None] * self.scale
        return gram, descent * self.scale


class _SparseModel(Model):
    """Solves each model on the sparse columns, which are centred implicitly."""

    def __init__(
        self,
        problem: Problem,
        features: Array,
        penalty: Regularizer,
        settings: Settings,
    ) -> None:
        super().__init__(problem, features, penalty, settings)
        self.table = problem.design.matrix[:, features]
        self.columns = self.table.T
        #: The column of each entry.
        self.owners = np.repeat(np.arange(len(features)), np.diff(self.table.indptr))

    def _solve(
        self,
        alpha: float,
        ridge: float,
        start: Array,
        weights: Array,
        residual: Array,
        tol: float,
    ) -> Step:
        roots, total, scale = np.sqrt(weights), weights.sum(), self.scale
        means = self.columns @ weights * (self.centred / total)

        def image(coef: Array) -> Array:
            return (self.table @ coef.T).T - (coef @ means)[:, None]

        target = residual + image(start * scale) * roots
        correlation = np.array([self.columns @ row for row in target * roots]) * scale
        data, indices, indptr = arrays(self.table)
        data = data * roots[indices] * scale[self.owners]
        mean = means * scale * total**0.5
        squares = np.bincount(self.owners, data**2, len(scale))
        diagonal = np.maximum(squares - mean**2, _CANCELLED * squares)
        hessian = SparseColumns(data, indices, indptr, mean, np.empty(len(roots)))
        model = Quadratic(Hessian(None, hessian), correlation, squared_norm(target))
        point = self._descend(model, diagonal, alpha, ridge, start.copy(), tol)
        move = (point.coef - start) * scale
        intercept = -move @ (means + self.lost)
        return Step(point.coef - start, intercept, image(move), point.converged)


class _GeneralModel(Model):
    """Hands each model to a solver, as a problem of its own."""

    make_solver: MakeSolver
    columns: Any

    def _solve(
        self,
        alpha: float,
        ridge: float,
        start: Array,
        weights: Array,
        residual: Array,
        tol: float,
    ) -> Step:
        # A problem's weights sum to 1, so their total goes into its units.
        data = Data(self.columns, 0 * residual, weights)
        scale = weights.sum() ** 0.5 * self.scale
        problem = make_problem(data, centre=self.centred, standardize=scale)
        problem = problem.with_targets(residual + problem.design.matvec(start))
        solver = self.make_solver(problem, self.penalty, self.settings.replace(tol=tol))
        result = solver.solve(self.penalty, alpha, start, ridge)
        move, roots = result.coef - start, np.sqrt(weights)
        eta = problem.design.matvec(move) / np.where(roots, roots, np.inf)
        means = 0 * self.scale if problem.x_mean is None else problem.x_mean
        return Step(move, -move * self.scale @ means, eta, result.converged)


def make_model(
    problem: Problem,
    features: Array,
    penalty: Regularizer,
    settings: Settings,
    make_solver: MakeSolver,
) -> Model:
    """Return the quickest model that the columns and the penalty allow."""
    design, size = problem.design, len(features)
    cheap = design.has_columns or size <= design.max_direct
    small = cheap and size * design.shape[0] <= _SMALL
    dense = isinstance(design, DenseDesign) and size <= MAX_GRAM
    if (small or dense) and penalty.packed is not None:
        return _GramModel(problem, features, penalty, settings)
    if isinstance(design, SparseDesign) and penalty.packed is not None:
        return _SparseModel(problem, features, penalty, settings)
    model = _GeneralModel(problem, features, penalty, settings)
    model.make_solver = make_solver
    model.columns = take_columns(problem.data.X, features)
    return model
