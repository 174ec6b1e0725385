"""What "auto" chooses: on awkward tables, on pictures, and under given settings."""

import numpy as np
import pytest
import pywt
from scipy.special import expit
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.decomposition import sparse_encode
from sklearn.linear_model import LassoCV, LogisticRegression, Ridge
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.jobs import JOBS, directions
from benchmarks.tables import TABLES
from skprox import (
    DZAPRegressor,
    IPPRegressor,
    LaplaceMixtureISTA,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
    VAMPRegressor,
)
from skprox.datasets import make_sparse_recovery

from .helpers import (
    REGRESSORS,
    assert_close,
    choosers,
    every_regressor,
    noisy,
    planted,
    relative_error,
)


@choosers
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
        (LaplaceMixtureISTA, {"k": 3}),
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


@choosers
def test_the_order_of_the_rows_does_not_matter(cls):
    X, y = load_diabetes(return_X_y=True)
    assert_close(
        cls().fit(X[::-1], y[::-1] * 1e3).coef_, cls().fit(X, y).coef_ * 1e3, 1e-3
    )


@every_regressor
def test_equal_rows_of_categories_are_real(cls):
    x = np.arange(200.0)[:, None] % 2
    assert_close(cls().fit(x, 5 * x[:, 0]).coef_, np.array([5.0]))
    assert_close(cls().fit(x[:2], [0, 5], [100, 100]).coef_, np.array([5.0]))


def test_a_classifier_on_binary_columns():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(2000, 3))
    y = rng.random(2000) < expit(X @ [1.5, -1, 0])
    ours, theirs = (
        roc_auc_score(y, model.fit(X, y).decision_function(X))
        for model in (SpaRSAClassifier(), LogisticRegression())
    )
    assert ours > theirs - 0.01


@every_regressor
def test_a_bootstrap_sample(cls):
    X, y, rng = planted(1060, 300, [3, -2, 1.5])
    rows = rng.integers(60, size=60)
    model = cls().fit(X[rows], y[rows])
    assert np.count_nonzero(model.coef_) <= 8
    assert model.score(X[60:], y[60:]) > 0.8


@every_regressor
def test_uneven_weights(cls):
    X, y, rng = planted(300, 40, [3, -2, 1.5])
    used = cls().fit(X, y, rng.lognormal(0, 2, 300)).coef_ != 0
    assert used[:3].all()
    assert used.sum() <= 20


@every_regressor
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


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_random_labels(penalty):
    X, y, _ = planted(1060, 200, [])
    model = SpaRSAClassifier(penalty=penalty).fit(X[:60], y[:60] > 0)
    assert log_loss(y[60:] > 0, model.predict_proba(X[60:])) < 0.75


def test_separable_classes_are_no_sparse_truth():
    X, y, _ = planted(1370, 90, 0.5 ** np.arange(4).repeat(15), 0.5)
    model = SpaRSAClassifier(penalty="mcp").fit(X[:370], y[:370] > 0)
    assert log_loss(y[370:] > 0, model.predict_proba(X[370:])) < 0.5


def test_a_weak_effect_shows_among_many_rows():
    X, y, _ = planted(50_000, 5, [0.04] * 4)
    assert SpaRSARegressor(criterion="prediction").fit(X, y).coef_[:4].all()


def test_labels_by_sign():
    X, y, _ = planted(5000, 200, np.ones(10), 0.5)
    used = SpaRSAClassifier().fit(X, y > 0).coef_[0] != 0
    assert used[:10].all()
    assert used.sum() <= 60
    X, y, _ = planted(500, 10_000, np.ones(10), 0.5)
    assert (
        SpaRSAClassifier().fit(X[:200], y[:200] > 0).score(X[200:], y[200:] > 0) > 0.6
    )


@pytest.mark.parametrize(
    ("name", "cls", "least"),
    [
        *(
            ("MRI", cls, 18)
            for cls in REGRESSORS
            if cls not in (DZAPRegressor, VAMPRegressor)
        ),
        ("MRI", VAMPRegressor, 20.6),
        ("deblurring", SpaRSARegressor, 19),
        ("total variation", SpaRSARegressor, 22),
        *(("seismic", cls, 20) for cls in REGRESSORS),
        ("equations", IPPRegressor, 55),
    ],
)
def test_signals_and_pictures(name, cls, least):
    job = JOBS[name](np.random.default_rng(0))
    assert job.score(cls(**job.settings).fit(job.X, job.y).coef_) > least


