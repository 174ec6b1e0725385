"""Data and measures that several test files share."""

import io
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sklearn
from sklearn.base import RegressorMixin

import skprox
from skprox.datasets import make_sparse_recovery

REGRESSORS = [
    cls
    for name in skprox.__all__
    if isinstance(cls := getattr(skprox, name), type)
    and issubclass(cls, RegressorMixin)
    and cls not in (skprox.SuSiERegressor, skprox.PatchRegressor)  # they have no path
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


def factors(seed):
    rng, levels = np.random.default_rng(seed), [2, 3, 4, 50, 40, 30, 2, 3, 10, 20]
    X = np.hstack([np.eye(size)[rng.integers(size, size=400)] for size in levels])
    coef = np.r_[0.5, -0.5, 0.6, 0, -0.6, 0.6, -0.6, 0.6, -0.6]
    return X, X[:, :9] @ coef + rng.standard_normal(400), np.arange(10).repeat(levels)


def overlap(job):
    """Run ``job(meanwhile)`` twice. The first to call `meanwhile` also ends first."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def meet(arrived, awaited):
        arrived.set()
        assert awaited.wait(60)

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(job, lambda: meet(first_in, second_in))
        assert first_in.wait(60)
        second = pool.submit(job, lambda: meet(second_in, first_out))
        first.result()
        first_out.set()
        second.result()


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


# Advice that is right on some tests' data. Every other warning is an error.
may_be_empty = pytest.mark.filterwarnings("ignore:The fit is empty")
may_lack_a_signal = pytest.mark.filterwarnings("ignore:DZAPRegressor found no sparse")


_PUBLIC = {
    getattr(module, name)
    for module in (skprox, skprox.penalties, skprox.losses)
    for name in module.__all__
}


class _Strict(pickle.Unpickler):
    """Loads only NumPy's arrays and scalars, and skprox's public classes."""

    def find_class(self, module, name):
        found = super().find_class(module, name)
        assert module.startswith("numpy") or found in _PUBLIC, f"{module}.{name}"
        return found


def through_a_plain_pickle(model):
    return _Strict(io.BytesIO(pickle.dumps(model))).load()


def sklearn_is_before(*version):
    return tuple(map(int, sklearn.__version__.split(".")[:2])) < version
