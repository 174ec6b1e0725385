"""DZAP as a stream: accuracy, endurance, bad frames and pickles."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import sparse

from problems.videos import channel, psnr, video
from skprox import DZAPRegressor
from skprox._linalg import spectrum
from skprox.datasets import make_sparse_recovery, make_sparse_sequence
from tests.helpers import assert_close, may_lack_a_signal, planted, relative_error


def stream(n_frames, seed=0, snr=30):
    return make_sparse_sequence(
        n_frames, 40, 300, n_nonzero=15, n_first_samples=100, snr=snr, random_state=seed
    )


def follow(model, frames, scale=1.0):
    return np.array(
        [
            relative_error(model.partial_fit(X, y * scale).coef_ / scale, coef) ** 2
            for X, y, coef in frames
        ]
    )


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@may_lack_a_signal
def test_follows_where_a_static_fit_fails(scale):
    frames = list(make_sparse_sequence(30, snr=30, random_state=0))
    assert np.mean(follow(DZAPRegressor(), frames, scale) < 0.01) >= 0.95
    X, y, coef = frames[-1]
    assert relative_error(DZAPRegressor().fit(X, y).coef_, coef) > 0.5


@pytest.mark.parametrize(
    "settings",
    [{"smoothing": 0.5}, {"alpha_in": 0.5}, {"noise_std": 0.1}, {"standardize": False}],
)
def test_other_settings(settings):
    assert follow(DZAPRegressor(**settings), stream(20)).max() < 0.02


@pytest.mark.slow
def test_a_long_stream_neither_creeps_nor_grows():
    model = DZAPRegressor()
    frames = stream(600)
    follow(model, [next(frames) for _ in range(5)])
    size = len(pickle.dumps(model))
    assert np.mean(follow(model, frames)[-100:] < 0.01) >= 0.95
    assert np.count_nonzero(model.coef_) <= 20
    assert len(pickle.dumps(model)) < 1.5 * size


def test_recovers_after_a_change_of_scene():
    model = DZAPRegressor()
    follow(model, stream(10))
    assert model.tracking_
    with pytest.warns(UserWarning, match="lost the signal") as caught:
        follow(model, list(stream(5, seed=1))[1:])  # too few rows for the new scene
    assert len(caught) == 1
    assert not model.tracking_
    assert follow(model, stream(10, seed=2)).max() < 0.01
    assert model.tracking_


def verdicts(frames):
    """Return each frame's squared error and `tracking_`, and the warnings' count."""
    model, rows = DZAPRegressor(), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for X, y, coef in frames:
            error = relative_error(model.partial_fit(X, y).coef_, coef) ** 2
            rows.append((error, model.tracking_))
    return *map(np.array, zip(*rows)), len(caught)


@pytest.mark.parametrize("n_nonzero", [10, 30], ids=["refitted", "crowded"])
def test_a_loss_on_the_same_few_rows_is_flagged(n_nonzero):
    errors, tracking, count = verdicts(
        make_sparse_sequence(200, 20, n_nonzero=n_nonzero, snr=30, random_state=0)
    )
    assert np.sum(errors > 0.1) > 100
    assert np.mean(~tracking[errors > 0.1]) >= 0.8
    assert tracking[errors < 0.01].all()
    assert count == np.sum(tracking[:-1] & ~tracking[1:]) <= 3


def with_noise(frames, levels, correlation=0.0):
    """Add noise of a relative level for each frame, correlated between frames."""
    rng, noise = np.random.default_rng(0), np.zeros(0)
    for (X, y, coef), level in zip(frames, levels):
        new = rng.standard_normal(len(y))
        if len(noise) == len(y):
            new = correlation * noise + np.sqrt(1 - correlation**2) * new
        noise = new
        yield X, y + level * y.std() * noise, coef


@pytest.mark.parametrize(
    ("levels", "correlation"),
    [(np.geomspace(0.005, 0.04, 200), 0.0), (np.full(200, 0.03), 0.9)],
    ids=["rising", "lasting"],
)
@pytest.mark.slow
def test_noise_is_not_taken_for_a_loss(levels, correlation):
    frames = make_sparse_sequence(200, random_state=0)
    errors, tracking, _ = verdicts(with_noise(frames, levels, correlation))
    assert errors.max() < 0.1
    assert tracking.mean() >= 0.98


def test_new_rows_tell_a_jump_in_the_noise_from_a_loss():
    rng, frames = np.random.default_rng(0), []
    for X, _, coef in make_sparse_sequence(12, 70, random_state=0):
        X = rng.standard_normal(X.shape)
        frames.append((X, X @ coef, coef))
    errors, tracking, _ = verdicts(with_noise(frames, [0.01] * 6 + [0.03] * 6))
    assert errors.max() < 0.01
    assert tracking.all()


@pytest.mark.filterwarnings("ignore:DZAPRegressor probably lost")
@pytest.mark.parametrize("factor", [1.0, 1j])
def test_each_target_has_its_own_verdict(factor):
    model = DZAPRegressor(allow_complex=True)
    frames = make_sparse_sequence(60, 20, n_nonzero=30, random_state=0)
    still = np.eye(1, 1000)[0]
    for X, y, _ in frames:
        model.partial_fit(X, factor * np.c_[y, X @ still, 0 * y])
    assert model.tracking_.tolist() == [False, True, True]
    assert_close(model.coef_[1], factor * still)


@pytest.mark.slow
def test_false_features_do_not_take_over():
    model = DZAPRegressor()
    errors = follow(model, make_sparse_sequence(1000, snr=30, random_state=0))
    assert np.mean(errors < 0.01) > 0.99
    assert 1e-3 / 2 < model.noise_share_ < 2e-3


@pytest.mark.filterwarnings("ignore:DZAPRegressor probably lost")
@pytest.mark.parametrize("rows", [1, 2, 16, 20, 21, 26])
def test_a_frame_with_as_many_candidates_as_rows(rows):
    model, frames = DZAPRegressor(), list(stream(3))
    follow(model, frames[:2])
    X, y, _ = frames[2]
    assert np.isfinite(model.partial_fit(X[:rows], y[:rows]).coef_).all()


def test_a_stream_may_start_in_silence():
    model = DZAPRegressor().fit(np.eye(5, 300), np.zeros(5))
    assert follow(model, stream(5)).max() < 0.01


def test_forecast_is_exponential_smoothing():
    model = DZAPRegressor(smoothing=0.3)
    *early, (X, y, _) = stream(5)
    follow(model, early)
    before = model.forecast_
    assert_close(model.partial_fit(X, y).forecast_, 0.3 * model.coef_ + 0.7 * before)
    before = model.forecast_
    model.set_params(smoothing="adaptive").partial_fit(X, y)
    assert model.smoothing_ == pytest.approx(relative_error(before, model.coef_))


def test_fit_forgets():
    model = DZAPRegressor()
    follow(model, stream(4))
    X, y, _ = make_sparse_recovery(random_state=0)
    assert pickle.dumps(model.fit(X, y).coef_) == pickle.dumps(
        DZAPRegressor().fit(X, y).coef_
    )
    assert model.n_frames_ == 1


def test_a_pickle_goes_on_exactly():
    frames, model = list(stream(20)), DZAPRegressor()
    follow(model, frames[:10])
    twin = pickle.loads(pickle.dumps(model))
    assert (follow(twin, frames[10:]) == follow(model, frames[10:])).all()


def test_a_bad_frame_changes_nothing():
    model, frames = DZAPRegressor(), list(stream(3))
    follow(model, frames)
    (X, y, _), before = frames[-1], pickle.dumps(model)
    for frame, message in [
        ((X, y * np.nan), "NaN"),
        ((X[:, 1:], y), "features"),
        ((X, np.c_[y, y]), "targets"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.partial_fit(*frame)
        assert pickle.dumps(model) == before


def test_factorises_only_when_x_changes(monkeypatch):
    calls, whitened = [], spectrum._whitened
    monkeypatch.setattr(spectrum, "_whitened", lambda d: calls.append(1) or whitened(d))
    model, frames = DZAPRegressor(), list(stream(6, snr=None))
    follow(model, frames)
    assert len(calls) == 2
    X, _, coef = frames[-1]
    X[0] *= -2  # in place, so that only the values tell
    assert_close(model.partial_fit(X, X @ coef).coef_, coef)
    assert len(calls) == 3


def test_sparse_frames_and_several_targets():
    model = DZAPRegressor()
    for X, y, coef in stream(5, snr=None):
        model.partial_fit(sparse.csr_array(X), np.c_[y, -3 * y])
        assert_close(model.coef_, np.array([coef, -3 * coef]))


def qualities(frames, **settings):
    model = DZAPRegressor(fit_intercept=False, **settings)
    return np.array(
        [psnr(model.partial_fit(X, y).coef_, coef) for X, y, coef in frames]
    )


@pytest.mark.filterwarnings("ignore:DZAPRegressor")
@pytest.mark.parametrize(
    ("picture", "motion", "settings"),
    [
        ("camera", "swirl", {}),
        ("phantom", "turn", {}),
        ("ascent", "pan", {"noise": 0.02}),
    ],
)
@pytest.mark.slow
def test_a_video_keeps_its_detail(picture, motion, settings):
    frames = list(video(picture, motion, 32, 12, **settings))
    last, projected = DZAPRegressor(fit_intercept=False).fit(*frames[0][:2]).coef_, []
    for X, y, coef in frames:
        last = last + X.T @ np.linalg.solve(X @ X.T, y - X @ last)
        projected.append(psnr(last, coef))
    assert qualities(frames).mean() > np.mean(projected) + 1


@pytest.mark.parametrize("smoothing", ["adaptive", 0.5])
def test_a_still_picture_gains_with_each_frame(smoothing):
    found = qualities(video("camera", "still", 32, 15), smoothing=smoothing)
    assert found[-1] > found[1] + 6


@pytest.mark.filterwarnings("ignore:DZAPRegressor")
def test_a_sparse_truth_is_cut_to_its_support_again_after_too_few_rows():
    rng, model, sizes = np.random.default_rng(0), DZAPRegressor(), []
    frames = make_sparse_sequence(
        12, 100, 300, n_nonzero=15, speed=0.01, random_state=0
    )
    for t, (_, _, coef) in enumerate(frames):
        X = rng.standard_normal((10 if t in (3, 4) else 100, 300))
        model.partial_fit(X, X @ coef + 0.1 * rng.standard_normal(len(X)))
        sizes.append(np.count_nonzero(model.coef_))
    assert sizes[2:5] == [15, 300, 300]
    assert sizes[-1] <= 18
    assert_close(model.coef_, coef, 0.03)


@pytest.mark.filterwarnings("ignore:DZAPRegressor")
def test_a_drifting_channel_is_mostly_flagged_when_lost():
    rows = []
    for seed in range(4):
        model = DZAPRegressor(allow_complex=True, fit_intercept=False)
        for X, y, coef in channel(60, seed=seed):
            rows.append(
                (relative_error(model.partial_fit(X, y).coef_, coef), model.tracking_)
            )
    errors, tracking = np.transpose(rows)
    assert np.sum(errors**2 > 0.1) > 100
    assert tracking[errors**2 > 0.1].mean() < 0.25


@pytest.mark.filterwarnings("ignore:DZAPRegressor")
def test_one_short_frame_does_not_cost_the_support():
    model, frames = DZAPRegressor(), list(stream(12))
    X, y, coef = frames[4]
    frames[4] = X[:3], y[:3], coef
    assert follow(model, frames)[5:].max() < 0.01
    assert np.count_nonzero(model.coef_) <= 18


@pytest.mark.filterwarnings("ignore:DZAPRegressor")
def test_a_dense_stream_is_cut_once_its_detail_has_gone():
    model, frames = (
        DZAPRegressor(fit_intercept=False),
        list(video("camera", "still", 32, 8)),
    )
    follow(model, frames[:4])
    assert model.coef_.all()
    coef = frames[0][2] * (abs(frames[0][2]) > np.sort(abs(frames[0][2]))[-61])
    assert follow(model, [(X, X @ coef, coef) for X, *_ in frames[4:]])[-1] < 1e-12
    assert np.count_nonzero(model.coef_) == 60


@pytest.mark.filterwarnings("ignore:DZAP")
def test_a_stream_that_never_found_its_signal_is_not_tracking():
    flags = []
    for seed in range(6):
        rng, model = np.random.default_rng(seed), DZAPRegressor()
        coef = np.r_[rng.choice([-1.0, 1.0], 12), np.zeros(188)]
        for _ in range(8):
            X = rng.standard_normal((25, 200))
            model.partial_fit(X, X @ coef + 0.01 * rng.standard_normal(25))
            if np.linalg.norm(model.coef_ - coef) > 0.7 * np.linalg.norm(coef):
                flags.append(model.tracking_)
    assert len(flags) > 30 and np.mean(flags) < 0.25


def test_dzap_warns_of_a_first_frame_that_it_missed():
    X, y, _ = planted(200, 500, np.ones(40), np.sqrt(10))
    with pytest.warns(UserWarning, match="no sparse signal"):
        assert not DZAPRegressor().fit(X, y).tracking_
