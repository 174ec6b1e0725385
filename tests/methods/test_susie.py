"""Credible sets, their calibration, and `summary`."""

import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.exceptions import ConvergenceWarning

from skprox import IncompatibleError, SuSiERegressor
from skprox.plotting import CoefficientDisplay
from tests.helpers import assert_close, noisy, planted

X, Y, _ = planted(150, 40, [2, -1, 0.7])


def sets_of(model):
    return [each.tolist() for each in model.credible_sets_]


def test_clear_effects_get_least_squares_and_its_intervals():
    close = X + np.outer(X[:, 0], np.arange(40) == 1)  # this inflates two variances
    y = close[:, :3] @ [2, -1, 0.7] + (Y - X[:, :3] @ [2, -1, 0.7]) / 10
    model, known = SuSiERegressor().fit(close, y), np.c_[close[:, :3], np.ones(150)]
    coef, (rss,), *_ = np.linalg.lstsq(known, y)
    errors = np.sqrt(np.diag(np.linalg.inv(known.T @ known)) * rss / 146)[:3]
    assert sets_of(model) == [[0], [1], [2]] and not model.coef_[3:].any()
    assert_close(np.r_[model.coef_[:3], model.intercept_], coef, 0.01)
    assert_allclose(np.ptp(model.coef_interval()[:3], axis=1), 2 * 1.96 * errors, 0.15)
    assert model.noise_std_ == pytest.approx(0.1, 0.15)
    assert not model.coef_interval(0.5)[3:].any()


@pytest.mark.filterwarnings("ignore:A clear effect has no credible set")
@pytest.mark.filterwarnings("ignore:y depends on X")
def test_sets_and_probabilities_are_not_overconfident():
    hits, probas, truths = [], [], []
    for seed in range(30):
        X, y, coef = noisy(150, 60, k=4, seed=seed, noise=0, correlation=0.97)
        y += 0.6 * y.std() * np.random.default_rng(seed + 99).standard_normal(150)
        model = SuSiERegressor().fit(X, y)
        assert np.diff(model.history_["lower_bound"]).min(initial=0) > -1e-3
        hits += [coef[each].any() for each in model.credible_sets_]
        probas, truths = np.r_[probas, model.support_proba_], np.r_[truths, coef != 0]
    assert len(hits) > 30 and np.mean(hits) > 0.85
    for low, high in (0, 0.1), (0.1, 0.5), (0.5, 1):
        kept = (low < probas) & (probas <= high)
        assert kept.sum() > 20 and np.mean(probas[kept] - truths[kept]) < 0.1


@pytest.mark.parametrize("background", [0, 0.05])
@pytest.mark.filterwarnings("ignore:y depends on X")
def test_noise_and_many_tiny_effects_give_no_sets(background):
    found = 0
    for seed in range(10):
        X, noise, rng = planted(400, 100, [0], seed=seed)
        y = noise + X @ rng.choice([-background, background], 100)
        found += len(SuSiERegressor().fit(X, y).credible_sets_)
    assert found <= 2


@pytest.mark.parametrize(("shape", "count"), [((3000, 5), 3), ((3000, 20), 10)])
def test_a_tall_table_of_many_real_columns_keeps_them(shape, count):
    X, y, _ = planted(*shape, np.full(count, 0.2))
    assert sorted(sets_of(SuSiERegressor().fit(X, y))) == [[j] for j in range(count)]


def test_an_empty_fit_says_why():
    with pytest.warns(UserWarning, match="outliers"):
        SuSiERegressor().fit(X, np.r_[500, 500, 500, Y[3:]])
    Z, y, _ = planted(1600, 800, np.full(800, 0.025))
    with pytest.warns(UserWarning, match="many small effects"):
        assert not SuSiERegressor(estimate="sparse").fit(Z, y).credible_sets_


def test_copies_share_one_set_evenly():
    model = SuSiERegressor().fit(np.c_[X, X[:, [0] * 29] * np.linspace(-3, 2, 29)], Y)
    assert sets_of(model)[0] == [0, *range(40, 69)]
    assert_allclose(model.support_proba_[sets_of(model)[0]], 1 / 30, 0.02)


