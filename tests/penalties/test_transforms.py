"""Penalties on a transform, real coefficients, and the choice without held-out rows."""

import numpy as np
import pylops
import pytest
import pywt
from scipy import sparse
from scipy.optimize import lsq_linear, minimize
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.base import clone
from sklearn.linear_model import Lasso

from problems import pictures
from problems.signals import decibels, measured
from skprox import IPPRegressor, PathCV, SpaRSARegressor, regularization_path
from skprox.penalties import MCP, Analysis, GroupL2, TotalVariation
from tests.helpers import assert_close

rng = np.random.default_rng(0)
X, Z = rng.standard_normal((40, 24)), rng.standard_normal((40, 48)).view(complex)
TRUE = np.repeat([1.0, 3, 0, 2], 6)
Y = X @ TRUE + rng.standard_normal(40)
W = Z @ TRUE + rng.standard_normal(80).view(complex)
SECOND = np.diff(np.eye(24), 2, axis=0)
FUSED = np.vstack([np.diff(np.eye(24), axis=0), 0.5 * np.eye(24)])


def gradients(shape):
    """Return a matrix of differences for each axis, with a row for each pixel."""
    basis = np.eye(24).reshape(24, *shape)
    ends = [basis.take([-1], axis + 1) for axis in range(len(shape))]
    return np.array(
        [
            np.diff(basis, axis=a + 1, append=e).reshape(24, 24).T
            for a, e in enumerate(ends)
        ]
    )


@pytest.mark.parametrize(
    ("penalty", "K"),
    [
        (Analysis(SECOND), SECOND),
        (Analysis(sparse.csr_array(FUSED)), FUSED),
        (Analysis(aslinearoperator(FUSED)), FUSED),
        (TotalVariation((2, 3, 4)), np.vstack(gradients((2, 3, 4)))),
    ],
)
def test_a_fit_solves_the_dual_problem(penalty, K):
    Q, R = np.linalg.qr(X - X.mean(axis=0))
    B, b = np.linalg.solve(R.T, K.T), Q.T @ Y
    dual = lsq_linear(B, b, (-40 * 0.3, 40 * 0.3), method="bvls", tol=1e-14).x
    model = SpaRSARegressor(0.3, penalty=penalty, tol=1e-10).fit(X, Y)
    assert_close(model.coef_, np.linalg.solve(R, b - B @ dual), 1e-5)
    dual = lsq_linear(K.T, Y[:24], (-2, 2), method="bvls", tol=1e-14).x
    assert_close(penalty.prox(Y[:24], 4, 0.5), Y[:24] - K.T @ dual, 1e-3)


@pytest.mark.parametrize("kind", ["real", "complex", "bounded", "groups"])
def test_the_default_tolerance_reaches_the_least_isotropic_objective(kind):
    (A, y), D = (Z, W) if kind == "complex" else (X, Y), gradients((4, 6))
    bounds = (-0.5, 2.5) if kind == "bounded" else None
    penalty = TotalVariation((4, 6), isotropic=True)
    if kind == "groups":
        penalty = Analysis(np.vstack(D), penalty=GroupL2(np.tile(np.arange(24), 2)))

    def objective(parts, rounding):
        w = parts.view(A.dtype)
        sizes = np.sqrt(np.sum(abs(D @ w) ** 2, axis=0) + rounding**2)
        slope = A.conj().T @ (A @ w - y) / 40 + 0.2 * np.einsum(
            "aij,ai->j", D, D @ w / sizes
        )
        return np.sum(abs(A @ w - y) ** 2) / 80 + 0.2 * sizes.sum(), slope.view(float)

    found = np.zeros(24, A.dtype).view(float)
    for rounding in 1e-2, 1e-4, 1e-6:
        limits = {
            "bounds": bounds and [bounds] * 24,
            "method": "L-BFGS-B",
            "tol": 1e-14,
        }
        found = minimize(objective, found, rounding, jac=True, **limits).x
    settings = {"bounds": bounds, "fit_intercept": False, "allow_complex": True}
    coef = SpaRSARegressor(0.2, penalty=penalty, **settings).fit(A, y).coef_
    assert_close(coef, found.view(A.dtype), 2e-3)
    assert (
        objective(coef.view(float), 1e-12)[0] < (1 + 1e-5) * objective(found, 1e-12)[0]
    )


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("setting", ["real_coef", "positive"])
def test_real_coefficients_of_complex_data(container, setting):
    A, y, weights = Z + 1j, W - Z[:, 13] + 3j, np.linspace(1, 2, 40)
    B, b = (each - np.average(each, 0, weights) for each in (A, y))
    peer = Lasso(0.05, fit_intercept=False, positive=setting == "positive", tol=1e-12)
    peer.fit(np.r_[B.real, B.imag], np.r_[b.real, b.imag], np.tile(weights, 2))
    model = SpaRSARegressor(0.1, allow_complex=True, tol=1e-12, **{setting: True})
    assert model.fit(container(A), y, weights).coef_.dtype == float
    assert_close(model.coef_, peer.coef_)
    assert abs(weights @ (model.predict(A) - y)) < 1e-9
    with pytest.raises(ValueError, match="PathCV cannot be used with real"):
        PathCV(model).fit(A, y)


