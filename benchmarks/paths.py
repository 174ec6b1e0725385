"""PathCV against LassoCV: 100 values, 5 folds, and a relative duality gap of 1e-4.

That gap is measured on the first fold's path. LassoCV gets the loosest `tol` that
reaches it, and a Gram matrix on tall data. skprox runs at its default, 1e-6.
"""

import warnings

import numpy as np
from scipy import sparse
from sklearn.linear_model import LassoCV, lasso_path
from sklearn.preprocessing import scale

from skprox import PathCV, SpaRSARegressor, regularization_path

from . import problems
from .common import best_time, geometric_mean, ms, row, time_limited
from .lasso import relative_gap
from .tables import TABLES

LIMIT = 30


def data():
    for name in ("diabetes", "College", "chem_proc_yield", "meats"):
        X, y = TABLES[name]()
        yield name, scale(X), y - y.mean(), 1e-3
    for name, make in problems.LASSO.items():
        X, y, fraction = make()
        yield name, X if sparse.issparse(X) else np.asfortranarray(X), y, fraction


def lasso_cv_time(X, y, alphas, precompute):
    train, settings = (
        slice(len(y) // 5, None),
        {"alphas": alphas, "max_iter": 10**6, "precompute": precompute},
    )
    part = X[train]

    def worst_gap(tol):
        coefs = lasso_path(part, y[train], tol=tol, **settings)[1].T
        return max(
            relative_gap(part, y[train], w, a) for w, a in zip(coefs[::9], alphas[::9])
        )

    tol = next(t for t in 10.0 ** -np.arange(4, 13) if worst_gap(t) < 1e-4)
    model = LassoCV(tol=tol, fit_intercept=False, **settings)
    first = best_time(lambda: model.fit(X, y), 1, 0)
    return first if first > 3 else best_time(lambda: model.fit(X, y))


def search(alphas, n_jobs=None):
    return PathCV(SpaRSARegressor(fit_intercept=False), values=alphas, n_jobs=n_jobs)


def main():
    warnings.simplefilter("ignore")
    row("problem", "PathCV", "LassoCV", "speed-up")
    ratios = []
    for name, X, y, fraction in data():
        alphas = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, fraction, 100)
        path = regularization_path(search(alphas).estimator, X, y, values=alphas)
        assert relative_gap(X, y, path.coefs[-1], alphas[-1]) < 1e-4
        ours = best_time(lambda X=X, y=y, a=alphas: search(a).fit(X, y))
        tall = X.shape[0] > X.shape[1]
        theirs = time_limited(
            lambda X=X, y=y, a=alphas, g=tall: lasso_cv_time(X, y, a, g), LIMIT
        )
        ratios += [theirs / ours] if np.isfinite(theirs) else []
        row(name, ms(ours), ms(theirs), f"{theirs / ours:.1f}")
    print(f"geometric mean where LassoCV finished: {geometric_mean(ratios):.1f}")
    two = best_time(lambda: search(alphas, 2).set_params(cv=6).fit(X, y))
    one = best_time(lambda: search(alphas).set_params(cv=6).fit(X, y))
    row("sparse, 6 folds, 1 and 2 jobs", ms(one), ms(two), f"{one / two:.2f}")
