"""The parameters that name a regressor's loss, and the data as that loss takes them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import losses
from ..._design.data import Data
from ..._rules import AUTO, POSITIVE, instance, number, one_of
from ...losses import Loss
from ...losses._huber import AutoHuber
from ...losses._subclass import as_written

_LOSSES: dict[str, Callable[[Any], Loss]] = {
    "squared_error": lambda model: losses.SquaredError(),
    "huber": lambda model: (
        AutoHuber() if model.huber_delta == "auto" else losses.Huber(model.huber_delta)
    ),
    "quantile": lambda model: losses.Quantile(model.quantile),
    "poisson": lambda model: losses.Poisson(),
    "gamma": lambda model: losses.Gamma(),
    "tweedie": lambda model: losses.Tweedie(model.power),
}
LOSS_RULES = {
    "loss": one_of(*_LOSSES) | instance(Loss, "a skprox.losses.Loss"),
    "huber_delta": AUTO | POSITIVE,
    "quantile": number(0, 1, "()"),
    "power": number(1, 2, "()"),
}


def make_loss(model: Any) -> Loss:
    """Return the loss that the parameters of `model` describe."""
    if isinstance(model.loss, str):
        return _LOSSES[model.loss](model)
    return as_written(model.loss)


def for_loss(data: Data, loss: Loss) -> Data:
    """Check `y` and the offset against `loss`, which may take the offset from `y`."""
    if not loss._quadratic:
        data = data._replace(y=np.asarray(data.y, np.float64))
        loss._check(data.y)
    if data.offset is None:
        return data
    if loss._of_residual:
        y = data.y - data.offset.astype(data.y.real.dtype)
        return data._replace(y=y, offset=None)
    weights = np.ones(len(data.offset)) if data.weights is None else data.weights
    loss._check_offset(data.y, weights / weights.sum(), data.offset)
    return data
