"""Huang, Shi and Yan: Algorithm 1, reweighting, and Algorithm 2, thresholding."""

import numpy as np
import pytest

from skprox import SortedL1Regressor

from ..helpers import assert_close
from .common import problem, run, soft, sparsa

A, y = problem(30, 60, 14)
TAU = 0.05
SCHEDULES = ["multilevel", "two_level", "isd", "smap", "irl1", "k_sparse"]


def schedule(name, round, u, K):
    """Return the weights of Section 6, largest magnitude first."""
    i, sizes = np.arange(1, 61), np.sort(abs(u))[::-1]
    if name == "isd":  # the paper gives no growth rule, so this is the manual's
        gaps = sizes - np.r_[sizes[1:], 0] > 6 * 0.8 ** (round - 1) * sizes[0] / 30
        K = i[gaps].max()
    # Departure: IRL1's offset is in units of the nonzeros.
    offset = 0.5 ** (round - 1) * np.sqrt(np.mean(u[u != 0] ** 2))
    return {
        "multilevel": np.where(i > K, 1, np.exp(-0.4 * round * (K - i) / K)),
        "two_level": np.where(i > K, 1, max(0.3, 0.5 * 0.8**round)),
        "isd": np.where(i > K, 1, 0),
        "smap": np.linspace(0.3, 1, 60),
        "irl1": offset / (sizes + offset),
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

    # Departure: monotone Barzilai-Borwein steps, not a fixed one.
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
