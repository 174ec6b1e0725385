"""PathCV on inputs that mislead a search, and the containers that users bring."""

import queue
import threading
from concurrent.futures import CancelledError

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.linear_model import LassoCV
from sklearn.metrics import get_scorer, make_scorer, mean_tweedie_deviance
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeaveOneOut,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from threadpoolctl import threadpool_info, threadpool_limits

from skprox import PathCV, SpaRSAClassifier, SpaRSARegressor
from skprox._estimators.running import on_threads

from .helpers import assert_close, noisy

X, y, COEF = noisy(90, 8, k=2, noise=0.5)
ALPHAS, WEIGHTS = [0.3, 0.03], np.linspace(0.1, 3, 90)


def test_leave_one_out_chooses_as_lasso_cv_does():
    theirs = LassoCV(cv=LeaveOneOut(), tol=1e-10).fit(X[:30], y[:30])
    ours = PathCV(SpaRSARegressor(), cv=LeaveOneOut()).fit(X[:30], y[:30])
    assert ours.alpha_ == pytest.approx(theirs.alpha_)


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


def test_a_scorer_without_weights():
    search = PathCV(SpaRSARegressor(), values=ALPHAS, scoring="neg_max_error")
    with pytest.warns(UserWarning, match="not weighted"):
        assert search.fit(X, y, WEIGHTS).best_score_ < 0


@pytest.mark.parametrize(("fit", "score"), [(True, False), (False, True), ("w", "w")])
def test_routing_is_that_of_grid_search(fit, score):
    given = {"w" if fit == "w" else "sample_weight": WEIGHTS}
    with config_context(enable_metadata_routing=True):
        model = SpaRSARegressor(tol=1e-12).set_fit_request(sample_weight=fit)
        model.set_score_request(sample_weight=score)
        searches = PathCV(model, values=ALPHAS), GridSearchCV(model, {"alpha": ALPHAS})
        scores = [s.fit(X, y, **given).cv_results_["mean_test_score"] for s in searches]
    assert_allclose(*scores, 1e-6)


def test_overlapping_searches_restore_blas():
    events = [threading.Event() for _ in range(3)]

    def step(done, awaited):
        events[done].set()
        events[awaited].wait(10)

    def first():
        on_threads(2, step, [(0, 1)])
        events[2].set()

    with threadpool_limits(2, "blas"):
        before, thread = threadpool_info(), threading.Thread(target=first)
        thread.start()
        events[0].wait(10)
        on_threads(2, step, [(1, 2)])
        thread.join()
        assert threadpool_info() == before


def test_other_containers():
    model, expected = SpaRSARegressor(0.1), SpaRSARegressor(0.1).fit(X, y).coef_
    table = pa.table(dict(zip("abcdefgh", X.T)))
    series = dd.from_pandas(pd.Series(y), npartitions=2)
    for data in (xr.DataArray(X), xr.DataArray(y)), (X, series), (table, y):
        assert_close(model.fit(*data).coef_, expected)
    assert_close(model.sparse_coef_.toarray()[0], expected)


def test_a_missing_label():
    with pytest.raises(ValueError, match="missing value"):
        SpaRSAClassifier().fit(X[:3], np.array(["a", None, "b"], object))


def test_a_start_set_by_hand():
    cold = SpaRSARegressor(0.1, tol=1e-9).fit(X, y)
    warm = SpaRSARegressor(0.1, warm_start=True)
    warm.coef_ = cold.coef_
    assert warm.fit(X, y).n_iter_ < cold.n_iter_


def requesting(model, scoring, fit, score):
    model.set_fit_request(sample_weight=fit).set_score_request(sample_weight=score)
    return model, scoring and get_scorer(scoring).set_score_request(sample_weight=score)


