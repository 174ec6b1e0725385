"""Each default's time over the default lasso's.

In ``default_times[:models[:tables[:seed]]]``, the first two are patterns for names.
"""

import re
import warnings
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from benchmarks.common import MODELS, best_time, geometric_mean, ms, row
from skprox import SpaRSAClassifier, SpaRSARegressor
from skprox.datasets import make_sparse_recovery

LOSSES = "huber", "quantile", "poisson", "gamma", "tweedie"
GROUPED = "group_l2", "group_linf", "sparse_group"


def dense(shape, rng):
    seed = int(rng.integers(2**31))
    X = make_sparse_recovery(*shape, correlation=0.5, random_state=seed)[0]
    return X, np.arange(shape[1]) // 5


def scattered(shape, density, rng):
    X = sparse.random_array(
        shape, density=density, rng=rng, data_sampler=rng.standard_normal
    )
    return X.tocsr(), np.arange(shape[1]) // 5


def factors(rng):
    """A hundred factors of 2 to 40 uneven levels."""
    levels = rng.geometric(np.geomspace(0.9, 0.15, 100), (2000, 100))
    encoder = OneHotEncoder(sparse_output=False).fit(levels)
    sizes = [len(each) for each in encoder.categories_]
    return encoder.transform(levels), np.repeat(np.arange(100), sizes)


TABLES = {
    "200 x 2000": partial(dense, (200, 2000)),
    "600 x 1500": partial(dense, (600, 1500)),
    "2000 x 2000": partial(dense, (2000, 2000)),
    "factors": factors,
    "sparse 2000": partial(scattered, (2000, 2000), 0.01),
    "sparse 5000": partial(scattered, (5000, 20_000), 0.002),
}


def draw(table, name, seed=0):
    """Return a default, X and y, with an effect for 25 rows and a third of noise."""
    rng = np.random.default_rng(seed)
    X, groups = TABLES[table](rng)
    n, p = X.shape
    coef = np.zeros(p)
    coef[rng.choice(p, n // 25, replace=False)] = rng.standard_normal(n // 25)
    signal = X @ coef
    signal = (signal - signal.mean()) / signal.std()
    y = signal + rng.standard_normal(n) / 3
    if name in MODELS:
        return MODELS[name], X, y
    if name == "classes":
        return SpaRSAClassifier(), X, y > 0
    if name not in LOSSES:
        grouping = {"groups": groups} if name in GROUPED else {}
        return SpaRSARegressor(penalty=name, **grouping), X, y
    mean = 3 * np.exp(np.clip(signal, -4, 4) / 2)
    counts = rng.poisson(mean) * 1.0
    targets = {
        "poisson": counts,
        "gamma": rng.gamma(10, mean / 10),
        "tweedie": rng.gamma(2 * counts, 0.5),
    }
    return SpaRSARegressor(loss=name), X, targets.get(name, y)


def seconds(table, name, seed):
    model, X, y = draw(table, name, seed)
    model.fit(X[:150], y[:150])  # this may compile
    return best_time(partial(model.fit, X, y), repeats=1, fill=2)


def main(models="", tables="", seed=0):
    warnings.simplefilter("ignore")
    tables = [table for table in TABLES if re.search(tables, table)]
    lasso = np.array([seconds(table, "SpaRSA", int(seed)) for table in tables])
    row("", *tables, "geometric mean")
    row("lasso", *map(ms, lasso))
    for name in *list(MODELS)[1:], "mcp", *GROUPED, "classes", *LOSSES:
        if re.search(models, name):
            ratios = [seconds(table, name, int(seed)) for table in tables] / lasso
            row(name, *(f"{r:.1f}" for r in (*ratios, geometric_mean(ratios))))
