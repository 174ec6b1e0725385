"""A user's subclass of a built-in loss, for which the built-in shortcuts are wrong."""

import numpy as np

from .._jit import Array
from ._base import Deviance, Loss, difference_step


def as_written(loss: Loss) -> Loss:
    """Return `loss`, without its parent's shortcuts if it has a formula of its own."""
    if not isinstance(loss, Deviance):
        return loss
    if _is_own(loss, "value"):
        return _Subclass(loss)
    if _is_own(loss, "gradient") and not _keeps_its_gradient(loss):
        raise ValueError(
            f"{type(loss).__name__} has its own gradient, so it needs its own value."
        )
    return loss


def _keeps_its_gradient(loss: Loss) -> bool:
    """Tell whether a subclass's gradient is still that of its parent's value."""
    y = np.geomspace(1e-3, 1e3, 20)[None]
    eta = np.log(y[:, ::-1])
    return np.allclose(loss.gradient(y, eta), _differences(loss, y, eta), 1e-4, 1e-6)


def _differences(loss: Loss, y: Array, eta: Array) -> Array:
    step = difference_step(eta)
    return (loss.value(y, eta + step) - loss.value(y, eta - step)) / (2 * step)


def _is_own(loss: Loss, method: str) -> bool:
    module = getattr(getattr(type(loss), method), "__module__", __package__)
    return not module.startswith(__package__)


class _Subclass(Loss):
    """Whatever the subclass does not write follows from its `value`."""

    def __init__(self, loss: Loss) -> None:
        self.loss = loss

    def value(self, y: Array, eta: Array) -> Array:
        return self.loss.value(y, eta)

    def gradient(self, y: Array, eta: Array) -> Array:
        if _is_own(self.loss, "gradient"):
            return self.loss.gradient(y, eta)
        return _differences(self.loss, y, eta)

    def curvature(self, y: Array, eta: Array) -> Array:
        if _is_own(self.loss, "curvature"):
            return self.loss.curvature(y, eta)
        return super().curvature(y, eta)

    def inverse_link(self, eta: Array) -> Array:
        return self.loss.inverse_link(eta)

    def _check(self, y: Array) -> None:
        self.loss._check(y)
        super()._check(y)

    def _link(self, mean: Array) -> Array:
        return self.loss._link(mean)
