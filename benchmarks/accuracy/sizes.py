"""`max_features` on real tables, beside other fits of that size.

``sizes:folder:seed`` reads the ``X`` and ``y`` of each ``.npz`` file in a folder.
"""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.feature_selection import VarianceThreshold
from sklearn.linear_model import LinearRegression, OrthogonalMatchingPursuit, lars_path
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.common import MODELS, geometric_mean, row
from problems.tables import TABLES, read


class RelaxedLasso(RegressorMixin, BaseEstimator):
    """Least squares on the last lasso support that has at most `size` features."""

    def __init__(self, size):
        self.size = size

    def fit(self, X, y):
        path = lars_path(X, y - y.mean(), method="lasso", max_iter=5 * self.size)[2].T
        self.used_ = [coef != 0 for coef in path if np.sum(coef != 0) <= self.size][-1]
        self.refit_ = LinearRegression().fit(X[:, self.used_], y)
        return self

    def predict(self, X):
        return self.refit_.predict(X[:, self.used_])


def models(size):
    import abess

    peers = {
        "abess": abess.LinearRegression(support_size=[size]),
        "OMP": OrthogonalMatchingPursuit(n_nonzero_coefs=size),
        "relaxed lasso": RelaxedLasso(size),
    }
    ours = {
        name: clone(model).set_params(max_features=size)
        for name, model in MODELS.items()
        if name != "VAMP"
    }
    steps = VarianceThreshold(), StandardScaler()  # abess refuses a constant column
    return {name: make_pipeline(*steps, last) for name, last in (peers | ours).items()}


def error(model, X, y, seed):
    warnings.simplefilter("ignore")
    folds = KFold(5, shuffle=True, random_state=seed)
    return np.mean((cross_val_predict(model, X, y, cv=folds) - y) ** 2)


def main(folder=None, seed=0):
    tables = {k: load() for k, load in (read(folder) if folder else TABLES).items()}
    for size in 3, 10:
        tried = models(size)
        errors = Parallel(-1)(
            delayed(error)(model, X, y, int(seed))
            for X, y in tables.values()
            if X.shape[1] > size
            for model in tried.values()
        )
        errors = np.reshape(errors, (-1, len(tried)))
        ratios = (errors[:, 1:] / errors[:, :1]).T
        row(f"{size} features, over abess", *list(tried)[1:])
        for name, summary in ("geometric mean", geometric_mean), ("worst", max):
            row(name, *(f"{summary(each):.3f}" for each in ratios))
        row("median", *(f"{np.median(each):.3f}" for each in ratios))
