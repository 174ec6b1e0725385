"""Zhou, Chen and Gu: Table 1. The penalty at every step stands for the iterate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skprox import DZAPRegressor
from skprox.datasets import make_sparse_sequence

from ..helpers import assert_close
from .common import run

FRAMES = list(
    make_sparse_sequence(4, 30, 80, n_nonzero=8, n_first_samples=50, random_state=0)
)


def zap(A, y, s, alpha, kappa, plain=False):
    """Return the last iterate of equations 5 and 6, and the penalty before each."""
    inverse, values, lowest, waited, halvings = np.linalg.pinv(A), [], np.inf, 0, 0
    if not plain:  # the default adds: the forecast is projected too
        s = s + inverse @ (y - A @ s)
    while halvings < 4:
        near = alpha * abs(s) <= 1
        values.append(np.where(near, 2 * alpha * abs(s) - (alpha * s) ** 2, 1).sum())
        s = s - kappa / 2**halvings * near * (2 * alpha * np.sign(s) - 2 * alpha**2 * s)
        s = s + inverse @ (y - A @ s)
        # The paper gives no schedule for the step, so this is the manual's.
        progress = values[-1] < 0.99 * lowest
        lowest, waited = (values[-1], 0) if progress else (lowest, waited + 1)
        halvings, waited = halvings + waited // 6, waited % 6
    return s, values


@pytest.mark.parametrize("plain", [True, False])
def test_the_first_frame(plain):
    A, y, _ = FRAMES[0]
    s, values = np.zeros(80), []
    for share in (0.03, 0.1, 0.3, 1):  # the paper leaves this penalty open
        s, stage = zap(A, y, s, 8 * share, 1e-3 / share**2)
        values += stage
    model = DZAPRegressor(alpha_out=8, step_size=1e-3, coef_scale=1, plain=plain)
    run(model, A, y)
    assert_allclose(model.history_["penalty"], values, 1e-6)


@pytest.mark.parametrize("alpha_in", [0, 0.5])
@pytest.mark.parametrize("energy", [0.999, 0.9])
@pytest.mark.parametrize("smoothing", [0.4, "adaptive"])
def test_later_frames(alpha_in, energy, smoothing):
    settings = {"alpha_in": alpha_in, "energy": energy, "smoothing": smoothing}
    model = run(DZAPRegressor(coef_scale=1, **settings), *FRAMES[0][:2])
    forecast = model.coef_
    for A, y, _ in FRAMES[1:]:
        order = np.argsort(-abs(model.coef_))
        held = np.cumsum(model.coef_[order] ** 2) / np.sum(model.coef_**2)
        alpha = np.full(80, 10.0)
        alpha[order[: np.argmax(held >= energy) + 1]] = alpha_in  # equation 8
        values = zap(A, y, forecast, alpha, 5e-4)[1]
        frame = model.partial_fit(A, y).coef_
        assert_allclose(model.history_["penalty"], values, 1e-6)

        error = np.linalg.norm(forecast - frame) / np.linalg.norm(frame)
        gamma = np.clip(error, 1e-4, 1) if smoothing == "adaptive" else smoothing
        forecast = gamma * frame + (1 - gamma) * forecast  # equation 9
        assert_close(model.forecast_, forecast)


@pytest.mark.parametrize("smoothing", [0.4, "adaptive"])
def test_table_1_as_written(smoothing):
    model = DZAPRegressor(plain=True, alpha_in=0.2, energy=0.95, smoothing=smoothing)
    model.set_params(fit_intercept=False)
    forecast, alpha = np.linalg.pinv(FRAMES[0][0]) @ FRAMES[0][1], np.full(80, 10.0)
    for t, (A, y, _) in enumerate(FRAMES):
        frame, values = zap(A, y, forecast, alpha, 5e-4, plain=True)
        model = model.partial_fit(A, y) if t else model.fit(A, y, coef_init=forecast)
        assert_close(model.coef_, frame)
        assert_allclose(model.history_["penalty"], values, 1e-6)
        order, alpha = np.argsort(-abs(frame)), np.full(80, 10.0)
        held = np.cumsum(frame[order] ** 2) / np.sum(frame**2)
        alpha[order[: np.argmax(held >= 0.95) + 1]] = 0.2
        error = np.linalg.norm(forecast - frame) / np.linalg.norm(frame)
        gamma = min(error, 1) if smoothing == "adaptive" else smoothing
        forecast = gamma * frame + (1 - gamma) * forecast if t else frame
