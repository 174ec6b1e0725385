"""Paths and PathCV against scikit-learn's searches."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate

from skprox import (
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
)
from tests.helpers import assert_close, noisy, sklearn_is_before

X, y, COEF = noisy(noise=0.5)
ALPHAS = [0.5, 0.1, 0.02]


@pytest.mark.parametrize(
    "scoring", [None, "neg_mean_squared_error", "neg_mean_absolute_error"]
)
@pytest.mark.parametrize("target", [y, np.c_[y, X[:, 0] - y]])
def test_scores_are_those_of_grid_search(scoring, target):
    grid = {"penalty": ["l1", "group_l2"], "l1_ratio": [1.0, 0.5]}
    shared = {
        "estimator": SpaRSARegressor(tol=1e-12),
        "scoring": scoring,
        "cv": GroupKFold(3),
    }
    groups = np.arange(len(y)) % 7
    ours = PathCV(values=ALPHAS, param_grid=grid, n_jobs=2, **shared).fit(
        X, target, groups=groups
    )
    theirs = GridSearchCV(param_grid={**grid, "alpha": ALPHAS}, **shared).fit(
        X, target, groups=groups
    )
    tables = [
        pd.DataFrame(s.cv_results_).sort_values(
            ["param_alpha", "param_l1_ratio", "param_penalty"]
        )
        for s in (ours, theirs)
    ]
    more = {"mean_test_loss", "std_test_loss", "mean_n_features"}
    assert set(tables[0]) == {*tables[1], *more}
    assert_allclose(*(t.filter(regex="(split.|mean)_test_score") for t in tables), 1e-5)
    assert_close(ours.predict(X), theirs.predict(X), 1e-5)


def test_classifier_scores_are_those_of_grid_search():
    shared = {
        "estimator": SpaRSAClassifier(tol=1e-10),
        "scoring": "neg_log_loss",
        "cv": 3,
    }
    ours = PathCV(values=ALPHAS, **shared).fit(X, y > 2)
    theirs = GridSearchCV(param_grid={"alpha": ALPHAS}, **shared).fit(X, y > 2)
    assert_allclose(*(s.cv_results_["mean_test_score"] for s in (ours, theirs)), 1e-4)


def test_chooses_as_lasso_cv_does():
    X, y = load_diabetes(return_X_y=True)
    theirs = LassoCV(tol=1e-10, max_iter=10**6).fit(X, y)
    model = SpaRSARegressor(standardize=False)
    ours = PathCV(model, scoring="neg_mean_squared_error").fit(X, y)
    assert ours.best_params_["alpha"] == pytest.approx(theirs.alpha_)
    assert_close(ours.coef_, theirs.coef_)


def test_one_standard_error_rule():
    best, sparser = (
        PathCV(SpaRSARegressor(), scoring="r2", rule=r).fit(X, y)
        for r in ("best", "1se")
    )
    table = pd.DataFrame(best.cv_results_)
    bar = best.best_score_ - table.filter(like="split").iloc[best.best_index_].sem()
    assert (
        sparser.best_index_
        == np.argmax(table.mean_test_score >= bar)
        < best.best_index_
    )


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_other_forms_of_x(form, scoring):
    search = PathCV(SpaRSARegressor(tol=1e-10), values=ALPHAS, scoring=scoring)
    scores = [
        search.fit(data, y).cv_results_["mean_test_score"] for data in (form(X), X)
    ]
    assert_close(*scores, 1e-5)


def test_weights_count_as_repeated_rows():
    counts, folds = np.random.default_rng(0).poisson(1.5, len(y)), np.arange(len(y)) % 3

    def search(labels):
        splits = [
            (np.flatnonzero(labels != f), np.flatnonzero(labels == f)) for f in range(3)
        ]
        return PathCV(SpaRSARegressor(), values=8, cv=splits)

    weighted = search(folds).fit(X, y, counts)
    repeated = search(folds.repeat(counts)).fit(
        X.repeat(counts, axis=0), y.repeat(counts)
    )
    assert_close(
        *(s.cv_results_["mean_test_score"] for s in (weighted, repeated)), 1e-4
    )
    assert_close(weighted.coef_, repeated.coef_, 1e-4)


def test_metadata_routing():
    search = PathCV(
        SpaRSARegressor(), values=5, cv=GroupKFold(2), scoring="explained_variance"
    )
    weights = np.linspace(0, 2, len(y))
    groups = np.arange(len(y)) % 4
    train = np.arange(40)
    with sklearn.config_context(enable_metadata_routing=True):
        if sklearn_is_before(1, 9):  # cross_validate did not ask a router's score
            search.set_score_request(sample_weight=True)
        params = {"sample_weight": weights, "groups": groups}
        run = cross_validate(
            search, X, y, cv=[(train, train + 20)], params=params, return_estimator=True
        )
    expected = search.fit(X[train], y[train], weights[train], groups[train])
    assert_close(run["estimator"][0].coef_, expected.coef_)


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"values": 0}, "values"),
        ({"values": [-1]}, "values"),
        ({"rule": "2se"}, "rule"),
        ({"param_grid": {"alpha": [1]}}, "param_grid"),
        ({"estimator": LassoCV()}, "estimator"),
    ],
)
def test_bad_parameters(settings, word):
    with pytest.raises(ValueError, match=word):
        PathCV(**{"estimator": SpaRSARegressor(), **settings}).fit(X, y)
