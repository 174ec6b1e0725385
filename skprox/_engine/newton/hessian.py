"""One Hessian that shapes the Newton steps at several strengths."""

import numpy as np

from ..._jit import Array
from ..._linalg.least_squares import jittered_cholesky
from ..lasso.pivots import Lasso, make_history, make_state, solve_series
from ..sparsa.rules import EXACT

# The diagonal is raised by this share. That bounds a step along a direction that the
# loss does not feel, such as a shift of all the classes.
_RAISE = 1e-9


class Hessian:
    """Minimises quadratic models under a weighted ℓ1 norm, on one changing factor."""

    def __init__(self, matrix: Array, weights: Array) -> None:
        matrix.flat[:: len(matrix) + 1] *= 1 + _RAISE
        self.matrix, self.weights = matrix, weights
        self._live = matrix.diagonal() > 0
        self._state, self._count = make_state(len(matrix), len(matrix)), 0

    def minimise(self, x: Array, gradients: Array, alphas: Array) -> Array | None:
        """Return the model's minimum around each row of `x`, or None on a failure."""
        minima, targets = np.zeros_like(x), (x @ self.matrix - gradients) * self._live
        if not (alphas.any() and self.weights.any()):
            live = np.flatnonzero(self._live)
            block = self.matrix[live].take(live, axis=1)
            minima[:, live] = (
                x[:, live] - np.linalg.solve(block, gradients[:, live].T).T
            )
            return minima
        # The factor follows the support, so begin at the end that it was left at.
        order, history = np.arange(len(x)), make_history()
        if not self._count:
            self._factorise(x[0] * self._live)
        elif np.argmin(np.abs(x[[0, -1]] - self._state.coef).sum(axis=1)):
            order = order[::-1]
        for i in order:
            lasso = Lasso(self.matrix, targets[i], self.weights, False, EXACT)
            solved, self._count = solve_series(
                lasso,
                self._state,
                self._count,
                alphas[i, None],
                minima[i, None],
                history,
            )
            if not solved:
                return None
        return minima

    def _factorise(self, x: Array) -> None:
        state, support = self._state, np.flatnonzero(x)
        state.coef[:], count = x, len(support)
        block = self.matrix[support].take(support, axis=1)
        state.factor[:count, :count] = jittered_cholesky(block).T
        state.members[:count], self._count = support, count
