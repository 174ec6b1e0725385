"""Random sparse recovery problems with a known answer."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ._jit import Array
from ._rules import NONE, NONNEGATIVE, integer, number, one_of

__all__ = ["make_sparse_recovery"]


def make_sparse_recovery(
    n_samples: int = 100,
    n_features: int = 256,
    *,
    n_nonzero: int | None = None,
    noise_std: float = 0.0,
    values: str = "gaussian",
    correlation: float = 0.0,
    random_state: Any = None,
) -> tuple[Array, Array, Array]:
    """Draw Gaussian measurements of a sparse vector: ``y = X @ coef + noise``.

    Parameters
    ----------
    n_samples : int, default=100
        The number of measurements.
    n_features : int, default=256
        The number of unknowns.
    n_nonzero : int, default=None
        The number of nonzero unknowns. None means a tenth of the smaller side.
    noise_std : float, default=0.0
        The standard deviation of the Gaussian noise in `y`.
    values : {"gaussian", "sign"}, default="gaussian"
        Whether the nonzeros are standard normal, or ±1.
    correlation : float, default=0.0
        The correlation of neighbouring columns, in (-1, 1).
    random_state : int, RandomState or Generator, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The measurement matrix, whose entries have unit variance.
    y : ndarray of shape (n_samples,)
        The measurements.
    coef : ndarray of shape (n_features,)
        The sparse vector.

    Examples
    --------
    >>> from skprox.datasets import make_sparse_recovery
    >>> X, y, coef = make_sparse_recovery(30, 80, n_nonzero=4, random_state=0)
    >>> X.shape, int((coef != 0).sum())
    ((30, 80), 4)
    """
    integer(1).check("n_samples", n_samples)
    integer(1).check("n_features", n_features)
    (NONE | integer(0)).check("n_nonzero", n_nonzero)
    if n_nonzero is None:
        n_nonzero = max(min(n_samples, n_features) // 10, 1)
    number(0, n_features, "[]").check("n_nonzero", n_nonzero)
    NONNEGATIVE.check("noise_std", noise_std)
    one_of("gaussian", "sign").check("values", values)
    number(-1, 1, "()").check("correlation", correlation)

    rng = _generator(random_state)
    X = rng.standard_normal((n_samples, n_features))
    if correlation:
        for j in range(1, n_features):
            X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    coef = np.zeros(n_features)
    nonzeros = rng.standard_normal(n_nonzero)
    support = rng.choice(n_features, n_nonzero, replace=False)
    coef[support] = np.sign(nonzeros) if values == "sign" else nonzeros
    return X, X @ coef + noise_std * rng.standard_normal(n_samples), coef


def _generator(random_state: Any) -> Any:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return check_random_state(random_state)