def test_a_picture_does_not_pass_for_a_sparse_signal():
    """On this draw the held-out rows are hard, so a support seems to beat them."""
    job = JOBS["MRI"](np.random.default_rng(5))
    model = IPPRegressor(**job.settings).fit(job.X, job.y)
    assert model.criterion_ == "prediction"
    assert job.score(model.coef_) > 20


def test_a_refit_on_near_collinear_columns_stays_sound():
    job = JOBS["directions"](np.random.default_rng(0))
    model = IPPRegressor(job.noise, **job.settings).fit(job.X, job.y)
    assert job.score(model.coef_) > 10


@pytest.mark.filterwarnings("ignore:Objective did not converge")
@pytest.mark.parametrize("picture", [pywt.data.camera, pywt.data.aero])
def test_many_short_targets_share_a_strength(picture, monkeypatch):
    monkeypatch.setattr(pywt.data, "camera", picture)
    job = JOBS["patches"](np.random.default_rng(0), 300)
    model = SpaRSARegressor(**job.settings).fit(job.X, job.y)
    assert len(np.unique(model.alpha_)) == 1
    assert job.score(model.coef_) > job.score(np.linalg.lstsq(job.X, job.y)[0].T) + 3
    strengths = job.noise * np.array([1, 1.3, 1.7])
    peers = [
        sparse_encode(job.y.T, job.X.T, algorithm="lasso_cd", alpha=a)
        for a in strengths
    ]
    assert job.score(model.coef_) > max(map(job.score, peers)) - 0.3


def test_vamps_short_targets_share_their_noise():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 40))
    coef = rng.standard_normal((100, 40)) * (rng.random((100, 40)) < 0.1)
    Y = X @ coef.T + rng.standard_normal((30, 100))
    model = VAMPRegressor(estimate="mean", fit_intercept=False)
    alone = model.fit(X, Y[:, :99]).coef_
    together = model.fit(X, Y).coef_[:99]
    assert np.mean(model.noise_std_ == np.median(model.noise_std_)) > 0.9
    assert np.linalg.norm(together - coef[:99]) < np.linalg.norm(alone - coef[:99])


def test_many_sparse_targets_are_each_exact():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 40))
    coef = rng.permuted(np.eye(1, 40).repeat(100, 0), axis=1)
    assert_close(SpaRSARegressor().fit(X, X @ coef.T).coef_, coef)


def test_many_targets_show_a_weak_shared_support():
    rng, (X, _, coef) = np.random.default_rng(0), noisy(60, 400, k=4, correlation=0.7)
    Y = X @ (0.5 * rng.standard_normal((400, 50)) * (coef != 0)[:, None])
    model = SpaRSARegressor(penalty="group_l2").fit(X, Y + rng.standard_normal(Y.shape))
    assert model.criterion_ == "support"
    assert np.array_equal(model.coef_.any(axis=0), coef != 0)


def test_a_target_in_small_units_does_not_share_the_strength():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 30))
    Y = X @ rng.standard_normal((30, 120)) + 3 * rng.standard_normal((40, 120))
    Y[:, 0] = 1e-3 * X[:, 0]
    model = SpaRSARegressor().fit(X, Y)
    assert len(set(model.alpha_[1:])) == 1
    assert_close(model.coef_[0], 1e-3 * np.eye(30)[0])


def test_the_support_of_a_narrow_table_of_noise_is_empty():
    tables = (planted(200, 8, [0.0], seed=seed)[:2] for seed in range(20))
    model = SpaRSARegressor(criterion="support")
    assert sum(model.fit(X, y).coef_.any() for X, y in tables) <= 3


def test_neighbours_that_never_enter_do_not_let_noise_in():
    job = directions(np.random.default_rng(1))
    model = SpaRSARegressor(criterion="support", **job.settings).fit(job.X, job.y)
    found = np.flatnonzero(model.coef_.any(axis=0))
    distances = np.abs(found[:, None] - [70, 128, 146])
    assert distances.min(axis=0).max() <= 1 and distances.min(axis=1).max() <= 2


def test_many_targets_together_show_a_weak_shared_support():
    rng = np.random.default_rng(0)
    X, coef = rng.standard_normal((60, 300)), 0.45 * rng.standard_normal((4, 50))
    Y = X[:, :4] @ coef + 1.5 * rng.standard_normal((60, 50))
    model = SpaRSARegressor(penalty="group_l2").fit(X, Y)
    assert np.flatnonzero(model.coef_.any(axis=0)).tolist() == [0, 1, 2, 3]
