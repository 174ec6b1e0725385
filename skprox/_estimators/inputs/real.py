"""Complex data for real coefficients, as real data of twice the rows."""

import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._design.data import Data
from ..._jit import Array
from ..._operator import Operator


def as_real(data: Data, centre: bool) -> tuple[Data, tuple[Array, Array]]:
    """Return data that have the same mean loss, and the means that centring took."""
    X, y, n = data.X, np.asarray(data.y), data.X.shape[0]
    shares = np.ones(n) if data.weights is None else data.weights
    shares = shares / shares.sum() if centre else np.zeros(n)
    if isinstance(X, np.ndarray):
        x_mean = shares @ X
        real: Any = _stacked((X - x_mean).T).T
    else:
        X = X if isinstance(X, Operator) else Operator(aslinearoperator(X))
        # Only real parts are read, so X may be linear over the reals only.
        parts = X.adjoint(np.array([shares, 1j * shares])).real
        x_mean = parts[0] + 1j * parts[1]
        real = Operator(_real_operator(X, x_mean))
    y_mean = y @ shares
    rest = (None if each is None else np.tile(each, 2) for each in data[2:])
    return Data(real, _stacked(y - y_mean[:, None]), *rest), (x_mean, y_mean)


def _stacked(values: Array) -> Array:
    return np.asarray(math.sqrt(2) * np.concatenate([values.real, values.imag], -1))


def _real_operator(X: Operator, mean: Array) -> LinearOperator:
    n, p = X.shape

    def forward(coef: Array) -> Array:
        return _stacked(X.forward(coef.reshape(1, p))[0] - mean @ coef.ravel())

    def adjoint(data: Array) -> Array:
        joined = math.sqrt(2) * (data.ravel()[:n] + 1j * data.ravel()[n:])
        return np.asarray(
            (X.adjoint(joined[None])[0] - mean.conj() * joined.sum()).real
        )

    return LinearOperator((2 * n, p), forward, adjoint, dtype=np.finfo(X.dtype).dtype)