def test_sigpys_operators_are_taken_as_they_are():
    linop = pytest.importorskip("sigpy").linop
    maps = Z[:2].reshape(2, 4, 6)
    A = linop.FFT(maps.shape, axes=(1, 2)) * linop.Multiply((4, 6), maps)
    matrix = np.array([A(e.reshape(4, 6) + 0j).ravel() for e in np.eye(24)]).T
    y, settings = A(TRUE.reshape(4, 6) + 0j), {"allow_complex": True, "tol": 1e-10}
    model = SpaRSARegressor(0.02, penalty=Analysis(linop.Identity((4, 6))), **settings)
    expected = SpaRSARegressor(0.02, **settings).fit(matrix, y.ravel()).coef_
    assert_close(model.fit(A, y).coef_, expected, 1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"penalty": Analysis(SECOND.T)}, "transform must have a column"),
        (
            {"penalty": Analysis(LinearOperator((24, 24), np.cumsum, np.cumsum))},
            "transform fails",
        ),
        ({"penalty": Analysis(SECOND, penalty=MCP())}, r"convex penalty, not MCP"),
        ({"penalty": Analysis(SECOND), "debias": True}, "no support to refit"),
        ({"noise_std": 1.0, "loss": "huber"}, "noise_std. That needs squared error"),
    ],
)
def test_what_cannot_be_done_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        SpaRSARegressor(**settings).fit(X, Y)


DISC = (np.hypot(*(np.indices((36, 36)) - 15)) < 9).ravel() + np.linspace(0, 1, 36**2)
NOISY = DISC + 0.1 * rng.standard_normal(36**2)


@pytest.mark.parametrize("kept", [slice(None), rng.random(36**2) < 0.7])
@pytest.mark.slow
def test_the_default_is_near_the_best_strength(kept):
    A, y = pylops.Restriction(36**2, np.arange(36**2)[kept]), NOISY[kept]
    model = SpaRSARegressor(
        penalty=TotalVariation((36, 36), isotropic=True), fit_intercept=False, tol=1e-3
    )
    path = regularization_path(model, A, y, values=np.geomspace(0.5, 0.01, 12) / len(y))
    best = max(decibels(coef, DISC) for coef in path.coefs)
    assert decibels(model.fit(A, y).coef_, DISC) > best - 1


def test_a_known_noise_gives_steins_threshold():
    y = rng.laplace(0, 1, 2000) * (rng.random(2000) < 0.5) + rng.standard_normal(2000)
    A, model = (
        pylops.Identity(2000),
        SpaRSARegressor(criterion="prediction", fit_intercept=False),
    )
    for noise in 0.7, 1.0:
        levels = np.linspace(0, 3, 200)[:, None]
        risks = np.mean(
            np.minimum(y**2, levels**2) + 2 * noise**2 * (abs(y) > levels), axis=1
        )
        level = 2000 * model.set_params(noise_std=noise).fit(A, y).alpha_
        assert np.interp(level, levels[:, 0], risks) < 1.02 * risks.min()


