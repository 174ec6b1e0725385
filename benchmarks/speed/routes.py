"""What each route of the solver gains over the one that would take its place."""

import warnings
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.common import best_time, ms, row
from problems.lasso import LASSO, largest_alpha
from problems.signals import patches
from skprox import (
    LaplaceMixtureISTA,
    SortedL1Regressor,
    SpaRSARegressor,
    regularization_path,
)
from skprox._engine import routes
from skprox.datasets import make_sparse_recovery

LASSOS = "spikes", "correlated", "words", "ames", "permeability", "NCI60"


def paths():
    for name in LASSOS:
        X, y, fraction = LASSO[name]()
        values = largest_alpha(X, y) * np.geomspace(1, fraction, 100)
        yield name, partial(regularization_path, SpaRSARegressor(), X, y, values=values)


def single_fits():
    for name in LASSOS:
        X, y, fraction = LASSO[name]()
        yield name, partial(SpaRSARegressor(fraction * largest_alpha(X, y)).fit, X, y)


def many_targets():
    X, y, noise, *_ = patches(np.random.default_rng(0))
    model = SpaRSARegressor(noise / len(X), fit_intercept=False)
    yield "2,000 patches", partial(model.fit, X, y)


def on_small_problems(**models):
    for n, p in (100, 250), (300, 800):
        X, y, _ = make_sparse_recovery(
            n, p, n_nonzero=n // 10, noise_std=0.5, correlation=0.5, random_state=0
        )
        for name, model in models.items():
            yield f"{name}, {n} x {p}", partial(model.fit, X, y)


def instead_of(route, other):
    return mock.patch.object(routes, route, side_effect=getattr(routes, other))


def compare(title, jobs, without):
    """Time each job as it is, and under the patch `without`."""
    row(title, "with", "without", "gain")
    for name, job in jobs:
        job()  # this may compile
        seconds = best_time(job)
        with without as stand_in:
            job()
            slower = best_time(job)
        assert stand_in.called, f"{name} does not take this route"
        row(name, ms(seconds), ms(slower), f"{slower / seconds:.1f}")


def main():
    warnings.simplefilter("ignore")
    compare("PathSolver", paths(), instead_of("PathSolver", "WorkingSetSolver"))
    compare(
        "PivotSolver", many_targets(), instead_of("PivotSolver", "WorkingSetSolver")
    )
    reweighted = on_small_problems(
        sorted=SortedL1Regressor(), mixture=LaplaceMixtureISTA()
    )
    compare("PivotSolver", reweighted, instead_of("PivotSolver", "WorkingSetSolver"))
    on_blocks = on_small_problems(
        Huber=SpaRSARegressor(0.05, loss="huber", l1_ratio=0.5),
        thresholding=SortedL1Regressor(0.05, solver="thresholding"),
    )
    compare("BlockSolver", on_blocks, instead_of("BlockSolver", "PlainSolver"))
    compare("WorkingSetSolver", single_fits(), instead_of("PathSolver", "PlainSolver"))
