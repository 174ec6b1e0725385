"""The path loop under smooth losses, against the optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss

from problems.glm import draw, objectives
from skprox import (
    SpaRSAClassifier,
    SpaRSACox,
    SpaRSARegressor,
    losses,
    regularization_path,
)
from skprox._engine.newton.hessian import DenseHessian
from skprox._engine.newton.sparse_hessian import SparseHessian
from skprox._engine.newton.unknowns import Unknowns
from skprox._estimators.inputs.rows import Rows
from tests.helpers import planted


def solver_of(model, X, y, **given):
    task = model._prepare(X, y, Rows(**given))
    return model._make(task.problem, task.penalty, model._settings()).solver, task


def own_path(model, X, y, shares, **given):
    """Return the loop's own fits, which no other solver has had to finish."""
    solver, task = solver_of(model, X, y, **given)
    alphas = solver.strongest(task.penalty) * shares
    fits = list(solver.path(task.penalty, alphas))
    assert len(fits) == len(alphas)
    assert len(fits[-1].support) > 3
    return alphas, fits


def assert_optimal(X, slopes, coef, alpha, ridge=0.0):
    gradient = (X.T @ slopes).T + ridge * coef
    assert_allclose(slopes.sum(axis=0), 0, atol=1e-4 * alpha)
    assert np.abs(gradient).max() < 1.001 * alpha
    used = coef != 0
    assert_allclose(gradient[used], -alpha * np.sign(coef[used]), 1e-3)


SHAPES = {"wide": (80, 400), "small": (200, 10), "tall, so sampled": (9000, 30)}
COUNTS = {"fine": 40, "coarse": 4}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("kind", ["two classes", "four classes", "counts"])
def test_every_fit_is_optimal(kind, shape, count):
    X, eta, rng = planted(*SHAPES[shape], [1, -1, 0.7, 0.5, -0.5])
    X, weights = 3 + X, rng.integers(4, size=len(X)) / 1.0
    given, offset = {"sample_weight": weights}, 0.0
    if kind == "counts":
        given["offset"] = 0.3 * rng.standard_normal(len(X))
        offset, y = given["offset"][:, None], rng.poisson(np.exp(eta / 2))
        model, targets, mean = SpaRSARegressor(loss="poisson"), y[:, None], np.exp
    elif kind == "two classes":
        model, y, mean = SpaRSAClassifier(), eta > 0, expit
        targets = y[:, None]
    else:
        model, y = SpaRSAClassifier(), np.digitize(eta, [-1, 0, 1])
        targets, mean = np.eye(4)[y], lambda etas: softmax(etas, axis=1)
    model.set_params(alpha=1.0, tol=1e-12)
    shares = np.geomspace(0.9, 0.02, COUNTS[count])
    for alpha, fit in zip(*own_path(model, X, y, shares, **given)):
        errors = mean(X @ fit.coef.T + fit.intercept + offset) - targets
        assert_optimal(X, errors * (weights / weights.sum())[:, None], fit.coef, alpha)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_column_that_the_sample_of_rows_misses(form):
    X, eta, rng = planted(12_000, 6, [0.5, -0.5, 0.3, 0.3], noise=0)
    X[:, 5] = 0
    X[1:3, 5] = 30
    y = rng.poisson(np.exp(eta + X[:, 5] / 8))
    model = SpaRSARegressor(1.0, loss="poisson", tol=1e-12)
    for alpha, fit in zip(*own_path(model, form(X), y, np.geomspace(0.5, 0.01, 9))):
        errors = np.exp(X @ fit.coef.T + fit.intercept) - y[:, None]
        assert_optimal(X, errors / len(y), fit.coef, alpha)
    assert fit.coef[0, 5] > 0.1


def test_a_step_that_overshoots_is_shortened():
    X, eta, rng = planted(300, 5, [3, -1, 1, 1], noise=0)
    y = rng.poisson(np.exp(eta))
    model = SpaRSARegressor(1.0, loss="poisson", tol=1e-14)
    (alpha,), (fit,) = own_path(model, X, y, np.array([1e-4]))
    errors = np.exp(X @ fit.coef.T + fit.intercept) - y[:, None]
    assert_optimal(X, errors / len(y), fit.coef, alpha)


