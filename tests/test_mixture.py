"""The Laplace mixture against its equations, the lasso, and the paper's descent."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from skprox import LaplaceMixtureISTA
from skprox.datasets import make_sparse_recovery

from .helpers import assert_close, noisy, relative_error

solvers = pytest.mark.parametrize("solver", ["ista", "fista", "amp"])


def test_follows_the_equations():
    X, y, _ = noisy(20, 30, k=4)
    X /= np.linalg.norm(X, axis=0)
    step, weight, k = 1 / np.linalg.norm(X, 2) ** 2, 0.05, 6
    x, pi, small, large, offset = np.zeros(30), np.ones(30), 0.1, 1.0, 1.0
    for t in range(1, 41):
        z = x + step * X.T @ (y - X @ x)
        threshold = step * weight * (pi / small + (1 - pi) / large)
        previous, x = x, np.sign(z) * np.maximum(abs(z) - threshold, 0)
        b, next_largest = abs(x) + offset, np.sort(abs(x))[-k - 1]
        pi = expit(np.log((30 - k) * large / (k * small)) - b * (1 / small - 1 / large))
        pi[abs(x) > next_largest] = 0
        small, large = pi @ b / pi.sum(), (1 - pi) @ b / (1 - pi).sum()
        offset = min(
            offset, 1 / np.log(t + 1) + np.linalg.norm(x - previous) + next_largest / 30
        )
    model = LaplaceMixtureISTA(
        weight / 20, k=k, solver="ista", coef_scale=1, fit_intercept=False, max_iter=40
    )
    with pytest.warns(ConvergenceWarning):
        model.fit(X, y)
    assert_close(model.coef_, x)
    assert_close(model.responsibilities_, 1 - pi)
    assert_close(model.mixture_scales_, [small, large])


@pytest.mark.parametrize("solver", ["ista", "fista"])
def test_the_plain_methods_solve_the_lasso(solver):
    X, y, _ = noisy()
    model = LaplaceMixtureISTA(0.05, solver=solver, adapt=False, tol=1e-11).fit(X, y)
    assert_close(model.coef_, Lasso(0.05, tol=1e-12).fit(X, y).coef_)


def test_ista_descends():
    values = (
        LaplaceMixtureISTA(0.01, k=10, solver="ista")
        .fit(*noisy()[:2])
        .history_["objective"]
    )
    assert len(values) > 20
    assert (np.diff(values) <= 1e-12).all()


@pytest.mark.parametrize("solver", ["fista", "amp"])
def test_recovers_where_the_plain_method_fails(solver):
    X, y, coef = make_sparse_recovery(175, 256, n_nonzero=98, random_state=2)
    assert_close(LaplaceMixtureISTA(solver=solver).fit(X, y).coef_, coef)
    plain = LaplaceMixtureISTA(solver=solver, adapt=False).fit(X, y)
    assert relative_error(plain.coef_, coef) > 0.01


@solvers
def test_responsibilities_mark_the_support(solver):
    X, y, coef = noisy()
    model = LaplaceMixtureISTA(solver=solver).fit(X, y)
    assert_close(model.coef_, coef, 0.05)
    assert (model.responsibilities_[coef != 0] == 1).all()
    assert np.median(model.responsibilities_) < 0.5


def test_amp_falls_back_on_uncentred_columns():
    X, _, coef = noisy()
    with pytest.warns(UserWarning, match="AMP diverged"):
        model = LaplaceMixtureISTA(solver="amp", fit_intercept=False).fit(
            X + 3, (X + 3) @ coef
        )
    assert model.solver_ == "fista"
    assert_close(model.coef_, coef)


def test_k_must_leave_a_feature_out():
    with pytest.raises(ValueError, match="k must be less than"):
        LaplaceMixtureISTA(k=90).fit(*noisy()[:2])
