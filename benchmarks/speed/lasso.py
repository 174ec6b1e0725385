"""One lasso fit with an intercept, to a relative duality gap of 1e-6."""

import warnings
from functools import partial

import celer
import numpy as np
import skglm
from scipy import sparse
from sklearn.decomposition import sparse_encode
from sklearn.linear_model import Lasso

from benchmarks.common import (
    best_time,
    geometric_mean,
    ms,
    on_one_thread,
    passes,
    row,
    time_to_accuracy,
)
from problems.lasso import LASSO, largest_alpha, relative_gap
from problems.signals import patches
from skprox import SpaRSARegressor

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


def single():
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


def targets():
    """Code 2,000 patches. The peer is timed with both of its lasso solvers."""
    warnings.simplefilter("ignore")
    X, y, noise, *_ = patches(np.random.default_rng(0))
    model = SpaRSARegressor(noise / len(X), fit_intercept=False).fit(X, y)
    ours, peers = best_time(partial(model.fit, X, y)), []
    for name in "lasso_lars", "lasso_cd":
        encode = partial(sparse_encode, y.T, X.T, alpha=noise, algorithm=name)
        peers.append(best_time(encode, 1))
    row("2,000 targets", "skprox", "lasso_lars", "lasso_cd", "speed-up", "one thread")
    alone = on_one_thread(partial(model.fit, X, y))
    row("", *map(ms, [ours, *peers]), f"{min(peers) / ours:.1f}", ms(alone))


def main():
    single()
    targets()
