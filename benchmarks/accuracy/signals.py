"""The defaults on signals and pictures, beside a peer at its best strength."""

import time
import warnings

import numpy as np
import pylops
from joblib import Parallel, delayed
from pylops.optimization.sparsity import fista, splitbregman
from sklearn.decomposition import sparse_encode

import skprox
from benchmarks.common import row
from problems.signals import JOBS, SHAPE

MODELS = {
    "SpaRSA": skprox.SpaRSARegressor,
    "sorted": skprox.SortedL1Regressor,
    "mixture": skprox.LaplaceMixtureISTA,
    "IPP": skprox.IPPRegressor,
    "VAMP": skprox.VAMPRegressor,
    "DZAP": skprox.DZAPRegressor,
}


def by_fista(job, share):
    dense = isinstance(job.X, np.ndarray)
    norms = np.linalg.norm(job.X, axis=0) if dense else 1.0
    A = pylops.MatrixMult(job.X / norms, dtype=job.X.dtype) if dense else job.X
    step = np.linalg.norm(A.A, 2) ** -2 if dense else 1.0
    fits = [
        fista(A, y, niter=500, eps=2 * share * abs(A.H @ y).max(), alpha=step)[0]
        / norms
        for y in np.atleast_2d(job.y.T)
    ]
    return np.squeeze(fits)


def by_bregman(job, weight):
    terms = [pylops.FirstDerivative(SHAPE, axis, kind="backward") for axis in (0, 1)]
    steps = {"niter_outer": 40, "niter_inner": 2, "iter_lim": 5}
    A = pylops.aslinearoperator(job.X)
    return splitbregman(A, job.y, terms, epsRL1s=[weight] * 2, **steps)[0].ravel()


def by_encode(job, factor):
    return sparse_encode(job.y.T, job.X.T, alpha=factor * job.noise)


PEERS = {
    "total variation": (by_bregman, [0.03, 0.045, 0.07, 0.1]),
    "patches": (by_encode, [1, 1.3]),
}


def timed(job, fit):
    start = time.process_time()
    coef = fit()
    return job.score(coef), time.process_time() - start


def cell(name, key):
    warnings.simplefilter("ignore")
    job = JOBS[name](np.random.default_rng(0))
    if key == "peer":
        solve, strengths = PEERS.get(name, (by_fista, np.geomspace(3e-2, 3e-5, 7)))
        found = max(timed(job, lambda s=s: solve(job, s)) for s in strengths)
    elif (
        not set(job.settings) <= set(MODELS[key]().get_params())
        or (key == "DZAP" and name != "seismic")
        or (key == "IPP" and name == "total variation")
    ):
        return ""
    else:
        model = MODELS[key](**job.settings)
        small = (job.X, job.y[:, :2] if name == "patches" else job.y)
        model.fit(*small)  # this may compile
        found = timed(job, lambda: model.fit(job.X, job.y).coef_)
    return "{:.1f} ({:.2g} s)".format(*found)


def main(*names):
    keys = [*MODELS, "peer"]
    row("job", *keys)
    for name in names or JOBS:
        row(name, *Parallel(-1)(delayed(cell)(name, key) for key in keys))
