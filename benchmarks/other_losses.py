"""The group lasso and the ℓ1 classifier, each to 1e-6 of the least objective."""

import warnings

import celer
import numpy as np
import skglm
from scipy import sparse
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

from skprox import SpaRSAClassifier, SpaRSARegressor

from . import problems
from .common import ms, row, time_to_accuracy


def race(name, solvers, X, y, objective):
    warnings.simplefilter("ignore")
    X = X if sparse.issparse(X) else np.asfortranarray(X)
    least = objective(solvers[0](1e-12).fit(X, y).coef_.ravel())
    ours, *peers = (
        time_to_accuracy(
            lambda tol, make=make: make(tol).fit(X, y),
            lambda model: objective(model.coef_.ravel()) / least - 1,
        )
        for make in solvers
    )
    row(name, *map(ms, [ours, *peers]), f"{min(peers) / ours:.1f}")


def group_race(name, X, size, n_active, fraction):
    rng, (n, p) = np.random.default_rng(0), X.shape
    labels = np.arange(p) // size
    y = X @ (np.isin(labels, rng.choice(p // size, n_active)) * rng.standard_normal(p))
    y += y.std() / 10 * rng.standard_normal(n)
    alpha = fraction * np.linalg.norm((X.T @ y).reshape(-1, size), axis=1).max() / n
    shared = {"alpha": alpha, "fit_intercept": False}
    solvers = [
        lambda tol: SpaRSARegressor(
            penalty="group_l2", groups=labels, tol=tol, **shared
        ),
        lambda tol: celer.GroupLasso(size, tol=tol, max_iter=1000, **shared),
        lambda tol: skglm.GroupLasso(size, tol=tol, **shared),
    ]

    def objective(w):
        return (
            np.mean((y - X @ w) ** 2) / 2
            + alpha * np.linalg.norm(w.reshape(-1, size), axis=1).sum()
        )

    race(name, solvers, X, y, objective)


def groups():
    row("group lasso", "skprox", "celer", "skglm", "speed-up")
    group_race("spikes, groups of 64", problems.spikes()[0], 64, 8, 0.1)
    group_race("correlated, groups of 10", problems.correlated()[0], 10, 10, 0.03)
    group_race("tall, groups of 5", problems.tall()[0], 5, 10, 0.01)


def logistic_race(name, X, y, fraction):
    y = np.where(y > np.median(y) - 1e-9, 1, -1)
    alpha = fraction * np.abs(X.T @ y).max() / (2 * len(y))
    shared = {"fit_intercept": False, "max_iter": 1000}
    solvers = [
        lambda tol: SpaRSAClassifier(alpha, tol=tol, **shared),
        lambda tol: LogisticRegression(
            C=1 / (alpha * len(y)), l1_ratio=1, solver="liblinear", tol=tol, **shared
        ),
        lambda tol: skglm.SparseLogisticRegression(alpha, tol=tol, **shared),
    ]
    race(
        name,
        solvers,
        X,
        y,
        lambda w: np.logaddexp(0, -y * (X @ w)).mean() + alpha * abs(w).sum(),
    )


def logistic():
    row("logistic", "skprox", "liblinear", "skglm", "speed-up")
    X, y = load_breast_cancer(return_X_y=True)
    logistic_race("breast cancer", scale(X), y, 0.01)
    for name, fraction in [
        ("spikes", 0.2),
        ("correlated", 0.1),
        ("tall", 0.01),
        ("sparse", 0.05),
    ]:
        logistic_race(name, *problems.SYNTHETIC[name]()[:2], fraction)


def main():
    groups()
    logistic()
