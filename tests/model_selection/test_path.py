"""Regularisation paths, against scikit-learn's and against single fits."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import lasso_path

from skprox import (
    IPPRegressor,
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
    regularization_path,
)
from tests.helpers import (
    assert_close,
    every_regressor,
    may_lack_a_signal,
    noisy,
    planted,
)


def test_a_count_of_values_gives_the_path_of_the_default():
    X, y, _ = planted(200, 3, [1, 1, 1])
    X *= [1e4, 1, 1]
    path = regularization_path(SpaRSARegressor(), X, y, values=10)
    assert path.coefs[-1].all()
    scaled = SpaRSARegressor(path.values[2], standardize=True)
    assert_close(path.coefs[2], scaled.fit(X, y).coef_)
    given = regularization_path(SpaRSARegressor(), X, y, values=[2.0])
    assert_close(given.coefs[0], SpaRSARegressor(2.0).fit(X, y).coef_)


def test_a_path_starts_empty_whichever_class_stands_out():
    X, y, _ = planted(150, 6, [2])
    labels = np.where(y > 1, 2, np.arange(150) % 2)
    paths = [
        regularization_path(SpaRSAClassifier(), X, c * labels, values=2)
        for c in (1, -1)
    ]
    assert_allclose(paths[0].values, paths[1].values)
    assert not paths[0].coefs[0].any()


X, y, COEF = noisy(noise=0.5)


@pytest.mark.parametrize("shape", [(100, 30), (40, 100), (50, 300)])
@pytest.mark.parametrize("positive", [False, True])
def test_path_agrees_with_lasso_path(shape, positive):
    X, y, _ = noisy(*shape, noise=0.5, correlation=0.7)
    model = SpaRSARegressor(1.0, fit_intercept=False, positive=positive, tol=1e-10)
    path = regularization_path(model, X, y, values=20)
    theirs = lasso_path(
        X, y, alphas=path.values, positive=positive, tol=1e-13, max_iter=10**6
    )[1]
    assert_close(path.coefs, theirs.T)
    assert not path.coefs[0].any()
    assert model.set_params(alpha=0.999 * path.values[0]).fit(X, y).coef_.any()


@every_regressor
def test_every_regressor_has_a_path_and_a_search(cls):
    path = regularization_path(cls(), X, np.c_[y, -y], values=4)
    assert (path.coefs.shape, path.intercepts.shape) == ((4, 2, 90), (4, 2))
    assert_close(PathCV(cls(), values=7, cv=4).fit(X, y).coef_, COEF, 0.35)
    constant = PathCV(cls(), values=3).fit(X, np.full(len(y), 0.1))
    assert not constant.coef_.any()
    assert constant.intercept_ == 0.1


@every_regressor
@may_lack_a_signal
def test_a_path_neither_changes_nor_uses_an_earlier_fit(cls):
    fitted = cls(warm_start=True).fit(X[:, :20], y)
    before = pickle.dumps(fitted)
    path = regularization_path(fitted, X, y, values=3)
    assert pickle.dumps(fitted) == before
    assert path.coefs.any()
    assert_close(path.coefs, regularization_path(cls(), X, y, values=3).coefs)


def test_ipp_starts_at_the_noise_that_just_zeroes_it():
    path = regularization_path(IPPRegressor(), X, y, values=2)
    assert not path.coefs[0].any()
    assert IPPRegressor(0.99 * path.values[0]).fit(X, y).coef_.any()
