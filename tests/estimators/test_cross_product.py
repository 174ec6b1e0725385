"""A few of the draws of ``python -m benchmarks invariants.combinations``."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor

import skprox
from problems.combinations import ESTIMATORS, BoxedL1
from problems.cross_product import run
from problems.objectives import steepest_descent
from skprox import (
    AdditiveModel,
    DZAPRegressor,
    IncompatibleError,
    IPPRegressor,
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
    SuSiERegressor,
    penalties,
)
from tests.helpers import assert_close, planted, slow

X, Y, _ = planted(200, 12, [1, 1, 0.8], 0.4)


@pytest.mark.parametrize("seed", [*range(8), *map(slow, range(8, 60))])
def test_a_combination_is_refused_or_fitted_rightly(seed):
    assert run(seed)[1] is None


@pytest.mark.slow
def test_vamp_ends_a_cycle_of_two():
    assert run(1370391) == ("fitted", None)


def test_every_linear_estimator_is_drawn():
    public = (getattr(skprox, name) for name in skprox.__all__)
    assert {cls for cls in public if hasattr(cls, "sparse_coef_")} == set(ESTIMATORS)


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (PathCV(SuSiERegressor()), X, "SuSiERegressor.*PathCV"),
        (SuSiERegressor(positive=True), X, "positive=True.*SuSiERegressor"),
        (SpaRSAClassifier(allow_complex=True), 1j * X, "SpaRSAClassifier.*complex"),
        (IPPRegressor(penalty="sl0", penalty_weights=np.ones(12)), X, "weights.*sl0"),
        (AdditiveModel(DZAPRegressor()), X, "DZAPRegressor.*AdditiveModel"),
        (AdditiveModel(), sparse.csr_array(X), "sparse.*AdditiveModel"),
        (
            AdditiveModel(SpaRSARegressor(penalty=penalties.TotalVariation())),
            X,
            "TotalVariation.*AdditiveModel",
        ),
    ],
)
def test_a_refusal_names_both_things(model, data, words):
    with pytest.raises(IncompatibleError, match=words):
        model.fit(data, 1 * (Y > 0))


@pytest.mark.parametrize(
    "model", [SpaRSARegressor(), IPPRegressor(), SpaRSARegressor(1e-4, plain=True)]
)
@pytest.mark.parametrize("limit", [0.5, 0.9])
def test_a_fit_keeps_to_the_users_own_box(model, limit):
    coef = clone(model).set_params(penalty=BoxedL1(limit)).fit(X / 10, Y / 10).coef_
    assert 0.85 * limit < coef[:2].min() and coef.max() <= limit


@pytest.mark.parametrize("loss", ["squared_error", "huber"])
def test_a_warm_start_outside_the_users_box_comes_back(loss):
    model = SpaRSARegressor(0.01, penalty=BoxedL1(2.0), loss=loss, warm_start=True)
    assert model.fit(X, Y).coef_.max() > 0.9
    model.set_params(penalty__limit=0.5)
    assert_close(model.fit(X, Y).coef_, clone(model).fit(X, Y).coef_, 1e-2)
    assert model.coef_.max() == 0.5


def test_classes_keep_to_the_users_own_box():
    noise = np.random.default_rng(0).gumbel(size=(len(X), 3))
    labels = np.argmax(np.outer(3 * X[:, 0], [1, 0, 0]) + noise, axis=1)
    coef = SpaRSAClassifier(0.01, penalty=BoxedL1(0.5)).fit(X, labels).coef_
    assert_close(coef[:, 0], np.array([0.5, -0.5, -0.5]))


@pytest.mark.parametrize("loss", ["quantile", "poisson"])
@pytest.mark.parametrize("penalty", ["mcp", penalties.SortedL1(np.linspace(0, 1, 12))])
def test_a_tangent_keeps_the_ridge_of_its_penalty(loss, penalty):
    y = np.random.default_rng(0).poisson(np.exp(Y / 2)) if loss == "poisson" else Y
    model = SpaRSARegressor(0.1, loss=loss, penalty=penalty, l1_ratio=0.3).fit(X, y)
    point = model.coef_, model.intercept_
    assert model.coef_[:3].min() > 0.2
    assert steepest_descent(model, *point, X, y, {}, np.zeros((1, 12))) < 1e-3


def test_an_additive_model_refuses_a_start():
    with pytest.raises(IncompatibleError, match=r"coef_init.*AdditiveModel"):
        AdditiveModel(SpaRSARegressor(0.1)).fit(X, Y, coef_init=np.ones(12))


@pytest.mark.slow
def test_a_quantile_under_the_users_own_penalty():
    model = SpaRSARegressor(0.02, loss="quantile", penalty=BoxedL1(9.0))
    expected = QuantileRegressor(alpha=0.02).fit(X, Y).coef_
    assert_close(model.fit(X, Y).coef_, expected, 1e-3)
    model.set_params(alpha="auto", criterion="prediction")
    assert_close(model.fit(X, Y).coef_, np.r_[1, 1, 0.8, np.zeros(9)], 0.3)


@pytest.mark.slow
def test_counts_of_two_targets_under_a_group_penalty():
    truth = np.outer([0.4, 0.3], np.arange(12) < 3)
    counts = np.random.default_rng(0).poisson(5 * np.exp(X @ truth.T))
    model = SpaRSARegressor(loss="poisson", penalty="group_l2")
    assert_close(model.fit(X, counts).coef_, truth, 0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"penalty": penalties.TotalVariation(), "debias": True},
        {"penalty": "capped_l1", "max_features": 2, "debias": False},
    ],
)
def test_tied_or_cut_coefficients_do_not_pass_for_unbounded(settings):
    labels = Y + np.random.default_rng(1).logistic(size=len(Y)) > 0
    assert SpaRSAClassifier(0.02, **settings).fit(X, labels).score(X, labels) > 0.65


def test_without_a_refit_the_least_shrunken_fit_has_the_support():
    model = SpaRSARegressor(debias=False).fit(X, Y)
    assert model.criterion_ == "support" and not model.debias_
    assert_close(model.coef_, np.r_[1, 1, 0.8, np.zeros(9)], 0.2)


@pytest.mark.slow
def test_an_object_for_groups_gets_one_for_each_term():
    by_name, by_object = (
        AdditiveModel(SpaRSARegressor(penalty=each), interactions=0).fit(X, Y)
        for each in ("group_l2", penalties.GroupL2())
    )
    assert_close(by_object.predict(X), by_name.predict(X))


@pytest.mark.slow
def test_a_quantile_under_the_sorted_penalty_is_a_fixed_point_of_its_weights():
    ranks = np.linspace(0.3, 1, 12)
    model = SpaRSARegressor(0.01, loss="quantile", penalty=penalties.SortedL1(ranks))
    X_flipped = X[:, ::-1]  # the ranks are not in the columns' order
    coef = model.fit(X_flipped, Y).coef_
    weights = ranks[np.argsort(np.argsort(-np.abs(coef), kind="stable"))]
    exact = QuantileRegressor(alpha=0.01).fit(X_flipped / weights, Y).coef_ / weights
    assert model.converged_ and np.count_nonzero(coef) > 3
    assert_close(coef, exact, 1e-3)


def test_a_search_warns_only_of_fits_that_bear_on_its_choice():
    X, y, _ = planted(60, 40, [3, 3, 2], 2.0)
    model, values = SpaRSARegressor(plain=True, max_iter=140), [3, 0.3, 0.1, 1e-4]
    with pytest.warns(ConvergenceWarning):
        clone(model).set_params(alpha=values[-1]).fit(X[:48], y[:48])
    assert PathCV(model, values=values).fit(X, y).alpha_ == 0.3
    with pytest.warns(ConvergenceWarning):  # now it is the best one's neighbour
        assert PathCV(model, values=[3, 0.3, 1e-4]).fit(X, y).alpha_ == 0.3


def test_auto_predicts_if_the_support_costs_half_of_the_signal_without_a_refit():
    X, y, _ = planted(300, 20, [1, 1, 1], 1.0)
    model = SpaRSARegressor(l1_ratio=0.05)
    assert model.fit(X, y).criterion_ == "support"
    assert model.set_params(debias=False).fit(X, y).coef_[:3].min() > 0.7
    support = model.set_params(criterion="support").fit(X, y).coef_
    assert support[:3].all() and support.max() < 0.5


def test_no_zero_could_enter_at_the_next_rank_of_the_sorted_penalty():
    X, y, _ = planted(300, 20, [1, 1, 1], 1.0)
    ranks = np.r_[np.full(4, 0.3), np.ones(16)]
    model = SpaRSAClassifier(0.1, penalty=penalties.SortedL1(ranks)).fit(X, y > 0)
    slopes = np.abs(X.T @ (model.predict_proba(X)[:, 1] - (y > 0))) / len(y)
    is_zero = model.coef_[0] == 0
    assert slopes[is_zero].max() <= 0.1 * ranks[np.count_nonzero(~is_zero)]
    assert np.count_nonzero(~is_zero) == 4
