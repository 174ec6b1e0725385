"""Rangan, Schniter and Fletcher: VAMP with dense solves, under one Gaussian."""

from itertools import islice

import numpy as np
import pytest
from scipy.stats import norm

from skprox import VAMPRegressor

from ..helpers import assert_close
from .common import problem, run

A, y = problem(60, 100, 14)


def linear(r, v, noise, learn):
    """Re-estimate the variances, and pass on the extrinsic part of the ridge fit."""
    inverse = np.linalg.inv(v * A @ A.T + noise * np.eye(60))
    u = inverse @ (y - A @ r)  # one fixed-point step on the likelihood of y
    v *= np.sqrt(np.sum((A.T @ u) ** 2) / np.trace(inverse @ A @ A.T))
    noise *= np.sqrt(u @ u / np.trace(inverse)) if learn else 1
    covariance = np.linalg.inv(A.T @ A / noise + np.eye(100) / v)
    x, a = covariance @ (A.T @ y / noise + r / v), np.trace(covariance) / 100 / v
    return (x - a * r) / (1 - a), v * a / (1 - a), noise


def denoise(r, v, rho, slab):
    """Return the posterior's mean, second moment and probability of a nonzero."""
    on = rho * norm.pdf(r, 0, np.sqrt(slab + v))
    pi, gain = on / (on + (1 - rho) * norm.pdf(r, 0, np.sqrt(v))), slab / (slab + v)
    return pi * gain * r, pi * (gain * v + (gain * r) ** 2), pi


def vamp(noise, learn, damping):
    rho = first_rho = 0.4 * 60 / 100
    slab = first_slab = y @ y / 100 / rho
    r1, v1, noise = linear(np.zeros(100), rho * slab, noise, False)
    while True:
        _, second, pi = denoise(r1, v1, rho, slab)
        rho = (pi.sum() + first_rho) / 101  # EM, with the first values as pseudo-counts
        slab = (second.sum() + first_slab) / (pi.sum() + 1)
        x, second, pi = denoise(r1, v1, rho, slab)
        yield x, np.sqrt(second - x**2), pi
        a = np.mean(second - x**2) / v1
        r, v, noise = linear((x - a * r1) / (1 - a), v1 * a / (1 - a), noise, learn)
        r1 = damping * r + (1 - damping) * r1
        v1 = (damping * np.sqrt(v) + (1 - damping) * np.sqrt(v1)) ** 2


@pytest.mark.parametrize("noise_std", ["auto", 0.02])
@pytest.mark.parametrize("damping", [1.0, 0.6])
@pytest.mark.parametrize("steps", [1, 2, 5])
def test_messages(noise_std, damping, steps):
    learn = noise_std == "auto"
    noise = 0.01 * np.mean(y**2) if learn else noise_std**2
    *_, (mean, std, proba) = islice(vamp(noise, learn, damping), steps)
    model = VAMPRegressor(
        noise_std, n_components=1, damping=damping, estimate="mean", max_iter=steps
    )
    assert_close(run(model, A, y).coef_, mean)
    assert_close(model.coef_std_, std)
    assert_close(model.support_proba_, proba)
