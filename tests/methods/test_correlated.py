"""The non-convex methods on spectra and gene tables, where local minima are many."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.preprocessing import scale

from problems.tables import genes, meats, spectra
from skprox import (
    IPPRegressor,
    LaplaceMixtureISTA,
    PathCV,
    SortedL1Regressor,
    SpaRSARegressor,
    regularization_path,
)
from tests.helpers import alpha_max, assert_close, relative_error, slow


@pytest.mark.parametrize("penalty", ["mcp", "scad", "capped_l1", "log", "l0"])
def test_a_number_gives_the_fit_of_a_path(penalty):
    X, y, X_new, y_new = spectra(0)
    model = SpaRSARegressor(1.0, penalty=penalty)
    path = regularization_path(model, X, y, values=30)
    model.set_params(alpha=path.values[-1]).fit(X, y)
    assert_close(model.coef_, path.coefs[-1], 1e-3)
    assert model.score(X_new, y_new) > 0.9


def test_a_start_replaces_the_path():
    X, y, *_ = spectra(0)
    model = SpaRSARegressor(1e-3 * alpha_max(X, y), penalty="mcp")
    assert np.count_nonzero(model.fit(X, y).coef_) < 20
    assert np.count_nonzero(model.fit(X, y, coef_init=np.zeros(250)).coef_) > 40


@pytest.mark.parametrize(
    "model", [SpaRSARegressor(penalty="mcp"), SortedL1Regressor(), LaplaceMixtureISTA()]
)
def test_a_search_returns_the_model_that_its_path_reaches(model):
    X, y, X_new, y_new = spectra(1)
    search = PathCV(model, values=12).fit(X, y)
    path = regularization_path(search.best_estimator_, X, y, values=[search.alpha_])
    assert_close(search.coef_, path.coefs[0], 1e-3)
    assert search.score(X_new, y_new) > search.best_score_ - 0.1


def test_the_l0_path_grows_by_few_features():
    X, y = meats()
    path = regularization_path(SpaRSARegressor(penalty="l0"), scale(X), y)
    sizes = np.count_nonzero(path.coefs, axis=1)
    assert sizes[0] == 0 and sizes[-1] > 3
    assert np.diff(sizes).max() <= 4


@pytest.mark.parametrize("k", [3, 10])
@pytest.mark.parametrize("seed", range(2))
def test_k_sparse_fits_as_well_as_matching_pursuit(k, seed):
    X, y, *_ = spectra(seed)
    model = SortedL1Regressor(1e-3, schedule="k_sparse", n_top=k).fit(X, y)
    assert np.count_nonzero(model.coef_) == k
    peer = OrthogonalMatchingPursuit(n_nonzero_coefs=k).fit(X, y)
    assert model.score(X, y) > peer.score(X, y) - 1e-3


@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_ipp_keeps_fewer_features_than_rows(seed):
    X, y = genes(seed)
    model = IPPRegressor().fit(X, y)
    assert 0 < np.count_nonzero(model.coef_) < len(y)
    assert (model.criterion_, model.w_) == ("prediction", 0.5)


def test_the_mixtures_path_starts_where_the_fit_is_just_empty():
    path = regularization_path(LaplaceMixtureISTA(), *genes(0), values=30)
    assert path.coefs.any(axis=1).tolist()[:3] in ([0, 1, 1], [0, 0, 1])


def test_the_mixture_converges_on_a_spectrum():
    X, y, *_ = spectra(0)
    model = LaplaceMixtureISTA(1e-4 * alpha_max(X, y), max_iter=2000).fit(X, y)
    assert model.converged_ and model.score(X, y) > 0.98


@pytest.mark.parametrize("model", [SortedL1Regressor(), slow(IPPRegressor())])
def test_a_ridge_spares_the_level_of_y_without_an_intercept(model):
    rng = np.random.default_rng(0)
    X = rng.lognormal(1, 0.2, (60, 200))
    y = X @ rng.lognormal(1, 1, 200)
    model = clone(model).set_params(positive=True, fit_intercept=False).fit(X, y)
    assert model.refit_ridge_ <= 0.1
    assert relative_error(model.predict(X) - y.mean(), y - y.mean()) < 0.8


@pytest.mark.parametrize("seed", range(4))
def test_no_crowd_enters_between_the_strengths_of_the_leading_path(seed):
    X, y, *_ = spectra(seed)
    model = SpaRSARegressor(penalty="mcp")
    coefs = regularization_path(model, X, y, values=100).coefs[:50]
    assert 0 < np.count_nonzero(coefs, axis=1).max() < 20
