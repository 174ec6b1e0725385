"""The penalty interface, and the base of the penalties that kernels know."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._jit import Array
from .._rules import NONNEGATIVE
from ._group_kernels import Groups
from ._regularizer import Box, Regularizer


class Shape(NamedTuple):
    """A separable penalty other than ℓ1: its code, and its one parameter."""

    code: int
    a: float


class Packed(NamedTuple):
    """A built-in penalty: weighted ℓ1, bent by a `shape` or joined by `groups`."""

    weights: Array
    positive: bool = False
    shape: Shape | None = None
    groups: Groups | None = None
    box: Box | None = None
    #: Weights by rank, which take the place of all else. Steps must then be equal.
    #: The non-convex sorted ℓ1's do not decrease, and SLOPE's do not increase.
    ranks: Array | None = None
    slope: Array | None = None


class Penalty(BaseEstimator, ABC):
    """Base class of penalties. A subclass needs `value` and `prox`, in plain NumPy.

    Parameters set in ``__init__`` can be searched, as ``penalty__name``.

    Attributes
    ----------
    joins_targets : bool, default=False
        Set it to True in a subclass to receive all targets at once, with shape
        ``(n_targets, n_features)``. Otherwise the methods see one target at a time.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.penalties import Penalty
    >>> class Ridge(Penalty):
    ...     def value(self, coef, alpha):
    ...         return alpha * np.sum(coef**2) / 2
    ...     def prox(self, z, alpha, step):
    ...         return z / (1 + step * alpha)
    >>> Ridge().prox(np.array([3.0, -6.0]), alpha=2.0, step=1.0)
    array([ 1., -2.])
    """

    joins_targets = False
    #: Makes the solvers' form of the penalty, from itself, the number of features and
    #: `positive`.
    _regularizer: ClassVar[Callable[..., Regularizer]] = Regularizer

    @abstractmethod
    def value(self, coef: Array, alpha: float) -> float:
        """Return the penalty of `coef` at the strength `alpha`.

        Parameters
        ----------
        coef : ndarray of shape (n_features,)
            The coefficients.
        alpha : float
            The strength.

        Returns
        -------
        float
            The penalty.
        """

    @abstractmethod
    def prox(self, z: Array, alpha: float, step: float) -> Array:
        """Return the global minimiser of ``‖w - z‖² / 2 + step * value(w, alpha)``.

        Parameters
        ----------
        z : ndarray of shape (n_features,)
            The point to shrink.
        alpha : float
            The strength.
        step : float
            The step size, which may be large.

        Returns
        -------
        ndarray of shape (n_features,)
            The minimiser.
        """


class CompiledPenalty(Penalty):
    """A penalty that reaches the kernels as a code and a few arrays."""

    @abstractmethod
    def _pack(self, weights: Array) -> Packed:
        """Validate the parameters, and return the kernels' form, with `weights`."""

    @abstractmethod
    def _value(self, rows: Array, alpha: float) -> float:
        """Call the kernel of `value`."""

    @abstractmethod
    def _prox(self, rows: Array, alpha: float, step: float) -> None:
        """Call the kernel of `prox`, in place."""

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        return self._value(as_rows(coef), float(alpha))

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows = as_rows(z)
        self._prox(rows, float(alpha), float(step))
        return shaped_like(rows, z)


def as_rows(coef: ArrayLike) -> Array:
    """Return a double-precision copy with one row per target."""
    array = np.asarray(coef)
    if array.ndim > 2:
        raise ValueError(f"Coefficients must be 1-D or 2-D; got shape {array.shape}.")
    return np.array(array, np.result_type(array, np.float64), order="C", ndmin=2)


def shaped_like(rows: Array, original: ArrayLike) -> Array:
    """Undo `as_rows`: restore the shape, and single precision."""
    array = np.asarray(original)
    dtype = array.dtype if array.dtype.kind in "fc" else rows.dtype
    return rows.reshape(array.shape).astype(dtype, copy=False)
