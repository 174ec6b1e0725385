"""The group lasso and the ℓ1 classifier, each to 1e-6 of the least objective."""

import warnings

import celer
import numpy as np
import skglm
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

from benchmarks.common import ms, on_one_thread, row, time_to_accuracy
from problems import lasso
from problems.tables import TABLES
from skprox import SpaRSAClassifier, SpaRSARegressor


def race(name, solvers, X, y, objective):
    warnings.simplefilter("ignore")
    least = objective(solvers[0](1e-12).fit(X, y))
    ours, *peers = (
        time_to_accuracy(
            lambda tol, make=make: make(tol).fit(X, y),
            lambda model: objective(model) / least - 1,
            limit=1.0,
        )
        for make in solvers
    )
    alone = on_one_thread(lambda: solvers[0](1e-6).fit(X, y))
    row(name, *map(ms, [ours, *peers]), f"{min(peers) / ours:.1f}", ms(alone))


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

    def objective(model):
        w = model.coef_
        return (
            np.mean((y - X @ w) ** 2) / 2
            + alpha * np.linalg.norm(w.reshape(-1, size), axis=1).sum()
        )

    race(name, solvers, X, y, objective)


def groups():
    row("group lasso", "skprox", "celer", "skglm", "speed-up", "one thread")
    group_race("spikes, groups of 64", lasso.spikes()[0], 64, 8, 0.1)
    group_race("correlated, groups of 10", lasso.correlated()[0], 10, 10, 0.03)
    group_race("tall, groups of 5", lasso.tall()[0], 5, 10, 0.01)


def logistic_race(name, X, y, fraction):
    """liblinear penalises an intercept, so nobody fits one."""
    y = np.where(y > np.median(y) - 1e-9, 1, -1)
    alpha = fraction * np.abs(X.T @ y).max() / (2 * len(y))
    shared = {"fit_intercept": False, "max_iter": 1000}
    liblinear = {"l1_ratio": 1, "solver": "liblinear", "random_state": 0}
    solvers = [
        lambda tol: SpaRSAClassifier(alpha, tol=tol, **shared),
        lambda tol: LogisticRegression(
            C=1 / alpha / len(y), tol=tol, **liblinear, **shared
        ),
        lambda tol: skglm.SparseLogisticRegression(alpha, tol=tol, **shared),
    ]

    def objective(model):
        w = model.coef_.ravel()
        return np.logaddexp(0, -y * (X @ w)).mean() + alpha * abs(w).sum()

    race(name, solvers, X, y, objective)


def small_logistic():
    row("logistic", "skprox", "liblinear", "skglm", "speed-up", "one thread")
    tables = {
        "breast cancer": load_breast_cancer(return_X_y=True),
        "digits": load_digits(return_X_y=True),
        **{name: TABLES[name]() for name in ("diabetes", "College", "chem_proc_yield")},
    }
    for name, (X, y) in tables.items():
        logistic_race(name, scale(X), y, 0.01)


def logistic():
    fractions = {"spikes": 0.2, "correlated": 0.1, "tall": 0.01, "sparse": 0.05}
    for name, fraction in fractions.items():
        logistic_race(name, *lasso.SYNTHETIC[name]()[:2], fraction)


def main():
    groups()
    small_logistic()
    logistic()
