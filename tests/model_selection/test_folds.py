"""PathCV on inputs that mislead a search, and the containers that users bring."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoCV
from sklearn.metrics import mean_tweedie_deviance
from sklearn.model_selection import (
    GridSearchCV,
    LeaveOneOut,
    TimeSeriesSplit,
    cross_val_predict,
)

from skprox import PathCV, SpaRSAClassifier, SpaRSARegressor
from tests.helpers import assert_close, noisy

X, y, COEF = noisy(90, 8, k=2, noise=0.5)
ALPHAS, WEIGHTS = [0.3, 0.03], np.linspace(0.1, 3, 90)


def test_leave_one_out_chooses_as_lasso_cv_does():
    theirs = LassoCV(cv=LeaveOneOut(), tol=1e-10).fit(X[:30], y[:30])
    ours = PathCV(SpaRSARegressor(standardize=False), cv=LeaveOneOut())
    assert ours.fit(X[:30], y[:30]).alpha_ == pytest.approx(theirs.alpha_)


def test_each_fold_is_scaled_bounded_and_balanced_as_in_grid_search():
    model = SpaRSAClassifier(
        standardize=True, bounds=(-0.3, 0.3), class_weight="balanced", tol=1e-12
    )
    table, labels = X * np.linspace(0.2, 5, 90)[:, None], y > 3
    shared = {"cv": TimeSeriesSplit(2), "scoring": "neg_log_loss"}
    ours = PathCV(model, values=[0.03], **shared).fit(table, labels)
    theirs = GridSearchCV(model, {"alpha": [0.03]}, **shared).fit(table, labels)
    assert abs(ours.coef_).max() == pytest.approx(0.3)
    assert ours.best_score_ == pytest.approx(theirs.best_score_, 1e-5)


def test_a_rare_class():
    labels = y > np.quantile(y, 0.94)
    assert PathCV(SpaRSAClassifier(), values=15).fit(X, labels).coef_.any()
    labels = np.r_[2, 2, 2, y[3:] > 2]
    with pytest.warns(UserWarning, match="least populated"):
        search = PathCV(SpaRSAClassifier(), values=5, scoring="neg_log_loss").fit(
            X, labels
        )
    assert np.isfinite(search.cv_results_["split4_test_score"]).all()
    assert_close(np.exp(search.predict_log_proba(X)), search.predict_proba(X))


def test_a_training_fold_of_one_class():
    labels = (y > 2) & (np.arange(90) > 30)
    search = PathCV(SpaRSAClassifier(), values=5, cv=TimeSeriesSplit(2)).fit(X, labels)
    assert np.isfinite(search.cv_results_["mean_test_loss"]).all()
    assert search.coef_.any()


def test_the_grid_reaches_as_far_as_the_data_need():
    table = np.c_[X, 1.7e9 + 86_400 * np.arange(90)]
    assert PathCV(SpaRSARegressor()).fit(table, y).score(table, y) > 0.8
    found = PathCV(SpaRSARegressor()).fit(X, y + 3000 * X[:, 0]).coef_
    assert_close(found - 3000 * np.eye(8)[0], COEF, 0.3)


def test_a_splitter_and_a_scorer_see_the_frame():
    class BySign:
        def split(self, X, y=None, groups=None):
            return [(np.flatnonzero(X["a"] > 0), np.flatnonzero(X["a"] <= 0))]

        def get_n_splits(self, X=None, y=None, groups=None):
            return 1

    def scoring(model, X, y):
        return -np.average((model.predict(X) - y) ** 2, weights=X["b"] ** 2)

    frame = pd.DataFrame(X, columns=[*"abcdefgh"])
    shared = {"cv": BySign(), "scoring": scoring}
    ours = PathCV(SpaRSARegressor(), values=ALPHAS, **shared).fit(frame, y)
    theirs = GridSearchCV(SpaRSARegressor(), {"alpha": ALPHAS}, **shared).fit(frame, y)
    assert ours.best_score_ == pytest.approx(theirs.best_score_, 1e-4)


@pytest.mark.parametrize(
    ("loss", "grid"),
    [
        ("tweedie", {"power": [1.1, 1.5, 1.9]}),
        ("poisson", {"loss": ["gamma", "squared_error", "poisson"]}),
    ],
)
def test_one_loss_scores_every_cell(loss, grid):
    amounts, winners = np.exp(y / 2), set()
    search = PathCV(SpaRSARegressor(loss=loss), values=8, param_grid=grid, cv=2)
    for currency in 1e-3, 1e3:
        winners.add(search.fit(X, currency * amounts).best_index_)
    assert len(winners) == 1
    predicted = cross_val_predict(search.best_estimator_, X, 1e3 * amounts, cv=2)
    power = 1.5 if loss == "tweedie" else 1
    expected = mean_tweedie_deviance(1e3 * amounts, predicted, power=power) / 2
    found = search.cv_results_["mean_test_loss"][search.best_index_]
    assert found == pytest.approx(expected, 1e-3)


@pytest.mark.slow
def test_the_order_of_hubers_targets():
    Y, search = np.c_[y, 1000 * X[:, 3] + y], PathCV(SpaRSARegressor(loss="huber"))
    search.set_params(values=10)
    assert search.fit(X, Y).alpha_ == pytest.approx(search.fit(X, Y[:, ::-1]).alpha_)


@pytest.mark.parametrize("shape", [(1200, 300), (100, 300)])
def test_a_search_on_a_dask_array(shape):
    table, target, _ = noisy(*shape)
    search = PathCV(SpaRSARegressor(), values=[0.3, 0.1, 0.03], cv=2)
    expected = search.fit(table, target).cv_results_["mean_test_loss"]
    search.fit(da.from_array(table, (shape[0] // 2, -1)), target)
    assert_allclose(search.cv_results_["mean_test_loss"], expected, 1e-4)


def test_a_splitter_must_not_part_sample_groups():
    search = PathCV(SpaRSARegressor(), values=ALPHAS, cv=TimeSeriesSplit(2))
    with pytest.raises(ValueError, match=r"sample_groups.*cv that parts their rows"):
        search.fit(X, y, sample_groups=np.arange(90) % 9)