@pytest.mark.parametrize("noise", [0.01, 0.1])
@pytest.mark.parametrize("phase", [1, np.exp(0.5j)])
@pytest.mark.parametrize("on_wavelets", [False, True])
@pytest.mark.slow
def test_denoising_finds_its_noise(noise, phase, on_wavelets):
    truth = phase * pywt.data.camera()[:256:4, 128:384:4].ravel() / 255
    draws = np.random.default_rng(0).standard_normal((truth.size, 2))
    y = truth + noise * (draws[:, 0] if phase == 1 else draws @ [1, 1j] / 2**0.5)
    A, penalty = pylops.Identity(y.size), TotalVariation((64, 64), isotropic=True)
    if on_wavelets:
        A, penalty = pylops.signalprocessing.DWT2D((64, 64), level=3).H, "l1"
    model = SpaRSARegressor(
        penalty=penalty, fit_intercept=False, allow_complex=True, tol=1e-3
    )

    def quality(**more):
        coef = model.set_params(**more).fit(A, y).coef_
        return decibels(A @ coef.real + 1j * (A @ coef.imag), truth)

    found, known = quality(), quality(noise_std=noise)
    assert found > max(known - 1, decibels(y, truth))


def test_a_flat_border_does_not_hide_the_noise():
    y, penalty = (
        NOISY * (np.arange(36**2) > 150),
        TotalVariation((36, 36), isotropic=True),
    )
    model = SpaRSARegressor(penalty=penalty, fit_intercept=False, tol=1e-3)
    assert decibels(model.fit(sparse.eye(36**2), y).coef_, DISC) > decibels(y, DISC) + 4


def test_the_rows_of_a_transform_may_differ_in_scale():
    truth = np.repeat([0.0, 2, 0, -1], 50)
    y = truth + 0.3 * np.random.default_rng(0).standard_normal(200)
    fused = Analysis(np.vstack([np.diff(np.eye(200), axis=0), 0.05 * np.eye(200)]))
    model = SpaRSARegressor(penalty=fused, fit_intercept=False, tol=1e-3)
    assert np.std(model.fit(np.eye(200), y).coef_ - truth) < 0.16


def test_denoising_by_a_matrix_holds_no_row_out():
    truth = pywt.data.camera()[:256:16, 128:384:16].ravel() / 255
    y = truth + 0.01 * np.random.default_rng(0).standard_normal(256)
    A = pylops.signalprocessing.DWT2D((16, 16), level=3).H.todense()
    model = SpaRSARegressor(fit_intercept=False).fit(A, y)
    assert np.std(model.predict(A) - truth) < 0.013


@pytest.mark.parametrize("isotropic", [False, True])
def test_the_level_goes_to_the_picture_not_the_intercept(isotropic):
    A, y = pylops.Identity((36, 36)), 5 + NOISY.reshape(36, 36)
    model = SpaRSARegressor(
        2e-4, penalty=TotalVariation((36, 36), isotropic=isotropic), tol=1e-4
    )
    found = model.fit(A, y, np.ones((36, 36))).coef_
    assert model.intercept_ == 0
    assert_close(found, model.set_params(fit_intercept=False).fit(A, y).coef_, 1e-3)
    model.set_params(fit_intercept=True, positive=True).fit(A, y)
    assert_close(model.coef_, found, 1e-3)


@pytest.mark.slow
def test_trend_filtering_by_default():
    truth = np.abs(np.linspace(-2, 4, 100))
    noises = (np.random.default_rng(seed).standard_normal(100) for seed in range(6))
    penalty = Analysis(np.diff(np.eye(100), 2, axis=0))
    model = SpaRSARegressor(
        penalty=penalty, noise_std=0.3, fit_intercept=False, tol=1e-3
    )
    fits = [model.fit(np.eye(100), truth + 0.3 * noise).coef_ for noise in noises]
    assert np.std(np.subtract(fits, truth)) < 0.12


def test_many_short_targets_use_the_given_noise():
    y = np.random.default_rng(1).standard_normal((40, 100)) + Y[:, None] / 8
    model = SpaRSARegressor(criterion="prediction")
    quiet, loud = (model.set_params(noise_std=s).fit(X, y).alpha_ for s in (0.3, 1.5))
    assert np.median(loud) > 3 * np.median(quiet)


def test_ipp_does_not_refit_an_analysis_penalty_away():
    penalty = Analysis(np.diff(np.eye(24), axis=0), max_iter=20)
    model = IPPRegressor(1.0, penalty=penalty, tol=1e-2).fit(X, Y)
    assert not model.debias_
    assert_close(model.coef_, TRUE, 0.3)


