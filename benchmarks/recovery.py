"""Helpers for experiments that count exact recoveries."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, clone

from skprox.datasets import make_sparse_recovery

from .common import row


def problem(k, seed, shape=(400, 1000), **settings):
    return make_sparse_recovery(*shape, n_nonzero=k, random_state=seed, **settings)


def error(found, coef):
    return np.linalg.norm(found - coef) / np.linalg.norm(coef)


def decibels(relative_error):
    return 20 * np.log10(relative_error)


def oracle(X, y, coef):
    """Return least squares on the true support."""
    fit = np.zeros_like(coef)
    fit[coef != 0] = np.linalg.lstsq(X[:, coef != 0], y, rcond=None)[0]
    return fit


def _trial(model, make, seed):
    warnings.simplefilter("ignore")
    X, y, coef = make(seed)
    found = oracle(X, y, coef) if model is None else clone(model).fit(X, y).coef_
    return error(found, coef)


def errors(model, make, n_seeds):
    """Return the relative errors on the problems ``make(seed)``. None is the oracle."""
    trials = (delayed(_trial)(model, make, seed) for seed in range(n_seeds))
    return np.array(Parallel(-1)(trials))


def successes(model, k, n_seeds, **settings):
    found = errors(model, lambda seed: problem(k, seed, **settings), n_seeds)
    return int(np.count_nonzero(found < 1e-3))


def scores(label, models, measure, n_seeds, form=".3g", summary=np.mean):
    """Print a row: the summary over the seeds of ``measure(model, seed)``, by model."""

    def trial(model, seed):
        warnings.simplefilter("ignore")
        return measure(clone(model), seed)

    runs = Parallel(-1)(delayed(trial)(m, s) for m in models for s in range(n_seeds))
    found = summary(np.reshape(runs, (len(models), n_seeds)), axis=1)
    row(label, *(format(each, form) for each in found))


def excess(model, k, n_seeds, **settings):
    """Return the mean loss to the oracle, in dB, under noise of 0.01."""

    def make(seed):
        return problem(k, seed, noise_std=0.01, **settings)

    return decibels(errors(model, make, n_seeds) / errors(None, make, n_seeds)).mean()


class MCPPath(BaseEstimator):
    """skglm's MCP, warm-started along 60 values down to 1e-4 of the largest."""

    def fit(self, X, y):
        from skglm import MCPRegression

        model = MCPRegression(gamma=10, fit_intercept=False, warm_start=True)
        for alpha in np.abs(X.T @ y).max() / len(y) * np.geomspace(1, 1e-4, 60):
            self.coef_ = model.set_params(alpha=alpha).fit(X, y).coef_
        return self


class SPGL1(BaseEstimator):
    """Basis pursuit by spgl1."""

    def __init__(self, tol=1e-6, max_iter=5000):
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X, y):
        from spgl1 import spg_bp

        self.coef_ = spg_bp(
            X, y, opt_tol=self.tol, bp_tol=self.tol, iter_lim=self.max_iter
        )[0]
        return self
