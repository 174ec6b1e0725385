"""PatchRegressor: its shrinkage beside plain NumPy, and its pictures."""

import numpy as np
import pylops
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn, idctn

from problems.pictures import missing_pixels, mri, photograph
from skprox import IncompatibleError, PatchRegressor, PathCV, SpaRSARegressor
from skprox._methods.patches.shrinkage import PatchShrinkage
from skprox.penalties import TotalVariation
from tests.helpers import assert_close, through_a_plain_pickle

SHAPE = 24, 20
STRIPES = np.sin(np.add.outer(*map(np.arange, SHAPE)) / 2).ravel()
RNG = np.random.default_rng(0)
KEPT = np.flatnonzero(RNG.random(len(STRIPES)) < 0.5)
X = np.eye(len(STRIPES))[KEPT]
Y = STRIPES[KEPT] + 0.02 * RNG.standard_normal(len(KEPT))


def shrunken(image, threshold, size, count):
    """Match by brute force, shrink each stack's cosines firmly, and average."""
    patches = sliding_window_view(image, (size, size))
    corners = np.indices(patches.shape[:2]).reshape(2, -1).T
    starts = [{*range(0, n, round(2 * size / 3)), n - 1} for n in patches.shape[:2]]
    sums, totals = np.zeros_like(image), np.zeros(image.shape)
    for first in (each for each in corners if all(map(set.__contains__, starts, each))):
        near = corners[np.abs(corners - first).max(axis=1) <= 10]
        apart = np.abs(patches[tuple(near.T)] - patches[tuple(first)]) ** 2
        similar = near[np.argsort(apart.sum(axis=(1, 2)), kind="stable")[:count]]
        cosines = dctn(patches[tuple(similar.T)], norm="ortho")
        sizes = np.abs(cosines) / threshold
        shares = np.clip(3 * (sizes - 0.3) / 2.7 / sizes, 0, 1)
        shares[0, 0, 0], sizes[0, 0, 0] = 1, np.inf
        weight = 1 / np.sum(sizes > 1.65)
        for (i, j), patch in zip(similar, idctn(cosines * shares, norm="ortho")):
            sums[i : i + size, j : j + size] += weight * patch
            totals[i : i + size, j : j + size] += weight
    return sums / totals


@pytest.mark.parametrize("phases", [[1, 0], [1, 1j]], ids=["real", "complex"])
@pytest.mark.parametrize(("size", "count"), [(6, 16), (3, 5)])
def test_the_shrinkage_agrees_with_brute_force(phases, size, count):
    image = np.random.default_rng(1).standard_normal((37, 30, 2)) @ phases
    found = PatchShrinkage(image.shape, size, count)(image.reshape(1, -1), 1.2)
    assert_close(found.reshape(image.shape), shrunken(image, 1.2, size, count), 1e-12)
    assert 0.3 < np.linalg.norm(found) / np.linalg.norm(image) < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("measure", [mri, missing_pixels])
def test_a_photograph_is_ahead_of_total_variation(measure):
    job = measure(photograph("ascent", 256)[96:160, 96:160], np.random.default_rng(0))
    penalty = TotalVariation((64, 64), isotropic=True)
    convex = SpaRSARegressor(penalty=penalty, **job.settings).fit(job.X, job.y)
    model = PatchRegressor((64, 64), allow_complex=True).fit(job.X, job.y)
    assert job.score(model.coef_) > job.score(convex.coef_) + 1.5


def test_matrices_operators_and_units_agree():
    model = PatchRegressor(SHAPE).fit(X, Y)
    expected, thresholds = model.coef_, model.history_["threshold"]
    assert_close(expected, STRIPES, 0.05)
    assert len(thresholds) == model.n_iter_ == 30 and np.all(np.diff(thresholds) < 0)
    assert_close(through_a_plain_pickle(model).predict(X), X @ expected)
    assert_close(
        model.fit(pylops.Restriction(X.shape[1], KEPT), Y).coef_, expected, 0.01
    )
    assert_close(model.fit(X * 1e3, Y * 1e-5).coef_ * 1e8, expected, 0.01)


def test_rows_of_zeros_or_of_no_weight_are_absent():
    expected, model = PatchRegressor(SHAPE).fit(X, Y).coef_, PatchRegressor(SHAPE)
    assert_close(model.fit(np.r_[X, 0 * X], np.r_[Y, 0 * Y]).coef_, expected, 0.01)
    model.fit(np.r_[X, X], np.r_[Y, -Y], np.repeat([1, 0], len(Y)))
    assert_close(model.coef_, expected, 0.01)


def test_a_given_noise_is_left_in_the_residual():
    exact, loose = (PatchRegressor(SHAPE, noise_std=s).fit(X, Y) for s in (0, 0.3))
    assert_close(exact.predict(X), Y)
    assert loose.noise_std_ == 0.3 and np.std(loose.predict(X) - Y) > 0.01


@pytest.mark.parametrize(
    "settings", [{"patch_size": 4}, {"n_similar": 2}, {"w": 0}, {"max_iter": 5}]
)
def test_each_parameter_acts(settings):
    usual, other = (PatchRegressor(SHAPE, **s).fit(X, Y).coef_ for s in ({}, settings))
    assert 1e-3 < np.std(other - usual) < 0.5


def test_a_real_picture_from_complex_data():
    rows = np.random.default_rng(2).standard_normal((120, len(STRIPES), 2)) @ [1, 1j]
    model = PatchRegressor(SHAPE, allow_complex=True, real_coef=True)
    assert model.fit(rows, rows @ STRIPES).coef_.dtype == float
    assert_close(model.coef_, STRIPES, 0.05)


@pytest.mark.parametrize("shape", [(24, 21), (480,), (4, 6, 20), (-24, -20), "big"])
def test_a_wrong_shape_is_refused_by_name(shape):
    with pytest.raises(ValueError, match="shape must be"):
        PatchRegressor(shape).fit(X, Y)


def test_it_shows_progress_and_has_no_path(capsys):
    PatchRegressor(SHAPE, verbose=1).fit(X, Y)
    assert "PatchRegressor" in capsys.readouterr().err
    with pytest.raises(IncompatibleError, match="no path"):
        PathCV(PatchRegressor(SHAPE)).fit(X, Y)