@pytest.mark.parametrize("seed", range(30))
def test_any_search_scores_as_grid_search_does(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    classes, routed, weighted = rng.random(3) < [0.3, 0.5, 0.7]
    shuffled = {"n_splits": 3, "random_state": seed}
    cv = pick(4, ShuffleSplit(**shuffled), GroupKFold(3), TimeSeriesSplit(3))
    errors = "r2", "neg_mean_squared_error", "neg_mean_absolute_error"
    scoring = pick(None, *(("roc_auc", "neg_log_loss") if classes else errors))
    given = {"groups": rng.integers(9, size=90)} if isinstance(cv, GroupKFold) else {}
    model = (SpaRSAClassifier if classes else SpaRSARegressor)(tol=1e-12)
    with config_context(enable_metadata_routing=bool(routed)):
        if weighted and routed:
            fit, score = pick((True, True), (True, False), (False, True), ("a", "b"))
            model, scoring = requesting(model, scoring, fit, score)
            names = ["a", "b"] if fit == "a" else ["sample_weight"]
            given |= {name: rng.random(90) for name in names}
        elif weighted:
            given["sample_weight"] = rng.random(90)
        alphas, target = [0.1, 0.03, 0.01], y > 2 if classes else y
        search = PathCV(model, values=alphas, cv=cv, scoring=scoring)
        ours = search.fit(X, target, **given).cv_results_
    # Only under routing does every version of GridSearchCV weight its scores.
    with config_context(enable_metadata_routing=True):
        if weighted and not routed:
            model, scoring = requesting(model, scoring, True, True)
        search = GridSearchCV(model, {"alpha": alphas}, cv=cv, scoring=scoring)
        theirs = search.fit(X, target, **given).cv_results_
    for column in "mean_test_score", "split2_test_score":
        assert_allclose(ours[column], theirs[column], 1e-5)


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


def test_a_scorer_gets_what_grid_search_passes():
    def cost(y, predicted, sample_weight, prices, fee):
        return np.sum(sample_weight * prices * (y - predicted) ** 2) + fee

    given = {"sample_weight": WEIGHTS, "prices": pd.Series(y**2), "fee": 7}
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(cost, greater_is_better=False)
        scorer.set_score_request(**dict.fromkeys(given, True))
        model = SpaRSARegressor(tol=1e-12).set_fit_request(sample_weight=True)
        ours = PathCV(model, values=ALPHAS, scoring=scorer).fit(X, y, **given)
        theirs = GridSearchCV(model, {"alpha": ALPHAS}, scoring=scorer)
        assert ours.best_score_ == pytest.approx(theirs.fit(X, y, **given).best_score_)


def test_a_splitter_must_not_part_sample_groups():
    search = PathCV(SpaRSARegressor(), values=ALPHAS, cv=TimeSeriesSplit(2))
    with pytest.raises(ValueError, match="cv parts rows that sample_groups"):
        search.fit(X, y, sample_groups=np.arange(90) % 9)


def test_threads_where_processes_are_preferred():
    with parallel_config(prefer="processes"):
        assert PathCV(SpaRSARegressor(), values=3, n_jobs=2).fit(X, y).coef_.any()
        assert SpaRSARegressor(n_jobs=2).fit(X, np.c_[y, y]).coef_.any()


def test_an_interrupt_stops_the_other_threads():
    started, ended, stopped = threading.Event(), threading.Event(), queue.Queue()

    def job(interrupts):
        if interrupts:
            started.wait(60)
            raise KeyboardInterrupt
        started.set()
        ended.wait(60)
        try:
            stopped.put(not SpaRSARegressor(0.1).fit(X, y))
        except CancelledError:
            stopped.put(True)

    with pytest.raises(KeyboardInterrupt):
        on_threads(2, job, [(True,), (False,)])
    ended.set()
    assert stopped.get(timeout=60)


@pytest.mark.parametrize("form", [pd.Series, list, lambda _: np.array(0.5)])
@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_the_forms_of_an_offset(form, scoring):
    search = PathCV(SpaRSARegressor(), values=ALPHAS, scoring=scoring)
    offset = form(WEIGHTS)
    expected = search.fit(X, y - np.asarray(offset)).cv_results_["mean_test_loss"]
    assert_allclose(
        search.fit(X, y, offset=offset).cv_results_["mean_test_loss"], expected
    )