@pytest.mark.parametrize("shape", [(60, 200), (8000, 20)])
def test_no_step_from_a_cox_fit_lowers_its_objective(shape):
    family, X, y = draw("cox", *shape)
    model, rng = SpaRSACox(1.0, ties="breslow"), np.random.default_rng(0)
    for alpha, fit in zip(*own_path(model, X, y, np.geomspace(0.5, 0.05, 5))):
        moves = 1e-4 * np.eye(shape[1])[rng.permutation(shape[1])[:20]]
        coefs = np.vstack([fit.coef, fit.coef + moves, fit.coef - moves])
        values = objectives(family, X, y, [alpha] * 41, coefs, [0] * 41)
        assert values.argmin() == 0


@pytest.mark.parametrize("kind", ["classes", "cox"])
def test_the_hessian_is_the_gradients_derivative(kind):
    X, eta, rng = planted(60, 3, [1, -1])
    given = {"sample_weight": rng.random(60)}
    if kind == "cox":
        times = 1 + np.exp(-eta).round()
        model, y = (
            SpaRSACox(1.0, ties="breslow"),
            np.c_[times + 1, rng.random(60) < 0.7],
        )
        given |= {"strata": np.arange(60) % 2, "entry": times * rng.random(60)}
    else:
        model, y = SpaRSAClassifier(1.0), np.digitize(eta, [-1, 1])
    solver, task = solver_of(model, X, y, **given)
    mask = np.ones((len(task.problem.y), 4), bool)
    mask[0, 1] = False
    unknowns, size = Unknowns(task.problem, solver.target, mask), mask.sum()
    x, steps = rng.standard_normal(size), 1e-5 * np.eye(size)
    up, down = (unknowns.evaluate(x + sign * steps).gradients for sign in (1, -1))
    hessian = unknowns.hessian(unknowns.evaluate(x[None]).etas[0], 60)
    assert_allclose(hessian, (up - down) / 2e-5, atol=1e-8)


def test_a_failed_line_search_is_not_convergence():
    class Slipped(losses.Loss):
        def value(self, y, eta):
            return np.logaddexp(y - eta, eta - y)

        def gradient(self, y, eta):
            return np.tanh(y - eta)

    with pytest.warns(ConvergenceWarning):
        model = SpaRSARegressor(0.01, loss=Slipped()).fit(*planted(60, 4, [1, -1])[:2])
    assert not model.converged_
    assert model.n_iter_ < 50


def sparse_classes(shape=(1500, 3000)):
    """Return a table whose supports are too large for a dense Hessian."""
    rng = np.random.default_rng(0)
    X = sparse.random_array(shape, density=0.01, random_state=rng).tocsr()
    X = sparse.hstack([X, 20 + rng.standard_normal((shape[0], 1))]).tocsr()
    eta = 4 * X[:, :300] @ rng.standard_normal(300) + X[:, [-1]].toarray()[:, 0] / 9
    return X, rng.random(shape[0]) < expit(eta - 2), rng


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("standardize", [False, True])
def test_many_sparse_columns_need_no_dense_hessian(standardize, l1_ratio):
    X, y, rng = sparse_classes()
    weights = rng.integers(4, size=len(y)) / 1.0
    model = SpaRSAClassifier(1.0, l1_ratio=l1_ratio, standardize=standardize, tol=1e-13)
    shares = np.geomspace(0.5, 0.05 if standardize else 0.01, 15)
    alphas, fits = own_path(model, X, y, shares, sample_weight=weights)
    assert len(fits[-1].support) > 400
    weights, dense = weights / weights.sum(), X.toarray()
    spreads = np.sqrt(weights @ (dense - weights @ dense) ** 2) if standardize else 1.0
    dense /= np.where(spreads, spreads, 1.0)
    for alpha, fit in zip(alphas, fits):
        errors = (expit(dense @ fit.coef.T + fit.intercept) - y[:, None]).T * weights
        ridge = alpha * (1 - l1_ratio)
        assert_optimal(dense, errors.T, fit.coef, alpha * l1_ratio, ridge)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_the_sparse_hessian_takes_the_dense_ones_steps(monkeypatch, fit_intercept):
    monkeypatch.setattr("skprox._engine.newton.sparse_hessian._SETTLED", 1e-18)
    monkeypatch.setattr("skprox._engine.newton.sparse_hessian._MAX_SWEEPS", 10**4)
    X, y, rng = sparse_classes((1500, 400))
    model = SpaRSAClassifier(1.0, standardize=True, fit_intercept=fit_intercept)
    solver, task = solver_of(model, X, y)
    mask = np.r_[np.arange(401) % 4 == 0, fit_intercept][None]
    unknowns = Unknowns(task.problem, solver.target, mask)
    weights = np.r_[1 + rng.random(401), 0.0][mask[0]]
    points = unknowns.evaluate(rng.standard_normal((3, len(weights))) / 20)
    eta, terms = points.etas[1], (points.x, points.gradients, np.array([8, 6, 4]) / 1e3)
    dense = DenseHessian(unknowns.hessian(eta, 1500), unknowns, weights, weights / 50)
    expected = dense.minimise(*terms)
    found = SparseHessian(unknowns, eta, weights, weights / 50).minimise(*terms)
    assert 10 < np.count_nonzero(expected.x[0]) < 90
    assert_allclose(found.x, expected.x, atol=1e-7)
    assert_allclose(found.decrements, expected.decrements, rtol=1e-6)


