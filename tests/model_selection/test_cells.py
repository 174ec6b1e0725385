"""A search's cells share work, and still report what separate fits would."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate

from skprox import (
    IPPRegressor,
    PathCV,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
    penalties,
    regularization_path,
)
from tests.helpers import assert_close, planted

X, y, rng = planted(80, 20, [2, -1.5, 1, 0.5, 0.5])
UNITS = 10 ** rng.uniform(-2, 2, 20)


@pytest.mark.parametrize(
    ("model", "target", "grid"),
    [
        (SpaRSARegressor(), y, {"max_features": [2, None], "debias": [True, False]}),
        (SpaRSARegressor(), y, {"standardize": [True, False], "l1_ratio": [1.0, 0.5]}),
        (SpaRSARegressor(), y + 3, {"fit_intercept": [True, False]}),
        (SortedL1Regressor(), y, {"max_features": [2, 4], "n_top": [1, 3]}),
        (IPPRegressor(), y, {"w": [0, 0.5], "a": [3.7, 25], "max_features": [3, 9]}),
    ],
)
def test_each_cell_scores_as_in_grid_search(model, target, grid):
    name = model._strength
    values = [1.5, 1.0] if name == "noise_std" else [0.05, 0.02]
    model = clone(model).set_params(tol=1e-10)
    ours = PathCV(model, values=values, param_grid=grid, cv=KFold(3)).fit(X, target)
    theirs = GridSearchCV(model, {**grid, name: values}, cv=KFold(3)).fit(X, target)
    results = theirs.cv_results_
    order = [results["params"].index(row) for row in ours.cv_results_["params"]]
    assert_allclose(
        ours.cv_results_["mean_test_score"], results["mean_test_score"][order], 1e-5
    )


def test_cells_that_differ_in_the_cut_follow_one_path():
    rounds = []

    def schedule(round, coef):
        rounds.append(round)
        return np.linspace(0.5, 1, len(coef))

    def count(sizes):
        rounds.clear()
        grid = {"max_features": sizes}
        model = SortedL1Regressor(schedule=schedule)
        PathCV(model, values=[0.1], param_grid=grid).fit(X, y)
        return len(rounds)

    assert count([2, 3, 4, 5]) == count([2]) > 0


def test_a_fold_is_factorised_once(monkeypatch):
    calls, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda a: calls.append(a.shape) or eigh(a))
    grid = {"a": [3.7, 25], "w": [0, 0.5]}
    PathCV(IPPRegressor(), values=[1.5, 1.0], param_grid=grid, cv=3).fit(X, y)
    assert calls.count((20, 20)) == 3 + 1


def test_the_mean_number_of_features():
    search = PathCV(
        SpaRSARegressor(), values=[0.1], param_grid={"max_features": [2, None]}
    )
    folds = cross_validate(SpaRSARegressor(0.1), X, y, return_estimator=True)
    size = np.mean([np.count_nonzero(fit.coef_) for fit in folds["estimator"]])
    assert search.fit(X, y).cv_results_["mean_n_features"].tolist() == [2, size]


@pytest.mark.parametrize("scoring", [None, "r2", "neg_mean_absolute_error"])
def test_rows_rank_by_what_chooses(scoring):
    search = PathCV(SpaRSARegressor(), scoring=scoring).fit(X, y)
    table = pd.DataFrame(search.cv_results_)
    chooser = -table.mean_test_score if scoring else table.mean_test_loss
    assert table.rank_test_score[search.best_index_] == 1
    assert table.rank_test_score.tolist() == chooser.rank(method="min").tolist()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"penalty": "mcp"},
        {"penalty": "group_l2", "groups": np.minimum(np.arange(20), 8)},
        {"penalty": penalties.GroupL2(np.minimum(np.arange(20), 8))},
    ],
)
def test_a_count_scales_as_the_default_does(settings):
    model = SpaRSARegressor(**settings)
    search = PathCV(model, values=10).fit(X * UNITS, y)
    assert_close(search.coef_ * UNITS, PathCV(model, values=10).fit(X, y).coef_, 1e-4)
    assert_close(
        clone(search.best_estimator_).fit(X * UNITS, y).coef_, search.coef_, 1e-4
    )
    strongest = regularization_path(model, X * UNITS, y, values=1).values[0]
    assert search.cv_results_["param_alpha"][0] == pytest.approx(strongest)
    assert model.get_params()["standardize"] == "auto"
    assert model.get_params().get("penalty__group_weights") is None


def test_numbers_are_not_scaled():
    for model, values in (SpaRSARegressor(), [0.1]), (SpaRSARegressor(0.1), 10):
        search = PathCV(model, values=values).fit(X * UNITS, y)
        assert_close(
            search.coef_, SpaRSARegressor(search.alpha_).fit(X * UNITS, y).coef_
        )


def test_groups_with_a_count_of_folds_stay_together():
    groups = np.arange(80) % 9
    searches = (PathCV(SpaRSARegressor(), values=5, cv=cv) for cv in (3, GroupKFold(3)))
    assert_allclose(
        *(s.fit(X, y, groups=groups).cv_results_["mean_test_loss"] for s in searches)
    )


def test_classes_that_are_even_only_as_a_whole_are_balanced_in_each_fold():
    labels, train = y > np.median(y), np.argsort(y)[25:]
    shared = {
        "values": [0.05],
        "cv": [(train, np.arange(80))],
        "scoring": "neg_log_loss",
    }
    both = PathCV(
        SpaRSAClassifier(), param_grid={"class_weight": [None, "balanced"]}, **shared
    )
    alone = PathCV(SpaRSAClassifier(class_weight="balanced"), **shared).fit(X, labels)
    scores = both.fit(X, labels).cv_results_["mean_test_score"]
    assert scores[1] == pytest.approx(alone.best_score_)


def test_one_standard_error_takes_the_fewest_features():
    grid = {"max_features": [None, 8, 4, 1]}
    search = PathCV(SpaRSARegressor(), values=10, param_grid=grid, rule="1se").fit(X, y)
    table = pd.DataFrame(search.cv_results_)
    best = table.loc[table.mean_test_loss.idxmin()]
    close = table[table.mean_test_loss <= best.mean_test_loss + best.std_test_loss / 2]
    chosen = table.mean_n_features[search.best_index_]
    assert chosen == close.mean_n_features.min() < best.mean_n_features
