"""The logistic loss, on one row of 0/1 labels or on a row for each class."""

import numpy as np
from scipy.special import expit

from .._jit import EPS, Array
from ._base import Deviance
from ._bound import BoundLoss

# A confident mistake has almost no curvature, so its Newton step in the log-odds is
# capped, about where a probability rounds to 1.
_MAX_STEP = 30
# Keeps a sample in the model once its probability has rounded to 0 or 1.
_MIN_CURVATURE = 1e-12


class Logistic(Deviance):
    """One row holds the log-odds of a class. Several rows are multinomial."""

    _separates, _dispersion, _ratio = True, 1.0, "odds_ratio"
    _max_curvature, _max_joint_curvature = 1 / 4, 1 / 2  # Böhning (1992)

    def value(self, y: Array, eta: Array) -> Array:
        if eta.shape[-2] == 1:
            return np.log1p(np.exp(-np.abs(eta))) + np.maximum(eta, 0.0) - y * eta
        top, _, total = _powers(eta)
        return top + np.log(total) - (y * eta).sum(axis=-2, keepdims=True)

    def gradient(self, y: Array, eta: Array) -> Array:
        if eta.shape[-2] == 1:
            return expit(eta) - y
        _, powers, total = _powers(eta)
        return powers / total - y

    def curvature(self, y: Array, eta: Array) -> Array:
        error = np.abs(self.gradient(y, eta))
        return error * np.maximum(1 - error, 1 / _MAX_STEP) + _MIN_CURVATURE

    def _bind(self, y: Array, weights: Array) -> "BoundLogistic":
        return BoundLogistic(self, y, weights)

    def _link(self, mean: Array) -> Array:
        logs, rest = (np.log(np.maximum(m, EPS**2)) for m in (mean, 1 - mean))
        return logs - (logs.mean() if len(mean) > 1 else rest)


class BoundLogistic(BoundLoss):
    """Takes each exponential once for the loss and its gradient."""

    def evaluate(self, etas: Array) -> tuple[Array, Array]:
        if len(self.y) == 1:
            signs = 1 - 2 * self.y
            margins = etas * signs
            odds = np.exp(-np.abs(margins))
            total = 1 + odds
            np.copyto(odds, 1.0, where=margins > 0)
            losses = np.maximum(margins, 0.0, out=margins) + np.log(total)
            return losses[:, 0] @ self.weights, odds / total * (signs * self.weights)
        top, slopes, total = _powers(etas)
        losses = top[:, 0] - np.einsum("ski,ki->si", etas, self.y) + np.log(total[:, 0])
        # Near p = 1, 1 - p cancels. The other classes' probabilities sum to it exactly.
        slopes *= (1 - self.y) * self.weights
        slopes /= total
        slopes -= self.y * slopes.sum(axis=1, keepdims=True)
        return losses @ self.weights, slopes

    def hessian(self, eta: Array, columns: Array, outputs: Array) -> Array:
        """Among several classes, that is a block for each, less the odds' coupling."""
        if len(eta) == 1:
            return super().hessian(eta, columns, outputs)
        _, powers, total = _powers(eta)
        shares, roots = powers / total, np.sqrt(self.weights)
        weighted = columns * (shares * roots)[outputs]
        hessian = -(weighted @ weighted.T)
        # Here too, a sum over the other classes takes the place of 1 - p.
        others = (1 - np.eye(len(eta))) @ shares
        spreads = roots * np.sqrt(shares * others + _MIN_CURVATURE)
        starts = np.searchsorted(outputs, np.arange(len(eta) + 1))
        for spread, first, last in zip(spreads, starts, starts[1:]):
            own = columns[first:last] * spread
            hessian[first:last, first:last] = own @ own.T
        return np.asarray(hessian)


def _powers(eta: Array) -> tuple[Array, Array, Array]:
    """Return each sample's top score, ``exp(eta - top)``, and its sum over classes."""
    top = eta.max(axis=-2, keepdims=True)
    powers = np.exp(eta - top)
    return top, powers, powers.sum(axis=-2, keepdims=True)
