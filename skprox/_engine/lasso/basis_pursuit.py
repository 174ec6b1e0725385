"""Weighted basis pursuit: the least weighted ℓ1 norm among the least-squares fits.

The lasso's path is piecewise linear, and its last piece ends at this solution. So
continuation stops once the exact fit on the support keeps the lasso's signs: the
lasso's residual over `alpha` then certifies it.
"""

import numpy as np

from ..._jit import Array
from ..._linalg.least_squares import least_squares
from ...penalties._regularizer import Regularizer
from ..result import Result
from ..solver import Solver

# The first strength as a share of the largest, and the fall between strengths.
_FIRST, _FALL = 3e-3, 0.1
# Below this share of the largest strength, the lasso's own solves are all rounding.
_LAST = 1e-11
# The residual is orthogonal to a column within this many roundings, or this cosine.
_ROUNDINGS, _COSINE = 100, 1e-10
# Signs agree if the rest holds this share of the norm: half of a double's digits.
_DISAGREEMENT = 1e-8


class BasisPursuit:
    """Solves for any series of weights, each run starting from the one before."""

    def __init__(self, lasso: Solver) -> None:
        self.lasso = lasso
        self.problem = lasso.problem
        self._start = self.problem.zeros()

    def solve(self, penalty: Regularizer) -> Result:
        """Return the minimiser under a weighted ℓ1 `penalty`."""
        problem, design = self.problem, self.problem.design
        largest = float(
            np.abs(problem.correlation).max() / (penalty.weights.max() or 1.0)
        )
        alpha, lowest = _FIRST * largest, max(_LAST, design.eps) * largest
        lasso = self.lasso.solve(penalty, alpha, self._start)
        self._start = lasso.coef
        while True:
            fit = least_squares(problem, lasso.support, positive=penalty.positive)
            exact = self._fits(fit.coef, fit.rss, penalty)
            if exact and _agree(fit.coef, lasso.coef, penalty):
                return Result(fit.coef, True)
            if not lasso.converged or alpha <= lowest:
                return lasso
            alpha *= _FALL
            lasso = self.lasso.solve(penalty, alpha, lasso.coef)

    def _fits(self, coef: Array, rss: float, penalty: Regularizer) -> bool:
        """Tell whether no other feature could lower the residual."""
        problem, design = self.problem, self.problem.design
        if rss <= problem.rounding:
            return True
        descent = problem.residual_correlation(coef)
        descent = np.maximum(descent, 0.0) if penalty.positive else np.abs(descent)
        share = max(_COSINE, _ROUNDINGS * design.eps)
        return bool((descent**2 <= share**2 * rss * design.squares).all())


def _agree(fit: Array, lasso: Array, penalty: Regularizer) -> bool:
    """Tell whether `fit` has the signs, or phases, of `lasso` wherever that matters."""
    sizes = np.abs(fit)
    along = (fit * lasso.conj()).real / np.where(lasso != 0, np.abs(lasso), 1.0)
    against = (sizes - along) @ penalty.weights
    return bool((against <= _DISAGREEMENT * sizes @ penalty.weights).all())
