"""Sparse recovery from Gaussian rows, and how far an answer is from the truth."""

import numpy as np

from skprox.datasets import make_sparse_recovery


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


def conditioned(seed, condition):
    X, _, coef = problem(80, seed, (200, 500))
    left, _, right = np.linalg.svd(X, full_matrices=False)
    X = left * np.geomspace(1, 1 / condition, 200) @ right
    return X, X @ coef, coef
