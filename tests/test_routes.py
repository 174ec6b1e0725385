"""The fast routes give what the plain ones give."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso, LogisticRegression

from skprox import (
    DZAPRegressor,
    IPPRegressor,
    LaplaceMixtureISTA,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
    VAMPRegressor,
    penalties,
    regularization_path,
)
from skprox._auto import support
from skprox._auto.prediction import cross_validate
from skprox._design.build import make_problem
from skprox._design.folds import make_folds
from skprox._design.sample import Data
from skprox._design.sparse import SparseDesign
from skprox._engine.routes import make_solver
from skprox._engine.working_set import WorkingSetSolver
from skprox._linalg.ranking import largest
from skprox.datasets import make_sparse_recovery
from skprox.penalties._ranks import by_rank

from .helpers import alpha_max, assert_close, noisy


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


def test_folds_taken_in_turn_choose_as_those_in_step(monkeypatch):
    X, y, _ = noisy(600, 2000, k=60, noise=6)
    in_turn = SpaRSARegressor().fit(X, y)
    monkeypatch.setattr("skprox._auto.prediction._SCOUT_ROWS", np.inf)
    assert in_turn.criterion_ == "prediction"
    assert_close(in_turn.coef_, SpaRSARegressor().fit(X, y).coef_)


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("dtype", [float, complex, np.float32])
@pytest.mark.parametrize("outlier", [1, 1e9])
def test_a_folds_gram_matrix_from_the_wholes(centre, dtype, outlier):
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((400, 6, 2)) @ [1, 1j if dtype is complex else 0]) + 2
    X, weights = (
        X.astype(dtype) if dtype is complex else X.real.astype(dtype),
        rng.random(400),
    )
    X[:, 0], X[0, :2] = 0, (1, outlier)  # one fold lacks a column, or a large entry
    data = Data(X, rng.standard_normal((1, 400)), weights)
    for fold in make_folds(make_problem(data, centre=centre, standardize=True)):
        design = fold.problem.design
        columns = design.gather(np.arange(6))
        assert_allclose(design.gram, columns @ columns.conj().T, 1e-9, 1e-30)
        assert (design._downdated() is None) == (outlier > 1 and fold.scored[0] > 0)


@pytest.mark.parametrize(
    ("route", "job", "form", "shape", "settings"),
    [
        ("ProximalNewton", "fit", np.asarray, (20, 30), {"loss": "quantile"}),
        ("PlainSolver", "fit", aslinearoperator, (20, 30), {}),
        ("PlainSolver", "fit", np.asarray, (20, 30), {"penalty": penalties.SLOPE()}),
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
    problem, penalty, *_ = model._prepare(form(X), y, None)
    if problem.design.has_columns:
        assert problem.design.gram.any()  # reading it must not change the route
    solver = make_solver(problem, penalty, model._settings(), job)
    assert type(solver).__name__ == route


def test_basis_pursuit_on_very_wide_data():
    X, y, _ = make_sparse_recovery(
        200, 10_000, n_nonzero=10, noise_std=1, random_state=0
    )
    model = SortedL1Regressor(0, standardize=True).fit(X, y)
    assert model.converged_
    assert np.count_nonzero(model.coef_) == 199
    assert_close(model.predict(X), y)


def test_the_largest_values_keep_their_order_in_a_tie():
    values = np.random.default_rng(0).integers(5, size=300)
    expected = sorted(range(300), key=lambda j: -values[j])
    for count in 0, 1, 100, 300, 301:
        assert largest(values, count).tolist() == expected[:count]


def test_weights_by_rank():
    rng = np.random.default_rng(0)
    for _ in range(200):
        size = rng.integers(1, 30)
        sizes, weights = rng.integers(0, 6, size) * 1.0, np.sort(rng.random(size))
        weights = np.minimum(weights, rng.random())
        found = by_rank(sizes, weights)
        assert sorted(found) == list(weights)
        assert found @ sizes == pytest.approx(weights @ np.sort(sizes)[::-1])


def test_alpha_from_c_under_class_weights():
    X, y, _ = noisy(100, 8, noise=2)
    shared, labels = {"class_weight": {False: 1, True: 5}, "tol": 1e-10}, y > 2
    theirs = LogisticRegression(C=0.1, max_iter=10**4, **shared).fit(X, labels)
    alpha = 1 / (0.1 * (100 + 4 * labels.sum()))
    ours = SpaRSAClassifier(alpha, l1_ratio=0, **shared).fit(X, labels)
    assert_close(ours.coef_, theirs.coef_, 1e-5)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, np.float32])
@pytest.mark.parametrize("model", [SpaRSARegressor(), SpaRSAClassifier()])
def test_a_default_fit_needs_less_than_a_copy_of_x(form, model):
    X, y, _ = noisy(6000, 600, noise=2)
    X, y = form(X + 1), y > 2
    model.fit(X[:300], y[:300])  # this may compile
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.coef_.any()
    assert peak < X.nbytes


def test_a_support_too_large_to_win_is_not_refitted(monkeypatch):
    X, y, _ = noisy(200, 400, k=100, noise=1)
    sizes, refit = [], support.refit

    def spy(method, fit, **options):
        sizes.append(len(fit.support))
        return refit(method, fit, **options)

    monkeypatch.setattr(support, "refit", spy)
    SpaRSAClassifier(criterion="support").fit(X, y > np.median(y))
    assert 20 < max(sizes) <= 0.3 * len(y)


def test_a_large_sparse_refit_is_least_squares():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 900)) * (rng.random((2000, 900)) < 0.02)
    y = X @ rng.standard_normal(900) + 0.1 * rng.standard_normal(2000)
    wide = sparse.hstack([sparse.csc_array(X), sparse.csc_array((2000, 2000))])
    model = SpaRSARegressor(1e-3, debias=True, fit_intercept=False).fit(wide, y)
    used = np.flatnonzero(model.coef_)
    assert len(used) > SparseDesign.max_direct
    assert_close(model.coef_[used], np.linalg.lstsq(X[:, used], y)[0])


def curves_of(model, X, y):
    task = model._prepare(X, y, None)
    method = model._make(task.problem, task.penalty, model._settings())
    return cross_validate(method, model._options().ridges(method))


def test_the_folds_stop_once_their_rows_are_full():
    X, y, _ = noisy(40, 400, k=30, noise=0)
    curves = curves_of(SpaRSARegressor(), X, y)
    assert 3 < len(curves.losses) < 25  # of the grid's 62 values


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
