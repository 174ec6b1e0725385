"""The mixture's sparsity guess, scale and strength, chosen from a pilot lasso."""

import math
from dataclasses import replace

import numpy as np

from .._design.problem import Problem
from .._jit import Array
from ..penalties._bound import Bound
from . import sparsa
from .mixture import MixtureSolver, Options
from .result import Result
from .selection import Selector, strongest
from .walk import walk
from .working_set import make_solver

# The paper's guess exceeds the true count by this much.
_MARGIN = 10
# The guess never exceeds this share of the observations.
_MAX_SHARE = 0.6
# The weight that the mixture settles on for a zero, roughly.
_ZERO_WEIGHT = 5.0


class MixtureRuns:
    """Fills in `k` and `unit` where they are None."""

    def __init__(
        self,
        problem: Problem,
        l1: Bound,
        options: Options,
        k: int | None,
        unit: float | None,
    ) -> None:
        self.problem, self.l1, self.options = problem, l1, options
        self.k = k
        self.column_norm = math.sqrt(problem.mean_square)
        # `unit` is given for the user's columns, and so is the reported one.
        self.rescale = problem.typical_scale
        self.unit = None if unit is None else unit / self.rescale
        self.solver = MixtureSolver(problem, options)
        self.lasso = make_solver(
            problem, l1, sparsa.Options(tol=1e-4, tick=options.tick)
        )

    def solve(self, alpha: float, start: Array) -> Result:
        """Solve at the strength `alpha`."""
        count = self.problem.dof
        if self.k is None and self.options.adapt and alpha:
            count = len(self.lasso.solve(self.l1, alpha, start).support)
        return self._run(alpha, start, count)

    def choose(self) -> Result:
        """Refine the best lasso. On wide data, also try a larger guess."""
        problem = self.problem
        selector = Selector(problem, self.l1, thorough=False)
        largest = strongest(problem, self.l1)
        pilot = walk(
            selector, lambda a, start: self.lasso.solve(self.l1, a, start), largest
        )
        selector.judge.thorough, selector.judge.doubt = True, 1.0
        weight = _ZERO_WEIGHT if self.options.adapt else 1.0
        alpha = pilot.extras["alpha"] / weight
        best = self._run(alpha, pilot.coef, selector.best.rank)
        if not self._offer(selector, best):
            best = replace(best, coef=pilot.coef)

        coef, alpha = problem.zeros(), 0.1 * largest / weight
        for _ in range(7 if problem.dof < problem.n_live and best.converged else 0):
            # Below a tenth of the noise's own pull, a run only fits that noise.
            noise = selector.noise / math.sqrt(problem.count_rows()) * self.column_norm
            if selector.exact or (
                selector.best.rss < 1e-2 * selector.null.rss
                and weight * alpha < noise / 10
            ):
                break
            result = self._run(alpha, coef, problem.dof)
            coef, alpha = result.coef, alpha / 3
            if self._offer(selector, result):
                best = result
            if self.solver.amp or not result.converged:  # AMP has no strength to lower
                break
        return best

    def _offer(self, selector: Selector, result: Result) -> bool:
        """Score `result`. If it is the best, cut it down to the winning support."""
        better = bool(result.coef.any()) and selector.offer_ranked(
            result.coef, result.coef
        )
        if better:
            chosen = selector.best.coef
            result.coef = np.where(
                (chosen != 0) & (result.coef != 0), result.coef, chosen
            )
        return better

    def _run(self, alpha: float, start: Array, count: int) -> Result:
        """Run the solver, expecting about `count` nonzeros."""
        problem = self.problem
        most = problem.n_live - 1
        if problem.dof < problem.n_live:
            most = min(most, int(_MAX_SHARE * problem.dof))
        k = max(min(count + _MARGIN, most), 1) if self.k is None else self.k
        # That many uncorrelated nonzeros of this size would explain y.
        typical = math.sqrt(problem.energy / k) / (self.column_norm or 1.0)
        unit = self.unit or typical or 1.0
        result = self.solver.solve(alpha, start, k, unit)
        result.extras["alpha"] = alpha
        result.extras["coef_scale"] *= self.rescale
        result.extras["mixture_scales"] *= self.rescale
        return result
