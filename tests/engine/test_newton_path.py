"""The path loop under smooth losses, against the optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.exceptions import ConvergenceWarning

from problems.glm import draw, objectives
from skprox import SpaRSAClassifier, SpaRSACox, SpaRSARegressor, losses
from skprox._engine.newton.unknowns import Unknowns
from tests.helpers import planted


def solver_of(model, X, y, **given):
    task = model._prepare(X, y, **{"sample_weight": None, **given})
    return model._make(task.problem, task.penalty, model._settings()).solver, task


def own_path(model, X, y, shares, **given):
    """Return the loop's own fits, which no other solver has had to finish."""
    solver, task = solver_of(model, X, y, **given)
    alphas = solver.strongest(task.penalty) * shares
    fits = list(solver.path(task.penalty, alphas))
    assert len(fits) == len(alphas)
    assert len(fits[-1].support) > 3
    return alphas, fits


def assert_optimal(X, slopes, coef, alpha):
    gradient = (X.T @ slopes).T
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
