"""SLOPE's fits against its optimality conditions, and against a linear program."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import softmax

from skprox import SpaRSAClassifier, SpaRSARegressor
from skprox._engine.clusters import descend_on_clusters
from skprox._engine.objective import Objective
from skprox.penalties import SLOPE
from skprox.penalties._compiled import make_regularizer
from tests.helpers import assert_close, noisy, planted


def assert_optimal(coef, descent, thresholds, tolerance, positive=False):
    """The descent lies in the dual ball, and pays exactly the penalty."""
    sizes = np.maximum(descent, 0) if positive else abs(descent)
    assert np.max(np.sort(sizes)[::-1].cumsum() / thresholds.cumsum()) < 1 + tolerance
    penalty = np.sort(abs(coef))[::-1] @ thresholds
    assert penalty > 0
    assert np.vdot(descent, coef).real == pytest.approx(penalty, rel=tolerance)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.7])
def test_a_wide_fit_is_optimal(form, positive, l1_ratio):
    X, y, _ = planted(50, 600, [2, -2, 1, 1, -1])
    weights = np.linspace(1, 0.2, 600) ** 2
    model = SpaRSARegressor(
        0.3, penalty=SLOPE(weights), positive=positive, l1_ratio=l1_ratio, tol=1e-10
    )
    coef = model.fit(form(X), y).coef_
    descent = X.T @ (y - model.predict(X)) / 50 - 0.3 * (1 - l1_ratio) * coef
    assert_optimal(coef, descent, 0.3 * l1_ratio * weights, 1e-6, positive)
    assert len(np.unique(abs(coef))) <= np.count_nonzero(coef) < 300
    assert (coef.min() == 0) == positive


def test_a_complex_fit_is_optimal():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 200)) + 1j * rng.standard_normal((40, 200))
    y, weights = X[:, :3] @ [2j, 1, -1 + 1j], np.linspace(1, 0.5, 200)
    model = SpaRSARegressor(0.2, penalty=SLOPE(weights), allow_complex=True, tol=1e-10)
    descent = X.conj().T @ (y - model.fit(X, y).predict(X)) / 40
    assert_optimal(model.coef_, descent, 0.2 * weights, 1e-6)


def test_weights_of_zero_leave_least_squares():
    X, y, _ = noisy(60, 10)
    model = SpaRSARegressor(1.0, penalty=SLOPE(np.zeros(10)), fit_intercept=False)
    assert_close(model.fit(X, y).coef_, np.linalg.lstsq(X, y, rcond=None)[0], 1e-5)


def test_a_feature_enters_where_the_proximal_map_keeps_it():
    z, slope = np.random.default_rng(0).standard_normal(30), SLOPE(q=0.9)
    critical = make_regularizer(slope, 30, False).critical(-z[None], np.ones(30))
    assert 3 < len(np.unique(critical)) < 30
    for j, alpha in enumerate(critical):
        assert slope.prox(z, 0.999 * alpha, 1.0)[j] != 0
        assert slope.prox(z, 1.001 * alpha, 1.0)[j] == 0


def test_an_exact_solve_merges_clusters_and_drops_the_smallest():
    """On orthonormal columns, the minimum is the proximal map."""
    z, slope = np.array([4.0, -3.5, 2.0, 0.2]), SLOPE([2, 1, 0.5, 0.5])
    penalty, coef = make_regularizer(slope, 4, False), np.array([[5.0, -3, 1, 0.5]])
    terms = Objective(penalty, 1.0, np.zeros(4), np.ones(4)).terms(z @ z, 0.0)
    assert descend_on_clusters(np.eye(4), terms, coef, coef - z, 10) == 2
    assert_close(coef[0], np.array([2.25, -2.25, 1.5, 0]), 1e-9)


def test_a_median_equals_the_linear_program():
    """The sorted norm is the largest of the weighted sums, over all the orders."""
    (X, y, _), weights = planted(40, 5, [1, -1, 0.9]), np.array([5, 3, 2, 1, 1]) / 50
    model = SpaRSARegressor(
        1.0, loss="quantile", penalty=SLOPE(weights), fit_intercept=False, tol=1e-8
    )
    coef = model.fit(X, y).coef_
    found = abs(y - X @ coef).mean() / 2 + np.sort(abs(coef))[::-1] @ weights

    # The unknowns: both signs of the coefficients and of the residuals, and the norm.
    orders = np.array(list(itertools.permutations(weights)))
    below_the_norm = np.c_[orders, orders, np.zeros((120, 80)), -np.ones(120)]
    residuals = np.c_[X, -X, np.eye(40), -np.eye(40), np.zeros(40)]
    costs = np.r_[np.zeros(10), np.full(80, 1 / 80), 1]
    least = linprog(costs, below_the_norm, np.zeros(120), residuals, y).fun
    assert np.count_nonzero(coef) >= 3
    assert found == pytest.approx(least, rel=1e-6)


def test_each_class_is_optimal():
    rng, weights = np.random.default_rng(0), np.linspace(1, 0.6, 40)
    X = rng.standard_normal((150, 40))
    y = np.argmax(X[:, :3] + rng.gumbel(size=(150, 3)), axis=1)
    model = SpaRSAClassifier(0.001, penalty=SLOPE(weights), tol=1e-9).fit(X, y)
    errors = np.eye(3)[y] - softmax(model.decision_function(X), axis=1)
    for coef, descent in zip(model.coef_, errors.T @ X / 150):
        assert_optimal(coef, descent, 0.001 * weights, 5e-3)
