"""The lasso at a relative duality gap of 1e-6, against its peers."""

import celer
import numpy as np
import skglm
from scipy import sparse
from sklearn.linear_model import Lasso

from skprox import SpaRSARegressor

from .common import best_time, geometric_mean, ms, row, time_to_accuracy
from .problems import HELD_OUT, LASSO

SOLVERS = {
    "skprox": lambda **kw: SpaRSARegressor(**kw),
    "scikit-learn": lambda **kw: Lasso(max_iter=10**6, **kw),
    "with Gram": lambda **kw: Lasso(max_iter=10**6, precompute=True, **kw),
    "celer": lambda **kw: celer.Lasso(max_iter=1000, **kw),
    "skglm": lambda **kw: skglm.Lasso(max_iter=1000, **kw),
}


def relative_gap(X, y, coef, alpha):
    residual, threshold = y - X @ coef, len(y) * alpha
    primal = residual @ residual / 2 + threshold * np.abs(coef).sum()
    dual_point = residual / max(1, np.abs(X.T @ residual).max() / threshold)
    return 1 - (dual_point @ y - dual_point @ dual_point / 2) / primal


def time_solver(name, X, y, alpha):
    dense = not sparse.issparse(X)
    if name == "with Gram" and (not dense or X.shape[1] > 4 * X.shape[0]):
        return np.inf
    # Coordinate descent would begin by copying a C-ordered X.
    X = np.asfortranarray(X) if dense else X
    return time_to_accuracy(
        lambda tol: SOLVERS[name](alpha=alpha, tol=tol, fit_intercept=False).fit(X, y),
        lambda model: relative_gap(X, y, model.coef_, alpha),
    )


def passes(X, y, alpha):
    """Return a fit's time in units of one product with X."""
    X = X if sparse.issparse(X) else np.asfortranarray(X)
    model = SpaRSARegressor(alpha, fit_intercept=False).fit(X, y)
    return round(best_time(lambda: model.fit(X, y)) / best_time(lambda: X.T @ y))


def compare(problems):
    small = np.asfortranarray(np.random.default_rng(0).standard_normal((20, 200)))
    for X in (small, sparse.csc_matrix(small)):  # so that no child process compiles
        SOLVERS["skglm"](alpha=0.01, fit_intercept=False).fit(X, small[:, 0])
    row("problem", *SOLVERS, "speed-up", "passes")
    ratios = []
    for name, make in problems.items():
        X, y, fraction = make()
        alpha = fraction * np.abs(X.T @ y).max() / len(y)
        ours, *peers = (time_solver(solver, X, y, alpha) for solver in SOLVERS)
        ratios.append(min(peers) / ours)
        row(name, *map(ms, [ours, *peers]), f"{ratios[-1]:.1f}", passes(X, y, alpha))
    print(f"geometric mean of the speed-ups: {geometric_mean(ratios):.1f}")


def held_out():
    compare(HELD_OUT)


def main():
    compare(LASSO)
    held_out()