def test_prior_weights_split_copies():
    weights = np.r_[3, 0, np.ones(39)]
    model = SuSiERegressor(prior_weights=weights).fit(np.c_[X, X[:, 0]], Y)
    assert_allclose(model.support_proba_[[0, 1, 40]], [0.75, 0, 0.25], atol=0.01)


def test_auto_grows_and_a_number_warns():
    X, y, _ = planted(300, 60, np.ones(25), 0.3)
    assert sorted(sets_of(SuSiERegressor().fit(X, y))) == [[j] for j in range(25)]
    with pytest.warns(UserWarning, match="All 3 effects are in use"):
        assert SuSiERegressor(3).fit(X, y).n_effects_ == 3
    with pytest.warns(ConvergenceWarning):
        SuSiERegressor(max_iter=1).fit(X, y)


def test_a_noiseless_signal_is_recovered():
    X, y, coef = noisy(noise=0)
    assert_close(SuSiERegressor().fit(X, y).coef_, coef, 1e-5)


def test_the_fit_does_not_depend_on_the_form_of_the_data():
    expected, units = (
        SuSiERegressor(estimate="mean").fit(X, Y),
        np.geomspace(1e-4, 1e4, 40),
    )
    model = SuSiERegressor(estimate="mean").fit(sparse.csr_array(X * units), 1e-8 * Y)
    assert_close(model.coef_ * units * 1e8, expected.coef_)
    assert_close(model.coef_std_ * units * 1e8, expected.coef_std_)
    both = SuSiERegressor(estimate="mean").fit(X, np.c_[Y, -Y])
    assert_close(both.coef_interval()[1], -expected.coef_interval()[:, ::-1])
    counts = np.arange(150) % 3
    repeated = SuSiERegressor().fit(X.repeat(counts, 0), Y.repeat(counts))
    assert_close(SuSiERegressor().fit(X, Y, counts).coef_std_, repeated.coef_std_)


def test_an_operator_is_refused():
    with pytest.raises(IncompatibleError, match="with an operator"):
        SuSiERegressor().fit(aslinearoperator(X), Y)


def test_the_display_draws_intervals_and_sets():
    model = SuSiERegressor().fit(np.c_[X, X[:, 0]], Y)
    ax = CoefficientDisplay.from_estimator(model).ax_
    ends = np.array(ax.collections[0].get_segments())[..., 1]
    assert_close(ends, model.coef_interval()[[0, 1, 2, 40]])
    assert [(t.xy[0], t.get_text()) for t in ax.texts][:2] == [(0, "0"), (40, "0")]
    plt.close("all")


def test_many_small_effects_are_predicted_and_covered():
    X, y, _ = planted(1200, 100, np.full(40, 0.15), seed=1)
    model = SuSiERegressor().fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.25
    lower, upper = model.coef_interval()[:40].T
    assert np.mean((lower <= 0.15) & (upper >= 0.15)) > 0.7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A few rows hold most")
def test_skewed_noise_beside_rare_markers_gives_no_sets():
    false, found = 0, 0
    for rng in map(np.random.default_rng, range(100, 130)):
        X = rng.binomial(2, rng.uniform(0.01, 0.1, 500), (200, 500)) * 1.0
        noise, real = rng.lognormal(size=200), X.sum(axis=0).argmax()
        false += bool(SuSiERegressor().fit(X, noise).credible_sets_)
        found += [real] in sets_of(SuSiERegressor().fit(X, noise + 4 * X[:, real]))
    assert false <= 2 and found >= 26


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A few rows hold most")
def test_a_wide_sparse_matrix_needs_less_than_its_dense_form():
    rng, shape = np.random.default_rng(1), (200, 2**17)
    places = rng.integers(shape[0], size=500), rng.integers(shape[1], size=500)
    X = sparse.csr_array((rng.standard_normal(500), places), shape)
    y = rng.standard_normal(shape[0])
    SuSiERegressor().fit(X, y)  # this compiles
    tracemalloc.start()
    SuSiERegressor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.8 * 8 * np.prod(shape)
