"""Total variation against its dual, a bounded least-squares problem."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from sklearn.linear_model import Lasso

from skprox import IPPRegressor, SpaRSARegressor, penalties
from skprox.penalties import TotalVariation
from tests.helpers import assert_close

STEPS = np.repeat([1.0, 3, 0, 2], 25)


@pytest.mark.parametrize("shape", [(2,), (30,), (5, 6), (7, 1)])
@pytest.mark.parametrize("step", [0.05, 0.5, 20])
def test_prox_solves_the_dual(shape, step):
    size = np.prod(shape)
    z = np.random.default_rng(0).standard_normal(size)
    basis = np.eye(size).reshape(size, *shape)
    D = np.hstack(
        [np.diff(basis, axis=a + 1).reshape(size, -1) for a in range(len(shape))]
    )
    dual = lsq_linear(D, z, (-0.7 * step, 0.7 * step), method="bvls", tol=1e-14).x
    penalty = TotalVariation(shape, tol=1e-14, max_iter=2000)
    assert_close(penalty.prox(z, 0.7, step), z - D @ dual, 1e-5)
    assert penalty.value(z, 0.7) == pytest.approx(0.7 * abs(z @ D).sum())


def test_a_fit_is_a_lasso_on_the_differences():
    X = np.random.default_rng(0).standard_normal((60, 100))
    y, sums = X @ STEPS, np.cumsum(X[:, ::-1], axis=1)[:, ::-1]
    found = SpaRSARegressor(
        0.5, penalty=TotalVariation(), fit_intercept=False, tol=1e-9
    ).fit(X, y)
    free = np.eye(60) - np.outer(sums[:, 0], sums[:, 0]) / (sums[:, 0] @ sums[:, 0])
    lasso = Lasso(0.5, fit_intercept=False, tol=1e-12, max_iter=10**6).fit(
        free @ sums[:, 1:], free @ y
    )
    assert_close(np.diff(found.coef_), lasso.coef_, 1e-5)


@pytest.mark.parametrize("cls", [SpaRSARegressor, IPPRegressor])
@pytest.mark.parametrize("positive", [False, True])
def test_auto_recovers_steps(cls, positive):
    X = np.random.default_rng(0).standard_normal((40, 100))
    assert_close(
        cls(penalty=TotalVariation(), positive=positive).fit(X, X @ STEPS + 1).coef_,
        STEPS,
    )


def test_a_picture_from_few_measurements():
    picture = np.zeros((10, 10))
    picture[2:6, 3:8] = 1
    X = np.random.default_rng(0).standard_normal((55, 100))
    model = SpaRSARegressor(penalty=TotalVariation((10, 10)), tol=1e-4).fit(
        X, X @ picture.ravel()
    )
    assert_close(model.coef_, picture.ravel())


@pytest.mark.parametrize("shape", [(2, 2), (5, 1.0), (-1, -5)])
def test_bad_input(shape):
    with pytest.raises(ValueError, match="shape"):
        TotalVariation(shape).prox(np.ones(5), 1, 1)


def test_pieces_are_refitted_within_the_tightest_of_their_bounds():
    table = np.random.default_rng(0).standard_normal((60, 12))
    target, upper = table @ np.repeat([0, 1, 0.5], 4), np.full(12, 2.0)
    model = SpaRSARegressor(
        0.05, penalty=TotalVariation(), bounds=(0, upper), debias=True
    )
    np.testing.assert_allclose(
        model.fit(table, target).coef_, np.repeat([0, 1, 0.5], 4), atol=1e-6
    )
    upper[5] = 0.9
    coef = model.set_params(alpha=0.2).fit(table, target).coef_
    assert coef[5] == pytest.approx(0.9)
    assert coef[4] == pytest.approx(0.9)


@pytest.mark.parametrize("parent", [penalties.L1, penalties.SLOPE, TotalVariation])
def test_a_subclass_is_solved_with_its_own_map(parent):
    class Ridge(parent):
        def value(self, coef, alpha):
            return alpha * np.sum(coef**2) / 2

        def prox(self, z, alpha, step):
            return z / (1 + alpha * step)

    table = np.random.default_rng(0).standard_normal((60, 5))
    model = SpaRSARegressor(0.5, penalty=Ridge(), fit_intercept=False, tol=1e-12)
    expected = np.linalg.solve(table.T @ table + 30 * np.eye(5), table.T @ table[:, 0])
    np.testing.assert_allclose(model.fit(table, table[:, 0]).coef_, expected, atol=1e-5)
