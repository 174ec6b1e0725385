"""Weighted basis pursuit: the least weighted ℓ1 norm among the least-squares fits.

The lasso's path is piecewise linear, and its last piece ends at this solution. So
continuation stops once the exact fit on the support keeps the lasso's signs: the
lasso's residual over `alpha` then certifies it.
"""

import numpy as np

from .._design.least_squares import least_squares
from .._jit import Array
from ..penalties._bound import CompiledBound
from .result import Result, join
from .sparsa import PlainSolver
from .working_set import WorkingSetSolver

# The first strength as a share of the largest, and the fall between strengths.
_FIRST, _FALL = 3e-3, 0.1


class BasisPursuit:
    """Solves for any series of weights, each run starting from the one before."""

    def __init__(self, lasso: WorkingSetSolver | PlainSolver) -> None:
        self.lasso = lasso
        self.problem = lasso.problem
        self._start = self.problem.zeros()

    def solve(self, penalty: CompiledBound) -> Result:
        """Return the minimiser under a weighted ℓ1 `penalty`."""
        problem, design = self.problem, self.problem.design
        largest = float(
            np.abs(problem.correlation).max() / (penalty.weights.max() or 1.0)
        )
        alpha, coef, stages = _FIRST * largest, self._start, []
        while True:
            stages.append(self.lasso.solve(penalty, alpha, coef))
            coef = stages[-1].coef
            if len(stages) == 1:
                self._start = coef
            fit = least_squares(problem, stages[-1].support, positive=penalty.positive)
            if self._fits(fit.coef, fit.rss, penalty) and _agree(
                fit.coef, coef, penalty
            ):
                return join(stages, fit.coef, True)
            if not stages[-1].converged or alpha <= max(1e-11, design.eps) * largest:
                return join(stages, coef, stages[-1].converged)
            alpha *= _FALL

    def _fits(self, coef: Array, rss: float, penalty: CompiledBound) -> bool:
        """Tell whether no other feature could lower the residual."""
        problem, design = self.problem, self.problem.design
        if rss <= problem.rounding:
            return True
        pull = problem.pull(coef)
        pull = np.maximum(pull, 0.0) if penalty.positive else np.abs(pull)
        share = max(1e-10, 100 * design.eps)
        return bool((pull**2 <= share**2 * rss * design.squares).all())


def _agree(fit: Array, lasso: Array, penalty: CompiledBound) -> bool:
    """Tell whether `fit` has the signs, or phases, of `lasso` wherever that matters."""
    sizes = np.abs(fit)
    along = (fit * lasso.conj()).real / np.where(lasso != 0, np.abs(lasso), 1.0)
    return bool(
        ((sizes - along) @ penalty.weights <= 1e-8 * sizes @ penalty.weights).all()
    )
