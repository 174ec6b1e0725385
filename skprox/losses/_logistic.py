"""The logistic loss, on one row of 0/1 labels or on a row for each class."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import expit

from .._jit import EPS, Array
from ._base import BoundLoss, Deviance
from ._family import Multinomial

# A confident mistake has almost no curvature, so its Newton step in the log-odds is
# capped, about where a probability rounds to 1.
_MAX_STEP = 30
# Keeps a sample in the model once its probability has rounded to 0 or 1.
_MIN_CURVATURE = 1e-12
# Log-odds beyond this round a probability to 1.
_CERTAIN = 40.0
# If a Hessian costs more multiply-adds than this, its blocks between classes omit the
# rows whose curvature is below this share of the mean: those classified with certainty.
_COSTLY, _SURE = 1e7, 0.05


class Logistic(Deviance):
    """One row holds the log-odds of a class. Several rows are multinomial."""

    _family, _ratio = Multinomial(), "odds_ratio"
    _has_asymptote = True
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
    """Takes each exponential once for the loss and its gradient, and works in place."""

    has_classes = True

    def evaluate(self, etas: Array) -> tuple[Array, Array]:
        return self._two_classes(etas) if len(self.y) == 1 else self._classes(etas)

    def _two_classes(self, etas: Array) -> tuple[Array, Array]:
        signs = 1 - 2 * self.y
        # These are the log-odds of the wrong class, and then the odds and the losses.
        losses = etas * signs
        odds = np.minimum(losses, _CERTAIN)
        losses -= odds
        total = np.exp(odds, out=odds) + 1
        odds /= total
        odds *= signs * self.weights
        losses += np.log(total, out=total)
        return losses[:, 0] @ self.weights, odds

    def _classes(self, etas: Array) -> tuple[Array, Array]:
        top, slopes, total = _powers(etas)
        own = self._labels, np.arange(len(self.weights))
        losses = top[:, 0] - etas[:, own[0], own[1]] + np.log(total[:, 0])
        slopes *= self.weights / total
        # Near p = 1, 1 - p cancels. The other classes' probabilities sum to it exactly.
        slopes[:, own[0], own[1]] = 0.0
        slopes[:, own[0], own[1]] = -slopes.sum(axis=1)
        return losses @ self.weights, slopes

    @cached_property
    def _labels(self) -> Array:
        return np.asarray(self.y.argmax(axis=0))

    def hessian(self, eta: Array, columns: Array, mask: Array) -> Array:
        """Among several classes, that is a block for each, less the odds' coupling."""
        if len(eta) == 1:
            return super().hessian(eta, columns, mask)
        _, powers, total = _powers(eta)
        shares, roots = powers / total, np.sqrt(self.weights)
        # Here too, a sum over the other classes takes the place of 1 - p.
        variances = shares * ((1 - np.eye(len(eta))) @ shares)
        doubts, size = variances.sum(axis=0), np.count_nonzero(mask)
        is_costly = size**2 * len(roots) > _COSTLY
        least = _SURE * np.average(doubts, weights=self.weights) if is_costly else 0.0
        unsure = np.flatnonzero((doubts >= least) & (roots > 0))
        coupled, factors = columns.take(unsure, axis=1), (shares * roots)[:, unsure]
        weighted, ends = np.empty((size, len(unsure))), np.cumsum(mask.sum(axis=1))
        spans = [slice(first, last) for first, last in pairwise([0, *ends])]
        for used, span, factor in zip(mask, spans, factors):
            np.multiply(coupled[used], factor, out=weighted[span])
        hessian = -(weighted @ weighted.T)
        spreads = roots * np.sqrt(variances + _MIN_CURVATURE)
        for used, span, spread in zip(mask, spans, spreads):
            own = columns[used] * spread
            hessian[span, span] = own @ own.T
        return np.asarray(hessian)


def _powers(eta: Array) -> tuple[Array, Array, Array]:
    """Return each sample's top score, ``exp(eta - top)``, and its sum over classes."""
    top = eta.max(axis=-2, keepdims=True)
    powers = eta - top
    np.exp(powers, out=powers)
    return top, powers, powers.sum(axis=-2, keepdims=True)
