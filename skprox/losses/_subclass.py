"""A user's subclass of a built-in loss, for which the built-in shortcuts are wrong."""

from .._jit import Array
from .._rules import is_custom
from ._base import Deviance, Loss, difference_step


def as_written(loss: Loss) -> Loss:
    """Return `loss`, without its parent's shortcuts if it has a formula of its own."""
    rewritten = is_custom(loss, "value", "gradient")
    return _Subclass(loss) if isinstance(loss, Deviance) and rewritten else loss


class _Subclass(Loss):
    """Whatever the subclass does not write follows from its `value`."""

    def __init__(self, loss: Loss) -> None:
        self.loss = loss

    def value(self, y: Array, eta: Array) -> Array:
        return self.loss.value(y, eta)

    def gradient(self, y: Array, eta: Array) -> Array:
        if is_custom(self.loss, "gradient"):
            return self.loss.gradient(y, eta)
        step = difference_step(eta)
        return (self.value(y, eta + step) - self.value(y, eta - step)) / (2 * step)

    def curvature(self, y: Array, eta: Array) -> Array:
        if is_custom(self.loss, "curvature"):
            return self.loss.curvature(y, eta)
        return super().curvature(y, eta)

    def inverse_link(self, eta: Array) -> Array:
        return self.loss.inverse_link(eta)

    def _check(self, y: Array) -> None:
        if not is_custom(self.loss, "value"):
            name = type(self.loss).__name__
            raise ValueError(f"{name} has its own gradient, so it needs its own value.")
        self.loss._check(y)
        super()._check(y)

    def _link(self, mean: Array) -> Array:
        return self.loss._link(mean)
