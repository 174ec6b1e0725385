"""VAMP's denoiser against quadrature, its calibration, and unusual designs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

from problems.recovery import oracle, problem
from problems.tables import spectra
from skprox import VAMPRegressor, regularization_path
from skprox._methods.base import RATIO
from skprox._methods.vamp_prior import Prior
from skprox.datasets import make_sparse_recovery
from tests.helpers import assert_close, may_be_empty, planted, relative_error


@pytest.mark.parametrize("positive", [False, True])
def test_denoiser_agrees_with_quadrature(positive):
    noisy, noise = np.array([-2.0, -0.3, 0.0, 0.5, 3.0]), 0.2
    prior = Prior(noisy, 3, 0.3, 1.5, positive)
    prior.denoise(noisy, noise)
    x = (np.arange(0 if positive else -20_000, 20_000)[:, None] + 0.5) * 1e-3
    slab = stats.norm.pdf(x, prior.means, np.sqrt(prior.variances)) @ prior.weights
    mass = (1 + positive) * 1e-3 * slab[:, None] * stats.norm.pdf(noisy, x, noise**0.5)
    total = mass.sum(axis=0) + 0.7 * stats.norm.pdf(noisy, 0, noise**0.5)
    mean, square = ((mass * x**k).sum(axis=0) / total for k in (1, 2))
    assert_allclose(prior.proba, mass.sum(axis=0) / total, 1e-4)
    assert_allclose(prior.mean, mean, 1e-4, 1e-12)
    assert_allclose(prior.variance, square - mean**2, 1e-4)


@pytest.mark.parametrize(("k", "values"), [(100, "gaussian"), (70, "sign")])
def test_recovers_near_the_limit(k, values):
    X, y, coef = make_sparse_recovery(
        200, 500, n_nonzero=k, values=values, random_state=0
    )
    assert_close(VAMPRegressor().fit(X, y).coef_, coef, 1e-10)


@pytest.mark.parametrize(("k", "count"), [(60, 10), (74, 5)])
@pytest.mark.slow
@may_be_empty
def test_recovers_signs_as_often_as_the_manual_says(k, count):
    draws = (problem(k, seed, (200, 500), values="sign") for seed in range(10))
    errors = [relative_error(VAMPRegressor().fit(X, y).coef_, w) for X, y, w in draws]
    assert np.sum(np.less(errors, 1e-10)) >= count


@pytest.mark.parametrize("estimate", ["sparse", "mean"])
def test_near_the_oracle(estimate):
    X, y, coef = make_sparse_recovery(
        200, 500, n_nonzero=70, noise_std=0.01, random_state=0
    )
    model = VAMPRegressor(estimate=estimate).fit(X, y)
    assert relative_error(model.coef_, coef) < 1.12 * relative_error(
        oracle(X, y, coef), coef
    )
    assert model.noise_std_ == pytest.approx(0.01, rel=0.2)
    assert model.coef_.all() == (estimate == "mean")


@pytest.mark.slow
def test_uncertainty_is_calibrated():
    rows = []
    for seed in range(60):
        X, y, coef = make_sparse_recovery(
            300, 500, n_nonzero=75, noise_std=2, random_state=seed
        )
        model = VAMPRegressor(estimate="mean").fit(3 * X, y)
        rows.append(
            [
                model.support_proba_,
                coef != 0,
                (3 * model.coef_ - coef) ** 2,
                (3 * model.coef_std_) ** 2,
            ]
        )
    proba, nonzero, errors, variances = np.hstack(rows)
    bins = np.digitize(proba, [0.1, 0.3, 0.6, 0.9])
    for label in range(5):
        assert np.sum(bins == label) > 50
        assert nonzero[bins == label].mean() == pytest.approx(
            proba[bins == label].mean(), abs=0.1
        )
    assert errors.mean() == pytest.approx(variances.mean(), rel=0.2)


@pytest.mark.parametrize(
    "kind", ["correlated", "uncentred", "ill-conditioned", "one-hot"]
)
@pytest.mark.parametrize("estimate", ["sparse", "mean"])
@pytest.mark.parametrize("n", [80, 400])
def test_sound_off_the_theory(kind, estimate, n):
    rng = np.random.default_rng(0)
    X, _, coef = make_sparse_recovery(
        2 * n,
        120,
        n_nonzero=8,
        correlation=0.98 * (kind == "correlated"),
        random_state=0,
    )
    X = {
        "uncentred": X + 5,
        "ill-conditioned": X
        * np.geomspace(1, 1e-6, 120)
        @ stats.ortho_group.rvs(120, random_state=0),
        "one-hot": np.eye(6)[rng.integers(6, size=(2 * n, 20))].reshape(2 * n, 120),
    }.get(kind, X)
    y = X @ coef + 0.1 * np.std(X @ coef) * rng.standard_normal(2 * n)
    model = VAMPRegressor(estimate=estimate, fit_intercept=False).fit(X[:n], y[:n])
    assert model.score(X[n:], y[n:]) > 0.9


def test_too_large_to_factorise():
    rng = np.random.default_rng(0)
    X = sparse.random_array(
        (4200, 9000), density=0.003, random_state=rng, data_sampler=rng.standard_normal
    )
    coef = rng.choice([-1.0, 1.0], 9000) * (np.arange(9000) < 200)
    assert_close(VAMPRegressor().fit(X, X @ coef).coef_, coef)


def test_uncertainty_is_withheld_beside_a_near_copy():
    X, y, rng = planted(200, 50, [1, 0, 1, -1])
    assert VAMPRegressor().fit(X, y).support_proba_[0] > 0.95
    X[:, 1] = X[:, 0] + 0.05 * rng.standard_normal(200)
    model = VAMPRegressor().fit(X, y)
    for name in "support_proba_", "coef_std_":
        with pytest.raises(AttributeError, match="correlated"):
            getattr(model, name)


@pytest.mark.parametrize("noise_std", ["auto", 0.1])
def test_signs_without_zeros_are_recovered_from_fewer_rows(noise_std):
    X, y, signs = make_sparse_recovery(
        170, 200, n_nonzero=200, noise_std=0.1, values="sign", random_state=0
    )
    model = VAMPRegressor(noise_std, fit_intercept=False).fit(X, y)
    assert np.array_equal(np.sign(model.coef_), signs)


@pytest.mark.parametrize("noise_std", [0, 0.05])
def test_a_missed_signal_is_fitted_to_the_given_noise(noise_std):
    X, y, coef = make_sparse_recovery(
        100, 250, n_nonzero=80, noise_std=noise_std, random_state=2
    )
    model = VAMPRegressor(noise_std).fit(X, y)
    assert 0.1 < relative_error(model.coef_, coef) < 0.85
    assert np.count_nonzero(model.coef_) <= 100
    assert model.score(X, y) > 0.95


def test_pure_noise_of_the_given_level_is_mostly_left_alone():
    rng = np.random.default_rng(0)
    X, noises = rng.standard_normal((100, 250)), rng.standard_normal((20, 100))
    assert sum(VAMPRegressor(1.0).fit(X, y).coef_.any() for y in noises) <= 3


@pytest.mark.parametrize("estimate", ["sparse", "mean"])
@pytest.mark.parametrize("n_train", [22, 50])
def test_a_given_noise_predicts_from_spectra(estimate, n_train):
    X, y, X_new, y_new = spectra(0, n_train)
    assert VAMPRegressor(0.1, estimate=estimate).fit(X, y).score(X_new, y_new) > 0.95


@pytest.mark.parametrize("noise_std", [0.1, 0.3])
def test_a_prior_without_zeros_is_the_likeliest_under_the_given_noise(noise_std):
    X, y, *_ = spectra(0)
    model = VAMPRegressor(
        noise_std, estimate="mean", standardize=False, fit_intercept=False
    ).fit(X, y)

    def surprise(log_variance):
        covariance = np.exp(log_variance) * X @ X.T + noise_std**2 * np.eye(len(y))
        return -stats.multivariate_normal(cov=covariance).logpdf(y)

    likeliest = optimize.minimize_scalar(surprise, bounds=(-10, 8), method="bounded").x
    descent = X.T @ (y - X @ model.coef_)
    ridge = descent @ model.coef_ / (model.coef_ @ model.coef_)
    assert relative_error(descent, ridge * model.coef_) < 1e-3
    # The ridges that are tried are a factor of RATIO² apart.
    assert abs(np.log(noise_std**2 / ridge) - likeliest) < -np.log(RATIO**2)
    assert model.noise_std_ == noise_std


def test_each_fit_of_a_path_summarises_its_own_posterior():
    X, y, *_ = spectra(0)
    model = VAMPRegressor(0.1)
    path = regularization_path(model, X, y, values=[1.0, 0.1])
    assert relative_error(X @ path.coefs[1], X @ model.fit(X, y).coef_) < 0.01


def test_a_summary_under_loud_noise_does_not_fit_that_noise():
    X, y, coef = make_sparse_recovery(
        100, 250, n_nonzero=20, noise_std=2, random_state=0
    )
    model = VAMPRegressor(2.0).fit(X, y)
    assert np.count_nonzero(model.coef_) < 35
    assert relative_error(model.coef_, coef) < 0.55
