"""An estimator, a wrapper, a loss, a penalty, a container and arguments, from a seed.

The table is easy, so only the combination can go wrong. Three neighbouring features act
on y. The last one does not, but seems to if the offset, the strata or the entry times
are dropped. Rows of weight zero follow the opposite signal.
"""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pylops
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.utils.validation import has_fit_parameter

import skprox
from problems.objectives import GROUP_SIZE, NAMED
from skprox import losses, penalties

NOISE = 0.4
#: The size of an effect under each loss, where it is not 1.
SIZES = {"poisson": 0.4, "gamma": 0.4, "tweedie": 0.4, "logistic": 1.2, "cox": 0.7}
LOSSES = "squared_error", "huber", "quantile", "poisson", "gamma", "tweedie", "own"
ESTIMATORS = (
    *[skprox.SpaRSARegressor] * 6,
    *[skprox.SpaRSAClassifier, skprox.SpaRSACox, skprox.IPPRegressor] * 2,
    skprox.SortedL1Regressor,
    skprox.LaplaceMixtureISTA,
    skprox.DZAPRegressor,
    skprox.VAMPRegressor,
    skprox.SuSiERegressor,
    skprox.PatchRegressor,
)
OWN_WRAPPERS = "PathCV", "path", "selector", "additive", "additive search"
WRAPPERS = None, None, None, *OWN_WRAPPERS, "pipeline", "grid search"
TABLES = {
    "array": np.asarray,
    "Fortran array": np.asfortranarray,
    "single precision": lambda X: X.astype(np.float32),
    "complex array": np.asarray,
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "CSR": sparse.csr_array,
    "COO": sparse.coo_matrix,
}
CONTAINERS = {
    **TABLES,
    "SciPy operator": aslinearoperator,
    "PyLops operator": pylops.MatrixMult,
    "Dask": lambda X: da.from_array(X, (len(X) // 2 + 1, -1)),
}
#: The parameters that choose a method's variant.
VARIANTS = {
    skprox.SortedL1Regressor: {
        "schedule": ["multilevel", "two_level", "isd", "smap", "irl1", "l1"],
        "solver": ["reweighted", "thresholding"],
    },
    skprox.LaplaceMixtureISTA: {"solver": ["ista", "fista"], "adapt": [True, False]},
    skprox.VAMPRegressor: {"estimate": ["sparse", "mean"]},
    skprox.SuSiERegressor: {"estimate": ["sparse", "mean"]},
}


class LogCosh(losses.Loss):
    def value(self, y, eta):
        return np.logaddexp(eta - y, y - eta) - np.log(2)

    def gradient(self, y, eta):
        return np.tanh(eta - y)


class BoxedL1(penalties.Penalty):
    def __init__(self, limit=1.0):
        self.limit = limit

    def value(self, coef, alpha):
        return alpha * np.abs(coef).sum()

    def prox(self, z, alpha, step):
        return np.sign(z) * np.clip(np.abs(z) - step * alpha, 0, self.limit)


class Combination(NamedTuple):
    model: Any
    loss: str
    wrapper: str | None
    #: The parameters of an `AdditiveModel`.
    shaping: dict
    container: str
    X: np.ndarray
    y: np.ndarray
    #: The other arguments of `fit`.
    given: dict
    #: The true coefficients, with a row for each output.
    truth: np.ndarray

    def __str__(self):
        default = type(self.model)().get_params(deep=False)
        settings = {
            name: "..." if isinstance(value, np.ndarray) else value
            for name, value in self.model.get_params(deep=False).items()
            if repr(value) != repr(default[name])
        }
        model = f"{type(self.model).__name__}{' '.join(str(settings).split())[:200]}"
        data = f"{self.container} {self.X.shape}, {len(self.truth)} outputs"
        return f"{model} in {self.wrapper} {self.shaping} on {data}, {list(self.given)}"


def _one_of(options, rng):
    return list(options)[rng.integers(len(options))]


def _penalty(p, size, rng):
    if rng.random() < 0.7:
        return _one_of(["l1", "l1", "l1", *NAMED, "sparse_group"], rng)
    objects = [
        penalties.SLOPE(),
        penalties.SortedL1(np.linspace(0.3, 1, p)),
        penalties.TotalVariation(),
        penalties.Analysis(np.r_[np.eye(p), np.diff(np.eye(p), axis=0)]),
        penalties.GroupL2(),
        penalties.MCP(),
        BoxedL1(0.9 * size),
    ]
    return _one_of(objects, rng)


def _estimator(cls, loss, p, rng):
    """Return `cls` with a few of the parameters set that it has."""
    size, known = SIZES.get(loss, 1.0), cls().get_params()
    optional = {
        "positive": True,
        "bounds": (-0.1, 0.9 * size),
        "penalty_weights": np.r_[1, 0, np.ones(p // GROUP_SIZE - 2)].repeat(GROUP_SIZE),
        "l1_ratio": 0.8,
        "max_features": 6,
        "debias": bool(rng.integers(2)),
        "criterion": _one_of(["support", "prediction"], rng),
        "standardize": bool(rng.integers(2)),
        "fit_intercept": False,
        "warm_start": True,
    }
    settings = {name: each for name, each in optional.items() if rng.random() < 0.15}
    for name, options in VARIANTS.get(cls, {}).items():
        settings[name] = _one_of(options, rng)
    is_smoothed_l0 = cls is skprox.IPPRegressor and rng.random() < 0.1
    settings["penalty"] = penalty = "sl0" if is_smoothed_l0 else _penalty(p, size, rng)
    if "group" in str(penalty):
        settings["groups"] = np.arange(p) // GROUP_SIZE
    settings["loss"] = LogCosh() if loss == "own" else loss
    if loss == "quantile":
        settings["quantile"] = _one_of([0.5, 0.3], rng)
    is_numeric = rng.random() < 0.45 or cls is skprox.DZAPRegressor
    if is_numeric:
        settings["alpha" if "alpha" in known else "noise_std"] = (
            0.02 if "alpha" in known else NOISE
        )
        settings["huber_delta"] = NOISE
    settings["plain"] = rng.random() < (0.15 if is_numeric else 0.02)
    return cls(**{name: each for name, each in settings.items() if name in known})


def _targets(loss, eta, given, rng):
    """Draw y from the linear predictions, which have a row for each output."""
    if loss == "logistic":
        scores = np.r_[0 * eta, eta] if len(eta) == 1 else eta
        return np.argmax(scores + rng.gumbel(size=scores.shape), axis=0)
    if loss == "cox":
        waits = rng.exponential(np.exp(-eta[0] - 3 * given.get("strata", 0)))
        ends = rng.exponential(5.0, len(waits))
        return np.c_[waits < ends, given.get("entry", 0) + np.minimum(waits, ends)]
    if loss == "gamma":
        y = rng.gamma(5, np.exp(eta) / 5)
    elif loss in ("poisson", "tweedie"):
        y = rng.poisson(np.exp(eta)) * 1.0
    else:
        y = eta + NOISE * rng.standard_normal(eta.shape)
    return y[0] if len(y) == 1 else y.T


def _arguments(model, wrapper, X, truth, rng):
    """Return arguments that `fit` takes, and for our wrappers a few others."""
    n, decoy = len(X), X[:, -1].real
    arguments = {
        "sample_weight": rng.uniform(0.5, 1.5, n) * (rng.random(n) < 0.7),
        "offset": 1.5 * np.abs(truth).max() * decoy,
        "sample_groups": rng.permutation(n) // 3,
        "strata": (decoy > 0) * 1,
        "entry": np.exp(decoy),
        "coef_init": np.squeeze(rng.uniform(0, 0.2, truth.shape)),
    }
    chances = {name: 0.3 for name in arguments if has_fit_parameter(model, name)}
    if wrapper in OWN_WRAPPERS or model.get_params().get(model._strength) == "auto":
        chances["coef_init"] = 0.02
    if wrapper == "grid search":  # which splits a start as if it had rows
        del chances["coef_init"]
    other = 0.01 if wrapper in OWN_WRAPPERS else 0.0
    return {k: v for k, v in arguments.items() if rng.random() < chances.get(k, other)}


def draw(rng):
    cls = _one_of(ESTIMATORS, rng)
    loss = {
        skprox.SpaRSARegressor: _one_of(["squared_error", *LOSSES], rng),
        skprox.SpaRSAClassifier: "logistic",
        skprox.SpaRSACox: "cox",
    }.get(cls, "squared_error")
    wrapper = _one_of(WRAPPERS, rng)
    # scikit-learn's own wrappers take neither operators nor Dask's arrays.
    is_foreign = wrapper in ("pipeline", "grid search")
    container = _one_of(TABLES if is_foreign else CONTAINERS, rng)
    n, p = int(rng.integers(300, 500)), GROUP_SIZE * int(rng.integers(4, 7))
    model = _estimator(cls, loss, p, rng)

    X, truth = rng.standard_normal((n, p)), np.zeros((1, p))
    truth[0, :GROUP_SIZE] = SIZES.get(loss, 1.0) * np.array([1, 1, 0.8])
    if container == "complex array" and "allow_complex" in model.get_params():
        model.set_params(allow_complex=True)
        X = (X + 1j * rng.standard_normal((n, p))) / np.sqrt(2)
    if loss != "cox" and rng.random() < 0.2:
        truth = np.outer([1, 0, 0] if loss == "logistic" else [1, 0.8], truth)
    given = _arguments(model, wrapper, X, truth, rng)
    is_counted = given.get("sample_weight", np.ones(n)) > 0
    signal = truth @ (X if loss == "squared_error" else X.real).T
    eta = signal * np.where(is_counted, 1, -2)
    if len(truth) == 3 and "offset" in given:
        given["offset"] = np.outer(given["offset"], [1, 0, 0])
    eta = eta + np.transpose(given.get("offset", 0))
    eta = eta + 0.5 * model.get_params().get("fit_intercept", False)
    y = _targets(loss, eta, given, rng)

    shaping = {}
    if "additive" in str(wrapper):
        optional = {"always": [3], "monotone": {0: 1}, "interactions": 0, "n_knots": 0}
        shaping = {name: each for name, each in optional.items() if rng.random() < 0.25}
    return Combination(model, loss, wrapper, shaping, container, X, y, given, truth)
