"""What "auto" takes rows for: copies, replicates, weights and ties."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_diabetes, load_wine
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprox import (
    IncompatibleError,
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
)
from tests.helpers import (
    assert_close,
    choosers,
    every_regressor,
    may_be_empty,
    planted,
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


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("model", [SpaRSAClassifier(), SpaRSARegressor(loss="poisson")])
def test_ties_in_y_and_reversed_columns(model, seed):
    X, y, rng = planted(80, 200, [1, -1, 1, -1], 1.0, seed)
    y = y > 0 if isinstance(model, SpaRSAClassifier) else rng.poisson(np.exp(1 + y / 2))
    model = clone(model).set_params(criterion="prediction")
    expected = clone(model).fit(X, y).coef_
    assert_close(clone(model).fit(X[:, ::-1], y).coef_[..., ::-1], expected, 1e-3)


@choosers
@pytest.mark.parametrize("width", [3, 8])
@pytest.mark.slow
def test_copies_of_a_continuous_y_are_not_new_observations(cls, width):
    kept = 0
    for rng in map(np.random.default_rng, range(4)):
        X, y = rng.integers(2, size=(300, width)), rng.standard_normal(300)
        weights = rng.integers(100, 1000, 300)
        coef = cls().fit(X, y, weights).coef_
        assert_allclose(coef, cls().fit(X, y, weights + 1e-6).coef_, 1e-3)
        kept += np.count_nonzero(coef)
    assert kept <= 2 * width


@pytest.mark.parametrize("seed", range(8))
def test_any_bootstrap_sample(seed):
    X, y, rng = planted(1060, 300, [3, -2, 1.5], seed=seed)
    rows = rng.integers(60, size=60)
    model = SpaRSARegressor().fit(X[rows], y[rows])
    assert np.count_nonzero(model.coef_) <= 20
    assert model.score(X[60:], y[60:]) > 0.8


def subjects(seed, effects=()):
    X, y, rng = planted(40, 200, effects, seed=seed)
    groups = np.arange(200) // 5
    X = X[groups] + 0.05 * rng.standard_normal((200, 200))
    return X, y[groups] + 0.05 * rng.standard_normal(200), groups


@choosers
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
@may_be_empty
def test_replicates_of_a_subject(cls, seed):
    X, y, groups = subjects(seed)
    assert np.count_nonzero(cls().fit(X, y, sample_groups=groups).coef_) <= 8
    X, y, groups = subjects(seed, [3, -3])
    coef = cls().fit(X, y, sample_groups=groups.astype(str)).coef_
    assert_close(coef, np.r_[3, -3, np.zeros(198)], 0.3)


def test_sample_groups_are_routed_and_reach_classes_and_searches():
    X, y, groups = subjects(0)
    order = np.random.default_rng(0).permutation(len(y))  # or they look like a series
    X, y, groups = X[order], y[order], groups[order]
    assert np.count_nonzero(SpaRSARegressor().fit(X, y).coef_) > 20
    assert not SpaRSAClassifier().fit(X, y > 0, sample_groups=groups).coef_.any()
    search = PathCV(SpaRSARegressor(), values=5)
    found = search.fit(X, y, sample_groups=groups).best_score_
    assert (
        found == search.set_params(cv=GroupKFold()).fit(X, y, groups=groups).best_score_
    )
    with config_context(enable_metadata_routing=True):
        model = SpaRSARegressor().set_fit_request(sample_groups=True)
        make_pipeline(StandardScaler(), model).fit(X, y, sample_groups=groups)
    assert np.count_nonzero(model.coef_) <= 8


def test_few_groups_do_not_hide_effects_within_them():
    X, y, _ = planted(2000, 10, [0.3, -0.3])
    coef = SpaRSARegressor().fit(X, y, sample_groups=np.arange(2000) % 3).coef_
    assert_close(coef, np.r_[0.3, -0.3, np.zeros(8)], 0.25)


@pytest.mark.parametrize(
    ("groups", "words"),
    [([1, 2], "shape"), (np.ones(40), "one group"), (["a", None] * 20, "missing")],
)
def test_bad_sample_groups(groups, words):
    with pytest.raises(ValueError, match=f"sample_groups.*{words}"):
        SpaRSARegressor().fit(*planted(40, 3, [1])[:2], sample_groups=groups)


@pytest.mark.parametrize("seed", range(3))
def test_subjects_who_share_a_condition_all_count(seed):
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.standard_normal((10, 5)), 120, axis=0)
    y = rng.logistic(size=1200) < X[:, 0]
    assert SpaRSAClassifier().fit(X, y).coef_[0, 0] == pytest.approx(1, abs=0.35)


def test_a_surveys_whole_weights_are_no_counts():
    rng = np.random.default_rng(0)
    X, weights = rng.integers(2, size=(300, 8)), rng.integers(20, 80, 300)
    y = rng.integers(5, size=300) + X[:, 0]
    whole, halved = (SpaRSARegressor().fit(X, y, w) for w in (weights, weights / 2))
    np.testing.assert_allclose(whole.coef_, halved.coef_)
    assert whole.coef_[0] > 0.5
    assert np.count_nonzero(whole.coef_) <= 3


def series(n, p, memory, seed):
    normal = np.random.default_rng(seed).standard_normal((n, p))
    return lfilter([1], [1, -memory], normal, axis=0)


@may_be_empty
def test_unrelated_time_series_give_few_features():
    tables = (series(200, 31, 0.9, seed) for seed in range(100, 106))
    coefs = [SpaRSARegressor().fit(each[:, 1:], each[:, 0]).coef_ for each in tables]
    assert np.count_nonzero(coefs) <= 30


def test_an_effect_among_time_series_is_found():
    X = series(300, 21, 0.8, 0)
    coef = SpaRSARegressor().fit(X[:, 1:], 2 * X[:, 1] + X[:, 0]).coef_
    assert_close(coef, np.r_[2.0, np.zeros(19)], 0.25)


def smooth_but_independent():
    """Yield tables whose y is smooth from row to row, though its noise is not."""
    X, y, rng = planted(300, 20, np.full(20, 0.3))
    yield X[np.argsort(y)], np.sort(y)
    yield X[np.argsort(X[:, 0])], np.sort(X[:, 0]) * 3 + rng.standard_normal(300)
    places = np.arange(300)
    blur = np.exp(-(((places[:, None] - places) / 4) ** 2))
    yield blur, blur[:, [40, 150, 220]].sum(axis=1) + rng.normal(0, 0.02, 300)
    waves = np.cos(np.pi * np.outer(places + 0.5, np.arange(1, 60)) / 300)
    yield waves, waves[:, [2, 9, 20]].sum(axis=1) + rng.normal(0, 0.1, 300)
    yield waves, waves @ (1 / np.arange(1, 60)) + rng.normal(0, 0.01, 300)
    x = np.sort(rng.random(150))
    curve = np.sin(9 * x) + rng.normal(0, 0.02, 150)
    yield np.maximum(x[:, None] - np.linspace(0, 0.9, 30), 0), curve
    yield np.exp(-(((x[:, None] - np.linspace(0, 1, 30)) / 0.15) ** 2)), curve


@pytest.mark.parametrize(("X", "y"), list(smooth_but_independent()))
def test_sorted_tables_blurs_and_waves_are_no_time_series(X, y):
    order = np.random.default_rng(1).permutation(len(y))
    expected = SpaRSARegressor().fit(X[order], y[order]).coef_
    assert_close(SpaRSARegressor().fit(X, y).coef_, expected, 1e-3)


def test_classes_in_order_are_no_time_series():
    X, y = load_wine(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(y))
    expected = SpaRSAClassifier().fit(X[order], y[order]).coef_
    assert_close(SpaRSAClassifier().fit(X, y).coef_, expected, 1e-2)


def test_rows_that_measure_nothing_are_absent():
    X, y, _ = planted(60, 100, [1, -1, 0.5, 0.3], 0.3)
    model = SpaRSARegressor(fit_intercept=False)
    expected = model.fit(X, y).coef_
    model.fit(np.r_[X, 0 * X, 0 * X], np.r_[y, 0 * y, 0 * y])
    assert_close(model.coef_, expected)


def test_a_difference_between_two_groups_is_refused():
    X, _, _ = planted(240, 8, [])
    groups = np.arange(240) % 2
    with pytest.raises(IncompatibleError, match="sample_groups that leave"):
        SpaRSAClassifier().fit(X + groups[:, None], groups, sample_groups=groups)


@may_be_empty
def test_a_small_table_of_large_counts():
    X = np.c_[np.eye(5)[np.arange(10) % 5, 1:], np.arange(10) // 5]
    coef, rng = np.array([1.5, 2.6, 3.3, 3.7, 0.35]), np.random.default_rng(0)
    model = SpaRSARegressor(loss="poisson")
    assert_close(model.fit(X, rng.poisson(20 * np.exp(X @ coef))).coef_, coef, 0.1)
    nulls = [model.fit(X, rng.poisson(100, 10)).coef_.any() for _ in range(20)]
    assert sum(nulls) <= 6
