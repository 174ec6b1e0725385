"""The loss of least squares."""

import numpy as np

from .._jit import Array
from ._base import Loss


class SquaredError(Loss):
    """Half the squared magnitude of the residual."""

    quadratic = True

    def value(self, y: Array, eta: Array) -> Array:
        return np.abs(y - eta) ** 2 / 2

    def gradient(self, y: Array, eta: Array) -> Array:
        return eta - y

    def curvature(self, y: Array, eta: Array) -> Array:
        return np.ones(eta.shape)
