"""The defaults on raw tables, beside scikit-learn's cross-validated estimators.

``defaults.regression:folder`` reads the ``X`` and ``y`` of each ``.npz`` file there.
"""

import time
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import is_classifier
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.common import MODELS, geometric_mean, row
from problems.tables import TABLES, read
from skprox import SpaRSAClassifier


def measure(make, load):
    """Return the mean test error, number of features and seconds, over 5 folds."""
    warnings.simplefilter("ignore")
    X, y = load()
    model, rows = make(y), []
    splitter = StratifiedKFold if is_classifier(model) else KFold
    splits = list(splitter(5, shuffle=True, random_state=0).split(X, y))
    if not hasattr(model, "steps"):
        model.fit(X[splits[0][1], :150], y[splits[0][1]])  # this may compile
    for train, test in splits:
        start = time.process_time()
        model.fit(X[train], y[train])
        seconds = time.process_time() - start
        if is_classifier(model):
            error = log_loss(y[test], model.predict_proba(X[test]))
        else:
            error = mean_squared_error(y[test], model.predict(X[test]))
        coef = model[-1].coef_ if hasattr(model, "steps") else model.coef_
        rows.append((error, max(np.count_nonzero(coef), 1), seconds))
    return np.mean(rows, axis=0)


def compare(peer, models, tables):
    makers = [peer, *(lambda y, m=model: m for model in models.values())]
    jobs = (delayed(measure)(m, load) for load in tables.values() for m in makers)
    found = np.reshape(Parallel(-1)(jobs), (len(tables), len(makers), 3))
    errors, sizes, times = np.moveaxis(found[:, 1:] / found[:, :1], 2, 0)
    row("error over the peer's", *models)
    for name, ratios in zip(tables, errors):
        row(name, *(f"{ratio:.2f}" for ratio in ratios))
    row("worst", *(f"{ratio:.2f}" for ratio in errors.max(axis=0)))
    row("median", *(f"{ratio:.3f}" for ratio in np.median(errors, axis=0)))
    means = {"geometric mean": errors, "features kept": sizes, "speed-up": 1 / times}
    for name, ratios in means.items():
        row(name, *(f"{geometric_mean(column):.3f}" for column in ratios.T))


def regression(folder=None):
    peer = make_pipeline(StandardScaler(), LassoCV())
    compare(lambda y: peer, MODELS, read(folder) if folder else TABLES)


def classes(folder=None):
    def peer(y):
        solver = "liblinear" if len(np.unique(y)) == 2 else "saga"
        search = LogisticRegressionCV(
            l1_ratios=[1], solver=solver, scoring="neg_log_loss", random_state=0
        )
        return make_pipeline(StandardScaler(), search)

    loaders = {"breast cancer": load_breast_cancer, "wine": load_wine}
    tables = {name: partial(load, return_X_y=True) for name, load in loaders.items()}
    models = {name: SpaRSAClassifier(penalty=name) for name in ("l1", "mcp")}
    compare(peer, models, read(folder) if folder else tables)


def main():
    regression()
    classes()
