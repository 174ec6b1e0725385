"""Half the deviance of counts and amounts, whose mean is ``exp(eta)``."""

from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from .._jit import EPS, Array
from .._rules import number
from ._base import BoundLoss, Deviance

# A Newton step from far below the target is capped at about this much of `eta`.
_MAX_STEP = 10.0
# An offset is suspect if its fit has this many times the deviance of a constant.
_HARM = 2.0


class _Exponential(Deviance):
    """The variance is the mean to some `power`."""

    power: float
    _ratio, _has_asymptote = "rate_ratio", True

    def inverse_link(self, eta: Array) -> Array:
        return np.exp(eta)

    def gradient(self, y: Array, eta: Array) -> Array:
        rising, falling = self._terms(y, eta)
        return rising - falling

    def curvature(self, y: Array, eta: Array) -> Array:
        rising, falling = self._terms(y, eta)
        exact = (2 - self.power) * rising + (self.power - 1) * falling
        return np.maximum(exact, np.abs(rising - falling) / _MAX_STEP)

    def _terms(self, y: Array, eta: Array) -> tuple[Array, Array]:
        return np.exp((2 - self.power) * eta), y * np.exp((1 - self.power) * eta)

    def _link(self, mean: Array) -> Array:
        return np.log(np.where(mean > 0, mean, EPS))

    def _start(self, y: Array, weights: Array, offset: Array | None) -> Array:
        if offset is None:
            return self._link(y @ weights)
        return np.asarray(self._link(y @ weights) - logsumexp(offset, b=weights))

    def _check_offset(self, y: Array, weights: Array, offset: Array) -> None:
        used = offset[weights > 0]
        if np.ptp(used) > -np.log(EPS):  # no sum could hold both ends
            eta = self._start(y, weights, offset)[:, None] + offset
            if message := self._doubt_offset(y, weights, offset, eta):
                raise ValueError(message)

    def _doubt_offset(
        self, y: Array, weights: Array, offset: Array, eta: Array
    ) -> str | None:
        used, constant = offset[weights > 0], self._start(y, weights, None)[:, None]
        if used.min() < 0 or not np.ptp(y):  # then it is no exposure
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            fitted, null = (np.sum(self.value(y, e) @ weights) for e in (eta, constant))
        if fitted <= _HARM * null:
            return None
        return (
            f"offset runs from {used.min():.3g} to {used.max():.3g}, and the fit is "
            "far worse than a constant without it. For an exposure, pass its logarithm."
        )

    def _check(self, y: Array) -> None:
        if (y <= 0 if self.power == 2 else y < 0).any():
            allowed = "y > 0" if self.power == 2 else "y >= 0"
            name = type(self).__name__.lower()
            raise ValueError(f"The {name} loss needs {allowed}; got {y.min():g}.")


class Poisson(_Exponential):
    """For counts.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.losses import Poisson
    >>> Poisson().value(np.array([0.0, 1.0]), np.zeros(2))
    array([1., 0.])
    """

    power = 1.0

    def value(self, y: Array, eta: Array) -> Array:
        return y * (np.log(y + (y == 0)) - eta - 1) + np.exp(eta)

    def _terms(self, y: Array, eta: Array) -> tuple[Array, Array]:
        return np.exp(eta), y

    def _bind(self, y: Array, weights: Array) -> BoundLoss:
        return _BoundPoisson(self, y, weights)


class _BoundPoisson(BoundLoss):
    """Takes each exponential once for the loss and its gradient."""

    def evaluate(self, etas: Array) -> tuple[Array, Array]:
        errors = np.exp(etas)
        errors -= self.y
        losses = self._logs - etas
        losses *= self.y
        losses += errors
        errors *= self.weights
        return (losses @ self.weights).sum(axis=-1), errors

    @cached_property
    def _logs(self) -> Array:
        return np.asarray(np.log(self.y + (self.y == 0)))


class Gamma(_Exponential):
    """For positive amounts, whose noise grows in step with their mean.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.losses import Gamma
    >>> Gamma().value(np.array([1.0, np.e]), np.zeros(2)).round(3)
    array([0.   , 0.718])
    """

    power = 2.0

    def value(self, y: Array, eta: Array) -> Array:
        excess = np.log(y) - eta
        return np.expm1(excess) - excess

    def _terms(self, y: Array, eta: Array) -> tuple[Array, Array]:
        return np.ones(1), y * np.exp(-eta)


class Tweedie(_Exponential):
    """For amounts that may be zero, such as the sum of a random number of claims.

    Parameters
    ----------
    power : float, default=1.5
        The variance is the mean to this power, in (1, 2).

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.losses import Tweedie
    >>> Tweedie(1.5).value(np.array([0.0, 1.0]), np.zeros(2))
    array([2., 0.])
    """

    def __init__(self, power: float = 1.5) -> None:
        self.power = power

    def value(self, y: Array, eta: Array) -> Array:
        rising, falling = self._terms(y, eta)
        up = 2 - self.power
        down = self.power - 1
        return rising / up + falling / down - y**up / (up * down)

    def _check(self, y: Array) -> None:
        number(1, 2, "()").check("power", self.power)
        super()._check(y)
