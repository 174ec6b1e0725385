"""One lasso fit with an intercept, to a relative duality gap of 1e-6."""

from functools import partial

import celer
import numpy as np
import skglm
from scipy import sparse
from sklearn.linear_model import Lasso

from skprox import SpaRSARegressor

from .common import geometric_mean, ms, on_one_thread, passes, row, time_to_accuracy
from .problems import LASSO, largest_alpha, relative_gap

SOLVERS = {
    "skprox": SpaRSARegressor,
    "scikit-learn": partial(Lasso, max_iter=10**6),
    "with Gram": partial(Lasso, max_iter=10**6, precompute=True),
    "celer": partial(celer.Lasso, max_iter=1000),
    "skglm": partial(skglm.Lasso, max_iter=1000),
}
LIMIT = 1.0


def time_solver(name, X, y, alpha):
    if name == "with Gram" and (sparse.issparse(X) or X.shape[1] > X.shape[0]):
        return np.inf
    return time_to_accuracy(
        lambda tol: SOLVERS[name](alpha=alpha, tol=tol).fit(X, y),
        lambda model: relative_gap(X, y, model.coef_, alpha),
        limit=LIMIT,
    )


def main():
    small = np.random.default_rng(0).standard_normal((20, 200))
    for X in (small, sparse.csr_matrix(small)):  # so that no child process compiles
        SOLVERS["skglm"](alpha=0.01).fit(X, small[:, 0])
    row("problem", *SOLVERS, "speed-up", "passes", "one thread")
    ratios = []
    for name, make in LASSO.items():
        X, y, fraction = make()
        alpha = fraction * largest_alpha(X, y)
        alone = on_one_thread(partial(SpaRSARegressor(alpha).fit, X, y))
        ours, *peers = (time_solver(solver, X, y, alpha) for solver in SOLVERS)
        ratios.append(min(*peers, LIMIT) / ours)
        cells = *map(ms, [ours, *peers]), f"{ratios[-1]:.1f}", passes(ours, X)
        row(name, *cells, ms(alone))
    print(f"geometric mean of the speed-ups: {geometric_mean(ratios):.1f}")
