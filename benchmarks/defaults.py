"""Every default on raw public tables: test R² beside a scaled LassoCV's, in 5 folds."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from .common import row
from .tables import TABLES
from .vamp import MODELS


def _score(model, X, y, train, test):
    warnings.simplefilter("ignore")
    return model.fit(X[train], y[train]).score(X[test], y[test])


def scores(model, X, y):
    folds = KFold(5, shuffle=True, random_state=1).split(X)
    return np.array(Parallel(-1)(delayed(_score)(model, X, y, *fold) for fold in folds))


def main():
    row("table", "shape", "LassoCV", *MODELS)
    gaps = []
    for name, load in TABLES.items():
        X, y = load()
        base = scores(
            make_pipeline(
                StandardScaler(), LassoCV(tol=1e-3 if X.size > 10**5 else 1e-4)
            ),
            X,
            y,
        )
        gaps.append([scores(model, X, y) - base for model in MODELS.values()])
        row(
            name, X.shape, f"{base.mean():.3f}", *(f"{g.mean():+.3f}" for g in gaps[-1])
        )
    row("mean", "", "", *(f"{g:+.3f}" for g in np.mean(gaps, axis=(0, 2))))
    row("worst fold", "", "", *(f"{g:+.3f}" for g in np.min(gaps, axis=(0, 2))))
