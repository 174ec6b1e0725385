"""The Laplace mixture against its equations, the lasso, and the paper's descent."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from skprox import LaplaceMixtureISTA
from skprox.datasets import make_sparse_recovery
from tests.helpers import assert_close, noisy, relative_error

solvers = pytest.mark.parametrize("solver", ["ista", "fista", "amp"])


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
