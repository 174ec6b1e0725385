"""The peak of the arrays that a default fit makes, in copies of X."""

import tracemalloc

import numpy as np
from scipy import sparse

from skprox import SpaRSAClassifier, SpaRSARegressor

from .common import row
from .problems import correlated, skewed_sparse, tall

FORMS = {
    "C order": np.ascontiguousarray,
    "Fortran order": np.asfortranarray,
    "float32": np.float32,
}


def copies(X, y):
    size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    for model, target in (SpaRSARegressor(), y), (SpaRSAClassifier(), y > np.median(y)):
        model.fit(X[:300], target[:300])  # this may compile
        tracemalloc.start()
        model.fit(X, target)
        yield f"{tracemalloc.get_traced_memory()[1] / size:.2f}"
        tracemalloc.stop()


def main():
    row("copies of X", "regressor", "classifier")
    for kind, (X, y, _) in {"wide": correlated(), "tall": tall()}.items():
        for name, form in FORMS.items():
            row(f"{kind}, {name}", *copies(form(X + 1), y))
    X, y, _ = skewed_sparse(shape=(5000, 20_000), entries=500_000)
    row("CSR of 6 MB", *copies(X.tocsr(), y))
