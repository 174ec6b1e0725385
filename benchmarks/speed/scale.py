"""Growth on large sparse problems, and a Dask fit beyond its workers' memory.

The peak memory is read from ``/proc``, so this needs Linux.
"""

import multiprocessing
import os
import signal
import threading
import time
import tracemalloc
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from benchmarks.common import best_time, ms, on_one_thread, passes, row
from problems.lasso import paper_sparse
from problems.recovery import error
from skprox import SpaRSAClassifier, SpaRSARegressor


def _sparse_fit(p):
    X, y, alpha = paper_sparse(p)
    fit = partial(SpaRSARegressor(alpha).fit, X, y)
    steps, seconds = fit().n_iter_, best_time(fit)
    status = Path("/proc/self/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    alone = on_one_thread(fit)
    return ms(seconds), passes(seconds, X), steps, ms(alone), f"{peak:.0f} MiB"


def growth():
    """The peak is the whole process's, so each size gets a new one."""
    row("features", "time", "passes", "steps", "one thread", "peak memory")
    for p in (10**4, 10**5, 10**6):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            row(p, *pool.apply(_sparse_fit, (p,)))


def cluster():
    """Fit 2 GiB on two workers of 500 MiB, one of which is killed on the way."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    row("shape", "time", "difference", "killed mid-fit")
    for shape, height in [((2**22, 64), 2**15), ((1024, 2**18), 8)]:
        X = da.random.default_rng(0).standard_normal(shape, chunks=(height, -1))
        local = X.compute(scheduler="threads")
        y = local[:, :10].sum(axis=1) + np.random.default_rng(0).standard_normal(
            len(local)
        )
        expected = SpaRSARegressor(0.15).fit(local, y).coef_
        del local
        workers = LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit="500MiB", **options
        )
        with workers, Client(workers):
            killer = threading.Timer(
                4, os.kill, (workers.workers[0].pid, signal.SIGKILL)
            )
            start = time.perf_counter()
            killer.start()
            found = SpaRSARegressor(0.15).fit(X, y).coef_
            seconds = time.perf_counter() - start
            row(
                shape,
                ms(seconds),
                f"{error(found, expected):.0e}",
                killer.finished.is_set(),
            )


def _logistic_solvers(X, alpha):
    yield (
        "skprox",
        lambda X, y: SpaRSAClassifier(alpha, fit_intercept=False).fit(X, y).coef_[0],
    )
    yield "skprox, auto", lambda X, y: SpaRSAClassifier().fit(X, y).coef_[0]
    try:
        from dask_glm import algorithms
    except ImportError:
        print("dask-glm is not installed.")
        return
    settings = {"regularizer": "l1", "lamduh": alpha * len(X)}
    yield "dask-glm", partial(algorithms.proximal_grad, **settings)


def logistic(rows=2**20, alpha=0.005):
    """Fit 512 MiB on two workers. Each compute is a pass over X, or part of one."""
    rng, options = (
        da.random.default_rng(0),
        {"host": "127.0.0.1", "dashboard_address": None},
    )
    X = rng.standard_normal((int(rows), 64), chunks=(2**16, -1))
    X = X + X[:, :1] / 2
    y = (
        X[:, :10] @ np.geomspace(1, 0.05, 10) + rng.logistic(size=len(X)) > 0
    ).compute()

    def objective(coef):
        eta = (X @ coef).compute()
        return np.mean(np.logaddexp(0, eta) - y * eta) + alpha * np.abs(coef).sum()

    local = X.compute()
    model = SpaRSAClassifier(alpha, fit_intercept=False, tol=1e-10).fit(local, y)
    least = objective(model.coef_[0])
    row("", "time", "computes", "client's MiB", "above least")
    row("in memory", ms(best_time(partial(model.fit, local, y), 1)))
    del local
    workers = LocalCluster(n_workers=2, threads_per_worker=1, **options)
    with workers, Client(workers) as client:
        X, calls = X.persist(), []
        labels = da.from_array(y * 1.0, X.chunks[:1]).persist()

        def compute(*args, **kwargs):
            calls.append(1)
            return client.get(*args, **kwargs)

        for name, solve in _logistic_solvers(X, alpha):
            calls.clear()
            tracemalloc.start()
            with dask.config.set(scheduler=compute):
                start, coef = time.perf_counter(), solve(X, labels)
            seconds, peak = (
                time.perf_counter() - start,
                tracemalloc.get_traced_memory()[1],
            )
            tracemalloc.stop()
            above = "-" if "auto" in name else f"{objective(coef) / least - 1:.0e}"
            row(name, ms(seconds), len(calls), peak // 2**20, above)


def main():
    logistic()
    growth()
    cluster()
