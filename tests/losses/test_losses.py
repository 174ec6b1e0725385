"""Each loss against scikit-learn, a linear program or the optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import lsq_linear, minimize
from scipy.sparse.linalg import aslinearoperator
from sklearn import config_context
from sklearn.linear_model import QuantileRegressor, TweedieRegressor
from sklearn.metrics import mean_pinball_loss, mean_poisson_deviance
from sklearn.model_selection import KFold, cross_validate

from skprox import (
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
    losses,
    penalties,
    regularization_path,
)
from tests.helpers import Wrapped, assert_close, noisy, relative_error

NAMES = ["huber", "quantile", "poisson", "gamma", "tweedie"]
every_loss = pytest.mark.parametrize("loss", NAMES)


def amounts(n=150, p=12, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.3
    return X, rng.gamma(8, np.exp(X[:, :3] @ [0.6, -0.5, 0.4] + 1) / 8)


def counts(n=400, p=12):
    rng = np.random.default_rng(0)
    X, offset = rng.standard_normal((n, p)), rng.normal(1, 1, n)
    return X, rng.poisson(np.exp(X[:, :3] @ [0.6, -0.5, 0.4] + offset)) * 1.0, offset


class Exponential(losses.Loss):
    """Poisson's likelihood as a user would write it: not zero at a perfect fit."""

    def value(self, y, eta):
        return np.exp(eta) - y * eta

    def gradient(self, y, eta):
        return np.exp(eta) - y

    def inverse_link(self, eta):
        return np.exp(eta)


@pytest.mark.parametrize(
    ("loss", "power"), [("poisson", 1), ("tweedie", 1.3), ("gamma", 2)]
)
def test_a_ridge_agrees_with_scikit_learn(loss, power):
    X, y = amounts()
    weights = np.linspace(0, 2, len(y))
    theirs = TweedieRegressor(power=power, alpha=0.1, link="log", tol=1e-10)
    ours = SpaRSARegressor(0.1, l1_ratio=0, loss=loss, power=1.3, tol=1e-12)
    assert_close(ours.fit(X, y, weights).coef_, theirs.fit(X, y, weights).coef_, 1e-5)
    assert_close(ours.predict(X), theirs.predict(X), 1e-5)


