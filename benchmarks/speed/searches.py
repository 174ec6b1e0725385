"""A small grid over each method's own parameters, in units of one ``LassoCV``.

``searches:folder`` takes the tables of a middling size from a folder of ``.npz`` files.
"""

import time
import warnings

import numpy as np
from sklearn.linear_model import LassoCV
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from benchmarks.common import geometric_mean, ms, row
from problems.tables import TABLES, read
from skprox import (
    IPPRegressor,
    LaplaceMixtureISTA,
    PathCV,
    SortedL1Regressor,
    SpaRSARegressor,
)

GRIDS = {
    "IPP": (IPPRegressor(), {"a": [3.7, 10, 25], "w": [0, 0.5, 0.95]}),
    "sorted l1": (
        SortedL1Regressor(),
        {"schedule": ["multilevel", "two_level", "smap"]},
    ),
    "mixture": (LaplaceMixtureISTA(), {"k": [5, 10, 20]}),
    "SCAD": (SpaRSARegressor(penalty="scad"), {"a": [3.7, 10, 25]}),
}


def seconds(model, X, y):
    start = time.process_time()
    model.fit(X, y)
    return time.process_time() - start


def main(folder=None, only=None):
    warnings.simplefilter("ignore")
    searches = {
        name: PathCV(model, values=20, param_grid=grid)
        for name, (model, grid) in GRIDS.items()
        if not only or only == name
    }
    row("over LassoCV's time", "LassoCV", *searches)
    found = []
    for name, load in (read(folder) if folder else TABLES).items():
        X, y = load()
        if not (100 <= len(X) <= 800 and 90 <= X.shape[1] <= 750):
            continue
        X = scale(X)
        with threadpool_limits(1):
            if not found:  # this may compile
                for search in searches.values():
                    search.fit(X, y)
            peer = seconds(LassoCV(), X, y)
            found.append([seconds(search, X, y) / peer for search in searches.values()])
        row(name, ms(peer), *(f"{ratio:.2f}" for ratio in found[-1]))
    row("worst", "", *(f"{ratio:.2f}" for ratio in np.max(found, axis=0)))
    row(
        "geometric mean", "", *(f"{geometric_mean(c):.2f}" for c in np.transpose(found))
    )
