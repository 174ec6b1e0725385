"""IPP: recovery beyond the lasso, the noise constraint, and the paper's iteration."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import PolynomialFeatures

from problems.recovery import oracle
from problems.tables import genes
from skprox import IPPRegressor, SpaRSARegressor, penalties
from skprox.datasets import make_sparse_recovery
from tests.helpers import Wrapped, assert_close, noisy, planted, relative_error


@pytest.mark.parametrize("seed", range(3))
def test_recovers_where_the_lasso_fails(seed):
    X, y, coef = make_sparse_recovery(200, 500, n_nonzero=90, random_state=seed)
    assert_close(IPPRegressor().fit(X, y).coef_, coef, 1e-10)
    assert relative_error(SpaRSARegressor().fit(X, y).coef_, coef) > 0.01


@pytest.mark.parametrize(
    "penalty",
    [
        "l1",
        "l0",
        "lq",
        "mcp",
        "log",
        "capped_l1",
        "sl0",
        "group_l2",
        "group_linf",
        "sparse_group",
        Wrapped(penalties.SCAD(25)),
    ],
)
@pytest.mark.parametrize("noise_std", ["auto", 0])
def test_every_penalty(penalty, noise_std):
    X, y, coef = noisy(noise=0)
    debias = isinstance(penalty, Wrapped) or "auto"  # a user's may be a constraint
    model = IPPRegressor(noise_std, penalty=penalty, debias=debias)
    assert_close(model.fit(X, y).coef_, coef, 1e-10)


@pytest.mark.parametrize("shape", [(60, 90), (200, 20)])
def test_the_residual_meets_the_constraint(shape):
    X, y, _ = noisy(*shape)
    model = IPPRegressor(0.3, debias=False, fit_intercept=False).fit(X, y - 2)
    floor = np.sum((y - 2 - X @ np.linalg.lstsq(X, y - 2, rcond=None)[0]) ** 2)
    assert np.sum((y - 2 - model.predict(X)) ** 2) <= 1.001 * (
        floor + 0.09 * min(shape)
    )
    assert np.count_nonzero(model.coef_) == 5


@pytest.mark.parametrize(("shape", "k"), [((200, 500), 70), ((1000, 50), 10)])
def test_auto_is_near_the_oracle(shape, k):
    X, y, coef = make_sparse_recovery(
        *shape, n_nonzero=k, noise_std=0.01, random_state=0
    )
    model = IPPRegressor().fit(X, y)
    assert relative_error(model.coef_, coef) < 1.26 * relative_error(
        oracle(X, y, coef), coef
    )
    assert model.noise_std_ == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("noise_std", [0, 0.06])
def test_a_batch_equals_its_targets(noise_std):
    X, y, coef = noisy(noise=noise_std / 2)
    Y = np.column_stack([y, 1e3 * X[:, 0], 0 * y, X @ coef[::-1]])
    batch = IPPRegressor(noise_std).fit(X, Y)
    assert_close(
        batch.coef_, np.array([IPPRegressor(noise_std).fit(X, t).coef_ for t in Y.T])
    )


@pytest.mark.parametrize("noise", [0, 0.01])
def test_large_sparse_takes_the_iterative_projection(noise):
    rng = np.random.default_rng(0)
    X = sparse.random_array(
        (1100, 2500), density=0.01, random_state=rng, data_sampler=rng.standard_normal
    )
    coef = np.zeros(2500)
    coef[:100] = rng.choice([-1, 1], 100)
    y = X @ coef + noise * rng.standard_normal(1100)
    assert_close(IPPRegressor(1.1 * noise).fit(X, y).coef_, coef, max(noise, 1e-9))


def test_an_expanding_map_cannot_give_nan():
    class Expanding(Wrapped):
        def prox(self, z, alpha, step):
            return 1.5 * z

    with pytest.warns(UserWarning, match="did not converge"):
        model = IPPRegressor(0, penalty=Expanding(None), max_iter=50).fit(*noisy()[:2])
    assert np.isfinite(model.coef_).all()


@pytest.mark.parametrize("settings", [{"decay": 0.1}, {"decay": 0.3, "n_inner": 1}])
def test_a_dense_iterate_is_not_convergence(settings):
    X, y, coef = noisy(100, 200, 8)
    assert_close(IPPRegressor(0.05).fit(X, y).coef_, coef, 0.05)
    with pytest.warns(ConvergenceWarning, match="Raise noise_std, decay or n_inner"):
        model = IPPRegressor(0.05, **settings).fit(X, y)
    assert not model.converged_ and np.count_nonzero(model.coef_) > 100


def test_only_an_automatic_w_is_lowered_after_a_divergence():
    class Expanding(Wrapped):
        """With enough extrapolation, an over-relaxed map diverges."""

        def prox(self, z, alpha, step):
            return 1.05 * super().prox(z, alpha, step)

    X, y, _ = noisy()
    model = IPPRegressor(0.05, penalty=Expanding(penalties.L1()), debias=False)
    model.set_params(last_threshold=1e-3)
    assert model.fit(X, y).w_ in 0.95 / 2 ** np.arange(1, 4)
    with pytest.warns(ConvergenceWarning, match="diverged"):
        model.set_params(w=0.95).fit(X, y)
    assert model.w_ == 0.95 and not model.converged_
    assert np.abs(model.coef_).max() < 10


def test_a_number_for_w_is_kept_in_order_to_predict():
    X, y = genes(0, 40, 60)
    fits = [IPPRegressor(w=w).fit(X, y) for w in ("auto", 0.5, 0.95)]
    assert [fit.w_ for fit in fits] == [0.5, 0.5, 0.95]
    assert_close(fits[0].coef_, fits[1].coef_)
    assert relative_error(fits[2].coef_, fits[1].coef_) > 0.01


def test_an_orbit_has_one_term_among_dependent_ones():
    t = np.linspace(0, 20, 500)
    terms = PolynomialFeatures(3).fit_transform(np.c_[np.cos(2 * t), np.sin(2 * t)])
    assert_close(
        IPPRegressor().fit(terms, -2 * np.sin(2 * t)).coef_, -2 * np.eye(10)[2]
    )


def test_noise_does_not_blow_up_in_a_nearly_square_table():
    X, y, _ = planted(100, 104, 1 / np.arange(1, 105), noise=0.3)
    found = IPPRegressor(criterion="prediction").fit(X, y).coef_
    assert_close(found, 1 / np.arange(1, 105), 0.35)