@pytest.mark.parametrize("quantile", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("shape", [(300, 10), (60, 90)])
def test_quantile_reaches_the_linear_program(quantile, ties, shape):
    X, y = amounts(*shape)
    y, alpha = np.round(y / 3) if ties else y, 0.05 * min(quantile, 1 - quantile)

    def objective(model):
        loss = mean_pinball_loss(y, model.fit(X, y).predict(X), alpha=quantile)
        return loss + alpha * abs(model.coef_).sum()

    ours = SpaRSARegressor(alpha, loss="quantile", quantile=quantile)
    theirs = QuantileRegressor(quantile=quantile, alpha=alpha)
    assert objective(ours) == pytest.approx(objective(theirs), rel=1e-4)


@pytest.mark.parametrize("loss", [losses.Huber(0.7), losses.Poisson(), losses.Gamma()])
@pytest.mark.parametrize(
    "penalty",
    [
        penalties.L1(),
        penalties.MCP(10),
        penalties.GroupL2(np.arange(90) // 3),
        penalties.SLOPE(),
        penalties.TotalVariation(),
        Wrapped(penalties.L1()),
    ],
)
def test_fits_are_stationary(loss, penalty):
    X, y = amounts(120, 90)
    model = SpaRSARegressor(0.06, loss=loss, penalty=penalty, tol=1e-12).fit(X, y)
    eta, step = X @ model.coef_ + model.intercept_, 1e-6
    slopes = (loss.value(y, eta + step) - loss.value(y, eta - step)) / (2 * step)
    moved = model.coef_ - 0.05 * slopes @ X / len(y)
    assert_close(penalty.prox(moved, 0.06, 0.05), model.coef_, 1e-5)
    assert abs(slopes.mean()) < 1e-5


@every_loss
def test_forms_weights_and_targets_agree(loss):
    X, y = amounts()
    model, repeats = SpaRSARegressor(0.03, loss=loss, tol=1e-9), np.arange(len(y)) % 3
    repeats[0] = 1  # with an even total, a median is not unique
    expected = model.fit(X.repeat(repeats, 0), y.repeat(repeats)).coef_
    for form in sparse.csr_array, aslinearoperator, np.float32:
        found = model.fit(form(X), np.c_[y[::-1], y], repeats).coef_
        assert_close(found[1], expected, 5e-3)
    assert found.dtype == np.float32


@every_loss
@pytest.mark.parametrize("penalty", ["l1", "mcp"])
def test_auto_finds_the_features(loss, penalty):
    X, y = amounts(300, 40)
    y = np.log(y) if loss in ("huber", "quantile") else y
    model = SpaRSARegressor(loss=loss, penalty=penalty).fit(X, y)
    assert_close(model.coef_, np.r_[0.6, -0.5, 0.4, np.zeros(37)], 0.2)


def test_a_users_loss_equals_the_built_in_one():
    X, y, offset = counts()
    for alpha in 0.05, "auto":
        fits = [
            SpaRSARegressor(alpha, loss=loss, tol=1e-10).fit(X, y, offset=offset)
            for loss in (Exponential(), "poisson")
        ]
        assert_close(fits[0].predict(X, 0), fits[1].predict(X, 0), 1e-4)


def test_huber_ignores_outliers_and_loses_little_without():
    X, y, coef = noisy(150, 300, k=10)
    clean = relative_error(SpaRSARegressor().fit(X, y).coef_, coef)
    assert (
        relative_error(SpaRSARegressor(loss="huber").fit(X, y).coef_, coef)
        < 1.3 * clean
    )
    y[:8] += 100
    model = SpaRSARegressor(loss="huber").fit(X, y)
    assert relative_error(model.coef_, coef) < 3 * clean
    assert 0.03 < model.huber_delta_ < 0.4
    assert not hasattr(
        model.set_params(alpha=1, loss="quantile").fit(X, y), "huber_delta_"
    )


@pytest.mark.parametrize("loss", ["huber", "quantile"])
@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_robust_losses_follow_the_scale_of_y(loss, factor, noise):
    X, y, coef = noisy(100, 10, noise=noise)
    y[:5] += 30
    model = SpaRSARegressor(loss=loss)
    assert_close(model.fit(X, y).coef_, coef, 0.01 + noise / 2)
    assert_close(model.coef_ * factor, model.fit(X, y * factor).coef_, 1e-4)


def test_an_offset_is_an_exposure():
    X, y, offset = counts()
    exposure, model = np.exp(offset), SpaRSARegressor(0.05, loss="poisson", tol=1e-12)
    rates = SpaRSARegressor(0.05 / exposure.mean(), loss="poisson", tol=1e-12)
    rates.fit(X, y / exposure, exposure)
    assert_close(model.fit(X, y, offset=offset).predict(X, 0), rates.predict(X))
    assert_close(model.predict(X, offset), rates.predict(X) * exposure)
    assert model.score(X, y, offset=offset) > 0.9 > model.score(X, y, offset=0)
    path = regularization_path(model, X, y, values=[0.05], offset=offset)
    assert_close(path.coefs[0], model.coef_)
    plain = SpaRSARegressor(0.05).fit(X, y, offset=offset)
    assert_close(plain.coef_, SpaRSARegressor(0.05).fit(X, y - offset).coef_)


def test_offsets_are_split_with_the_folds():
    X, y, offset = counts()
    model, scoring = SpaRSARegressor(0.1, loss="poisson"), "neg_mean_poisson_deviance"
    search = PathCV(model, values=[0.1], cv=2, scoring=scoring).fit(X, y, offset=offset)
    train, test = next(KFold(2).split(X))
    model.fit(X[train], y[train], offset=offset[train])
    expected = mean_poisson_deviance(y[test], model.predict(X[test], offset[test]))
    assert search.cv_results_["split0_test_score"] == pytest.approx(-expected, 1e-4)
    assert search.cv_results_["mean_test_loss"] == pytest.approx(
        -search.best_score_ / 2
    )
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(offset=True).set_score_request(offset=True)
        found = cross_validate(model, X, y, params={"offset": offset})
    assert found["test_score"].min() > 0.8


def test_extreme_counts():
    X, y, offset = counts()
    model = SpaRSARegressor(loss="poisson")
    expected = model.fit(X, y, offset=offset).coef_
    assert_close(
        model.fit(X * 1e6, y * 1e9, offset=offset + 50).coef_ * 1e6, expected, 1e-4
    )
    assert model.fit(X, 0 * y).predict(X).max() < 1e-9
    dummy = np.c_[X, y == 0]
    with pytest.warns(UserWarning, match="mark only zero counts"):
        model = SpaRSARegressor(0, loss="poisson").fit(dummy, y)
    assert np.isfinite(model.coef_).all()
    assert model.predict(dummy)[y == 0].max() < 1e-3


def test_bounds_agree_with_bounded_least_squares():
    X, y, _ = noisy(100, 12, correlation=0.7)
    X *= np.geomspace(0.1, 10, 12)
    lower, upper = np.r_[0, np.full(11, -0.4)], np.r_[0, np.full(11, 0.6)]
    expected = lsq_linear(X[:, 1:], y - 2, (-0.4, 0.6), method="bvls").x
    for settings in {"alpha": 0}, {"alpha": 1e-7, "debias": True, "standardize": True}:
        model = SpaRSARegressor(bounds=(lower, upper), fit_intercept=False, **settings)
        assert_close(model.fit(X, y - 2).coef_, np.r_[0, expected], 1e-4)
        assert ((lower <= model.coef_) & (model.coef_ <= upper)).all()


@pytest.mark.parametrize("model", [SpaRSARegressor(loss="gamma"), SpaRSAClassifier()])
def test_bounds_hold_under_other_losses(model):
    X, y = amounts(200, 80)
    y = y if isinstance(model, SpaRSARegressor) else y > np.median(y)
    found = model.set_params(bounds=(-0.2, np.inf)).fit(X, y).coef_
    assert found.min() == pytest.approx(-0.2)
    assert found.max() > 0.4
    assert model.set_params(positive=True).fit(X, y).coef_.min() == 0


@pytest.mark.parametrize("penalty", [penalties.SCAD(), penalties.L0(), penalties.Log()])
@pytest.mark.parametrize("target", [0.5, 1.2, 3.0])
def test_bounds_give_the_global_minimum_of_one_feature(penalty, target):
    grid = np.linspace(-1, 0.6, 1601)
    values = [(w - target) ** 2 / 2 + penalty.value([w], 1.1) for w in grid]
    model = SpaRSARegressor(1.1, penalty=penalty, bounds=(-1, 0.6), fit_intercept=False)
    assert_allclose(
        model.fit([[1.0]], [target]).coef_, grid[np.argmin(values)], atol=1e-3
    )


@pytest.mark.parametrize("seed", range(4))
def test_slope_prox_by_brute_force(seed):
    z = np.random.default_rng(seed).normal(0, 2, 4)
    slope = penalties.SLOPE([2, 1.5, 0.5, 0.4])

    def objective(w):
        return ((w - z) ** 2).sum() / 2 + 0.6 * np.sort(abs(w)) @ [0.4, 0.5, 1.5, 2]

    found = slope.prox(z, 0.3, 2.0)
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000}
    searches = (
        minimize(objective, w, method="Nelder-Mead", options=options)
        for w in (z, found)
    )
    assert objective(found) <= min(search.fun for search in searches) + 1e-10
    assert slope.value(z, 0.6) == pytest.approx(objective(z))


def test_slope_with_equal_weights_is_the_lasso():
    X, y, _ = noisy()
    model = SpaRSARegressor(0.05, penalty=penalties.SLOPE(np.ones(90)), tol=1e-12)
    assert_close(
        model.fit(X, y).coef_, SpaRSARegressor(0.05, tol=1e-12).fit(X, y).coef_
    )
    assert model.dual_gap_ < 1e-10


@pytest.mark.parametrize(
    ("settings", "given", "message"),
    [
        ({"loss": "poisson"}, {"y": -np.ones(60)}, "poisson loss needs y >= 0"),
        ({"loss": "tweedie"}, {"y": -np.ones(60)}, "tweedie loss needs y >= 0"),
        ({"loss": "gamma"}, {"y": np.zeros(60)}, "gamma loss needs y > 0"),
        (
            {"loss": "huber", "allow_complex": True},
            {"y": np.full(60, 1j)},
            "with complex data",
        ),
        ({}, {"offset": np.ones(3)}, "offset must have one"),
        ({}, {"offset": np.full(60, -np.inf)}, "offset must be finite"),
        ({"bounds": (1, -1)}, {}, "lower <= 0 <= upper"),
        ({"bounds": (0.1, 1)}, {}, "lower <= 0 <= upper"),
        ({"bounds": (0, [1, 1])}, {}, "one per feature"),
        ({"bounds": (0, 1), "penalty": "group_l2"}, {}, "bounds cannot be used"),
        ({"penalty": penalties.SLOPE(np.arange(90))}, {}, "must not increase"),
    ],
)
def test_what_cannot_be_honoured(settings, given, message):
    X, y, _ = noisy()
    with pytest.raises(ValueError, match=message):
        SpaRSARegressor(**settings).fit(**{"X": X, "y": y, **given})


@pytest.mark.parametrize("loss", ["huber", "poisson"])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_large_sparse_model_equals_the_dense_one(loss, intercept):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1500, 200)) * (rng.random((1500, 200)) < 0.05)
    X[:, 0], X[:, 1] = rng.standard_normal(1500), 0
    y, weights = (
        rng.poisson(np.exp(X[:, :80] @ rng.normal(0, 0.4, 80))),
        rng.random(1500),
    )
    X[:, 0] += 1e4 * intercept
    model = SpaRSARegressor(
        0.01, loss=loss, fit_intercept=intercept, standardize=True, tol=1e-10
    )
    dense = model.fit(X, y, weights).predict(X)
    assert np.count_nonzero(model.coef_) > 50
    assert_close(model.fit(sparse.csr_array(X), y, weights).predict(X), dense, 1e-4)


