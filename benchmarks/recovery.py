"""Helpers for experiments that count exact recoveries."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from benchmarks.common import row
from problems.recovery import decibels, error, oracle, problem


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
