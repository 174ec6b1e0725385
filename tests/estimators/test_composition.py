"""Every estimator inside scikit-learn's meta-estimators, and on data frames."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skprox import (
    IPPRegressor,
    PathCV,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
)
from tests.helpers import REGRESSORS, assert_close, may_lack_a_signal, noisy

X, y, COEF = noisy(120, 12, k=3)
NAMES = [f"f{j}" for j in range(12)]
regressors = [*(cls() for cls in REGRESSORS), PathCV(SpaRSARegressor(), values=9)]
every_estimator = pytest.mark.parametrize(
    ("model", "target"),
    [*((model, y) for model in regressors), (SpaRSAClassifier(), y > 2)],
)


@every_estimator
@may_lack_a_signal
def test_pipelines_and_searches(model, target):
    pipeline = Pipeline([("scale", StandardScaler()), ("model", model)])
    inner = "estimator__" if isinstance(model, PathCV) else ""
    grid = {f"model__{inner}fit_intercept": [True, False]}
    assert cross_validate(pipeline, X, target, cv=2)["test_score"].min() > 0.85
    for search in (
        GridSearchCV(pipeline, grid, cv=2),
        RandomizedSearchCV(pipeline, grid, n_iter=2, cv=2, random_state=0),
    ):
        assert search.fit(X, target).best_score_ > 0.85


@every_estimator
@pytest.mark.parametrize(
    "frame",
    [lambda: pd.DataFrame(X, columns=NAMES), lambda: pl.DataFrame(X, schema=NAMES)],
)
def test_select_from_model_on_frames(model, target, frame):
    selector = SelectFromModel(model, threshold=1e-30).fit(frame(), target)
    kept, fitted = selector.get_feature_names_out(), selector.estimator_
    assert list(kept) == list(np.array(NAMES)[fitted.coef_.ravel() != 0])
    large = SelectFromModel(model, threshold="mean").fit(frame(), target)
    assert list(large.get_feature_names_out()) == list(np.array(NAMES)[COEF != 0])
    assert list(fitted.feature_names_in_) == NAMES


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_manuals_threshold_keeps_small_effects(dtype):
    table, target = X.astype(dtype), y + 100 * X[:, COEF == 0][:, 0]
    default, advised = (
        SelectFromModel(IPPRegressor(), threshold=threshold).fit(table, target)
        for threshold in (None, 1e-30)
    )
    assert (default.get_support().sum(), advised.get_support().sum()) == (1, 4)


@pytest.mark.parametrize("model", regressors)
def test_transformed_target(model):
    wrapped = TransformedTargetRegressor(model, func=np.log, inverse_func=np.exp)
    assert_close(wrapped.fit(X, np.exp(y)).regressor_.coef_, COEF, 0.05)


@pytest.mark.slow
def test_a_parallel_search_equals_a_serial_one():
    grid = {"schedule": ["two_level", "isd"], "min_weight": [0.1, 0.4], "alpha": [0.1]}
    searches = (
        GridSearchCV(SortedL1Regressor(), grid, cv=2, n_jobs=n).fit(X, y)
        for n in (1, 2)
    )
    assert_close(*(search.cv_results_["mean_test_score"] for search in searches), 1e-12)
