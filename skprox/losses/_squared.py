"""The loss of least squares."""

import numpy as np

from .._jit import Array
from ._base import Deviance
from ._family import Gaussian


class SquaredError(Deviance):
    """Half the squared magnitude of the residual.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.losses import SquaredError
    >>> SquaredError().value(np.array([1.0, 3.0]), np.zeros(2))
    array([0.5, 4.5])
    """

    _quadratic = _of_residual = True
    _rough, _family = 1e-3, Gaussian()

    def value(self, y: Array, eta: Array) -> Array:
        return np.abs(y - eta) ** 2 / 2

    def gradient(self, y: Array, eta: Array) -> Array:
        return eta - y

    def curvature(self, y: Array, eta: Array) -> Array:
        return np.ones(eta.shape)
