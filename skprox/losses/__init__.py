"""Losses: a value and a gradient for each sample. They never see `X`."""

from ._base import Loss
from ._huber import Huber
from ._quantile import Quantile
from ._squared import SquaredError
from ._tweedie import Gamma, Poisson, Tweedie

__all__ = ["Gamma", "Huber", "Loss", "Poisson", "Quantile", "SquaredError", "Tweedie"]
