"""A lasso path of 100 values with an intercept, and its 5-fold cross-validation."""

import importlib.util
import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.linear_model import LassoCV, lasso_path

from benchmarks.common import (
    best_time,
    geometric_mean,
    ms,
    on_one_thread,
    passes,
    row,
    time_limited,
    time_to_accuracy,
)
from problems.lasso import LARGE, LASSO, largest_alpha, relative_gap
from skprox import PathCV, SpaRSARegressor, regularization_path

TOLERANCES = 10.0 ** -np.arange(7, 17)


def data(problems):
    for name, make in problems.items():
        X, y, fraction = make()
        yield name, X, y, largest_alpha(X, y) * np.geomspace(1, fraction, 100)


def worst_gap(X, y, alphas, coefs):
    coefs = coefs[::9].toarray() if sparse.issparse(coefs) else coefs[::9]
    return max(relative_gap(X, y, w, a) for w, a in zip(coefs, alphas[::9]))


def by_glmnet(X, y, alphas):
    """Time it inside R, on R's own layout."""
    if not shutil.which("Rscript"):
        return np.nan
    arrays = {"X": X, "y": y, "alphas": alphas}
    if sparse.issparse(X):
        entries = X.tocoo()
        arrays |= {"X": entries.data, "rows": entries.row, "columns": entries.col}
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            array.astype(float).tofile(Path(folder) / name)
        script = Path(__file__).with_name("glmnet.R")
        command = ["Rscript", script, folder, *map(str, X.shape)]
        return float(subprocess.check_output(command) or "inf")


def by_adelie(X, y, alphas):
    if not importlib.util.find_spec("adelie"):
        return np.nan

    def fit(tol):
        import adelie  # only in the child process, which it binds to one core

        if sparse.issparse(X):
            matrix = adelie.matrix.sparse(X.tocsc())
        else:
            matrix = adelie.matrix.dense(np.asfortranarray(X))
        settings = {"early_exit": False, "progress_bar": False, "max_iters": 10**7}
        glm = adelie.glm.gaussian(y)
        return adelie.grpnet(matrix, glm, lmda_path=alphas, tol=tol, **settings).betas

    error = partial(worst_gap, X, y, alphas)
    return time_to_accuracy(fit, error, 1e-3, tolerances=TOLERANCES)


def single():
    """Every solver gets the loosest tolerance that keeps the gap under 1e-3."""
    row("path", "skprox", "glmnet", "adelie", "speed-up", "passes", "one thread")
    ratios = []
    for name, X, y, alphas in data(LASSO):

        def fit(tol, X=X, y=y, alphas=alphas):
            model = SpaRSARegressor(tol=tol)
            return regularization_path(model, X, y, values=alphas).coefs

        tol = next(t for t in (1e-3, 1e-4) if worst_gap(X, y, alphas, fit(t)) < 1e-3)
        fit = partial(fit, tol)
        times = best_time(fit), by_glmnet(X, y, alphas), by_adelie(X, y, alphas)
        ratios.append(np.fmin(*times[1:]) / times[0])
        cells = *map(ms, times), f"{ratios[-1]:.1f}", passes(times[0], X)
        row(name, *cells, ms(on_one_thread(fit)))
    print(f"geometric mean of the speed-ups: {geometric_mean(ratios):.1f}")
    if np.isnan(times).any():
        print("A peer that is not installed was skipped.")


def by_lasso_cv(X, y, alphas):
    """Time it at the loosest `tol` that keeps the gap under 1e-3 in the first fold."""
    part, target = X[len(y) // 5 :], y[len(y) // 5 :]
    settings = {"max_iter": 10**6, "precompute": X.shape[0] > X.shape[1]}
    if sparse.issparse(X):
        centring = {
            "X_offset": np.ravel(part.mean(axis=0)),
            "X_scale": np.ones(X.shape[1]),
        }
    else:
        part, centring = part - part.mean(axis=0), {}
    for tol in 10.0 ** -np.arange(4, 13):
        given = {"alphas": alphas, "tol": tol, **settings}
        coefs = lasso_path(part, target - target.mean(), **given, **centring)[1].T
        if worst_gap(part, target, alphas, coefs) < 1e-3:
            return best_time(partial(LassoCV(**given).fit, X, y), 1)


def searches():
    warnings.simplefilter("ignore")
    row("search", "PathCV", "LassoCV", "speed-up", "passes", "one thread", "n_jobs=2")
    for name, X, y, alphas in data(LARGE):
        fit, in_pairs = (
            partial(
                PathCV(SpaRSARegressor(tol=1e-3), values=alphas, n_jobs=n).fit, X, y
            )
            for n in (None, 2)
        )
        ours = best_time(fit)
        theirs = time_limited(partial(by_lasso_cv, X, y, alphas), 40)
        cells = ms(ours), ms(theirs), f"{theirs / ours:.1f}", passes(ours, X)
        row(name, *cells, ms(on_one_thread(fit)), ms(best_time(in_pairs)))


def main():
    single()
    searches()
