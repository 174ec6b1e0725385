"""Tables I and II of the SpaRSA paper, and its experiment on groups."""

import numpy as np

from skprox import SpaRSARegressor
from skprox.penalties import Penalty

from .common import row
from .problems import noiseless, spikes, spikes_truth


class PlainL1(Penalty):
    """A user's penalty takes the paper's own loop, without working sets."""

    def value(self, coef, alpha):
        return alpha * np.abs(coef).sum()

    def prox(self, z, alpha, step):
        return z - np.clip(z, -step * alpha, step * alpha)


def fit(X, y, fraction, **settings):
    alpha = fraction * np.abs(X.T @ y).max() / len(y)
    return SpaRSARegressor(alpha, fit_intercept=False, **settings).fit(X, y)


def mse(model, coef):
    return np.mean((model.coef_ - coef) ** 2)


def table_1(seed):
    """Return the MSE before and after debiasing."""
    problem, coef = spikes(seed), spikes_truth(seed)
    return [mse(fit(*problem, debias=debias), coef) for debias in (False, True)]


def table_2(seed):
    """Return the steps and the MSE, without and with continuation."""
    problem, coef = noiseless(seed), spikes_truth(seed)
    settings = {"penalty": PlainL1(), "stop": "objective", "tol": 1e-7}
    models = [fit(*problem, continuation=on, **settings) for on in (False, True)]
    return [(model.n_iter_, mse(model, coef)) for model in models]


def groups(seed, flat, n_values=12):
    """Return each penalty's least MSE over alpha, with 8 of 64 groups active."""
    rng = np.random.default_rng(seed)
    labels = np.arange(4096) // 64
    X = rng.standard_normal((1024, 4096)) / np.sqrt(8192)
    coef = np.isin(labels, rng.choice(64, 8, replace=False)) * 1.0
    coef *= 1 if flat else rng.standard_normal(4096)
    y = X @ coef + 0.02 * rng.standard_normal(1024)
    ranges = {"l1": (0.1, 0.02), "group_l2": (0.5, 0.05), "group_linf": (4, 0.4)}
    return {
        name: min(
            mse(fit(X, y, fraction, penalty=name, groups=labels, tol=1e-3), coef)
            for fraction in np.geomspace(*ends, n_values)
        )
        for name, ends in ranges.items()
    }


def main():
    seeds = range(10)
    row("Table I", "MSE", "debiased")
    row("", *(f"{x:.2e}" for x in np.mean([table_1(s) for s in seeds], axis=0)))
    row("Table II", "steps", "MSE")
    for name, (steps, error) in zip(["plain", "continuation"], table_2(0)):
        row(name, f"{steps:.0f}", f"{error:.2e}")
    row("groups", "l1", "group_l2", "group_linf")
    for flat in (False, True):
        errors = np.mean([list(groups(s, flat).values()) for s in range(3)], axis=0)
        row("flat" if flat else "Gaussian", *(f"{x:.2e}" for x in errors))