def test_another_solver_ends_a_path_where_the_sweeps_give_up(monkeypatch):
    (X, y, _), model = sparse_classes(), SpaRSAClassifier(tol=1e-10)
    alphas = np.geomspace(2e-3, 3e-4, 4)
    expected = regularization_path(model, X, y, values=alphas).coefs
    monkeypatch.setattr("skprox._engine.newton.sparse_hessian._MAX_SWEEPS", 1)
    solver, task = solver_of(model.set_params(alpha=1.0), X, y)
    assert len(list(solver.path(task.penalty, alphas))) < len(alphas)
    found = regularization_path(model, X, y, values=alphas).coefs
    assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_an_elastic_net_has_its_own_ridge_at_each_strength():
    X, eta, rng = planted(80, 400, [1, -1, 0.7, 0.5, -0.5])
    y, model = rng.poisson(np.exp(eta / 2)), SpaRSARegressor(1.0, loss="poisson")
    model.set_params(l1_ratio=0.3, tol=1e-12)
    for alpha, fit in zip(*own_path(model, X, y, np.geomspace(3, 0.1, 25))):
        errors = (np.exp(X @ fit.coef.T + fit.intercept) - y[:, None]) / 80
        assert_optimal(X, errors, fit.coef, 0.3 * alpha, 0.7 * alpha)


@pytest.mark.parametrize("classes", [2, 3])
def test_each_fit_reports_its_own_deviance(classes):
    X, eta, _ = planted(200, 10, [1, -1, 0.7, 0.5, -0.5], noise=1)
    y = np.digitize(eta, [0, 1][: classes - 1])
    model = SpaRSAClassifier(1.0, l1_ratio=0.2, tol=1e-2)
    for fit in own_path(model, X, y, np.geomspace(4, 0.1, 30))[1]:
        scores = X @ fit.coef.T + fit.intercept
        proba = softmax(np.c_[0 * scores, scores][:, -classes:], axis=1)
        assert fit.deviance == pytest.approx(2 * log_loss(y, proba), rel=2e-4)


def test_a_large_hessian_loses_little_without_the_rows_that_are_certain():
    X, y = load_digits(return_X_y=True)
    model = SpaRSAClassifier(1e-2).fit(X, y)
    solver, task = solver_of(model, X, y)
    mask, scores = (
        np.c_[model.coef_ != 0, np.ones(10, bool)],
        model.decision_function(X),
    )
    found = Unknowns(task.problem, solver.target, mask).hessian(scores.T, len(X))
    classes, features = np.nonzero(mask)
    columns = np.c_[X - X.mean(axis=0), np.ones(len(X))][:, features]
    weighted = columns * softmax(scores, axis=1)[:, classes]
    exact = (weighted.T @ columns) * (
        classes == classes[:, None]
    ) - weighted.T @ weighted
    error = np.linalg.norm(found - exact / len(X)) / np.linalg.norm(found)
    assert 1e-6 < error < 0.01


@pytest.mark.parametrize("kind", ["rare events", "matched pairs"])
def test_a_sample_of_rows_that_breaks_up_the_risk_sets(kind):
    X, eta, rng = planted(20_000, 3, [1, -0.5], noise=0)
    times, strata = rng.exponential(np.exp(-eta)), np.arange(20_000) // 2
    events = np.ones(20_000, bool)
    if kind == "rare events":  # the sample takes about every seventh row
        events, strata = np.isin(np.arange(20_000), [1, 2, 3, 4, 5, 8, 9, 10]), None
    y = np.rec.fromarrays([events, times])
    found = SpaRSACox(1e-6).fit(X, y, strata=strata).coef_
    unsampled = SpaRSACox(1e-6, step_rule="accelerated").fit(X, y, strata=strata).coef_
    assert np.abs(found).max() > 0.1
    assert_allclose(found, unsampled, atol=1e-3)