def test_huber_takes_few_steps_on_wide_data():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 3000))
    y = X[:, :20] @ rng.standard_normal(20) + rng.standard_t(2, 300)
    model = SpaRSARegressor(0.03, loss=losses.Huber(1.0)).fit(X, y)
    assert np.count_nonzero(model.coef_) > 200
    assert model.n_iter_ <= 14


def test_the_refit_of_joined_targets_fits_each_by_itself():
    X, y, _ = noisy(80, 12, k=3)
    Y, huber = np.c_[y, y + X @ np.ones(12)], {"loss": "huber", "huber_delta": 1.0}
    joint = SpaRSARegressor(0.01, penalty="group_l2", debias=True, **huber).fit(X, Y)
    assert_close(joint.coef_, SpaRSARegressor(0, **huber).fit(X, Y).coef_, 1e-3)


def test_a_log_exposure_that_falls_as_the_rate_rises_is_not_doubted():
    ages = np.arange(18) // 2
    years = np.exp(10 - 0.6 * ages)
    deaths = np.random.default_rng(0).poisson(years * np.exp(0.6 * ages - 5))
    X = np.c_[ages, np.arange(18) % 2]
    model = SpaRSARegressor(loss="poisson").fit(X, deaths, offset=np.log(years))
    assert model.coef_[0] == pytest.approx(0.6, abs=0.03)
