"""The loss interface."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
from sklearn.base import BaseEstimator

from .._jit import EPS, TINY, Array
from ._bound import BoundLoss

# A central difference is most accurate over this share of its argument.
_DIFFERENCE = EPS ** (1 / 3)
# Where a loss is flat, its curvature counts as this share of the mean.
_LEAST_CURVATURE = 1e-3
# Steps that find each sample's least loss. Each doubles or halves the one before.
_SATURATION_STEPS = 100


class Loss(BaseEstimator, ABC):
    """Base class of losses. A subclass needs `value` and `gradient`, in plain NumPy.

    Both take the targets `y` and the linear predictions `eta`, two arrays of one shape,
    and return an array of that shape. The loss must be convex in `eta`. Parameters set
    in ``__init__`` can be searched, as ``loss__name``.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import SpaRSARegressor
    >>> from skprox.losses import Loss
    >>> class LogCosh(Loss):
    ...     def value(self, y, eta):
    ...         return np.logaddexp(y - eta, eta - y) - np.log(2)
    ...     def gradient(self, y, eta):
    ...         return np.tanh(eta - y)
    >>> X = np.arange(20.0)[:, None]
    >>> SpaRSARegressor(1e-6, loss=LogCosh()).fit(X, 2 * X[:, 0]).coef_.round(3)
    array([2.])
    """

    #: Whether the loss is its own quadratic model, so that one solve minimises it.
    _quadratic = False
    #: Whether it depends only on ``y - eta``, and from what size on it is linear.
    _of_residual, _linear_beyond = False, 0.0
    #: Whether a row's loss depends on the other rows, so that a fit only ranks them.
    _ranks_rows = False
    #: The width over which a kink has been rounded.
    _blur = 0.0
    #: Whether the loss can fall for ever, as it does between separable classes.
    _separates = False
    #: The variance of the noise in units of the deviance, or None if it is unknown.
    _dispersion: float | None = None
    #: A tolerance just tight enough to compare neighbouring fits of a path by.
    _rough = 1e-2
    #: The share of the rows that a refit's features may fill. Beyond it, a refit tends
    #: to separate classes, to pass through zero counts, or to follow outliers.
    _max_share = 0.3
    #: Bounds on the second derivative in one row, and in several at once.
    _max_curvature = _max_joint_curvature = math.inf
    #: A factor on the curvature while features are missing, against overlong steps.
    _caution = 1.0
    #: What the exponential of a coefficient is called, if it means anything.
    _ratio: str | None = None

    @abstractmethod
    def value(self, y: Array, eta: Array) -> Array:
        """Return each sample's loss."""

    @abstractmethod
    def gradient(self, y: Array, eta: Array) -> Array:
        """Return the derivatives of `value` in `eta`."""

    def curvature(self, y: Array, eta: Array) -> Array:
        """Return the second derivatives, or a positive stand-in.

        By default they come from differences of `gradient`.
        """
        step = difference_step(eta)
        change = self.gradient(y, eta + step) - self.gradient(y, eta - step)
        secant = np.abs(self.gradient(y, eta)).mean() / (np.abs(y - eta).mean() + TINY)
        exact = change / (2 * step)
        typical = np.abs(exact).mean() or secant or 1.0
        return np.asarray(np.maximum(exact, _LEAST_CURVATURE * typical))

    def inverse_link(self, eta: Array) -> Array:
        """Return the predictions for `eta`. By default they are `eta` itself."""
        return eta

    def _bind(self, y: Array, weights: Array) -> BoundLoss:
        """Return the loss of the targets `y`, which have a row for each output."""
        return BoundLoss(self, y, weights)

    def _beside(self, y: Array, etas: Array) -> Array:
        """Return `y` as `value` and `gradient` take it beside a stack of `eta`."""
        return y if y.shape == etas.shape else np.broadcast_to(y, etas.shape)

    def _check(self, y: Array) -> None:
        """Raise unless the parameters are valid, and `y` is in the loss's range."""
        eta = np.zeros(y.shape)
        for method in self.value, self.gradient:
            result = method(y, eta)
            if np.shape(result) != y.shape or not np.isfinite(result).all():
                raise ValueError(
                    f"{type(self).__name__}.{method.__name__} must return one finite "
                    "number for each sample."
                )

    def _easier(self) -> "Loss | None":
        """Return a loss whose fits show the same features from fewer rows, if any."""
        return None

    def _level(self, y: Array, weights: Array) -> Array:
        """Return what can be taken from each target, and added to its intercept."""
        return np.zeros(len(y))

    def _start(self, y: Array, weights: Array, offset: Array | None) -> Array:
        """Return intercepts near the best ones, for `weights` that sum to 1."""
        return self._link(y @ weights) - (0.0 if offset is None else offset @ weights)

    def _intercept_shift(self, folds: Iterable[tuple[Array, ...]]) -> Array | float:
        """Return what overfitting took from the intercepts.

        Each fold costs a fit. It gives its test rows' residuals under the fit made
        without them and under the whole fit, and their weights.
        """
        return 0.0

    def _check_offset(self, y: Array, weights: Array, offset: Array) -> None:
        """Warn or raise if `offset` is on the wrong scale."""

    def _link(self, mean: Array) -> Array:
        """Return a constant `eta` near the best one for targets of this mean."""
        return mean if type(self).inverse_link is Loss.inverse_link else 0 * mean

    def _least(self, y: Array) -> Array | float:
        """Return each sample's least loss, from which a deviance is measured."""
        eta, step = self._link(y), np.ones(y.shape)
        least = self.value(y, eta)
        for _ in range(_SATURATION_STEPS):
            trial = eta - step * np.sign(self.gradient(y, eta))
            with np.errstate(all="ignore"):
                better = (value := self.value(y, trial)) < least
            eta, least = np.where(better, trial, eta), np.where(better, value, least)
            step *= np.where(better, 2.0, 0.5)
        return least

    def _is_separated(self, deviance: float, null: float, share: float) -> bool:
        """Tell if a fit of classes leaves at most `share` of the `null` deviance."""
        return self._separates and deviance <= share * null


def difference_step(eta: Array) -> Array:
    """Return the step of a central difference at `eta`."""
    return np.asarray(_DIFFERENCE * (np.abs(eta) + (np.abs(eta).mean() or 1.0)))


class Deviance(Loss):
    """A built-in loss, which is zero for a perfect prediction."""

    def _beside(self, y: Array, etas: Array) -> Array:
        return y

    def _check(self, y: Array) -> None:
        pass

    def _least(self, y: Array) -> float:
        return 0.0
