"""The papers as written, and starting points: what they take, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone
from sklearn.linear_model import Lasso

from skprox import (
    DZAPRegressor,
    IPPRegressor,
    LaplaceMixtureISTA,
    PathCV,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
    VAMPRegressor,
)
from tests.helpers import assert_close, noisy, relative_error

X, y, COEF = noisy()
MODELS = [
    SpaRSARegressor(0.01),
    IPPRegressor(0.05),
    SortedL1Regressor(0.01),
    SortedL1Regressor(0.01, solver="thresholding"),
    *(LaplaceMixtureISTA(0.01, k=10, solver=s) for s in ("fista", "amp", "irl1")),
    DZAPRegressor(alpha_out=1, step_size=0.01),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=repr)


@every_model
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, aslinearoperator])
def test_a_plain_run_finds_the_signal(model, container):
    model = clone(model).set_params(plain=True).fit(container(X), y)
    assert_close(model.coef_, COEF, 0.1)
    assert {len(each) for each in model.history_.values()} == {model.n_iter_}
    assert not getattr(model, "debias_", False)


@every_model
def test_targets_run_apart(model):
    model, other = clone(model).set_params(plain=True), y + X[:, 0]
    both = clone(model).fit(X, np.c_[y, other]).coef_
    assert_close(both[1], model.fit(X, other).coef_, 1e-3)


@every_model
def test_a_plain_run_keeps_positive(model):
    model = clone(model).set_params(plain=True, positive=True)
    assert model.fit(X, X @ abs(COEF)).coef_.min() == 0
    assert_close(model.coef_, abs(COEF), 0.1)


@pytest.mark.parametrize("rule", ["bb", "alternating", "fixed"])
def test_plain_sparsa_is_the_lasso(rule):
    model = SpaRSARegressor(0.05, plain=True, step_rule=rule, tol=1e-10)
    assert_close(model.fit(X, y).coef_, Lasso(0.05, tol=1e-12).fit(X, y).coef_, 1e-5)


def test_a_search_gives_a_plain_run_its_numbers():
    search = PathCV(SpaRSARegressor(plain=True, tol=1e-3), values=5, cv=3).fit(X, y)
    assert search.best_estimator_.plain
    assert_close(search.coef_, COEF, 0.1)


def test_the_default_can_choose_for_algorithm_2():
    assert_close(LaplaceMixtureISTA(solver="irl1").fit(X, y).coef_, COEF, 0.02)


@pytest.mark.filterwarnings("ignore")
@every_model
@pytest.mark.parametrize("plain", [False, True])
def test_a_start_is_used_and_left_unchanged(model, plain):
    model, start = clone(model).set_params(plain=plain, max_iter=2), COEF[::-1].copy()
    if isinstance(model, SortedL1Regressor):
        model.set_params(max_reweights=1, rate=5)
    cold = clone(model).fit(X, y).history_
    warm = model.fit(X, y, coef_init=start).history_
    assert any(not np.array_equal(cold[name], warm[name]) for name in cold)
    assert np.array_equal(start, COEF[::-1])


@pytest.mark.parametrize("cls", [SpaRSARegressor, SpaRSAClassifier])
def test_a_start_is_in_the_users_units(cls):
    model, data = cls(0.02, standardize=True), (X * np.geomspace(0.01, 100, 90), y > 2)
    cold = clone(model).fit(*data)
    assert model.fit(*data, coef_init=cold.coef_).n_iter_ <= 2 < cold.n_iter_
    assert relative_error(model.coef_, cold.coef_) < 0.01


def test_a_start_is_matched_by_name():
    frame, model = pd.DataFrame(X).add_prefix("x"), SortedL1Regressor(0.5, rate=5)
    start = pd.Series(COEF, frame.columns)
    expected = clone(model).fit(X, y, coef_init=COEF).coef_
    assert_close(model.fit(frame, y, coef_init=start[::-1]).coef_, expected)


@pytest.mark.parametrize(
    ("model", "start", "message"),
    [
        (SpaRSARegressor(plain=True), None, "number for alpha"),
        (IPPRegressor(plain=True), None, "number for noise_std"),
        (SpaRSARegressor(0.1, plain=True, loss="huber"), None, "squared error"),
        (SpaRSARegressor(0.1, step_rule="fixed", step_size=9.0), None, "step_size"),
        (LaplaceMixtureISTA(0.1, step_size=9.0), None, "step_size"),
        (SpaRSARegressor(0.1, step_bounds=(2, 1)), None, "step_bounds"),
        (IPPRegressor(first_threshold=1, last_threshold=2), None, "last_threshold"),
        (SpaRSARegressor(), COEF, "coef_init cannot be used with alpha=.auto"),
        (VAMPRegressor(0.1), COEF, "coef_init cannot be used with (basis|VAMP)"),
        (
            SortedL1Regressor(0, schedule="l1"),
            COEF,
            "coef_init cannot be used with (basis|VAMP)",
        ),
        (SpaRSARegressor(0.1), COEF[1:], "shape of coef_"),
        (SpaRSARegressor(0.1), COEF * np.nan, "finite"),
        (SpaRSARegressor(0.1), COEF * 1j, "complex"),
    ],
)
def test_refusals(model, start, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, y, coef_init=start)


def test_plain_amp_does_not_hand_over_to_fista():
    model = LaplaceMixtureISTA(0.01, k=10, solver="amp", plain=True)
    with pytest.raises(ValueError, match="AMP diverged"):
        model.fit(*noisy(correlation=0.95)[:2])


def test_hard_thresholding_keeps_a_feature_of_very_few():
    model = SortedL1Regressor(
        0.01, schedule="k_sparse", solver="thresholding", plain=True
    )
    assert_close(model.fit(X[:, :3], 2 * X[:, 1]).coef_, np.array([0, 2.0, 0]), 1e-4)
