"""The loss interface."""

import math
from abc import ABC, abstractmethod

from .._jit import Array


class Loss(ABC):
    """Compares targets `y` with linear predictions `eta`, a row per target in each."""

    #: Whether the loss is its own quadratic model, so that one solve minimises it.
    quadratic = False
    #: Whether a sample's loss depends on all its rows, and not on a common shift.
    joins_targets = False
    #: The variance of the noise in units of the deviance, or None if it is unknown.
    dispersion: float | None = None
    #: Bounds on the second derivative in one row, and in several at once.
    max_curvature = max_joint_curvature = math.inf

    @abstractmethod
    def value(self, y: Array, eta: Array) -> Array:
        """Return each sample's loss, in rows that are to be added."""

    @abstractmethod
    def gradient(self, y: Array, eta: Array) -> Array:
        """Return the derivatives in `eta`."""

    @abstractmethod
    def curvature(self, y: Array, eta: Array) -> Array:
        """Return the second derivatives in `eta`, or a positive stand-in."""

    def link(self, mean: Array) -> Array:
        """Return the constant `eta` that best fits targets of this mean."""
        return mean
