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


def run(model, A, y, start=None):
    """Fit on the data as they are. The run may stop at `max_iter`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        scaling = "auto" if getattr(model, "plain", False) else False
        model.set_params(fit_intercept=False, standardize=scaling)
        return model.fit(A, y, coef_init=start)


def uneven(A):
    """Return `A` with unequal norms, which a plain run leaves alone, and a start."""
    rng = np.random.default_rng(2)
    return A * rng.uniform(0.5, 1.5, A.shape[1]), rng.normal(0, 0.3, A.shape[1])


def soft(u, threshold):
    return np.sign(u) * np.maximum(abs(u) - threshold, 0)


def sparsa(
    A,
    y,
    x,
    value,
    prox,
    rule="bb",
    memory=5,
    eta=2,
    sigma=0.01,
    alpha=1.0,
    bounds=(0, np.inf),
):
    """Yield the iterates and objectives of Algorithm SpaRSA, with test 22."""

    def phi(x):
        return np.sum((A @ x - y) ** 2) / 2 + value(x)

    past = [phi(x)]
    for t in range(10**6):
        while True:
            new = prox(x - A.T @ (A @ x - y) / alpha, 1 / alpha)
            s = new - x
            if rule == "fixed" or phi(new) <= max(
                past[-memory - 1 :]
            ) - sigma / 2 * alpha * (s @ s):
                break
            alpha *= eta
        x, r = new, A.T @ (A @ s)
        past.append(phi(x))
        yield x, past[-1]
        if rule == "inverse_bb" or (rule == "alternating" and t % 2):
            alpha = (r @ r) / (r @ s)
        elif rule != "fixed" and (rule != "cyclic" or t % 3 == 0):
            alpha = (s @ r) / (s @ s)
        alpha = np.clip(alpha, *bounds)
