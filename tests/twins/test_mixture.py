"""Ravazzi and Magli: Algorithm 1, around ISTA, FISTA and AMP."""

from itertools import islice

import numpy as np
import pytest
from scipy.special import expit

from skprox import LaplaceMixtureISTA

from ..helpers import assert_close
from .common import problem, run, soft, uneven

A, y = problem(20, 30, 4)
K, LAMBDA, CHI = 6, 0.02, 1.6


class Mixture:
    def __init__(self, adapt, alpha=0.1):
        self.adapt, self.t, self.epsilon = adapt, 0, 1.0
        self.pi, self.alpha, self.beta = np.ones(30), alpha, 1.0

    def weights(self):
        learned = self.pi / self.alpha + (1 - self.pi) / self.beta
        return learned if self.adapt else np.ones(30)

    def update(self, x, previous):
        self.t += 1
        b, next_largest = abs(x) + self.epsilon, np.sort(abs(x))[-K - 1]
        odds = np.log((30 - K) * self.beta / (K * self.alpha))
        pi = self.pi = expit(odds - b * (1 / self.alpha - 1 / self.beta))
        pi[abs(x) > next_largest] = 0
        self.alpha, self.beta = pi @ b / pi.sum(), (1 - pi) @ b / (1 - pi).sum()
        decayed = 1 / np.log(self.t + 1) + np.linalg.norm(x - previous)
        self.epsilon = min(self.epsilon, decayed + next_largest / 30)


def ista(mixture):
    x, step = np.zeros(30), 1 / np.linalg.norm(A, 2) ** 2
    while True:
        threshold = step * LAMBDA * mixture.weights()
        previous, x = x, soft(x + step * A.T @ (y - A @ x), threshold)
        mixture.update(x, previous)
        yield x


def fista(mixture):
    x = previous = np.zeros(30)
    t, step = 1.0, 1 / np.linalg.norm(A, 2) ** 2
    while True:
        t_next = (1 + np.sqrt(1 + 4 * t**2)) / 2
        v = x + (t - 1) / t_next * (x - previous)
        threshold = step * LAMBDA * mixture.weights()
        previous, x = x, soft(v + step * A.T @ (y - A @ v), threshold)
        t = (
            1.0 if (v - x) @ (x - previous) > 0 else t_next
        )  # the default adds: restarts
        mixture.update(x, previous)
        yield x


def amp(mixture, start=0.0):
    x = np.zeros(30) + start
    z = y - A @ x
    while True:
        weights, sigma = mixture.weights(), np.linalg.norm(z) / np.sqrt(20)
        previous, x = x, soft(x + A.T @ z, CHI * sigma * weights / weights.max())
        z = y - A @ x + z * np.count_nonzero(x) / 20
        mixture.update(x, previous)
        yield x


@pytest.mark.parametrize("adapt", [True, False])
@pytest.mark.parametrize("twin", [ista, fista, amp])
@pytest.mark.parametrize("steps", [3, 10, 30])
def test_iterates(twin, adapt, steps):
    mixture = Mixture(adapt)
    *_, x = islice(twin(mixture), steps)
    model = LaplaceMixtureISTA(
        LAMBDA / 20,
        k=K,
        solver=twin.__name__,
        adapt=adapt,
        amp_threshold=CHI,
        coef_scale=1,
        max_iter=steps,
        tol=0,
    )
    assert_close(run(model, A, y).coef_, x)
    if adapt:
        assert_close(model.responsibilities_, 1 - mixture.pi)
        assert_close(model.mixture_scales_, [mixture.alpha, mixture.beta])


B, START = uneven(A)
BOX = {"k": K, "plain": True, "first_scale": 0.3, "max_iter": 60, "tol": 0}


@pytest.mark.parametrize("step", ["auto", 0.1])
@pytest.mark.parametrize("solver", ["ista", "fista", "irl1"])
def test_the_boxes_as_written(solver, step):
    tau = 1 / np.linalg.norm(B, 2) ** 2 if step == "auto" else step
    x, previous, t, mixture = START, START, 1.0, Mixture(True, 0.3)
    weights = mixture.weights()
    for _ in range(60):
        t, before = (1 + np.sqrt(1 + 4 * t**2)) / 2, t
        v = x + (solver == "fista") * (before - 1) / t * (x - previous)
        previous, x = x, soft(v + tau * B.T @ (y - B @ v), tau * LAMBDA * weights)
        mixture.update(x, previous)
        weights = 1 / (abs(x) + 0.3) if solver == "irl1" else mixture.weights()
    size = step if step == "auto" else 20 * step
    model = LaplaceMixtureISTA(LAMBDA / 20, solver=solver, step_size=size, **BOX)
    assert_close(run(model, B, y, START).coef_, x)


@pytest.mark.parametrize("plain", [True, False])
def test_amp_from_a_start(plain):
    *_, x = islice(amp(Mixture(plain, 0.3), START), 4)
    model = LaplaceMixtureISTA(0, solver="amp", amp_threshold=CHI, adapt=plain, **BOX)
    assert_close(run(model.set_params(plain=plain, max_iter=4), A, y, START).coef_, x)
