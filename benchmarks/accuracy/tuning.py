"""What searching each parameter gains over the default, in nested cross-validation.

``tuning:folder:seed:entries:method`` reads the ``X`` and ``y`` of each ``.npz`` file in
a folder, and leaves out tables that have more `entries`.
"""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler

from benchmarks.common import MODELS, geometric_mean, row
from problems.tables import TABLES, read
from skprox import PathCV, SpaRSARegressor

SIZES = [5, 10, 20, None]
RIDGES = {"debias": [True], "refit_ridge": [0.0, 0.01, 0.1, 1.0]}
#: Each search's estimator and grid. An empty grid searches the strength alone.
SEARCHES = {
    "SpaRSA": [
        {},
        {"penalty": ["l1", "mcp", "scad", "log"]},
        {"l1_ratio": [1.0, 0.5, 0.1]},
        {"max_features": SIZES},
        [{}, RIDGES],
    ],
    "SCAD": [{}, {"a": [3.7, 10, 25]}],
    "IPP": [{}, {"a": [3.7, 25]}, {"w": [0, 0.5, 0.95]}, [{"debias": [False]}, RIDGES]],
    "sorted l1": [
        {},
        {"schedule": ["multilevel", "two_level", "smap"]},
        {"n_top": [2, 5, 10]},
        {"rate": [0.05, 0.15, 0.5]},
    ],
    "mixture": [{}, {"k": [2, 4, 7]}],
}
ESTIMATORS = {**MODELS, "SCAD": SpaRSARegressor(penalty="scad")}


def error(model, X, y, seed):
    """Return the test error in three outer folds."""
    warnings.simplefilter("ignore")
    total = 0.0
    for train, test in KFold(3, shuffle=True, random_state=seed).split(X):
        scaled = StandardScaler().fit(X[train]).transform(X)
        predicted = clone(model).fit(scaled[train], y[train]).predict(scaled[test])
        total += np.sum((predicted - y[test]) ** 2)
    return total


def main(folder=None, seed=0, entries=100_000, only=""):
    tables = [load() for load in (read(folder) if folder else TABLES).values()]
    tables = [(X, y) for X, y in tables if X.size <= int(entries)]
    inner = KFold(5, shuffle=True, random_state=int(seed))
    row(
        f"over the default, {len(tables)} tables",
        "geometric mean",
        "median",
        "best",
        "worst",
    )
    for name, grids in SEARCHES.items():
        if only and only != name:
            continue
        default = ESTIMATORS[name]
        models = [PathCV(default, values=20, param_grid=g, cv=inner) for g in grids]
        errors = Parallel(-1)(
            delayed(error)(model, X, y, int(seed))
            for model in (default, *models)
            for X, y in tables
        )
        first, *others = np.reshape(errors, (-1, len(tables)))
        for grid, ratios in zip(grids, others / first):
            names = list(grid[-1] if isinstance(grid, list) else grid) or ["strength"]
            summaries = geometric_mean, np.median, min, max
            row(f"{name}: {names[-1]}", *(f"{each(ratios):.3f}" for each in summaries))
