"""What "auto" takes rows for: copies, replicates, weights and ties."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprox import (
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
)
from tests.helpers import (
    assert_close,
    choosers,
    every_regressor,
    may_be_correlated,
    may_be_empty,
    planted,
)


@choosers
@may_be_correlated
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
@may_be_correlated
@may_be_empty
def test_replicates_of_a_subject(cls, seed):
    X, y, groups = subjects(seed)
    assert np.count_nonzero(cls().fit(X, y, sample_groups=groups).coef_) <= 8
    X, y, groups = subjects(seed, [3, -3])
    coef = cls().fit(X, y, sample_groups=groups.astype(str)).coef_
    assert_close(coef, np.r_[3, -3, np.zeros(198)], 0.3)


def test_sample_groups_are_routed_and_reach_classes_and_searches():
    X, y, groups = subjects(0)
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
