"""Huang, Shi and Yan: Algorithm 1, reweighting, and Algorithm 2, thresholding."""

import numpy as np
import pytest

from skprox import SortedL1Regressor

from ..helpers import assert_close
from .common import problem, run, soft, sparsa, uneven

A, y = problem(30, 60, 14)
TAU = 0.05
SCHEDULES = ["multilevel", "two_level", "isd", "smap", "irl1", "k_sparse"]


def schedule(name, round, u, K, plain=False):
    """Return the weights of Section 6, largest magnitude first."""
    i, sizes = np.arange(1, 61), np.sort(abs(u))[::-1]
    if name == "isd":  # the paper gives no growth rule, so this is the manual's
        gaps = sizes - np.r_[sizes[1:], 0] > 6 * 0.8 ** (round - 1) * sizes[0] / 30
        K = i[gaps].max()
    # The default adds: IRL1's offset is in units of the nonzeros.
    offset = 0.5 ** (round - 1) * (1 if plain else np.sqrt(np.mean(u[u != 0] ** 2)))
    return {
        "multilevel": np.where(i > K, 1, np.exp(-0.4 * round * (K - i) / K)),
        "two_level": np.where(i > K, 1, max(0.3, 0.5 * 0.8**round)),
        "isd": np.where(i > K, 1, 0),
        "smap": np.linspace(0.3, 1, 60),
        "irl1": (1 if plain else offset) / (sizes + offset),
        "k_sparse": np.where(i > K, 1e9, 0),
    }[name]


def weighted_lasso(weights):
    u, residual = np.zeros(60), y.copy()
    for j in np.tile(np.arange(60), 500):
        new = soft(u[j] + A[:, j] @ residual, TAU * weights[j])
        residual -= (new - u[j]) * A[:, j]
        u[j] = new
    return u


def ranks(u, ties=0):
    return np.argsort(np.lexsort((-ties + 0 * u, -abs(u))))


def reweight(u, weights):
    # The paper leaves ties open. Zeros rank by their correlation with the residual.
    return weighted_lasso(weights[ranks(u, abs(A.T @ (y - A @ u)))])


def threshold(u, weights):
    def value(u):
        return TAU * weights[ranks(u)] @ abs(u)

    def prox(v, step):
        return soft(v, step * TAU * weights[ranks(v)])

    # The default adds: monotone Barzilai-Borwein steps, not a fixed one.
    for new, _ in sparsa(A, y, u, value, prox, memory=0):
        if np.linalg.norm(new - u) < 1e-8:
            return new
        u = new


LASSO = weighted_lasso(np.ones(60))


@pytest.mark.parametrize("solver", ["reweighted", "thresholding"])
@pytest.mark.parametrize("name", SCHEDULES)
def test_rounds(solver, name):
    count = np.count_nonzero(LASSO)
    K = count // 3 if solver == "reweighted" else 60 // 5
    if name == "k_sparse":
        K = min(count, 30 // 2)
    update = reweight if solver == "reweighted" and name != "k_sparse" else threshold
    settings = {"rate": 0.4, "min_weight": 0.3, "weight_decay": 0.8, "tol": 1e-14}
    model = SortedL1Regressor(TAU / 30, schedule=name, solver=solver, **settings)
    u = LASSO
    for round in (1, 2, 3):
        u = update(u, schedule(name, round, u, K))
        assert_close(run(model.set_params(max_reweights=round), A, y).coef_, u, 1e-4)


def test_the_two_algorithms_part_ways():
    weights = np.where(np.arange(60) < 12, 0.0, 4.0)
    settings = {"schedule": weights, "max_reweights": 1, "tol": 1e-14}
    expected = {"reweighted": reweight, "thresholding": threshold}
    fits = [update(LASSO, weights) for update in expected.values()]
    assert np.linalg.norm(fits[0] - fits[1]) > 0.01
    for solver, fit in zip(expected, fits):
        model = SortedL1Regressor(TAU / 30, solver=solver, **settings)
        assert_close(run(model, A, y).coef_, fit, 1e-4)


B, START = uneven(A)
STEEP = {"rate": 0.4, "min_weight": 0.3, "weight_decay": 0.8, "max_reweights": 3}


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("name", ["multilevel", "irl1"])
def test_algorithm_1_from_a_start(name, plain):
    u = START
    for round in 1, 2, 3:
        u = reweight(u, schedule(name, round, u, 60 // 3, plain))
    model = SortedL1Regressor(TAU / 30, schedule=name, plain=plain, tol=1e-14, **STEEP)
    assert_close(run(model, A, y, START).coef_, u, 1e-4)
    assert model.n_iter_ == 3


@pytest.mark.parametrize("step", ["auto", 0.05])
@pytest.mark.parametrize("start", [None, START], ids=["zero", "given"])
@pytest.mark.parametrize("name", ["multilevel", "two_level", "k_sparse"])
def test_algorithm_2_as_written(name, start, step):
    u = np.zeros(60) if start is None else start
    beta = 1 / np.linalg.norm(B, 2) ** 2 if step == "auto" else step
    for round in range(1, 26):
        weights = schedule(name, min(round, 3), START, 12)
        v = u + beta * B.T @ (y - B @ u)
        u = soft(v, beta * TAU * weights[ranks(v)])
    model = SortedL1Regressor(TAU / 30, schedule=name, solver="thresholding", **STEEP)
    size = step if step == "auto" else 30 * step
    model.set_params(plain=True, n_top=12, step_size=size, max_iter=25)
    assert_close(run(model, B, y, start).coef_, u)
    assert len(model.history_["objective"]) == model.n_iter_ == 25
