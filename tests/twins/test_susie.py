"""The paper's Algorithm 1 in NumPy, with a search for each prior variance."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from skprox import SuSiERegressor
from skprox._engine.result import Trace
from skprox._methods.susie import SumOfSingleEffects
from skprox._methods.susie import single_effect as compiled_effect

from ..helpers import assert_close, noisy

X, _, _ = noisy(60, 30, correlation=0.9)
X = X / X.std(axis=0)
Y = 2 * X[:, 3] + 1.5 * X[:, 20] + np.random.default_rng(1).standard_normal(60)
X, Y = X - X.mean(axis=0), Y - Y.mean()


def single_effect(residual, noise):
    slopes, error = residual @ X / len(X), noise / len(X)

    def factors(prior):
        shrink = prior / (prior + error)
        return np.log(1 - shrink) / 2 + shrink * slopes**2 / (2 * error)

    found = minimize_scalar(lambda v: -logsumexp(factors(np.exp(v))), bounds=(-9, 3))
    shrink = 1 / (1 + error * np.exp(-found.x))
    return softmax(factors(np.exp(found.x))), shrink * slopes, shrink * error


def sweeps(count):
    means, squares, noise = *np.zeros((2, 2, 30)), Y @ Y / 59
    for _ in range(count):
        for one, other in (0, 1), (1, 0):
            proba, mean, variance = single_effect(Y - X @ means[other], noise)
            means[one], squares[one] = proba * mean, proba * (mean**2 + variance)
        left = np.sum((Y - X @ means.sum(axis=0)) ** 2) - np.sum((means @ X.T) ** 2)
        noise = (left + 60 * squares.sum()) / 59
    return means, noise


def method(y, n_modes):
    problem = SuSiERegressor()._prepare(X, y).problem
    return SumOfSingleEffects(problem, np.ones(30), n_modes)


def test_the_sweeps_are_the_papers():
    for count in 1, 3:
        found, (means, noise) = (
            method(Y, 0).run(np.zeros(30), 2, -1, Trace(count)),
            sweeps(count),
        )
        assert_close(np.array([effect.coef for effect in found.effects]), means, 2e-3)
        assert_close(found.noise * 60, noise, 2e-3)


def test_without_effects_the_bound_is_the_backgrounds_evidence():
    rng = np.random.default_rng(0)
    y = X @ rng.normal(0, 0.1, 30) + rng.standard_normal(60)
    y -= y.mean()
    found = method(y, 30).run(np.zeros(30), 0, 1e-3, Trace(5))
    covariance = (
        60 * found.noise * (np.eye(60) - 1 / 60 + found.background * X @ X.T / 60)
    )
    exact = multivariate_normal(cov=covariance, allow_singular=True).logpdf(y)
    assert found.background > 0
    assert_close(found.bound - 59 / 2 * np.log(2 * np.pi * np.e * 60), exact)


def test_one_effect_has_the_exact_bayes_factor_on_unequal_columns():
    Z, proba = X[:, 2:6] * [0.3, 1, 3, 9], np.empty(4)
    given = Y @ Z, np.sum(Z**2, axis=0), 20.0, np.log(np.full(4, 0.25)), 0.0
    gain, prior, _ = compiled_effect(*given, proba, np.empty(4), np.empty(4))
    null, *each = (
        multivariate_normal(cov=20 * np.eye(60) + prior * np.outer(z, z)).logpdf(Y)
        for z in (np.zeros(60), *Z.T)
    )
    assert_close(proba, softmax(each))
    assert_close(gain, logsumexp(each, b=0.25) - null)
