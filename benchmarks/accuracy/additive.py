"""`AdditiveModel` on raw tables, by test error over a scaled linear model's."""

import resource
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from benchmarks.common import geometric_mean, ms, row
from problems.frames import CLASSES, LARGE, LARGE_CLASSES, REGRESSION
from skprox import AdditiveModel, SpaRSAClassifier


def on_dummies(*steps):
    levels = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    encoder = make_column_transformer(
        (levels, make_column_selector(dtype_include="category")),
        remainder=SimpleImputer(strategy="median"),
    )
    return make_pipeline(encoder, *steps)


def stopped_early(classes):
    """Return LightGBM, which stops by the last 15% of its training rows."""
    import lightgbm

    class StoppedEarly(lightgbm.LGBMClassifier if classes else lightgbm.LGBMRegressor):
        def fit(self, X, y):
            end, stop = len(y) * 85 // 100, lightgbm.early_stopping(30, verbose=False)
            held_out = [(X.iloc[end:], y[end:])]
            return super().fit(
                X.iloc[:end], y[:end], eval_set=held_out, callbacks=[stop]
            )

    return StoppedEarly(n_estimators=2000, learning_rate=0.05, n_jobs=1, verbose=-1)


def models(classes, with_ebm):
    linear = LassoCV()
    if classes:
        settings = {"solver": "saga", "scoring": "neg_log_loss", "tol": 1e-3}
        linear = LogisticRegressionCV(l1_ratios=[1], random_state=0, **settings)
    found = {
        "linear": on_dummies(StandardScaler(), linear),
        "AdditiveModel": AdditiveModel(SpaRSAClassifier() if classes else None),
        "LightGBM": stopped_early(classes),
    }
    if with_ebm:
        from interpret import glassbox

        kind = "Classifier" if classes else "Regressor"
        ebm = getattr(glassbox, f"ExplainableBoosting{kind}")
        found["EBM"] = ebm(outer_bags=1, n_jobs=1)  # by default it fits 14
    return found


def measure(model, load, classes, n_folds):
    """Return the mean test error, and the mean seconds of a fit on one thread."""
    warnings.simplefilter("ignore")
    X, y = load()
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude=["number", "bool"]), "category"))
    splitter = (StratifiedKFold if classes else KFold)(5, shuffle=True, random_state=0)
    if isinstance(model, AdditiveModel):
        model.fit(X, y)  # this may compile
    found = []
    for train, test in list(splitter.split(X, y))[:n_folds]:
        start = time.process_time()
        model.fit(X.iloc[train], y[train])
        seconds = time.process_time() - start
        if classes:
            error = log_loss(y[test], model.predict_proba(X.iloc[test]))
        else:
            error = mean_squared_error(y[test], model.predict(X.iloc[test]))
        found.append((error, seconds))
    return np.mean(found, axis=0)


def compare(tables, classes, peers, n_folds):
    """Print each model's error and time on `tables`, a dict of functions."""
    jobs = (
        delayed(measure)(model, load, classes, n_folds)
        for load in tables.values()
        for model in peers.values()
    )
    found = np.reshape(Parallel(-1)(jobs), (len(tables), len(peers), 2))
    errors = found[..., 0] / found[:, :1, 0]
    row("", *peers)
    for name, ratios in zip(tables, errors):
        row(name, *(f"{ratio:.2f}" for ratio in ratios))
    row("worst", *(f"{ratio:.2f}" for ratio in errors.max(axis=0)))
    row("geometric mean", *(f"{geometric_mean(each):.3f}" for each in errors.T))
    row("time", *(ms(geometric_mean(each)) for each in found[..., 1].T))


def accuracy():
    """Five folds of tables of at most 2,000 rows."""
    for classes, frames in (False, REGRESSION), (True, CLASSES):
        tables = {frame.item: frame.load for frame in frames}
        compare(tables, classes, models(classes, with_ebm=False), n_folds=5)


def thousands(with_ebm=""):
    """One fold of larger tables. ``additive.thousands:ebm`` adds InterpretML."""
    for classes, frames in (False, LARGE), (True, LARGE_CLASSES):
        tables = {frame.item: partial(frame.load, 16_000) for frame in frames}
        compare(tables, classes, models(classes, with_ebm), n_folds=1)


def large(n=400_000, peer=""):
    """Fit 29 numeric columns, and one of 5,000 levels that all have an effect.

    ``additive.large:400000:peer`` fits 300 rounds of LightGBM instead.
    """
    rng, n, n_test = np.random.default_rng(0), int(n), 20_000
    X = pd.DataFrame(rng.standard_normal((n + n_test, 29))).add_prefix("x")
    codes = rng.integers(5000, size=len(X))
    X["shop"] = pd.Categorical.from_codes(codes, [f"s{i}" for i in range(5000)])
    signal = np.sin(X.x0) + X.x1.abs() + X.x2 * (1 + X.x3)
    signal += rng.normal(0, 0.5, 5000)[codes]
    y, model = signal + rng.standard_normal(len(X)), AdditiveModel()
    if peer:
        import lightgbm

        model = lightgbm.LGBMRegressor(n_estimators=300, verbose=-1)
    model.fit(X[:10_000], y[:10_000])  # this may compile
    start = time.perf_counter()
    model.fit(X[:n], y[:n])
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    error = np.mean((model.predict(X[n:]) - signal[n:]) ** 2)
    row(f"{n} rows", ms(seconds), f"{peak:.1f} GiB", f"error {error:.3f}")


def main():
    accuracy()
    thousands()
    large()
