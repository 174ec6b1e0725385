"""The pinball loss, and the smooth losses through which it is minimised."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._jit import TINY, Array
from .._rules import number
from ._base import BoundLoss, Deviance, Loss, Progress
from ._family import Family
from ._huber import AutoHuber
from ._robust import BoundRobust, Robust, quantile

# The kink's width, as a share of the objective: at a cold start, and at a warm one.
_COLD, _WARM = 1.0, 0.04
# It shrinks by this factor a stage, until that share is the tolerance, or this.
_SHRINK, _NARROWEST = 5.0, 1e-9
# The tolerance of a stage that is not the last.
_ROUGH = 1e-3
# A sign moves at most this share of the way to ±1.
_INSIDE = 0.95


class Quantile(Robust):
    """The pinball loss, whose minimiser is a quantile of `y`.

    Parameters
    ----------
    quantile : float, default=0.5
        The share of the targets that should lie below their predictions, in (0, 1).

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.losses import Quantile
    >>> Quantile(0.9).value(np.array([-1.0, 1.0]), np.zeros(2))
    array([0.1, 0.9])
    """

    # A kink rounded over this share of the objective barely moves the slopes.
    _rough = 0.3

    def __init__(self, quantile: float = 0.5) -> None:
        self.quantile = quantile

    def value(self, y: Array, eta: Array) -> Array:
        return ((eta > y) - self.quantile) * (eta - y)

    def gradient(self, y: Array, eta: Array) -> Array:
        return (eta > y) - self.quantile

    def _check(self, y: Array) -> None:
        number(0, 1, "()").check("quantile", self.quantile)

    def _easier(self) -> Loss:
        """Only the rows near a quantile inform it, but most effects shift them all."""
        return AutoHuber()

    @property
    def _family(self) -> Family:  # type: ignore[override]
        return Family() if self.quantile == 0.5 else _OuterQuantile(self.quantile)

    def _bind(self, y: Array, weights: Array) -> BoundLoss:
        return _BoundQuantile(self, y, weights)


class _OuterQuantile(Family):
    """New rows scatter more than fitted ones, which hides an outer quantile."""

    def __init__(self, share: float) -> None:
        self.share = share

    def intercept_shift(self, folds: Iterable[tuple[Array, ...]]) -> Array:
        unseen, seen, weights = (np.hstack(each) for each in zip(*folds))
        new, old = (
            [quantile(row, weights, self.share) for row in residuals]
            for residuals in (unseen, seen)
        )
        return np.asarray(np.subtract(new, old))


class _BoundQuantile(BoundRobust):
    loss: Quantile

    @property
    def slopes(self) -> tuple[float, float]:  # type: ignore[override]
        return -self.loss.quantile, 1 - self.loss.quantile

    def stages(
        self, now: Progress, tol: float, warm: bool
    ) -> Iterator[tuple[BoundLoss, float]]:
        duals, width = _Duals(), (_WARM if warm else _COLD) * now()[1]
        tight = min(tol, Loss._rough)
        # Ties hold a fit at their value, which a wide rounding would hide.
        share = max(tight if self.is_often_tied else tol, _NARROWEST)
        while width > share * now()[1]:
            rounded = _Rounded(self.loss.quantile, width, duals)
            yield self.under(rounded), max(tight, _ROUGH)
            width /= _SHRINK
        yield self.under(_Rounded(self.loss.quantile, share * now()[1], duals)), tight


class _Duals:
    """Estimates of the residuals' signs, and their derivatives at the last `eta`."""

    signs: Any = 0.0
    last: tuple[Array, Array, Array] | None = None


class _Rounded(Deviance):
    """The pinball loss with its kink rounded into a hyperbola of some `width`."""

    def __init__(self, quantile: float, width: float, duals: _Duals) -> None:
        self.duals = duals
        self.quantile, self._blur = quantile, max(width, TINY**0.25)

    def value(self, y: Array, eta: Array) -> Array:
        return np.hypot(eta - y, self._blur) / 2 + (0.5 - self.quantile) * (eta - y)

    def gradient(self, y: Array, eta: Array) -> Array:
        return (eta - y) / np.hypot(eta - y, self._blur) / 2 + (0.5 - self.quantile)

    def curvature(self, y: Array, eta: Array) -> Array:
        """Return the curvature of a primal-dual Newton step.

        The exact one is nearly zero away from the kink, so its steps overshoot. Here
        each sign is a variable of its own, which moves as the last step predicted.
        """
        duals, distance = self.duals, np.hypot(eta - y, self._blur)
        if duals.last is not None:
            before, exact, slopes = duals.last
            room = _INSIDE * (1 + duals.signs), _INSIDE * (1 - duals.signs)
            move = exact + slopes * (eta - before) - duals.signs
            duals.signs = duals.signs + np.clip(move, -room[0], room[1])
        exact = (eta - y) / distance
        duals.last = eta, exact, (1 - duals.signs * exact) / distance
        return duals.last[2] / 2
