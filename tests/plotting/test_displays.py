"""The plots draw the data that they are given, and the notebook runs."""

from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from nbclient import NotebookClient
from numpy.testing import assert_array_equal
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprox import AdditiveModel, SpaRSARegressor, StabilitySelector, plotting
from tests.helpers import assert_close, planted

X, y = load_diabetes(return_X_y=True, as_frame=True)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_path(ax):
    display = plotting.PathDisplay.from_estimator(
        SpaRSARegressor(), X, y, values=9, ax=ax
    )
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert display.ax_ is ax
    assert_array_equal(lines["bmi"], display.coefs[:, 2])


def test_stability(ax):
    selector = StabilitySelector(SpaRSARegressor(), random_state=0).fit(X, y)
    plotting.StabilityDisplay.from_estimator(selector, ax=ax)
    lines = {line.get_label(): line for line in ax.lines}
    assert_array_equal(lines["bmi"].get_ydata(), selector.path_scores_[:, 2])
    assert lines["bmi"].get_linestyle() == "-"
    assert lines["threshold"].get_ydata()[0] == 0.75


def test_convergence(ax):
    model = SpaRSARegressor(0.01).fit(X, np.c_[y, -y])
    plotting.ConvergenceDisplay.from_estimator(model, quantity="n_nonzero", ax=ax)
    assert_array_equal(ax.lines[1].get_ydata(), model.history_["n_nonzero"][1])
    with pytest.raises(ValueError, match="quantity"):
        plotting.ConvergenceDisplay.from_estimator(model, quantity="speed", ax=ax)


def test_coefficients(ax):
    model = SpaRSARegressor(1.5).fit(X, y)
    plotting.CoefficientDisplay.from_estimator(model, np.eye(10)[0], ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["age", "bmi", "s5"]
    assert_array_equal(ax.lines[1].get_ydata(), model.coef_[[2, 8]])


@pytest.mark.slow
def test_the_notebook_runs():
    path = Path(__file__).parents[2] / "examples" / "model_selection.ipynb"
    notebook = NotebookClient(nbformat.read(path, 4), timeout=240).execute()
    table = notebook.cells[-2].outputs[0].data["text/plain"].splitlines()[1:]
    theirs, ours, *_, stable = ([*map(float, row.split()[-2:])] for row in table)
    assert ours[0] > theirs[0] - 0.01 > 0.8
    assert stable[1] == 7 < ours[1] < theirs[1]


def test_coefficients_by_name_through_a_pipeline_and_a_search():
    table, target, _ = planted(400, 300, np.ones(50), 0.1)
    frame = pd.DataFrame(table).add_prefix("f")
    steps = make_pipeline(StandardScaler(), SpaRSARegressor())
    search = GridSearchCV(
        steps, {"sparsaregressor__tol": [1e-6]}, cv=[(range(400),) * 2]
    )
    for model in steps, search, SpaRSARegressor():
        ax = plotting.CoefficientDisplay.from_estimator(model.fit(frame, target)).ax_
        names = [tick.get_text() for tick in ax.get_xticklabels()]
        assert names[:50] == [*frame][:50]
        assert len(names) < 100


def test_a_path_with_weights_and_an_offset():
    table, target, rng = planted(100, 5, [1, -1])
    given = {"sample_weight": rng.random(100), "offset": table[:, 0]}
    display = plotting.PathDisplay.from_estimator(
        SpaRSARegressor(), table, target, values=[0.01], **given
    )
    expected = SpaRSARegressor(0.01).fit(table, target, **given).coef_
    assert_close(display.coefs[0], expected)


@pytest.mark.parametrize("name", ["ValidationDisplay", "StabilityDisplay"])
def test_a_display_names_the_kind_that_it_needs(name):
    model = SpaRSARegressor(0.1).fit(np.eye(3), [1.0, 2.0, 4.0])
    with pytest.raises(TypeError, match=r"needs a \w+; got SpaRSARegressor"):
        getattr(plotting, name).from_estimator(model)


def test_the_path_names_the_effects_in_any_units(ax):
    table, target, _ = planted(60, 200, [2, -2, 2], seed=1)
    table[:, :3] *= 1e3
    plotting.PathDisplay.from_estimator(SpaRSARegressor(), table, target, ax=ax)
    assert {"x0", "x1", "x2"} < {
        text.get_text() for text in ax.get_legend().get_texts()
    }


@pytest.mark.parametrize("name", ["income_$10k_to_$20k", "_hidden", r"$\oops$"])
def test_names_stay_text(name):
    frame, model = X.rename(columns={"bmi": name}), SpaRSARegressor(0.1)
    selector = StabilitySelector(model, n_pairs=2, random_state=0)
    for display, given in (
        (plotting.PathDisplay, (model, frame, y)),
        (plotting.CoefficientDisplay, (model.fit(frame, y),)),
        (
            plotting.TermDisplay,
            (AdditiveModel(interactions=0).fit(frame, y), frame, [name]),
        ),
        (plotting.StabilityDisplay, (selector.fit(frame, y),)),
    ):
        figure = display.from_estimator(*given, ax=Figure().subplots()).figure_
        figure.draw_without_rendering()
        assert name in [text.get_text() for text in figure.findobj(Text)]


def test_labels_are_readable_on_a_given_axis():
    table, target, _ = planted(400, 120, np.r_[np.ones(99), 5], 0.1)
    frame = pd.DataFrame(table).add_prefix("a rather long name for column ")
    left, right = Figure((8, 3.5)).subplots(1, 2)
    plotting.PathDisplay.from_estimator(SpaRSARegressor(), frame, target, ax=left)
    model = SpaRSARegressor(0.01).fit(frame, target)
    plotting.CoefficientDisplay.from_estimator(model, ax=right)
    left.figure.draw_without_rendering()
    assert not left.get_legend().get_window_extent().overlaps(right.bbox)
    points = right.transData.transform([(x, 0) for x in right.get_xticks()])
    assert np.diff(points[:, 0]).min() > 0.15 * left.figure.dpi
    assert any(tick.get_text().endswith(" 99") for tick in right.get_xticklabels())
