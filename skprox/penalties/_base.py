"""The penalty interface, and the base of the penalties that kernels know."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._jit import Array
from .._rules import NONNEGATIVE
from . import _kernels
from ._kernels import Packed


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
    def _pack(self, n_features: int) -> Packed:
        """Validate the parameters, and return them in the kernels' form."""

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        rows = as_rows(coef)
        return _kernels.value(rows, float(alpha), *self._pack(rows.shape[1]))

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows = as_rows(z)
        size = rows.shape[1]
        _kernels.prox(rows, float(alpha), float(step), np.ones(size), *self._pack(size))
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