def test_a_group_norm_on_a_transform_joins_the_targets():
    Y = np.array([[0.0, 0.0], [3.0, 4.0]])
    penalty = Analysis(np.array([[-1.0, 1.0]]), penalty=GroupL2())
    model = SpaRSARegressor(0.5, penalty=penalty, fit_intercept=False, tol=1e-12)
    # The difference of length 5 shrinks by 2 n alpha, along its own direction.
    assert_close(np.diff(model.fit(np.eye(2), Y).coef_)[:, 0], np.r_[3, 4] * 0.6, 1e-4)


@pytest.mark.parametrize("limit", [{"positive": True}, {"bounds": (0, 1)}])
def test_a_bounded_picture_keeps_its_level(limit):
    truth = np.repeat([0.3, 0.9, 0.5], 10)
    model = SpaRSARegressor(1e-4, penalty=TotalVariation(), **limit)
    assert_close(model.fit(np.eye(30), truth).coef_, truth, 0.01)
    assert model.intercept_ == 0


@pytest.mark.slow
@pytest.mark.parametrize("measure", [pictures.blur, pictures.few_views])
def test_an_ill_conditioned_default_is_a_solution_near_the_best(measure):
    job = measure(pictures.photograph("coins", 48), np.random.default_rng(0))
    penalty = TotalVariation((48, 48), isotropic=True)
    model = SpaRSARegressor(penalty=penalty, **job.settings).fit(job.X, job.y)
    found, alphas = job.score(model.coef_), model.alpha_ * 2.0 ** np.arange(-3, 4)
    fits = (clone(model).set_params(alpha=alpha, tol=1e-4) for alpha in alphas)
    scores = [job.score(fit.fit(job.X, job.y).coef_) for fit in fits]
    assert abs(found - scores[3]) < 0.3 and found > max(scores) - 0.7


@pytest.mark.slow
def test_a_strength_between_the_coarse_grids_values_can_win():
    truth, identity = pictures.photograph("ascent", 64).ravel(), pylops.Identity(64**2)
    job = measured(identity, truth, 20, np.random.default_rng(0))
    penalty = TotalVariation((64, 64), isotropic=True)
    model = SpaRSARegressor(penalty=penalty, **job.settings).fit(identity, job.y)
    values = model.alpha_ * 1.3 ** np.arange(-4, 5)
    model.set_params(tol=1e-3)
    path = regularization_path(model, identity, job.y, values=values)
    assert job.score(model.coef_) > max(map(job.score, path.coefs)) - 0.2


def with_pixels_missing():
    """Return a smooth picture, a mask of its known pixels, and an estimator."""
    picture = np.add.outer(np.sin(np.arange(40) / 6), np.arange(40) / 20).ravel() + 2
    is_known = np.random.default_rng(0).random(1600) < 0.6
    penalty = TotalVariation((40, 40), isotropic=True)
    return picture, is_known, SpaRSARegressor(penalty=penalty, fit_intercept=False)


@pytest.mark.parametrize("settings", [{"noise_std": 0}, {"alpha": 1e-11, "tol": 3e-3}])
def test_a_tiny_strength_still_fills_the_missing_pixels(settings):
    picture, is_known, model = with_pixels_missing()
    X = pylops.Restriction(1600, np.flatnonzero(is_known))
    coef = model.set_params(**settings).fit(X, picture[is_known]).coef_
    assert np.abs(coef - picture).mean() < 0.03


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_mask_of_zeros_is_as_good_as_leaving_the_pixels_out(fit_intercept):
    picture, is_known, model = with_pixels_missing()
    model.set_params(fit_intercept=fit_intercept)
    y = picture + np.random.default_rng(1).normal(0, 0.05, 1600)
    X = pylops.Restriction(1600, np.flatnonzero(is_known))
    expected = clone(model).fit(X, y[is_known])
    model.fit(pylops.Diagonal(1.0 * is_known), y * is_known)
    assert 0.7 < model.alpha_ / expected.alpha_ < 1.4
    assert np.std(model.coef_ - picture) < 1.1 * np.std(expected.coef_ - picture) < 0.1
