"""Growth on large sparse problems, and a Dask fit beyond its workers' memory.

The peak memory is read from ``/proc``, so this needs Linux.
"""

import multiprocessing
import os
import signal
import threading
import time
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from skprox import SpaRSARegressor

from .common import best_time, ms, on_one_thread, passes, row
from .problems import paper_sparse
from .recovery import error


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


def main():
    growth()
    cluster()
