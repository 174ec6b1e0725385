"""`ValidationDisplay` draws what chose, as pandas would summarise it."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from scipy.stats import loguniform, uniform
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skprox import PathCV, SortedL1Regressor, SpaRSARegressor
from skprox.plotting import ValidationDisplay

X, y = load_diabetes(return_X_y=True)
GRID = {"positive": [False, True], "max_features": [8, 2, 4]}


def draw(search, param_name=None, ax=None):
    ax = Figure().subplots() if ax is None else ax
    ValidationDisplay.from_estimator(search, param_name=param_name, ax=ax)
    ax.figure.draw_without_rendering()
    return ax, {line.get_label(): line for line in ax.lines}


@pytest.mark.parametrize(("scoring", "column"), [(None, "loss"), ("r2", "score")])
def test_the_strength(scoring, column):
    grid = {"positive": [False, True]}
    search = PathCV(SpaRSARegressor(), values=9, param_grid=grid, scoring=scoring)
    ax, lines = draw(search.fit(X, y))
    means = search.cv_results_[f"mean_test_{column}"]
    assert_array_equal(lines["positive=True"].get_ydata(), means[:8:-1])
    assert_array_equal(
        lines["chosen"].get_xydata(), [[search.alpha_, means[search.best_index_]]]
    )
    assert (ax.get_xlabel(), ax.get_xscale(), len(ax.collections)) == (
        "alpha",
        "log",
        2,
    )


def test_a_parameter_or_the_size_at_the_best_strength():
    search = PathCV(SpaRSARegressor(), values=9, param_grid=GRID).fit(X, y)
    table = pd.DataFrame(search.cv_results_).query("param_positive == True")
    best = table.loc[table.groupby("param_max_features").mean_test_loss.idxmin()]
    for name, column in (
        ("max_features", "param_max_features"),
        ("n_features", "mean_n_features"),
    ):
        line = draw(search, name)[1]["positive=True"]
        assert_array_equal(line.get_xydata(), best[[column, "mean_test_loss"]])


def test_searches_share_an_axis():
    ax = None
    for model in SpaRSARegressor(), SortedL1Regressor():
        search = PathCV(model, values=9).fit(X, y)
        ax, lines = draw(make_pipeline(search), "n_features", ax)
    sizes = search.cv_results_["mean_n_features"]
    assert_array_equal(lines["SortedL1Regressor"].get_xdata(), np.sort(sizes))
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert sorted(names) == ["SortedL1Regressor", "SpaRSARegressor", "chosen"]


def test_grid_search_of_a_pipeline():
    steps = make_pipeline(StandardScaler(), SpaRSARegressor(1.0))
    grid = {
        "sparsaregressor__max_features": [2, None],
        "sparsaregressor__positive": [False, True],
    }
    scoring = ["r2", "neg_mean_absolute_error"]
    search = GridSearchCV(steps, grid, scoring=scoring, refit="r2").fit(X, y)
    line = draw(search, "max_features")[1]["positive=True"]
    assert line.get_xdata().tolist() == ["2", "None"]
    assert_array_equal(line.get_ydata(), search.cv_results_["mean_test_r2"][1::2])
    for name, words in ("n_features", "Only PathCV"), ("alpha", "must be one of"):
        with pytest.raises(ValueError, match=words):
            draw(search, name)


def test_a_random_search_is_one_line():
    draws = {"alpha": loguniform(1e-3, 1), "l1_ratio": uniform()}
    search = RandomizedSearchCV(
        SpaRSARegressor(), draws, n_iter=12, cv=2, random_state=0
    )
    line = draw(search.fit(X, y))[1]["best over the other parameters"]
    table = pd.DataFrame(search.cv_results_).sort_values("param_alpha")
    assert_array_equal(line.get_xydata(), table[["param_alpha", "mean_test_score"]])


def test_beyond_ten_lines_each_estimator_gets_one_of_its_best():
    sizes = {"model__max_features": [2, 5]}
    grids = [
        {
            "model": [SpaRSARegressor(0.1)],
            "model__l1_ratio": np.linspace(0.5, 1, 6),
            **sizes,
        },
        {"model": [SortedL1Regressor(0.1)], "model__n_top": range(6), **sizes},
    ]
    search = GridSearchCV(Pipeline([("model", SpaRSARegressor())]), grids, cv=2).fit(
        X, y
    )
    lines = draw(search, "max_features")[1]
    scores = search.cv_results_["mean_test_score"]
    by_estimator = scores[:12].reshape(6, 2).max(0), scores[12:].reshape(2, 6).max(1)
    for grid, expected in zip(grids, by_estimator):
        label = f"model={grid['model'][0]}, best over the other parameters"
        assert_array_equal(lines[label].get_ydata(), expected)
