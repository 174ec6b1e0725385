"""DZAP beside mere projection, on streams that pruning or attraction could spoil."""

import numpy as np
import pytest

from problems.videos import video
from skprox import DZAPRegressor
from skprox.datasets import make_sparse_sequence
from tests.helpers import assert_close, relative_error

pytestmark = pytest.mark.filterwarnings("ignore:DZAPRegressor probably lost")


def follow(frames):
    """Return the later frames' errors, those of projection, and `tracking_`."""
    model, projected, rows = DZAPRegressor(fit_intercept=False), None, []
    for X, y, coef in frames:
        model.partial_fit(X, y)
        if projected is None:
            projected = model.coef_
            continue
        projected = projected + X.T @ np.linalg.solve(X @ X.T, y - X @ projected)
        errors = (relative_error(each, coef) for each in (model.coef_, projected))
        rows.append((*errors, model.tracking_))
    return np.transpose(rows)


def gain(frames):
    ours, theirs, _ = follow(frames)
    return 20 * np.log10(theirs / ours).mean()


def on_new_rows(frames, noise):
    rng = np.random.default_rng(1)
    for X, _, coef in frames:
        X = rng.standard_normal(X.shape)
        y = X @ coef
        yield X, y + noise * y.std() * rng.standard_normal(len(y)), coef


@pytest.mark.parametrize("picture", ["phantom", "camera"])
def test_a_beating_video_on_fixed_rows(picture):
    assert gain(video(picture, "beat", 32, 14, "haar", fixed=True)) > 1


@pytest.mark.parametrize("rows", [38, 42])
def test_few_noisy_rows_are_not_pruned(rows):
    frames = make_sparse_sequence(20, rows, random_state=5)
    assert gain(on_new_rows(frames, 0.1)) > 3


def test_a_still_signal_keeps_what_its_first_frame_knew():
    assert gain(make_sparse_sequence(15, snr=30, speed=0.0, random_state=5)) > 1


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "snr"), [(42, 20), (50, 20), (60, 20)])
def test_fixed_rows_that_cannot_tell_claim_nothing(rows, snr):
    streams = (
        make_sparse_sequence(100, rows, snr=snr, random_state=s) for s in range(5)
    )
    errors, _, tracking = np.hstack([follow(each) for each in streams])
    assert np.sum(errors**2 > 0.1) > 30
    assert tracking[errors**2 > 0.1].mean() < 0.15


@pytest.mark.slow
def test_only_new_rows_can_confirm_many_newcomers_in_much_noise():
    frames = list(make_sparse_sequence(150, 28, n_nonzero=10, random_state=2))
    rng = np.random.default_rng(0)
    fixed = [(X, y + 0.1 * y.std() * rng.normal(size=len(y)), c) for X, y, c in frames]
    assert follow(fixed)[2, 100:].mean() < 0.3
    assert follow(on_new_rows(frames, 0.1))[2, 100:].mean() > 0.7


@pytest.mark.parametrize("n_dropped", [1, 2])
def test_frames_of_zeros_do_not_erase_the_stream(n_dropped):
    model, frames = DZAPRegressor(), list(make_sparse_sequence(10, random_state=1))
    for t, (X, y, coef) in enumerate(frames):
        if 5 <= t < 5 + n_dropped:
            assert not model.partial_fit(X, 0 * y).coef_.any()
        else:
            assert_close(model.partial_fit(X, y).coef_, coef)
