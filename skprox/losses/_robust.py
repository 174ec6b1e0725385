"""Losses with linear tails, and measures of a fit that outliers cannot inflate."""

import copy
from functools import cached_property

import numpy as np

from .._jit import EPS, Array
from ._base import BoundLoss, Deviance, Loss

# A score clips residuals at this many times their clipped mean, which is four standard
# deviations of Gaussian noise. Outliers in under one row of this many cannot break it.
_CLIP = 5.0
# The solver sees a target no further out than this many times the rest.
_REACH = 100.0


class Robust(Deviance):
    """A built-in loss of the residual alone, which is linear far from zero."""

    _of_residual = True

    def _bind(self, y: Array, weights: Array) -> BoundLoss:
        return BoundRobust(self, y, weights)

    def _location(self, y: Array, weights: Array) -> Array:
        return np.array([quantile(row, weights, 0.5) for row in y])

    def _start(self, y: Array, weights: Array, offset: Array | None) -> Array:
        return self._location(y, weights)


class BoundRobust(BoundLoss):
    """Its `score` clips the residuals, and its `excess` keeps its digits for any y."""

    is_smooth = False

    def __init__(self, loss: Loss, y: Array, weights: Array) -> None:
        super().__init__(loss, y, weights)
        centres = loss._location(y, weights)[:, None]
        distances, shares = np.abs(y - centres), np.broadcast_to(weights, y.shape)
        apart = (distances > 0) & (shares > 0)
        spread, typical = (
            quantile(distances[apart], shares[apart], share) if apart.any() else 0.0
            for share in (0.25, 0.5)
        )
        self.extent = spread + float(np.abs(centres).max())
        # Where y is often tied, most residuals may vanish, and the rest be no outliers.
        tied = min(_share_of_mode(row, weights) for row in y)
        self.is_often_tied = tied > 1 / _CLIP
        #: The least noise that a fit can show.
        self.resolution = spread * (tied if self.is_often_tied else EPS**0.5)
        #: The least size of a typical residual in a score. Were it smaller, a constant
        #: that meets a tied median would have the other rows clipped as outliers.
        is_median_tied = shares[~apart].sum() > shares.sum() / _CLIP
        self.least_size = typical if is_median_tied else self.resolution

    def under(self, loss: Loss) -> "BoundRobust":
        """Return another loss with linear tails, on the same data."""
        twin = object.__new__(BoundRobust)
        twin.loss, twin.y, twin.weights = loss, self.y, self.weights
        twin.extent, twin.resolution = self.extent, self.resolution
        twin.least_size = self.least_size
        return twin

    def held_out(self, weights: Array) -> tuple[BoundLoss, Array]:
        rows, twin = np.flatnonzero(weights), copy.copy(self)
        twin.y, twin.weights = self.y[:, rows], weights[rows]
        return twin, rows

    def score(self, eta: Array) -> Array:
        clipped, size = self._clipped(eta)
        return np.asarray((self._value_at(size, clipped) @ self.weights).sum(axis=-1))

    def for_spread(self, eta: Array, total: Array) -> Array:
        return self.score(eta)

    def excess(self, eta: Array) -> Array:
        if self._inner is None:
            return self.total(eta)
        near, value = self._near(eta), self.loss.value
        losses = value(near, eta) - value(near, 0 * eta) + value(self._inner, 0 * eta)
        return np.asarray((losses @ self.weights).sum(axis=-1))

    def gradient(self, eta: Array) -> Array:
        return self.loss.gradient(self._near(eta), eta) * self.weights

    def curvature(self, eta: Array) -> Array:
        return self.loss.curvature(self._near(eta), eta) * self.weights

    @cached_property
    def least(self) -> float:
        zero = np.zeros(self.y.shape)
        return float(self.total(zero) - self.excess(zero))

    def _value_at(self, size: Array, residuals: Array) -> Array:
        """Return the losses of `residuals`, whose typical `size` is given."""
        return self.loss.value(residuals, 0 * residuals)

    def _clipped(self, eta: Array) -> tuple[Array, Array]:
        """Return the clipped residuals, and their mean size, an M-estimate of scale."""
        residuals, shares = self.y - eta, self.weights / self.weights.sum()
        sizes, out = np.abs(residuals), np.zeros(residuals.shape, bool)
        while True:  # Newton's method, which falls to the root and then stops
            size = (sizes * ~out) @ shares / np.maximum(1 - _CLIP * (out @ shares), EPS)
            size = np.maximum(size, self.least_size)[..., None]
            more = (sizes > _CLIP * size) & ~out
            if not more.any():
                break
            out |= more
        # A fold may have more than its share of the outliers. The median bears half.
        for row in zip(*np.nonzero((_CLIP * sizes < size) @ shares > 0.5)):
            size[row] = max(_CLIP * quantile(sizes[row], shares, 0.5), self.least_size)
        least = EPS**0.5 * self.extent  # below this is only a solver's error
        return np.copysign(np.clip(sizes, least, _CLIP * size + least), residuals), size

    @cached_property
    def _inner(self) -> Array | None:
        """The targets as a prediction of 0 sees them, if any is out of its reach."""
        reach = _REACH * self.extent + self.loss._linear_beyond
        return np.clip(self.y, -reach, reach) if np.abs(self.y).max() > reach else None

    def _near(self, eta: Array) -> Array:
        """Draw far targets in along the linear tails, which changes no gradient."""
        if self._inner is None:
            return self.y
        reach = _REACH * (self.extent + np.abs(eta)) + self.loss._linear_beyond
        return np.clip(self.y, -reach, reach)


def quantile(values: Array, weights: Array, share: float) -> float:
    """Return the quantile of `values`, in which weights count as repeats."""
    order = np.argsort(values, kind="stable")
    totals = np.cumsum(weights[order])
    either_side = share * totals[-1] * (1 + len(values) * EPS * np.array([-1, 1]))
    return float(values[order[np.searchsorted(totals, either_side)]].mean())


def _share_of_mode(values: Array, weights: Array) -> float:
    totals = np.bincount(np.unique(values, return_inverse=True)[1], weights)
    return float(totals.max() / totals.sum())
