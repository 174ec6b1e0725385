"""One Hessian that shapes the Newton steps at several strengths."""

from typing import NamedTuple

import numpy as np

from ..._jit import Array
from ..._linalg.least_squares import jittered_cholesky
from ..lasso.pivots import Lasso, make_history, make_state, solve_series
from ..sparsa.rules import EXACT
from .unknowns import Unknowns

# The diagonal is raised by this share. That bounds a step among dependent columns.
_RAISE = 1e-9
# No loss feels a shift of one feature in all classes, so rounding would drive steps on
# it. The Hessian gets this share of the feature's curvature there.
_AGAINST_SHIFTS = 1e-6
# The tolerances of the pivots, in turn. On a spectrum, rounding defeats the first.
_TOLERANCES = EXACT, 1e-6, 1e-3


class Minima(NamedTuple):
    """The minima of some models, and each step's squared length under the Hessian."""

    x: Array
    decrements: Array


class DenseHessian:
    """Minimises quadratic models under a weighted ℓ1 norm, on one changing factor."""

    def __init__(
        self, matrix: Array, unknowns: Unknowns, weights: Array, ridges: Array
    ) -> None:
        matrix.flat[:: len(matrix) + 1] += ridges
        if len(unknowns.mask) > 1:
            features, roots = unknowns.features, np.sqrt(matrix.diagonal())
            first, second = np.nonzero(features[:, None] == features)
            matrix[first, second] += _AGAINST_SHIFTS * roots[first] * roots[second]
        matrix.flat[:: len(matrix) + 1] *= 1 + _RAISE
        self.matrix, self.weights, self.ridges = matrix, weights, ridges
        self._live = matrix.diagonal() > 0
        self._state, self._count = make_state(len(matrix), len(matrix)), 0
        self._history = make_history()

    def minimise(self, x: Array, gradients: Array, alphas: Array) -> Minima | None:
        """Return the model's minimum around each row of `x`, or None on a failure."""
        minima = self._minima(x, gradients, alphas)
        if minima is None:
            return None
        steps = minima - x
        return Minima(minima, np.einsum("sj,sj->s", steps @ self.matrix, steps))

    def _minima(self, x: Array, gradients: Array, alphas: Array) -> Array | None:
        minima, targets = np.zeros_like(x), (x @ self.matrix - gradients) * self._live
        if not (alphas.any() and self.weights.any()):
            live = np.flatnonzero(self._live)
            block = self.matrix[live].take(live, axis=1)
            minima[:, live] = (
                x[:, live] - np.linalg.solve(block, gradients[:, live].T).T
            )
            return minima
        # The factor follows the support, so begin at the end that it was left at.
        order = np.arange(len(x))
        if not self._count:
            self._factorise(x[0] * self._live)
        elif np.argmin(np.abs(x[[0, -1]] - self._state.coef).sum(axis=1)):
            order = order[::-1]
        solved = (self._pivot(targets[i], alphas[i], minima[i]) for i in order)
        return minima if all(solved) else None

    def _pivot(self, target: Array, alpha: float, out: Array) -> bool:
        for tol in _TOLERANCES:
            lasso = Lasso(self.matrix, target, self.weights, False, tol)
            solved, self._count = solve_series(
                lasso,
                self._state,
                self._count,
                np.array([alpha]),
                out[None],
                self._history,
            )
            if solved:
                return True
        return False

    def _factorise(self, x: Array) -> None:
        state, support = self._state, np.flatnonzero(x)
        state.coef[:], count = x, len(support)
        block = self.matrix[support].take(support, axis=1)
        state.factor[:count, :count] = jittered_cholesky(block).T
        state.members[:count], self._count = support, count
