"""Huber's loss, which limits the influence of outliers."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._jit import EPS, TINY, Array
from .._rules import POSITIVE
from ._base import BoundLoss, Progress
from ._robust import BoundRobust, Robust

# An outlier has no curvature. It gets this share of the bound that reweighting uses.
_OUTLIER_CURVATURE = 0.02
# This many standard deviations keep 95% of least squares' efficiency on Gaussian noise.
_WIDTH = 1.345
# The variance of a standard Gaussian that is clipped there.
_CLIPPED_VARIANCE = 0.7101645
# The search for a width ends within this many tolerances, or after this many solves.
_SETTLED, _MAX_SOLVES = 10, 100
# The slope of its mismatch in the width's logarithm: at first, and at least.
_FIRST_SLOPE, _LEAST_SLOPE = 1.5, 0.3
_UNSETTLED = "The search for Huber's width did not settle. Set huber_delta to a number."


class Huber(Robust):
    """Half the squared residual up to `delta`, and linear beyond.

    Parameters
    ----------
    delta : float, default=1.0
        Where the loss becomes linear, in the units of `y`.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.losses import Huber
    >>> Huber(2.0).value(np.array([1.0, 5.0]), np.zeros(2))
    array([0.5, 8. ])
    """

    _max_curvature = _max_joint_curvature = 1.0
    _caution = 1 / _OUTLIER_CURVATURE  # plain reweighting

    def __init__(self, delta: float = 1.0) -> None:
        self.delta = delta

    def value(self, y: Array, eta: Array) -> Array:
        slope = np.clip(eta - y, -self.delta, self.delta)
        return slope * (eta - y - slope / 2)

    def gradient(self, y: Array, eta: Array) -> Array:
        return np.clip(eta - y, -self.delta, self.delta)

    def curvature(self, y: Array, eta: Array) -> Array:
        ratio = self.delta / np.maximum(np.abs(eta - y), self.delta)
        return np.where(ratio < 1, _OUTLIER_CURVATURE * ratio, 1.0)

    @property
    def _linear_beyond(self) -> float:  # type: ignore[override]
        return self.delta

    def _check(self, y: Array) -> None:
        POSITIVE.check("delta", self.delta)


class AutoHuber(Huber):
    """Huber's loss at the width that suits the residuals of its own fit."""

    def _bind(self, y: Array, weights: Array) -> "BoundAutoHuber":
        return BoundAutoHuber(self, y, weights)


class BoundAutoHuber(BoundRobust):
    """Held-out rows are scored at the width that their own residuals give."""

    def width(self, eta: Array) -> float:
        """Return the width for the residuals of `eta`, by Huber's proposal 2.

        It is smooth in them. Their median is not, and gives back several widths.
        """
        sizes = np.abs(self.y - eta).ravel()
        order = np.argsort(sizes, kind="stable")
        shares = np.tile(self.weights, len(self.y))[order]
        shares /= shares.sum()
        # Each split of the residuals into whole and clipped ones bounds the variance.
        room = _CLIPPED_VARIANCE - _WIDTH**2 * (1 - np.cumsum(shares))
        with np.errstate(over="ignore", invalid="ignore"):
            whole = np.cumsum(shares * sizes[order] ** 2)
        noise = math.sqrt(np.nanmin(whole[room > 0] / room[room > 0]))
        return float(_WIDTH * max(noise, self.resolution, TINY**0.25))

    def total(self, eta: Array) -> Array:
        return self.score(eta)

    def gradient(self, eta: Array) -> Array:
        clipped, size = self._clipped(eta)
        return _at_size(size).gradient(clipped, 0 * clipped) * self.weights

    def _value_at(self, size: Array, residuals: Array) -> Array:
        return _at_size(size).value(residuals, 0 * residuals)

    def stages(
        self, now: Progress, tol: float, warm: bool
    ) -> Iterator[tuple[BoundLoss, float]]:
        """Seek the width that its fit gives back, by secants within a bracket."""
        width, slope = math.log(self.width(now()[0])), _FIRST_SLOPE
        least = math.log(_WIDTH * max(self.resolution, TINY**0.25))
        low, high, last = -math.inf, math.inf, None
        for _ in range(_MAX_SOLVES):
            yield self.under(Huber(math.exp(width))), tol
            mismatch = math.log(self.width(now()[0])) - width
            low, high = (width, high) if mismatch > 0 else (low, width)
            if min(abs(mismatch), high - low) <= max(_SETTLED * tol, EPS**0.5):
                return
            if last is not None:
                slope = max((last[1] - mismatch) / (width - last[0]), _LEAST_SLOPE)
            last, width = (width, mismatch), max(width + mismatch / slope, least)
            if not low < width < high:
                width = (low + high) / 2
        warnings.warn(_UNSETTLED, ConvergenceWarning, stacklevel=2)


def _at_size(size: Array) -> Huber:
    """Return the loss for Gaussian noise of some mean absolute `size`."""
    return Huber(_WIDTH * math.sqrt(math.pi / 2) * size)  # type: ignore[arg-type]
