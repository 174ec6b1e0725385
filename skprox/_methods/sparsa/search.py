"""What the default adds to SpaRSA: paths of strengths, and the fits to choose from."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..._design.problem import Problem
from ..._engine.lasso.solver import PivotSolver
from ..._engine.result import Result
from ..._engine.routes import make_solver, needs_duals
from ..._engine.settings import Settings
from ..._engine.solver import Solver
from ..._engine.stepwise import forward_selection
from ..._jit import Array
from ...penalties._regularizer import Regularizer
from ..base import BATCH, RATIO, MethodWithGrid

# A ridge never zeroes a fit, so its path starts where at most this share is left.
_NEARLY_EMPTY = 1e-2
# The most primal-dual steps at one value of a rough path: at first, and once a solve
# has converged. A picture's strong values, which never win, would take a thousand.
_FIRST_DUAL_STEPS, _DUAL_STEPS = 80, 320
# With fewer entries than this, X gets more steps in proportion.
_DUAL_ENTRIES = 2**17
# A larger X takes every third value. With every second, it takes a third longer and
# chooses no better. Its penalty counts as at least this share of the objective.
_DUAL_STRIDE, _LEAST_SHARE = 3, 1e-2
# A path is nearly straight between strengths whose ratio is above this.
_CLOSE = 0.85
# A path restarts or ends once a fit's deviance is below this share of the null model's.
# A convex path uses the second share, since its test loss often falls until then.
_SEPARATED, _SEPARATED_IF_CONVEX = 0.02, 1e-4


class SpaRSA(MethodWithGrid):
    """Minimises `settings.loss` plus the penalty, and a ridge if ``l1_ratio < 1``."""

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        self.is_convex = penalty.is_convex
        self.has_supports &= not needs_duals(problem, penalty, settings)
        #: The primal-dual steps at each value of the rough path.
        self.steps_taken: dict[float, int] = {}

    @cached_property
    def solver(self) -> Solver:
        """The solver of one strength, or of a path."""
        return make_solver(self.problem, self.penalty, self.settings)

    @property
    def _stride(self) -> int:
        """Rough primal-dual solves of a picture cannot tell close strengths apart."""
        is_large = math.prod(self.problem.design.shape) > _DUAL_ENTRIES
        return _DUAL_STRIDE if is_large and not self.has_supports else 1

    @cached_property
    def grid(self) -> Array:
        """Every `_stride`-th of the usual values."""
        return super().grid[:: self._stride]

    def moved(self, fit: Result, steps: float) -> Result:
        skipped = round(steps * self._stride)  # 0 unless the grid skips some
        return fit.but(strength=fit.strength * RATIO**skipped)

    @property
    def ridge_unit(self) -> float:
        has_units = math.isinf(self.settings.loss._max_curvature)
        return self.solver.curvature if has_units else 1.0

    def strongest(self) -> float:
        ratio = self.settings.l1_ratio
        if ratio > 0:
            return self.solver.strongest(self.penalty) / ratio
        # The trace bounds the largest curvature, relative to the ridge.
        squares, weights = self.problem.design.squares, self.penalty.weights
        trace = np.sum(squares / np.where(weights, weights, np.inf))
        return float(self.solver.curvature * trace / _NEARLY_EMPTY)

    def solve(self, strength: float, start: Array) -> Result:
        if start.any() or not self._needs_the_path:
            return self.solve_from(strength, start)
        return next(self.path(np.array([strength])))

    def solve_from(self, strength: float, start: Array) -> Result:
        return self._solve(self.solver, strength, start)

    @property
    def _needs_the_path(self) -> bool:
        """Whether a start far from the fit could end in a useless local minimum.

        Of a user's own penalty, that is not known.
        """
        is_built_in = self.penalty.packed is not None
        return is_built_in and not (self.is_convex or self.settings.plain)

    def _solve(self, solver: Solver, strength: float, start: Array) -> Result:
        ratio = float(self.settings.l1_ratio)
        alpha, ridge = strength * ratio, strength * (1 - ratio)
        if start.any():  # or a start beyond a constraint could pass for the minimum
            allowed = self.penalty.constrained(start.copy())
            start = start if np.array_equal(allowed, start) else allowed
        return solver.solve(self.penalty, alpha, start, ridge)

    def batch_size(self) -> int:
        pivots = self.is_least_squares and isinstance(self._series(), PivotSolver)
        return BATCH if pivots else 0

    def solve_each(self, strength: float) -> Sequence[Result | None]:
        solver = self._series()
        if not isinstance(solver, PivotSolver):
            return super().solve_each(strength)
        return solver.solve_each(self.penalty, strength)

    def _series(self) -> Solver:
        return make_solver(self.problem, self.penalty, self.settings, "series")

    def path(self, strengths: Array) -> Iterator[Result]:
        """Start a non-convex fit from the last of `fits` that is at least as strong.

        Which minimum it reaches then does not depend on the other `strengths`.
        """
        if not self._needs_the_path:
            yield from self._warm_path(strengths)
            return
        start, leads, taken = self.problem.zeros(), self.fits(), 0
        for strength in map(float, strengths):
            above = int(np.count_nonzero(self.grid >= strength)) if strength else taken
            for lead in itertools.islice(leads, max(above - taken, 0)):
                start = lead.coef
            taken = above
            yield self._next_fit(strength, start)

    def _next_fit(self, strength: float, start: Array) -> Result:
        """Solve from a stronger fit. Similar columns first enter one at a time."""
        problem, penalty, settings = self.problem, self.penalty, self.settings
        is_least_squares = self.is_least_squares and settings.l1_ratio == 1
        applies = self._needs_the_path and penalty.concave and is_least_squares
        if applies and problem.design.has_columns and not self.continues:
            *_, start = start, *forward_selection(problem, penalty, strength, start)
        return self.solve_from(strength, start)

    def _warm_path(self, strengths: Array) -> Iterator[Result]:
        """Yield the fit at each strength, starting from the one before."""
        fit, done = Result(self.problem.zeros(), True), 0
        for fit in self.solver.path(self.penalty, strengths):
            done += 1
            yield fit
        before = fit.coef
        for index in range(done, len(strengths)):
            start = self._forecast(before, fit.coef, strengths[index - 2 : index + 1])
            before, fit = fit.coef, self._next_fit(float(strengths[index]), start)
            yield fit

    def _forecast(self, before: Array, last: Array, strengths: Array) -> Array:
        """Extend the line through two close fits, which spares most Newton steps."""
        smooth = self.penalty.has_dual_gap and not self.settings.loss._of_residual
        if not (smooth and len(strengths) == 3):
            return last
        first, second, third = strengths
        if not first > second > third > _CLOSE**2 * first:
            return last
        ahead = last + (last - before) * ((second - third) / (first - second))
        return np.asarray(ahead * (ahead * last > 0))

    def rough_path(self, grid: Array) -> Iterator[Result]:
        settings = self.settings.rough()
        if not self.has_supports:
            yield from self._transform_path(grid, settings)
            return
        rough = SpaRSA(self.problem, self.penalty, settings)
        fits, null = rough._warm_path(grid), rough.solver.empty_fit().deviance or 0.0
        for position, alpha in enumerate(grid, 1):
            fit = next(fits).but(strength=float(alpha))
            yield fit
            if self._is_separated(fit, null):
                # No gradient is left to bring in another feature, but a new start may.
                if self.is_convex or len(fit.support) > self.problem.n_observations:
                    return
                fits = rough._warm_path(grid[position:])

    def _is_separated(self, fit: Result, null: float) -> bool:
        share = _SEPARATED_IF_CONVEX if self.is_convex else _SEPARATED
        return bool(self.family.is_separated(fit.deviance or 0.0, null, share))

    def _transform_path(self, grid: Array, settings: Settings) -> Iterator[Result]:
        """Cut the solves short, most of all until the first that converges.

        A weak value's objective is mostly noise, so its tolerance is relative to the
        penalty alone. A path on perturbed targets takes the same steps as this one, so
        that their errors cancel in the degrees of freedom.
        """
        times = max(_DUAL_ENTRIES // math.prod(self.problem.design.shape), 1)
        steps, most, tol = _FIRST_DUAL_STEPS * times, settings.max_iter, settings.tol
        taken = self._whole.steps_taken if isinstance(self._whole, SpaRSA) else {}
        solver = make_solver(self.problem, self.penalty, settings)
        fit = solver.empty_fit()
        null = fit.deviance or 0.0
        for alpha in map(float, grid):
            if alpha in taken and self.is_least_squares:
                limits = settings.replace(max_iter=taken[alpha], tol=0.0)
            else:
                limits = settings.replace(max_iter=min(steps, most), tol=tol)
            solver = solver.with_settings(limits)
            fit = self._solve(solver, alpha, fit.coef)
            self.steps_taken[alpha] = fit.n_iter
            yield fit.but(strength=alpha)
            if self._is_separated(fit, null):
                return
            if fit.converged:
                objective = fit.history["objective"][-1] or 1.0
                share = self.penalty.value(fit.coef, alpha) / objective
                steps = _DUAL_STEPS * times
                tol = settings.tol * min(max(share, _LEAST_SHARE), 1.0)

    def further_fits(self) -> Iterator[Result]:
        """Offer the path's largest entries if copies of rows have let noise in early.

        No `alpha` reproduces such a support, so other data are not offered them.
        """
        if self.problem.sample.has_copies and self.is_least_squares:
            for fit in self.fits():
                yield fit.but(dense=fit.coef)
                if 2 * len(fit.support) > self.problem.n_observations:
                    return

    def related_fits(self) -> Iterator[Result]:
        loss = self.settings.loss._easier()
        if loss is None:
            return
        easier = SpaRSA(self.problem, self.penalty, self.settings.replace(loss=loss))
        for fit, alpha in zip(easier.fits(), self.grid):
            yield fit.but(strength=float(alpha), dense=fit.coef)

    def polish(self, fit: Result) -> Result:
        # Primal-dual steps judge the way left by the way come, so they start afar.
        start = fit.coef if self.has_supports else self.problem.zeros()
        return self.solve_from(fit.strength, start).but(strength=fit.strength)
