"""Huber's loss, which limits the influence of outliers."""

import numpy as np

from .._jit import Array
from .._rules import POSITIVE
from ._base import Deviance

# An outlier has no curvature. It gets this share of the bound that reweighting uses.
_OUTLIER_CURVATURE = 0.02


class Huber(Deviance):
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

    _rough = 1e-4  # outliers make up most of the loss
    _max_curvature = _max_joint_curvature = 1.0
    _caution = 1 / _OUTLIER_CURVATURE  # plain reweighting

    def __init__(self, delta: float = 1.0) -> None:
        self.delta = delta

    def value(self, y: Array, eta: Array) -> Array:
        slope = self.gradient(y, eta)
        return slope * (eta - y - slope / 2)

    def gradient(self, y: Array, eta: Array) -> Array:
        return np.clip(eta - y, -self.delta, self.delta)

    def curvature(self, y: Array, eta: Array) -> Array:
        ratio = self.delta / np.maximum(np.abs(eta - y), self.delta)
        return np.where(ratio < 1, _OUTLIER_CURVATURE * ratio, 1.0)

    def _check(self, y: Array) -> None:
        POSITIVE.check("delta", self.delta)
