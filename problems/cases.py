"""An estimator, a loss, a penalty, a container and an awkward table, from a seed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from problems.random_tables import COLUMNS, TRUTHS, log_uniform, pick, target
from skprox import (
    IPPRegressor,
    LaplaceMixtureISTA,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
    VAMPRegressor,
)

METHODS = IPPRegressor, LaplaceMixtureISTA, SortedL1Regressor, VAMPRegressor
LOSSES = "squared_error", "huber", "quantile", "poisson", "gamma", "tweedie", "logistic"
PENALTIES = "l1", "l1", "l1", "mcp", "scad", "group_l2", "sparse_group"
CONTAINERS = np.asarray, np.asfortranarray, pd.DataFrame, sparse.csr_array
N_TEST = 500


class Case(NamedTuple):
    model: Any
    loss: str
    container: Any
    X: np.ndarray
    y: np.ndarray
    #: The other arguments of `fit`, with an entry for each row.
    given: dict
    test: tuple

    def fitted(self, **settings):
        model = clone(self.model).set_params(**settings)
        model.fit(self.container(self.X), self.y, **self.given)
        if not model.converged_:
            raise RuntimeError(f"no convergence: {self}")
        return model

    def rows(self, rows):
        given = {name: each[rows] for name, each in self.given.items()}
        return self._replace(X=self.X[rows], y=self.y[rows], given=given)

    def __str__(self):
        model = " ".join(repr(clone(self.model)).split())
        kind = self.container.__name__
        return f"{model[:90]} on {kind} {self.X.shape} with {list(self.given)}"


def _one_hot(normal, rng):
    size = rng.integers(2, 8)
    starts = range(0, normal.shape[1], size)
    blocks = [normal[:, start : start + size + 1] for start in starts]
    return (
        np.hstack([(b == b.max(axis=1, keepdims=True))[:, :size] for b in blocks]) * 1.0
    )


def _table(rng, n, p):
    X = pick({**COLUMNS, "one-hot": _one_hot}, rng)(rng.standard_normal((n, p)), rng)
    sizes = pick(TRUTHS, rng)(n - N_TEST, p, rng)[:p]
    coef = np.zeros(p)
    coef[rng.permutation(p)[: len(sizes)]] = sizes * rng.choice([-1, 1], len(sizes))
    signal = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-9) @ coef
    if rng.random() < 0.2:
        X[:, rng.integers(p)] = 7.0
    return X, signal / (signal.std() or 1.0)


def _targets(loss, signal, rng):
    y = target(loss, signal, rng)
    if loss == "logistic" and rng.random() < 0.3:  # a third class
        return y + (target(loss, -signal, rng) > y) * 2
    if loss in ("squared_error", "huber", "quantile"):
        ratings, mostly_ties = (
            np.clip(np.round(y), -2, 2),
            y * (y > np.quantile(y, 0.65)),
        )
        return [y, y, y, ratings, np.floor(np.exp(y / y.std())), mostly_ties][
            rng.integers(6)
        ]
    return y


def _estimator(loss, penalty, p, rng):
    settings = {"penalty": penalty}
    if "group" in penalty:
        settings["groups"] = rng.integers(max(p // 3, 2), size=p)
    if loss == "logistic":
        return SpaRSAClassifier(**settings)
    if loss == "quantile":
        settings["quantile"] = [0.5, 0.5, 0.25, 0.8][rng.integers(4)]
    return SpaRSARegressor(loss=loss, **settings)


def draw(rng, losses=LOSSES, penalties=PENALTIES, methods=METHODS):
    n = int(log_uniform(30, 250, rng))
    p = n if rng.random() < 0.15 else int(log_uniform(3, 150, rng))
    loss, penalty = str(rng.choice(losses)), str(rng.choice(penalties))
    model = _estimator(loss, penalty, p, rng)
    if methods and rng.random() < 0.35:
        loss, model = "squared_error", methods[rng.integers(len(methods))]()
    X, signal = _table(rng, n + N_TEST, p)
    y, given = _targets(loss, signal, rng), {}
    rows = rng.integers(n, size=n) if rng.random() < 0.1 else np.arange(n)
    if np.unique(y[rows], return_counts=True)[1].max() > n - 5:  # nothing to fit
        return draw(rng, losses, penalties, methods)
    if rng.random() < 0.25:
        given["sample_weight"] = [rng.random(n) + 0.1, rng.integers(1, 4, n)][n % 2]
    if rng.random() < 0.1:
        given["sample_groups"] = rng.integers(n // 3, size=n)
    if loss in ("poisson", "gamma", "tweedie") and rng.random() < 0.3:
        given["offset"] = rng.normal(0, 0.2, n)
    container = CONTAINERS[rng.integers(len(CONTAINERS))]
    return Case(model, loss, container, X[rows], y[rows], given, (X[n:], y[n:]))
