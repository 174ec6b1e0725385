"""A Hessian that is never formed, for many sparse columns under one output."""

from typing import NamedTuple

import numpy as np

from ..._design.kernels import column_dot
from ..._design.sparse import arrays
from ..._jit import EPS, TINY, Array, jit
from .hessian import Minima
from .unknowns import Unknowns

# Sweeps end once the last lowers the model by less than this share of the whole step.
_SETTLED = 0.02
# Beyond this many sweeps, the columns are too correlated for coordinate descent.
_MAX_SWEEPS = 150
# Rounding alone moves a coefficient by this share.
_NOISE = 100 * EPS


class Step(NamedTuple):
    """A change of coefficients, and its products with the stored columns and means.

    The `image` is weighted by the rows' shares of the curvature.
    """

    coef: Array
    image: Array
    offset: Array


class SparseHessian:
    """Minimises quadratic models under a weighted ℓ1 norm, by coordinate descent.

    The columns are centred anew under the loss's curvature, which decouples them from
    the intercept. If there is one, it is the last unknown.
    """

    def __init__(
        self, unknowns: Unknowns, eta: Array, weights: Array, ridges: Array
    ) -> None:
        design, curvature = unknowns.design, unknowns.loss.floored_curvature(eta)[0]
        self.columns = unknowns.columns[unknowns.columns < design.shape[1]]
        self.weights, self.ridges = weights, ridges
        #: The intercept's curvature.
        self.total = float(curvature.sum())
        roots = np.sqrt(curvature / self.total)
        self.design, shifts = design.reweighted(roots, factor=self.total**0.5)
        size = design.shape[1]
        shifts = shifts * (np.ones(size) if design.scale is None else design.scale)
        #: How far each coefficient moves the new mean prediction.
        self.shifts = shifts[self.columns]
        scales = np.ones(size) if self.design.scale is None else self.design.scale
        means = np.zeros(size) if self.design.mean is None else self.design.mean
        self._matrix = *arrays(self.design.matrix), roots**2, means, scales
        self._inverse_shares = 1 / np.where(roots, roots**2, np.inf)
        count = len(self.columns)
        self._squares = self.design.squares[self.columns] + ridges[:count] + TINY

    def minimise(self, x: Array, gradients: Array, alphas: Array) -> Minima | None:
        """Return the model's minimum around each row of `x`, or None on a failure."""
        count, minima, decrements = len(self.columns), x.copy(), []
        has_intercept = count < x.shape[1]
        # Neighbouring strengths need similar steps, so each begins with the last one's.
        step = Step(np.zeros(count), np.zeros(self.design.shape[0]), np.zeros(1))
        for slopes, alpha, found in zip(gradients, alphas, minima):
            slope = slopes[-1] if has_intercept else 0.0
            slopes = slopes[:count] - slope * self.shifts
            found[:count] += step.coef
            if not self._descend(slopes, alpha * self.weights, found[:count], step):
                return None
            if has_intercept:
                found[-1] -= slope / self.total + step.coef @ self.shifts
            decrements.append(self._decrement(step) + slope**2 / self.total)
        return Minima(minima, np.array(decrements))

    def _descend(
        self, gradient: Array, thresholds: Array, coef: Array, step: Step
    ) -> bool:
        """Move `coef` to the minimum. It is `step` from where `gradient` was taken."""
        model = self.columns, gradient, self._squares, thresholds, self.ridges
        noise = _NOISE**2 * (self._squares @ coef**2)
        for _ in range(_MAX_SWEEPS):
            gain = _sweep(self._matrix, model, coef, step)
            if gain <= _SETTLED * self._decrement(step) + noise:
                return True
        return False

    def _decrement(self, step: Step) -> float:
        spread = step.image**2 @ self._inverse_shares - step.offset[0] ** 2
        return float(spread + step.coef**2 @ self.ridges[: len(step.coef)])


@jit
def _sweep(matrix: tuple, model: tuple, coef: Array, step: Step) -> float:
    """Minimise in each coefficient in turn. Return about twice the gain."""
    data, indices, indptr, shares, means, scales = matrix
    columns, gradient, squares, thresholds, ridges = model
    gain = 0.0
    for k in range(len(columns)):
        j = columns[k]
        product = column_dot(data, indices, (indptr[j], indptr[j + 1]), step.image)
        slope = gradient[k] + ridges[k] * step.coef[k]
        slope += scales[j] * (product - means[j] * step.offset[0])
        pull = squares[k] * coef[k] - slope
        new = (pull - min(max(pull, -thresholds[k]), thresholds[k])) / squares[k]
        if new != coef[k]:
            move, coef[k] = new - coef[k], new
            step.coef[k] += move
            gain += squares[k] * move * move
            move *= scales[j]
            step.offset[0] += means[j] * move
            for entry in range(indptr[j], indptr[j + 1]):
                i = indices[entry]
                step.image[i] += shares[i] * data[entry] * move
    return gain
