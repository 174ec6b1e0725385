"""What "auto" chooses: on awkward tables, on pictures, and under given settings."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoCV, Ridge, RidgeCV
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from problems.tables import TABLES
from skprox import (
    IPPRegressor,
    LaplaceMixtureISTA,
    PathCV,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
)
from skprox._auto import support
from skprox._auto.prediction import cross_validate
from skprox._design.sparse import SparseDesign
from skprox.datasets import make_sparse_recovery
from tests.helpers import (
    assert_close,
    choosers,
    every_regressor,
    factors,
    may_be_empty,
    noisy,
    planted,
    relative_error,
)


@choosers
@pytest.mark.slow
def test_predicts_as_well_as_lasso_cv(cls):
    X, y = load_diabetes(return_X_y=True, scaled=False)
    folds = KFold(5, shuffle=True, random_state=0)
    peer = make_pipeline(StandardScaler(), LassoCV())
    ours, theirs = (
        -cross_val_score(model, X, y, cv=folds, scoring="neg_mean_squared_error").mean()
        for model in (cls(), peer)
    )
    assert ours < 1.04 * theirs


def test_shrinkage_stays_where_refits_lose_in_the_folds():
    coef = 1 / np.arange(1, 601)
    X, y, _ = planted(200, 600, coef, 0.01, seed=1)
    default, refitted = (
        relative_error(SpaRSARegressor(criterion=criterion).fit(X, y).coef_, coef)
        for criterion in ("auto", "support")
    )
    assert default < 0.95 * refitted


def test_a_support_of_every_feature_is_no_sparse_truth():
    X, y, _ = planted(200, 5, np.ones(5))
    model = SpaRSARegressor().fit(X, y)
    assert (model.criterion_, np.count_nonzero(model.coef_)) == ("prediction", 5)


@pytest.mark.parametrize(
    ("k", "noise", "seeds", "tried"), [(3, 0.5, [0, 1, 2], False), (45, 0, [1], True)]
)
def test_retries_come_only_near_the_limit(k, noise, seeds, tried, monkeypatch):
    calls = []
    monkeypatch.setattr(
        SortedL1Regressor._method, "further_fits", lambda _: calls.append(1) or ()
    )
    for seed in seeds:
        X, y, _ = make_sparse_recovery(
            100, 250, n_nonzero=k, noise_std=noise, random_state=seed
        )
        SortedL1Regressor().fit(X, y)
    assert bool(calls) == tried


@choosers
@may_be_empty
def test_the_criterion_follows_the_data_or_the_user(cls):
    sparse, table = noisy()[:2], planted(100, 20, np.full(20, 0.2))[:2]
    assert cls().fit(*sparse).criterion_ == "support"
    assert cls().fit(*table).criterion_ == "prediction"
    assert cls(criterion="prediction").fit(*sparse).score(*sparse) > 0.99
    model = cls(criterion="support").fit(*table)
    assert (model.criterion_, model.debias_, model.refit_ridge_) == ("support", True, 0)
    assert not hasattr(
        model.set_params(**{cls._strength: 0.1}).fit(*table), "criterion_"
    )


@pytest.mark.parametrize(
    "settings", [{}, {"debias": True}, {"l1_ratio": 0.5}, {"refit_ridge": 0.1}]
)
@pytest.mark.parametrize("data", [load_diabetes(return_X_y=True), noisy()[:2]])
def test_the_attributes_reproduce_a_convex_fit(settings, data):
    auto = SpaRSARegressor(**settings).fit(*data)
    again = clone(auto).set_params(alpha=auto.alpha_, standardize=True)
    again.set_params(debias=auto.debias_, refit_ridge=auto.refit_ridge_)
    assert_close(again.fit(*data).coef_, auto.coef_, 1e-4)


def test_the_refit_ridge_has_no_units():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    found = SpaRSARegressor(5, debias=True, refit_ridge=0.3).fit(X, y).coef_
    used = X[:, found != 0]
    expected = Ridge(0.3 * len(y)).fit(used / used.std(axis=0), y).coef_
    assert_close(found[found != 0], expected / used.std(axis=0))


@pytest.mark.parametrize(
    ("cls", "settings"),
    [
        (IPPRegressor, {"a": 4}),
        (IPPRegressor, {"w": 0}),
        (SortedL1Regressor, {"schedule": "two_level"}),
        (LaplaceMixtureISTA, {"k": 20}),
    ],
)
def test_settings_change_the_default_fit(cls, settings):
    X, y = TABLES["meats, 70 rows"]()
    assert relative_error(cls(**settings).fit(X, y).coef_, cls().fit(X, y).coef_) > 0.01


def test_restarts_keep_the_users_penalty():
    X, y, coef = make_sparse_recovery(100, 250, n_nonzero=42, random_state=0)
    assert_close(IPPRegressor(0).fit(X, y).coef_, coef)
    assert (
        relative_error(IPPRegressor(0, penalty="l1", w=0).fit(X, y).coef_, coef) > 0.01
    )


@every_regressor
@pytest.mark.slow
def test_barely_more_rows_than_effects(cls):
    problems = (planted(8, 6, [1, -1, 1, 1, -1, 1], 0.01, seed) for seed in range(10))
    counts = [np.count_nonzero(cls().fit(X, y).coef_) for X, y, _ in problems]
    # One of the tables is so nearly singular that five columns explain it as well.
    assert sorted(counts)[1:] == [6] * 9
    assert min(counts) >= 5


@every_regressor
@pytest.mark.parametrize("first", [(), (0.01,)])
def test_small_effects_beside_a_large_one(cls, first):
    X, y, _ = planted(100, 20, [1e6, 1, -1, 1], 0.01)
    assert_close(cls(*first).fit(X, y).coef_[1:4], np.array([1, -1, 1]), 0.05)


@every_regressor
def test_an_outlier_is_named(cls):
    X, y, _ = planted(200, 10, [3, -2, 1.5])
    y[7] = 999
    with pytest.warns(UserWarning, match="outliers in y.*huber"):
        cls().fit(X, y)


def test_a_weak_effect_shows_among_many_rows():
    X, y, _ = planted(50_000, 5, [0.04] * 4)
    assert SpaRSARegressor(criterion="prediction").fit(X, y).coef_[:4].all()


def test_the_support_of_a_narrow_table_of_noise_is_empty():
    tables = (planted(200, 8, [0.0], seed=seed)[:2] for seed in range(20))
    model = SpaRSARegressor(criterion="support")
    assert sum(model.fit(X, y).coef_.any() for X, y in tables) <= 3


@pytest.mark.parametrize("seed", range(6))
def test_factors_of_any_size(seed):
    X, y, groups = factors(seed)
    model = SpaRSARegressor(penalty="group_l2", groups=groups).fit(X, y)
    assert model.coef_[:9].all()
    assert np.count_nonzero(model.coef_[9:]) <= 3  # at most a small one besides


def test_group_weights_by_size():
    X, y, groups = factors(0)
    roots = np.sqrt(np.bincount(groups))
    fits = [
        SpaRSARegressor(0.02, penalty="group_l2", groups=groups, group_weights=weights)
        for weights in ("size", roots, dict(list(enumerate(roots))[::-1]), None)
    ]
    by_size, given, by_label, plain = (model.fit(X, y).coef_ for model in fits)
    assert_close(by_size, given)
    assert_close(by_label, given)
    assert np.count_nonzero(plain) > np.count_nonzero(given)
    with pytest.raises(ValueError, match=r"group_weights.*'size'"):
        fits[0].set_params(group_weights="sqrt").fit(X, y)


@pytest.mark.parametrize("factor", [1e-3, 1, 1e3])
@pytest.mark.parametrize("shape", [(200, 20), (80, 300)])
@pytest.mark.slow
def test_a_ridge_follows_no_scale_of_y(factor, shape):
    n, p = shape
    X, y, _ = planted(n + 2000, p, np.full(p, 0.3))
    train, test = (X[:n], factor * y[:n]), (X[n:], factor * y[n:])
    theirs = RidgeCV(np.geomspace(1e-3, 1e5, 50)).fit(*train).score(*test)
    for model in (ridge := SpaRSARegressor(l1_ratio=0)), PathCV(ridge, values=30):
        assert model.fit(*train).score(*test) > theirs - 0.05


def test_an_empty_fit_says_when_the_folds_hint_at_a_signal():
    warned = []
    for seed in range(30):
        X, y, _ = planted(20, 100, [0.6] * 4, seed=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = SpaRSARegressor().fit(X, y)
        if any("hints at a signal" in str(each.message) for each in caught):
            assert not model.coef_.any()
            warned.append(SpaRSARegressor(criterion="prediction").fit(X, y).coef_.any())
    assert len(warned) >= 2
    assert all(warned)


def test_folds_taken_in_turn_choose_as_those_in_step(monkeypatch):
    X, y, _ = noisy(600, 2000, k=60, noise=6)
    in_turn = SpaRSARegressor().fit(X, y)
    monkeypatch.setattr("skprox._auto.prediction._PILOT_ROWS", np.inf)
    assert in_turn.criterion_ == "prediction"
    assert_close(in_turn.coef_, SpaRSARegressor().fit(X, y).coef_)


def test_a_support_too_large_to_win_is_not_refitted(monkeypatch):
    X, y, _ = noisy(200, 400, k=100, noise=1)
    sizes, refit = [], support.refit

    def spy(method, fit, **options):
        sizes.append(len(fit.support))
        return refit(method, fit, **options)

    monkeypatch.setattr(support, "refit", spy)
    SpaRSAClassifier(criterion="support").fit(X, y > np.median(y))
    assert 20 < max(sizes) <= 0.3 * len(y)


def test_a_large_sparse_refit_is_least_squares():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 900)) * (rng.random((2000, 900)) < 0.02)
    y = X @ rng.standard_normal(900) + 0.1 * rng.standard_normal(2000)
    wide = sparse.hstack([sparse.csc_array(X), sparse.csc_array((2000, 2000))])
    model = SpaRSARegressor(1e-3, debias=True, fit_intercept=False).fit(wide, y)
    used = np.flatnonzero(model.coef_)
    assert len(used) > SparseDesign.max_direct
    assert_close(model.coef_[used], np.linalg.lstsq(X[:, used], y)[0])


def curves_of(model, X, y):
    task = model._prepare(X, y)
    method = model._make(task.problem, task.penalty, model._settings())
    return cross_validate(method, model._options())


def test_the_folds_stop_once_their_rows_are_full():
    X, y, _ = noisy(40, 400, k=30, noise=0)
    curves = curves_of(SpaRSARegressor(), X, y)
    assert 3 < len(curves.losses) < 25  # of the grid's 62 values


def test_the_lasso_keeps_its_support_where_folds_have_too_few_rows():
    """The support holds as many false features as true ones, and so has no margin."""
    errors = []
    for seed in range(12):
        X, y, coef = make_sparse_recovery(
            100, 250, n_nonzero=24, noise_std=0.01, random_state=seed
        )
        errors.append(relative_error(SpaRSARegressor().fit(X, y).coef_, coef))
    assert np.quantile(errors, 0.8) < 0.007
