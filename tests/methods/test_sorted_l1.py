"""Sorted ℓ1 against permutations, linear programs and the paper's descent."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn.linear_model import Lasso

from skprox import IPPRegressor, SortedL1Regressor, SpaRSARegressor
from skprox._design.build import make_problem
from skprox._design.data import Data
from skprox._engine.lasso.basis_pursuit import BasisPursuit
from skprox._engine.routes import make_solver
from skprox._engine.settings import Settings
from skprox.datasets import make_sparse_recovery
from skprox.penalties import SortedL1
from skprox.penalties._compiled import weighted_l1
from tests.helpers import assert_close, noisy, relative_error


@pytest.mark.parametrize("step", [0.1, 1, 3])
def test_prox_is_the_best_over_all_permutations(step):
    z, weights = np.array([1.0, -3.0, 0.2, 2.5, -1.4]), np.array([0, 0.3, 0.5, 1, 1])
    penalty = SortedL1(weights)

    def objective(w):
        return np.sum((w - z) ** 2) / 2 + step * np.sort(abs(w))[::-1] @ weights

    orders = np.array(list(itertools.permutations(weights)))
    rivals = np.sign(z) * np.maximum(abs(z) - step * orders, 0)
    assert objective(penalty.prox(z, 1, step)) == pytest.approx(
        min(map(objective, rivals))
    )
    assert penalty.value(z, 2) == pytest.approx(2 * (0.75 + 0.7 + 1.2))


@pytest.mark.parametrize("k", [5, 25])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_weighted_basis_pursuit_agrees_with_linprog(k, positive, seed):
    X, _, coef = make_sparse_recovery(40, 120, n_nonzero=k, random_state=seed)
    y = X @ (abs(coef) if positive else coef)
    weights = np.random.default_rng(seed).uniform(0.1, 1, 120) * (np.arange(120) > 5)
    bounds = [(0, None)] * 120 + [(0, 0 if positive else None)] * 120
    parts = linprog(
        np.tile(weights, 2), A_eq=np.hstack([X, -X]), b_eq=y, bounds=bounds
    ).x
    problem = make_problem(Data(X, y[None]), centre=False, standardize=False)
    penalty = weighted_l1(weights, positive)
    result = BasisPursuit(make_solver(problem, penalty, Settings())).solve(penalty)
    assert result.converged
    assert_close(result.coef[0], parts[:120] - parts[120:])


def test_alpha_zero_on_a_tall_table_is_least_squares():
    X, y, _ = noisy(100, 8)
    found = SortedL1Regressor(0, fit_intercept=False).fit(X, y).coef_
    assert_close(found, np.linalg.lstsq(X, y, rcond=None)[0])


def test_the_l1_schedule_is_the_lasso():
    X, y, _ = noisy()
    found = SortedL1Regressor(0.05, schedule="l1", tol=1e-12).fit(X, y).coef_
    assert_close(found, Lasso(0.05, tol=1e-12).fit(X, y).coef_)


@pytest.mark.parametrize("schedule", ["multilevel", "two_level", "isd", "irl1", "smap"])
def test_recovers_where_basis_pursuit_fails(schedule):
    X, y, coef = make_sparse_recovery(100, 256, n_nonzero=38, random_state=0)
    assert (
        relative_error(SortedL1Regressor(0, schedule="l1").fit(X, y).coef_, coef) > 0.01
    )
    assert_close(SortedL1Regressor(0, schedule=schedule).fit(X, y).coef_, coef, 1e-10)


@pytest.mark.parametrize("schedule", ["multilevel", "isd", "k_sparse"])
@pytest.mark.parametrize("solver", ["reweighted", "thresholding"])
def test_auto_is_exact(schedule, solver):
    X, y, coef = noisy(noise=0)
    assert_close(
        SortedL1Regressor(schedule=schedule, solver=solver).fit(X, y).coef_, coef
    )


def test_k_sparse_keeps_k():
    X, y, coef = noisy()
    found = SortedL1Regressor(0.01, schedule="k_sparse", n_top=5).fit(X, y).coef_
    assert ((found != 0) == (coef != 0)).all()


@pytest.mark.parametrize(
    ("alpha", "solver"),
    [(0, "reweighted"), (0.02, "reweighted"), (0.02, "thresholding")],
)
def test_descent_at_a_fixed_schedule(alpha, solver):
    X, y, _ = make_sparse_recovery(50, 120, n_nonzero=25, random_state=0)
    weights = np.linspace(0.05, 1, 120).clip(max=0.3)
    model = SortedL1Regressor(alpha, schedule=weights, solver=solver)
    lasso = SortedL1Regressor(alpha, schedule="l1").fit(X, y)
    loss = np.mean((y - lasso.predict(X)) ** 2) / 2
    start = loss + SortedL1(weights).value(lasso.coef_, alpha or 1)
    values = np.r_[start, model.fit(X, y).history_["objective"][1:]]
    assert (np.diff(values) <= 1e-9).all()
    assert values[-1] < start - 1e-4


def test_each_thresholding_step_descends():
    X, y, _ = noisy(correlation=0.8)
    penalty = SortedL1(np.linspace(0.1, 1, 90))
    model = SpaRSARegressor(0.05, penalty=penalty, nonmonotone=0, continuation=False)
    values = model.fit(X, y).history_["objective"]
    assert len(values) > 10
    assert (np.diff(values) <= 1e-12).all()


def test_the_schedules_follow_the_paper():
    X, y, _ = noisy(k=25)
    model = SortedL1Regressor(0.01, n_top=4, max_reweights=3).fit(X, y)
    assert_allclose(model.weights_[:5], np.exp(-0.45 * np.array([3, 2, 1, 0, 0]) / 4))
    model.set_params(schedule="two_level").fit(X, y)
    assert_allclose(model.weights_[3:5], [0.5 * 0.9**3, 1])


def test_a_callable_sees_the_rounds_and_the_coefficients():
    X, y, _ = noisy()
    seen = []

    def schedule(round, coef):
        seen.append((round, coef))
        return np.linspace(0.5 / round, 1, len(coef))

    SortedL1Regressor(0.05, schedule=schedule, max_reweights=2).fit(X, y)
    assert [round for round, _ in seen] == [1, 2]
    assert_close(seen[0][1], Lasso(0.05).fit(X, y).coef_, 1e-3)


@pytest.mark.parametrize("cls", [SpaRSARegressor, IPPRegressor])
def test_other_solvers_take_the_penalty(cls):
    X, y, coef = noisy(noise=0)
    assert_close(cls(penalty=SortedL1(np.linspace(0.2, 1, 90))).fit(X, y).coef_, coef)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"schedule": np.linspace(1, 0, 90)}, "nondecreasing"),
        ({"schedule": lambda *_: np.ones(3)}, "one real weight per feature"),
        ({"alpha": 0, "solver": "thresholding"}, "alpha=0"),
    ],
)
def test_bad_parameters(settings, message):
    with pytest.raises(ValueError, match=message):
        SortedL1Regressor(**settings).fit(*noisy()[:2])
