"""What the twins share."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skprox.datasets import make_sparse_recovery


def problem(n, p, k, **settings):
    """Return Gaussian measurements by columns of unit norm."""
    A, _, x = make_sparse_recovery(n, p, n_nonzero=k, random_state=0, **settings)
    A /= np.linalg.norm(A, axis=0)
    return A, A @ x + 0.01 * np.random.default_rng(1).standard_normal(n)


def run(model, A, y):
    """Fit on the data as they are. The run may stop at `max_iter`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.set_params(fit_intercept=False, standardize=False).fit(A, y)


def soft(u, threshold):
    return np.sign(u) * np.maximum(abs(u) - threshold, 0)


def sparsa(A, y, x, value, prox, rule="bb", memory=5):
    """Yield the iterates and objectives of Algorithm SpaRSA, with test 22."""

    def phi(x):
        return np.sum((A @ x - y) ** 2) / 2 + value(x)

    alpha, past = 1.0, [phi(x)]
    for t in range(10**6):
        while True:
            new = prox(x - A.T @ (A @ x - y) / alpha, 1 / alpha)
            s = new - x
            if phi(new) <= max(past[-memory - 1 :]) - 0.01 / 2 * alpha * (s @ s):
                break
            alpha *= 2
        x, r = new, A.T @ (A @ s)
        past.append(phi(x))
        yield x, past[-1]
        if rule == "inverse_bb":
            alpha = (r @ r) / (r @ s)
        elif rule == "bb" or t % 3 == 0:
            alpha = (s @ r) / (s @ s)
