"""Robust losses under any outliers, and losses and offsets that are easily misused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import brentq
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skprox import PathCV, SpaRSARegressor, losses, regularization_path
from tests.helpers import assert_close, planted

from .test_losses import counts

robust = pytest.mark.parametrize("loss", ["huber", "quantile"])


@robust
@pytest.mark.parametrize("alpha", ["auto", 1e-3])
@pytest.mark.parametrize("code", [-99, 999_999, 1e15, 1e100])
def test_codes_for_missing_values(loss, alpha, code):
    X, y, _ = planted(200, 10, [3, 0.2], 0.1)
    y[:20] = code
    model = SpaRSARegressor(alpha, loss=loss).fit(X, y)
    assert_allclose(model.coef_, np.r_[3, 0.2, np.zeros(8)], atol=0.04)


@robust
@pytest.mark.parametrize("rule", ["best", "1se"])
@pytest.mark.slow
def test_a_search_with_such_codes(loss, rule):
    X, y, _ = planted(200, 10, [3], 0.1)
    y[:10] = 999_999
    search = PathCV(SpaRSARegressor(loss=loss), values=20, rule=rule).fit(X, y)
    assert search.coef_[0] == pytest.approx(3, abs=0.1 if rule == "best" else 0.3)


@robust
@pytest.mark.parametrize("alpha", ["auto", 0.01])
def test_the_level_of_y(loss, alpha):
    X, y, _ = planted(200, 10, [3], 0.1)
    low, high = (SpaRSARegressor(alpha, loss=loss).fit(X, y + c) for c in (0, 1.7e9))
    assert_close(high.coef_, low.coef_, 1e-5)
    if loss == "huber":
        assert high.huber_delta_ == pytest.approx(low.huber_delta_, 1e-3)
        assert low.huber_delta_ == pytest.approx(0.1345, 0.2)


@pytest.mark.parametrize("alpha", [1e-4, 0.01, 0.3])
def test_the_automatic_width_belongs_to_the_fit(alpha):
    X, y, _ = planted(100, 10, [3, -2], 0.005)
    model = SpaRSARegressor(alpha, loss="huber").fit(X, y)
    assert_allclose(model.coef_[:2], [3, -2], atol=0.002 + 2 * alpha)
    errors = y - model.predict(X)
    gaussian = norm.expect(lambda z: min(z**2, 1.345**2), lb=-9, ub=9)
    noise = brentq(
        lambda s: np.minimum((errors / s) ** 2, 1.345**2).mean() - gaussian, 1e-6, 10
    )
    assert model.huber_delta_ == pytest.approx(1.345 * noise, 1e-4)
    given = SpaRSARegressor(alpha, loss="huber", huber_delta=model.huber_delta_)
    assert_close(given.fit(X, y).coef_, model.coef_, 1e-4)
    path = regularization_path(model, X, y, values=[1.0, alpha])
    assert_close(path.coefs[1], model.coef_, 1e-4)


@pytest.mark.parametrize("alpha", ["auto", 0, 0.002])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_median_of_whole_numbers_has_exact_zeros(alpha, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(300, 12))
    y = X[:, :2] @ [2, -1] + np.round(rng.normal(0, 0.7, 300))
    coef = SpaRSARegressor(alpha, loss="quantile").fit(X, y).coef_
    assert_allclose(coef, np.r_[2, -1, np.zeros(10)], 1e-3)


@pytest.mark.parametrize("shape", [(200, 10), (60, 90)])
@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_a_quantile_under_little_noise(shape, quantile):
    X, y, _ = planted(*shape, [3, -2], 1e-4)

    def objective(model):
        loss = mean_pinball_loss(y, model.fit(X, y).predict(X), alpha=quantile)
        return loss + 1e-6 * abs(model.coef_).sum()

    ours = SpaRSARegressor(1e-6, loss="quantile", quantile=quantile)
    theirs = QuantileRegressor(quantile=quantile, alpha=1e-6)
    assert objective(ours) <= (1 + 1e-5) * objective(theirs)


@pytest.mark.parametrize("quantile", [0.5, 0.9])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_quantile_of_a_wide_table(quantile, seed):
    X, y, _ = planted(2200, 2000, np.ones(10), seed=seed)
    model = SpaRSARegressor(loss="quantile", quantile=quantile).fit(X[:200], y[:200])
    assert model.coef_[:10].all()
    assert np.count_nonzero(model.coef_) <= 30
    covered = np.mean(y[200:] < model.predict(X[200:]))
    assert covered == pytest.approx(quantile, abs=0.05)


@pytest.mark.parametrize("loss", ["poisson", "tweedie"])
def test_an_exposure_without_its_logarithm(loss):
    X, _, rng = planted(300, 5, [])
    days, model = rng.uniform(10, 365, 300), SpaRSARegressor(loss=loss)
    y = rng.poisson(days * np.exp(0.5 * X[:, 0] - 3))
    with pytest.raises(ValueError, match=r"offset.*logarithm"):
        model.fit(X, y, offset=days)
    with pytest.warns(UserWarning, match="offset.*logarithm"):
        model.fit(X, y, offset=days / 30)


def test_a_dropped_offset_is_refused():
    X, y, offset = counts()
    model = SpaRSARegressor(0.1, loss="poisson").fit(X, y, offset=offset)
    assert_close(model.predict(X, 1), np.e * model.predict(X, offset=0))
    search = GridSearchCV(model, {"alpha": [0.1]}, error_score="raise")
    for score in (
        lambda: model.predict(X),
        lambda: model.score(X, y),
        lambda: search.fit(X, y, offset=offset),
        lambda: make_pipeline(model).score(X, y),
    ):
        with pytest.raises(ValueError, match="fitted with an offset"):
            score()
    assert_close(model.fit(X, y).predict(X), model.predict(X, offset=0))


@pytest.mark.parametrize("parent", [losses.SquaredError, losses.Huber, losses.Quantile])
@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_subclass_with_its_own_value(parent, with_gradient):
    class Tripled(parent):
        def value(self, y, eta):
            return 1.5 * (y - eta) ** 2

        if with_gradient:

            def gradient(self, y, eta):
                return 3 * (eta - y)

    X, y, _ = planted(100, 5, [3, -2])
    expected = SpaRSARegressor(0.3).fit(X, y).coef_
    assert_close(SpaRSARegressor(0.9, loss=Tripled()).fit(X, y).coef_, expected, 1e-3)


def test_a_subclass_with_only_its_own_gradient():
    class Half(losses.SquaredError):
        def gradient(self, y, eta):
            return np.tanh(eta - y)

    with pytest.raises(ValueError, match=r"Half.*own value"):
        SpaRSARegressor(loss=Half()).fit(*planted(20, 2, [1])[:2])


@robust
def test_a_rare_large_effect_is_no_outlier(loss):
    X, y, _ = planted(200, 10, [3], 0.1)
    rare = np.arange(200) < 8
    model = SpaRSARegressor(loss=loss).fit(np.c_[X, rare], y + 50 * rare)
    assert model.coef_[-1] == pytest.approx(50, abs=0.5)


def test_a_width_that_does_not_settle_warns(monkeypatch):
    monkeypatch.setattr("skprox.losses._huber._MAX_SOLVES", 1)
    X, y, _ = planted(100, 5, [3, -2])
    with pytest.warns(ConvergenceWarning, match="huber_delta"):
        SpaRSARegressor(0.01, loss="huber").fit(X, y)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("debias", ["auto", False])
@pytest.mark.slow
def test_the_median_of_mostly_zeros_is_not_empty(seed, debias):
    """The ties hold an exact fit at zero long after a rough one has left it."""
    X, y, _ = planted(300, 10, [1], 0.3, seed)
    y *= y > np.quantile(y, 0.65)
    found = SpaRSARegressor(loss="quantile", debias=debias).fit(X, y).coef_
    expected = QuantileRegressor(alpha=0).fit(X[:, :1], y).coef_[0]
    assert expected > 0.3
    assert found[0] == pytest.approx(expected, rel=0.3 if debias else 0.9)


@pytest.mark.parametrize("quantile", [0.5, 0.8])
@pytest.mark.parametrize("settings", [{}, {"fit_intercept": False}])
def test_a_quantile_beyond_exact_solves(quantile, settings, monkeypatch):
    monkeypatch.setattr("skprox._design.sparse.SparseDesign.max_direct", 3)
    X, y, rng = planted(80, 150, [3, -2, 1])
    X, weights = X * rng.lognormal(0, 1, 150) * (X > -0.5), rng.integers(4, size=80)
    y[:3] = 1e12
    settings = {"quantile": quantile, "alpha": 0.1, **settings}
    ours = SpaRSARegressor(loss="quantile", tol=1e-8, **settings)
    ours.fit(sparse.csr_array(X), y, weights)
    theirs = QuantileRegressor(**settings).fit(X, y.clip(max=1e3), weights)
    assert np.count_nonzero(theirs.coef_) > 10
    assert np.array_equal(ours.coef_ != 0, theirs.coef_ != 0)
    assert_close(ours.predict(X), theirs.predict(X), 1e-4)


def test_equal_targets_under_a_group_penalty_are_one_quantile():
    X, y, _ = planted(60, 20, [3, -2, 1])
    model = SpaRSARegressor(0.05 * 2**0.5, loss="quantile", penalty="group_l2")
    expected = QuantileRegressor(alpha=0.05).fit(X, y).predict(X)
    assert_close(model.fit(X, np.c_[y, y]).predict(X), np.c_[expected, expected], 1e-3)
    assert model.n_iter_ < 1000


@pytest.mark.parametrize("outliers", [0, 9])
def test_a_median_of_mostly_zeros_is_not_empty(outliers):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 10))
    y = np.maximum(X[:, 0] + 0.5 * X[:, 1] + 0.5 * rng.standard_normal(300) - 0.1, 0)
    best = QuantileRegressor(alpha=0).fit(X[:, :2], y).predict(X[:, :2])
    model = SpaRSARegressor(loss="quantile").fit(
        X, y + 1e3 * (np.arange(300) < outliers)
    )
    assert np.mean(y == 0) > 0.5
    assert mean_pinball_loss(y, model.predict(X)) < 1.1 * mean_pinball_loss(y, best)


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_an_outer_quantile_covers_new_rows(quantile):
    covered = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((2080, 150))
        y = X[:, :15] @ (2 / np.arange(1, 16)) + 0.5 * rng.standard_normal(2080)
        model = SpaRSARegressor(loss="quantile", quantile=quantile).fit(X[:80], y[:80])
        covered.append(np.mean(y[80:] < model.predict(X[80:])))
    assert np.mean(covered) == pytest.approx(quantile, abs=0.06)
