"""The peak of the arrays that a default fit makes, in copies of X."""

import tracemalloc

import numpy as np
from scipy import sparse

from benchmarks.common import MODELS, row
from problems.lasso import correlated, skewed_sparse, tall
from skprox import DZAPRegressor, SpaRSAClassifier, SpaRSARegressor

FORMS = {
    "C order": np.ascontiguousarray,
    "Fortran order": np.asfortranarray,
    "float32": np.float32,
}


def peak(model, X, y):
    size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    model.fit(X[:300], y[:300])  # this may compile
    tracemalloc.start()
    model.fit(X, y)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{most / size:.2f}"


def copies(X, y):
    return peak(SpaRSARegressor(), X, y), peak(SpaRSAClassifier(), X, y > np.median(y))


def methods():
    row("copies of X", *MODELS, "DZAP")
    for shape in (500, 10_000), (1000, 4000), (2000, 2000), (20_000, 500):
        X, y, _ = correlated(shape=shape, correlation=0.5)
        row(
            shape, *(peak(model, X, y) for model in (*MODELS.values(), DZAPRegressor()))
        )


def main():
    methods()
    row("copies of X", "regressor", "classifier")
    for kind, (X, y, _) in {"wide": correlated(), "tall": tall()}.items():
        for name, form in FORMS.items():
            row(f"{kind}, {name}", *copies(form(X + 1), y))
    X, y, _ = skewed_sparse(shape=(5000, 20_000), entries=500_000)
    row("CSR of 6 MB", *copies(X.tocsr(), y))
