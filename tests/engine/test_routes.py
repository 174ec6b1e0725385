"""The fast routes give what the plain ones give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

from skprox import (
    DZAPRegressor,
    IPPRegressor,
    LaplaceMixtureISTA,
    SortedL1Regressor,
    SpaRSARegressor,
    VAMPRegressor,
    penalties,
    regularization_path,
)
from skprox._engine.routes import make_solver
from skprox._engine.working_set import WorkingSetSolver
from skprox.datasets import make_sparse_recovery
from skprox.penalties import L1, SLOPE
from tests.helpers import Wrapped, alpha_max, assert_close, noisy


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("count", [15, 100])
@pytest.mark.parametrize("positive", [False, True])
def test_a_screened_path_is_optimal_at_every_value(form, count, positive, monkeypatch):
    monkeypatch.delattr(WorkingSetSolver, "solve")  # nothing may rescue the path
    X, y, _ = noisy(60, 1500, k=15, noise=1, correlation=0.9)
    X, weights = X * (abs(X) > 0.5) + (form is np.asarray), np.linspace(0.5, 2, 1500)
    weights[:2], alphas = 0, alpha_max(X, y) * np.geomspace(3, 0.01, count)
    model = SpaRSARegressor(positive=positive, penalty_weights=weights, tol=1e-10)
    path = regularization_path(model, form(X), y, values=alphas)
    slopes = (
        (y - path.coefs @ X.T - path.intercepts[:, None]) @ X / 60 / alphas[:, None]
    )
    assert ((slopes if positive else abs(slopes)) <= weights + 1e-4).all()
    used = path.coefs != 0
    assert used[-1].sum() > 40
    assert_allclose(slopes[used], (np.sign(path.coefs) * weights)[used], atol=1e-4)


@pytest.mark.parametrize("positive", [False, True])
def test_many_targets_at_once(positive, monkeypatch):
    rng, (X, *_) = np.random.default_rng(0), noisy(30, 70, correlation=0.8)
    Y = rng.standard_normal((30, 300)) * (np.arange(300) > 0)
    expected = Lasso(0.1, positive=positive, tol=1e-12, max_iter=10**5).fit(X, Y[:, 1:])
    cyclic = SpaRSARegressor(0.1, positive=positive, step_rule="cyclic").fit(X, Y)
    monkeypatch.delattr(WorkingSetSolver, "solve")
    model = SpaRSARegressor(0.1, positive=positive).fit(X, Y)
    assert_close(model.coef_[1:], expected.coef_)
    values = np.mean((Y - model.predict(X)) ** 2, 0) / 2 + 0.1 * abs(model.coef_).sum(1)
    assert_allclose([each[-1] for each in model.history_["objective"]], values)
    assert [len(each) for each in model.history_["n_nonzero"]] == list(model.n_iter_)
    assert (model.dual_gap_ <= 1e-6 * values).all()
    assert cyclic.n_iter_.mean() > 2 * model.n_iter_.mean()  # it took its own steps


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("cls", [SortedL1Regressor, LaplaceMixtureISTA])
def test_reweighting_by_exact_solves(cls, positive, monkeypatch):
    X, y, _ = noisy(60, 100, k=8, noise=1, correlation=0.7)
    model = cls(positive=positive, debias=False, criterion="prediction")
    with monkeypatch.context() as patch:
        patch.setattr("skprox._engine.lasso.solver.solve_series", lambda *_: (0, 0))
        by_steps = model.fit(X, y).coef_
    monkeypatch.delattr(WorkingSetSolver, "solve")  # nothing may rescue a solve
    assert by_steps.any()
    assert_close(model.fit(X, y).coef_, by_steps, 1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        IPPRegressor(0.05, max_iter=30, debias=False),
        IPPRegressor(0, penalty="sl0", max_iter=30, debias=False),
        *(LaplaceMixtureISTA(0.01, solver=s, max_iter=20) for s in ("fista", "amp")),
        SortedL1Regressor(0.05, solver="thresholding", tol=1e-12),
        DZAPRegressor(),
        VAMPRegressor(0.05, max_iter=5, estimate="mean"),
    ],
)
def test_whole_loops_equal_those_that_call_products(model, monkeypatch):
    X, y, _ = noisy()
    whole = model.fit(X, y).coef_, model.n_iter_
    monkeypatch.setattr("skprox._engine.routes._MAX_SIDE", 0)
    form = np.asarray if isinstance(model, SortedL1Regressor) else sparse.csc_array
    assert_close(model.fit(form(X), y).coef_, whole[0])
    assert model.n_iter_ == whole[1]


@pytest.mark.parametrize(
    ("route", "job", "form", "shape", "settings"),
    [
        ("ProximalNewton", "fit", np.asarray, (20, 30), {"loss": "quantile"}),
        ("PlainSolver", "fit", aslinearoperator, (20, 30), {}),
        ("PlainSolver", "fit", np.asarray, (20, 30), {"penalty": Wrapped(L1())}),
        ("WorkingSetSolver", "fit", np.asarray, (20, 30), {"penalty": SLOPE()}),
        ("PathSolver", "fit", sparse.csr_array, (20, 300), {}),
        ("PivotSolver", "series", np.asarray, (300, 30), {}),
        ("PivotSolver", "model", np.asarray, (300, 30), {}),
        ("BlockSolver", "model", np.asarray, (20, 300), {}),
        ("WorkingSetSolver", "series", np.asarray, (20, 300), {}),
        ("WorkingSetSolver", "fit", np.asarray, (20, 30), {"step_rule": "cyclic"}),
        ("WorkingSetSolver", "fit", np.asarray, (20, 30), {"penalty": "mcp"}),
    ],
)
def test_the_routes_are_those_of_the_manual(route, job, form, shape, settings):
    (X, y, _), model = noisy(*shape), SpaRSARegressor(0.1, **settings)
    problem, penalty, *_ = model._prepare(form(X), y)
    if problem.design.has_columns:
        assert problem.design.gram.any()  # reading it must not change the route
    solver = make_solver(problem, penalty, model._settings(), job)
    assert type(solver).__name__ == route


@pytest.mark.slow
def test_basis_pursuit_on_very_wide_data():
    X, y, _ = make_sparse_recovery(
        200, 10_000, n_nonzero=10, noise_std=1, random_state=0
    )
    model = SortedL1Regressor(0, standardize=True).fit(X, y)
    assert model.converged_
    assert np.count_nonzero(model.coef_) == 199
    assert_close(model.predict(X), y)


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("penalty", ["group_l2", "sparse_group"])
def test_groups_of_nearly_equal_columns_end_exactly(penalty, positive):
    X, y, coef = noisy(80, 40, k=8, correlation=0.999)
    y += X @ (abs(coef) - coef)
    groups, alpha = np.arange(40) // 4, 1e-3 * alpha_max(X, y)
    model = SpaRSARegressor(alpha, penalty=penalty, groups=groups, positive=positive)
    coef = model.set_params(tol=1e-12).fit(X, y).coef_
    shape = penalties.GroupL2 if penalty == "group_l2" else penalties.SparseGroup
    ahead = coef + X.T @ (y - model.predict(X)) / len(y)
    ahead = np.maximum(ahead, 0) if positive else ahead
    assert_close(shape(groups).prox(ahead, alpha, 1.0), coef, 1e-8)
    assert model.n_iter_ < 300  # steps alone take thousands


def test_groups_survive_a_failed_factorisation(monkeypatch):
    """Dependent columns can leave Newton's matrix indefinite by rounding."""

    def fail(matrix):
        failures.append(matrix)
        raise np.linalg.LinAlgError

    X, y, _ = noisy(80, 40, k=8, correlation=0.9)
    model = SpaRSARegressor(0.01, penalty="group_l2", groups=np.arange(40) // 4)
    expected, failures = model.set_params(tol=1e-10).fit(X, y).coef_, []
    monkeypatch.setattr("skprox._engine.group_newton.jittered_cholesky", fail)
    assert_close(model.fit(X, y).coef_, expected, 1e-4)
    assert failures
