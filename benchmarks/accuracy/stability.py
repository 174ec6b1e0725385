"""Stability selection of effects planted on real columns, and on pure noise.

``stability:folder`` takes the columns of each ``.npz`` file there.
"""

import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV
from sklearn.preprocessing import scale

from benchmarks.common import best_time, ms, row
from problems.tables import TABLES, read
from skprox import SpaRSARegressor, StabilitySelector
from skprox.datasets import make_sparse_recovery

SEEDS, EFFECTS, ALIKE = 10, 8, 0.95


def trial(X, seed):
    """Count the effects without a near-copy, and the true and false selections.

    Then count the false ones that are no near-copy of an effect, and those on noise.
    """
    rng, selector = np.random.default_rng(seed), StabilitySelector(SpaRSARegressor())
    selector.set_params(random_state=seed)
    planted, noise = rng.choice(X.shape[1], EFFECTS, False), rng.standard_normal(len(X))
    y = X[:, planted] @ rng.choice([-1, 1], EFFECTS) + noise
    kept = selector.fit(X, y).get_support()
    on_noise = selector.fit(X, noise).get_support().sum()
    likeness, found = abs(X[:, planted].T @ X) / len(X), kept[planted].sum()
    unique = np.sum((likeness > ALIKE).sum(axis=1) == 1)
    unrelated = np.sum(kept & (likeness.max(axis=0) <= ALIKE))
    return unique, found, kept.sum() - found, unrelated, on_noise


def planted(folder=None):
    row("table", "shape", "unique of 8", "found", "false", "unrelated", "on noise")
    means = []
    for name, load in (read(folder) if folder else TABLES).items():
        X = load()[0][:500]
        X = scale(X[:, np.ptp(X, axis=0) > 0])
        if len(X) >= 150 and X.shape[1] >= 2 * EFFECTS**2:  # the budget allows 8
            means.append(
                np.mean(Parallel(-1)(delayed(trial)(X, s) for s in range(SEEDS)), 0)
            )
            row(name, X.shape, *(f"{mean:.1f}" for mean in means[-1]))
    row("mean", "", *(f"{mean:.1f}" for mean in np.mean(means, axis=0)))


def speed():
    warnings.simplefilter("ignore")
    X, y, _ = make_sparse_recovery(200, 2000, n_nonzero=8, noise_std=1, random_state=0)
    models = StabilitySelector(SpaRSARegressor(), random_state=0).fit(X, y), LassoCV()
    row("200 x 2000", "selector", "LassoCV")
    row("", *(ms(best_time(partial(model.fit, X, y), 2)) for model in models))


def main(folder=None):
    planted(folder)
    speed()
