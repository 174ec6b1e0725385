"""Data and measures that several test files share."""

import numpy as np
import pytest
from sklearn.base import RegressorMixin

import skprox
from skprox.datasets import make_sparse_recovery

REGRESSORS = [
    cls
    for name in skprox.__all__
    if isinstance(cls := getattr(skprox, name), type)
    and issubclass(cls, RegressorMixin)
    and cls is not skprox.SuSiERegressor  # it has no strength
]
every_regressor = pytest.mark.parametrize("cls", REGRESSORS)
choosers = pytest.mark.parametrize(
    "cls", [c for c in REGRESSORS if c is not skprox.DZAPRegressor]
)


def planted(n, p, effects, noise=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, : len(effects)] @ effects + noise * rng.standard_normal(n), rng


def relative_error(found, truth):
    assert np.any(truth), "nothing is close to zero in relative terms"
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def assert_close(found, truth, tolerance=1e-6):
    assert np.shape(found) == np.shape(truth)
    assert relative_error(found, truth) <= tolerance


def noisy(n=60, p=90, k=5, seed=0, noise=0.05, **kwargs):
    """Return an easy problem with an intercept."""
    X, y, coef = make_sparse_recovery(
        n, p, n_nonzero=k, noise_std=noise, values="sign", random_state=seed, **kwargs
    )
    return X, y + 2, coef


def alpha_max(X, y):
    return np.abs(X.T @ (y - y.mean(axis=0))).max() / len(y)


class Wrapped(skprox.penalties.Penalty):
    """A user's penalty, which takes the plain loop."""

    def __init__(self, inner):
        self.inner = inner

    def value(self, coef, alpha):
        return self.inner.value(coef, alpha)

    def prox(self, z, alpha, step):
        return self.inner.prox(z, alpha, step)
