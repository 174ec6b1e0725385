"""Problems under the logistic, Poisson and Cox losses, and their objectives."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import expit, logsumexp
from sklearn.datasets import load_digits


def factors(n, p, rng):
    """Return unit columns that share five common factors."""
    common = rng.standard_normal((n, 5)) @ rng.standard_normal((5, p)) / np.sqrt(10)
    X = common + rng.standard_normal((n, p))
    return (X - X.mean(axis=0)) / X.std(axis=0)


def draw(family, n, p, density=None, seed=0):
    """Return the family, X, and targets that twenty or more of its columns explain."""
    rng = np.random.default_rng(seed)
    if density:
        X = sparse.random_array((n, p), density=density, random_state=rng).tocsr()
    else:
        X = factors(n, p, rng)
    count = min(p, 200 if density else 20)
    eta = X[:, :count] @ rng.standard_normal(count)
    eta = (eta - eta.mean()) / eta.std()
    if family == "binomial":
        return family, X, (rng.random(n) < expit(2 * eta)).astype(int)
    if family == "poisson":
        return family, X, rng.poisson(np.exp(0.7 * eta))
    times, ends = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
    y = np.rec.fromarrays([times < ends, np.minimum(times, ends)], names="event,time")
    return family, X, y


def digits():
    X, y = load_digits(return_X_y=True)
    return "multinomial", X / 16, y


PROBLEMS = {
    "logistic, wide": partial(draw, "binomial", 500, 6000),
    "logistic, tall": partial(draw, "binomial", 30_000, 120),
    "logistic, small": partial(draw, "binomial", 500, 56),
    "logistic, sparse": partial(draw, "binomial", 3000, 10_000, 0.01),
    "ten classes": digits,
    "Poisson, tall": partial(draw, "poisson", 30_000, 120),
    "Cox, wide": partial(draw, "cox", 400, 5000),
    "Cox, tall": partial(draw, "cox", 20_000, 100),
}


def objectives(family, X, y, alphas, coefs, intercepts):
    """Return the mean loss plus the ℓ1 penalty of each fit. Times must not tie."""
    values = []
    for alpha, coef, intercept in zip(alphas, coefs, intercepts):
        eta = X @ np.atleast_2d(coef).T + (0 if family == "cox" else intercept)
        if family == "multinomial":
            losses = logsumexp(eta, axis=1) - eta[np.arange(len(y)), y]
        elif family == "binomial":
            losses = np.logaddexp(0, eta[:, 0]) - y * eta[:, 0]
        elif family == "poisson":
            losses = np.exp(eta[:, 0]) - y * eta[:, 0]
        else:
            order = np.argsort(-y.time)
            at_risk = np.logaddexp.accumulate(eta[order, 0])
            losses = y.event[order] * (at_risk - eta[order, 0])
        values.append(losses.mean() + alpha * np.abs(coef).sum())
    return np.array(values)
