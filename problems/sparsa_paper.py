"""The SpaRSA paper's experiments on spikes and on groups, at its own sizes."""

import numpy as np

from problems.lasso import noiseless, spikes, spikes_truth
from skprox import SpaRSARegressor

PLAIN = {"plain": True, "continuation": False}


def fit(X, y, fraction, **settings):
    alpha = fraction and fraction * np.abs(y.conj() @ X).max() / len(y)
    return SpaRSARegressor(alpha or "auto", fit_intercept=False, **settings).fit(X, y)


def mse(model, coef):
    return np.mean(np.abs(model.coef_ - coef) ** 2)


def table_1(seed):
    """Return the MSE before and after debiasing."""
    problem, coef = spikes(seed), spikes_truth(seed)
    return [mse(fit(*problem, debias=on, **PLAIN), coef) for on in (False, True)]


def table_2(seed, fraction=1e-3, **settings):
    """Return the steps and the MSE, without and with continuation."""
    problem, coef = (*noiseless(seed)[:2], fraction), spikes_truth(seed)
    settings |= {"plain": True, "stop": "objective", "tol": 1e-7}
    models = [fit(*problem, continuation=on, **settings) for on in (False, True)]
    return [(model.n_iter_, mse(model, coef)) for model in models]


def groups(seed, flat, n_values=6, **settings):
    """Return each penalty's least MSE over alpha, with 8 of 64 groups active."""
    rng = np.random.default_rng(seed)
    labels = np.arange(4096) // 64
    X = rng.standard_normal((1024, 4096)) / np.sqrt(8192)
    coef = np.isin(labels, rng.choice(64, 8, replace=False)) * 1.0
    coef *= 1 if flat else rng.standard_normal(4096)
    y = X @ coef + 0.01 * rng.standard_normal(1024)
    ranges = {"l1": (0.1, 0.01), "group_l2": (0.3, 0.03), "group_linf": (3, 0.3)}
    settings |= {"groups": labels, "tol": 1e-3}
    return {
        name: min(
            mse(fit(X, y, fraction, penalty=name, **settings), coef)
            for fraction in (np.geomspace(*ends, n_values) if n_values else [None])
        )
        for name, ends in ranges.items()
    }
