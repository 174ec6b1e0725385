"""Ghayem and others: Algorithm 1, IPP, and Algorithm 2, ImpISP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from skprox import IPPRegressor, penalties

from ..helpers import Wrapped, assert_close
from .common import problem, run, uneven

A, y = problem(20, 50, 12)
SHARED = {"debias": False, "n_restarts": 0, "n_inner": 3, "decay": 0.8, "max_iter": 14}


def project(x, epsilon, A=A):
    def point(log_damping):
        damped = A @ A.T + np.exp(log_damping) * np.eye(20)
        return x + A.T @ np.linalg.solve(damped, y - A @ x)

    def excess(log_damping):
        return np.linalg.norm(y - A @ point(log_damping)) - epsilon

    if np.linalg.norm(y - A @ x) <= epsilon:
        return x
    return point(brentq(excess, -40, 40, xtol=1e-14) if epsilon else -np.inf)


def ipp(shrinkage, epsilon, w, mu_x, mu_z):
    x = previous = z = project(np.zeros(50), epsilon)
    for threshold in 3 * abs(x).max() * 0.8 ** np.arange(14):
        for _ in range(3):
            ahead, previous = x + w * (x - previous), x
            z = shrinkage.prox(z + mu_z * (ahead - z), threshold, mu_z)
            x = project(x + mu_x * (z - x), epsilon)
            if not z.any():  # the default adds: skip thresholds that pass nothing
                break
        yield x, z


def imp_isp(epsilon, w):
    x = previous = project(
        np.zeros(50), epsilon
    )  # the default adds: no first extrapolation
    for sigma in 3 * abs(x).max() * 0.8 ** np.arange(14):
        for _ in range(3):
            ahead, previous = x + w * (x - previous), x
            gradient = 2 * ahead / sigma**2 * np.exp(-((ahead / sigma) ** 2))
            z = ahead - sigma**2 / 2 * gradient
            x = project(z, epsilon)
        yield x, z, sigma


def distances(levels):
    return [np.linalg.norm(x - z) / np.linalg.norm(x) for x, z, *_ in levels]


@pytest.mark.parametrize("noise_std", [0, 0.02])
@pytest.mark.parametrize(("w", "mu_x", "mu_z"), [(0.95, 0.99, 0.99), (0.3, 0.9, 0.7)])
@pytest.mark.parametrize(
    ("settings", "shrinkage"),
    [
        ({}, penalties.SCAD(25)),
        ({"a": 4}, penalties.SCAD(4)),
        ({"penalty": "l1"}, penalties.L1()),
        ({"penalty": "log", "a": 2}, penalties.Log(2)),
        ({"penalty": Wrapped(penalties.MCP())}, penalties.MCP()),
    ],
)
def test_algorithm_1(noise_std, w, mu_x, mu_z, settings, shrinkage):
    levels = list(ipp(shrinkage, noise_std * 20**0.5, w, mu_x, mu_z))
    model = IPPRegressor(noise_std, w=w, mu_x=mu_x, mu_z=mu_z, **settings, **SHARED)
    assert_allclose(run(model, A, y).history_["distance"], distances(levels), 1e-6)
    assert_close(model.coef_, levels[-1][1])


def test_algorithm_1_on_a_batch_of_targets():
    z = list(ipp(penalties.SCAD(4), 0, 0.5, 0.99, 0.99))[-1][1]
    model = run(IPPRegressor(0, a=4, w=0.5, **SHARED), A, np.c_[y, -7 * y])
    assert_close(model.coef_, np.array([z, -7 * z]))


@pytest.mark.parametrize("noise_std", [0, 0.02])
@pytest.mark.parametrize("w", [0, 0.9])
def test_algorithm_2(noise_std, w):
    levels = list(imp_isp(noise_std * 20**0.5, w))
    model = run(IPPRegressor(noise_std, penalty="sl0", w=w, **SHARED), A, y)
    assert_allclose(model.history_["distance"], distances(levels), 1e-6)
    _, z, sigma = levels[-1]
    assert_close(model.coef_, z * (abs(z) > sigma))


B, START = uneven(A)
BOX = {"first_threshold": 2.0, "last_threshold": 0.05, "decay": 0.7, "inner_tol": 0.01}


def box(step, x, previous, w):
    """Yield the last iterate at each threshold of either algorithm."""
    z, threshold = x, 2.0
    while threshold > 0.05:
        for _ in range(1000):
            ahead, previous = x + w * (x - previous), x
            x, z = step(x, z, ahead, threshold)
            if np.linalg.norm(x - previous) <= 0.01:
                break
        yield x, z
        threshold *= 0.7


@pytest.mark.parametrize("noise_std", [0, 0.02])
@pytest.mark.parametrize("start", [None, START], ids=["pseudo-inverse", "given"])
@pytest.mark.parametrize("penalty", ["scad", "sl0"])
def test_the_boxes_as_written(penalty, start, noise_std):
    def step(x, z, ahead, threshold):
        if penalty == "sl0":
            z = ahead - 0.3 * 2 * ahead * np.exp(-((ahead / threshold) ** 2))
            return project(z, noise_std * 20**0.5, B), z
        z = penalties.SCAD(25).prox(z + 0.8 * (ahead - z), threshold, 0.8)
        return project(x + 0.9 * (z - x), noise_std * 20**0.5, B), z

    x = np.linalg.pinv(B) @ y if start is None else start
    levels = list(box(step, x, x * (penalty == "scad"), 0.6))
    model = IPPRegressor(noise_std, penalty=penalty, plain=True, n_inner=1000, **BOX)
    run(model.set_params(w=0.6, mu=0.3, mu_x=0.9, mu_z=0.8), B, y, start)
    assert_allclose(model.history_["distance"], distances(levels), 1e-6)
    assert_close(model.coef_, levels[-1][0])
    assert model.converged_


@pytest.mark.parametrize("targets", [y, np.c_[y, y]], ids=["one", "two"])
def test_the_default_takes_the_thresholds_that_are_set(targets):
    found = run(IPPRegressor(0.02, **BOX), A, targets).history_["threshold"]
    assert_allclose(np.atleast_2d(found)[0], 2 * 0.7 ** np.arange(11))
