"""SpaRSA against scikit-learn, against optimality conditions, and against itself."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, Lasso, LinearRegression, MultiTaskLasso

from problems.recovery import oracle
from skprox import SpaRSARegressor, penalties
from tests.helpers import Wrapped, alpha_max, assert_close, noisy, relative_error

TIGHT = {"tol": 1e-13, "max_iter": 10**6}
forms = pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
shapes = pytest.mark.parametrize("shape", [(80, 400), (300, 40), (400, 200)])


def objective(model, X, y, penalty):
    residual = y - model.predict(X)
    return (residual**2).sum() / (2 * len(y)) + penalty.value(model.coef_, model.alpha)


@forms
@shapes
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("positive", [False, True])
def test_agrees_with_elastic_net(form, shape, l1_ratio, positive):
    X, y, _ = noisy(*shape, k=10, noise=0.5, correlation=0.6)
    weights = np.random.default_rng(0).uniform(0, 2, len(y))
    settings = {
        "alpha": 0.02 * alpha_max(X, y),
        "l1_ratio": l1_ratio,
        "positive": positive,
    }
    theirs = ElasticNet(**settings, **TIGHT).fit(X + 1, y, weights)
    ours = SpaRSARegressor(**settings, tol=1e-12).fit(form(X + 1), y, weights)
    assert_close(ours.coef_, theirs.coef_)
    assert_close(ours.intercept_, theirs.intercept_)
    assert ours.dual_gap_ < 1e-10


@forms
@shapes
def test_default_tolerance_reaches_the_lasso_objective(form, shape):
    X, y, _ = noisy(*shape, k=10, noise=0.5, correlation=0.9)
    alpha = 0.005 * alpha_max(X, y)
    best = objective(Lasso(alpha, **TIGHT).fit(X, y), X, y, penalties.L1())
    ours = SpaRSARegressor(alpha).fit(form(X), y)
    excess = objective(ours, X, y, penalties.L1()) - best
    assert excess <= min(1e-6 * best, ours.dual_gap_ + 1e-12)


@forms
@shapes
def test_agrees_with_multi_task_lasso(form, shape):
    X, y, _ = noisy(*shape)
    Y = np.column_stack([y, 2 * y + X[:, 0], X[:, 3] - y])
    ours = SpaRSARegressor(0.1, penalty="group_l2", tol=1e-13).fit(form(X), Y)
    assert_close(ours.coef_, MultiTaskLasso(0.1, **TIGHT).fit(X, Y).coef_)


@pytest.mark.parametrize("n_targets", [1, 3])
def test_independent_targets_are_shaped_as_in_lasso(n_targets):
    X, y, _ = noisy()
    Y = np.column_stack([y, X[:, 0] - y, X[:, 1]])[:, :n_targets]
    ours = SpaRSARegressor(0.1, tol=1e-12, n_jobs=2).fit(X, Y)
    theirs = Lasso(0.1, **TIGHT).fit(X, Y)
    assert_close(ours.coef_, theirs.coef_)
    assert_close(ours.predict(X), theirs.predict(X))
    assert np.shape(ours.intercept_) == np.shape(theirs.intercept_)


@pytest.mark.parametrize("penalty", [penalties.L1(), Wrapped(penalties.L1())])
@pytest.mark.parametrize(
    "options",
    [
        *(
            {"step_rule": rule}
            for rule in ("bb", "inverse_bb", "cyclic", "accelerated")
        ),
        *({"stop": rule} for rule in ("complementarity", "objective", "step")),
        {"nonmonotone": 0},
        {"continuation": False},
    ],
)
def test_every_rule_reaches_the_lasso(penalty, options):
    X, y, _ = noisy(80, 300)
    ours = SpaRSARegressor(0.02, penalty=penalty, tol=1e-12, **options).fit(X, y)
    assert_close(ours.coef_, Lasso(0.02, **TIGHT).fit(X, y).coef_, 1e-4)


def test_the_support_rule_stops_on_the_right_support():
    X, y, coef = noisy(80, 300)
    found = SpaRSARegressor(0.2, stop="support").fit(X, y).coef_
    assert found[coef != 0].all()
    assert_close(found, Lasso(0.2).fit(X, y).coef_, 0.05)


@pytest.mark.parametrize("penalty", ["l1", "mcp", Wrapped(penalties.L1())])
def test_monotone_descent(penalty):
    X, y, _ = noisy(correlation=0.9)
    model = SpaRSARegressor(0.01, penalty=penalty, nonmonotone=0, continuation=False)
    values = model.fit(X, y).history_["objective"]
    assert len(values) == model.n_iter_ > 5
    assert (np.diff(values) <= 1e-12).all()


GROUPS = np.random.default_rng(0).integers(60, size=300)


@forms
@pytest.mark.parametrize(
    "penalty",
    [
        penalties.Lq(1.5),
        penalties.GroupL2(GROUPS),
        penalties.GroupLinf(GROUPS),
        penalties.SparseGroup(GROUPS),
    ],
)
def test_compiled_loop_agrees_with_plain_loop(form, penalty):
    X, y, _ = noisy(80, 300)
    compiled = SpaRSARegressor(0.1, penalty=penalty, tol=1e-12).fit(form(X), y)
    plain = SpaRSARegressor(0.1, penalty=Wrapped(penalty), tol=1e-10).fit(X, y)
    assert_close(compiled.coef_, plain.coef_, 1e-5)


@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        ("l0", penalties.L0()),
        ("lq", penalties.Lq()),
        ("scad", penalties.SCAD()),
        ("mcp", penalties.MCP()),
        ("log", penalties.Log()),
        ("capped_l1", penalties.CappedL1()),
    ],
)
def test_non_convex_fits_are_stationary_and_less_biased(name, penalty):
    X, y, coef = noisy(80, 300)
    model = SpaRSARegressor(0.15, penalty=name, tol=1e-9).fit(X, y)
    gradient = X.T @ (model.predict(X) - y) / len(y)
    assert_close(penalty.prox(model.coef_ - 0.1 * gradient, 0.15, 0.1), model.coef_)
    lasso = Lasso(0.15).fit(X, y)
    assert relative_error(model.coef_, coef) < relative_error(lasso.coef_, coef) / 2
    assert not hasattr(model, "dual_gap_")


def test_penalty_weights_rescale_columns():
    X, y, _ = noisy(80, 300)
    weights = np.random.default_rng(0).uniform(0.3, 3, 300)
    ours = SpaRSARegressor(0.05, penalty_weights=weights, tol=1e-12).fit(X, y)
    assert_close(ours.coef_, Lasso(0.05, **TIGHT).fit(X / weights, y).coef_ / weights)


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": 0},
        {"alpha": 1.0, "penalty_weights": np.zeros(8)},
        {"penalty_weights": np.zeros(8)},
    ],
)
def test_no_penalty_is_least_squares(settings):
    X, y, _ = noisy(100, 8, correlation=0.9)
    assert_close(
        SpaRSARegressor(**settings).fit(X, y).coef_, LinearRegression().fit(X, y).coef_
    )


def test_extreme_weights_and_a_tiny_limit_warn_once():
    X, y, _ = noisy(correlation=0.9)
    weights = np.geomspace(1e-30, 1e30, X.shape[1])
    with pytest.warns(ConvergenceWarning) as caught:
        model = SpaRSARegressor(0.01, penalty_weights=weights, max_iter=2).fit(X, y)
    assert len(caught) == 1
    assert model.n_iter_ == 2
    assert np.isfinite(model.coef_).all()


def test_a_twin_column_leaves_predictions_unchanged():
    X, y, coef = noisy()
    twins = np.column_stack([X, X[:, coef != 0]])
    model = SpaRSARegressor(0.02, tol=1e-12)
    assert_close(model.fit(twins, y).predict(twins), model.fit(X, y).predict(X))


def test_warm_start_saves_steps():
    X, y, _ = noisy(80, 300)
    model = SpaRSARegressor(0.01, warm_start=True).fit(X, y)
    cold, coef = model.n_iter_, model.coef_
    assert model.fit(X, y).n_iter_ < cold / 3
    assert_close(model.coef_, coef, 1e-4)


def test_auto_is_near_the_oracle_and_can_be_reproduced():
    X, y, coef = noisy(100, 300)
    model = SpaRSARegressor(fit_intercept=False).fit(X, y - 2)
    assert relative_error(model.coef_, coef) < 1.5 * relative_error(
        oracle(X, y - 2, coef), coef
    )
    again = clone(model).set_params(alpha=model.alpha_, standardize=True, debias=True)
    assert_close(again.fit(X, y - 2).coef_, model.coef_)


@pytest.mark.parametrize(
    "penalty",
    [
        "l0",
        "lq",
        "scad",
        "mcp",
        "log",
        "capped_l1",
        "sparse_group",
        Wrapped(penalties.L1()),
    ],
)
def test_auto_is_exact_with_any_penalty(penalty):
    X, y, coef = noisy(noise=0)
    debias = isinstance(penalty, Wrapped) or "auto"  # a user's may be a constraint
    model = SpaRSARegressor(penalty=penalty, debias=debias)
    assert_close(model.fit(X, y).coef_, coef, 1e-10)


def test_nested_penalty_parameters():
    X, y, _ = noisy()
    nested = SpaRSARegressor(0.2, penalty=penalties.SCAD()).set_params(penalty__a=9)
    flat = SpaRSARegressor(0.2, penalty="scad", a=9)
    assert_close(clone(nested).fit(X, y).coef_, flat.fit(X, y).coef_, 0)


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"penalty": "lasso"}, "penalty must be one of 'l1'"),
        ({"q": 3}, "q must"),
        ({"groups": [0, 1]}, "groups"),
        ({"penalty_weights": -np.ones(90)}, "penalty_weights"),
        ({"penalty": "mcp", "stop": "gap"}, "stop='gap'"),
    ],
)
def test_bad_parameters(settings, word):
    with pytest.raises(ValueError, match=word):
        SpaRSARegressor(**settings).fit(*noisy()[:2])
