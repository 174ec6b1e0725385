"""A loss's quadratic model on some features: a weighted least-squares problem."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._design.base import Design
from ..._design.build import SMALL, on_features
from ..._design.dense import DenseDesign
from ..._design.distributed import TallDaskDesign
from ..._design.problem import Problem, squared_norm
from ..._jit import TINY, Array
from ...penalties._regularizer import Regularizer
from ..settings import SQUARED_ERROR, Settings, no_tick
from ..solver import Solver

MakeSolver = Callable[..., Solver]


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
        self.problem, self.features = on_features(problem, features), features
        self.penalty = penalty.restrict(features)
        self.settings = settings.replace(
            loss=SQUARED_ERROR, max_iter=Settings.max_iter, tick=no_tick
        )
        self.make_solver = make_solver

    def tangent(self, coef: Array, alpha: float) -> "Model | None":
        """Return the model under the penalty's tangent at `coef`, if it has one."""
        twin, penalty = copy.copy(self), self.penalty.tangent(coef, alpha)
        twin.penalty = penalty or self.penalty
        return twin if penalty else None

    def with_ties_broken(self, coef: Array, slope: Array) -> Array:
        """Order the zeros of `coef` by their gradient, for a penalty by rank."""
        if self.penalty.packed is not None:
            return coef
        descent = -self.problem.design.pull_back(slope)
        sizes = np.maximum(descent, 0.0) if self.penalty.positive else descent
        return np.where(coef, coef, TINY**0.5 * sizes)

    def minimise(
        self,
        alpha: float,
        ridge: float,
        start: Array,
        gradient: Array,
        curvature: Array,
        gap: float,
    ) -> Step:
        """Come within `gap` of the minimum, given the loss's derivatives at `start`."""
        problem, roots = self.problem, np.sqrt(curvature)
        spreads = np.where(roots, roots, np.inf)  # a row without weight has no residual
        # The intercept takes the working response's mean, and the columns the rest.
        shift = np.zeros(len(gradient))
        if problem.x_mean is not None:
            shift = -gradient.sum(axis=1) / curvature.sum()
        residual = (-gradient - shift[:, None] * curvature) / spreads
        if isinstance(problem.design, TallDaskDesign):
            design, residual, moved = problem.design.compressed(roots, residual)
        else:
            design, moved = self._weighted(roots)
        y = residual + design.matvec(start)
        model = replace(problem, design=design, y=y, _correlation=None)

        value = squared_norm(residual) / 2 + self.penalty.value(start, alpha)
        settings = self.settings.replace(tol=min(gap / (value or 1.0), 0.5))
        solver = self.make_solver(model, self.penalty, settings, "model")
        result = solver.solve(self.penalty, alpha, start, ridge)

        move = result.coef - start
        eta = problem.design.unweighted(problem.design.matvec(move))
        if problem.x_mean is not None:
            shift -= problem.to_user(move)[0] @ moved
        eta += shift[:, None]
        shift -= problem.at_mean(move)
        return Step(move, shift, eta, result.converged)

    def _weighted(self, roots: Array) -> tuple[Design, Any]:
        """Return the columns weighted by ``roots²``, and their change of means."""
        design, norm = self.problem.design, float(np.linalg.norm(roots))
        if not (isinstance(design, DenseDesign) and design.matrix.size <= SMALL):
            return design.reweighted(roots / norm, factor=norm)
        # Weighting few entries outright takes a third of the time.
        columns, moved = self._centred, np.zeros(design.shape[1])
        if design.mean is not None:
            moved = (roots / norm) ** 2 @ columns
        weighted = (columns - moved) * roots[:, None]
        scale = 1.0 if design.scale is None else design.scale
        return DenseDesign(weighted), moved / scale

    @cached_property
    def _centred(self) -> Array:
        design = self.problem.design
        return design.unweighted(design.gather(np.arange(design.shape[1]))).T
