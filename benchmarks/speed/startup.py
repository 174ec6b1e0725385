"""The time of a new process's first fits, with the compile cache empty and full."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.common import ms, row

SCRIPT = """
import time, numpy as np, {0}
rng = np.random.default_rng(0)
X = rng.standard_normal((100, 300))
y = X[:, :10].sum(axis=1) + rng.standard_normal(100)
for model in {1}:
    start = time.perf_counter()
    eval("{0}." + model).fit(X, y)
    print(time.perf_counter() - start)
"""
OURS = {
    "SpaRSA": "SpaRSARegressor()",
    "IPP": "IPPRegressor()",
    "sorted l1": "SortedL1Regressor()",
    "mixture": "LaplaceMixtureISTA()",
}


def first_fits(package, models):
    """Return the seconds of each fit in turn: in one process, and in a second one."""
    command = [sys.executable, "-c", SCRIPT.format(package, list(models))]
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        runs = [subprocess.check_output(command, env=environment) for _ in range(2)]
    return np.array([run.split() for run in runs], float)


def main():
    ours = np.min([first_fits("skprox", OURS.values()) for _ in range(3)], axis=0)
    peer = np.min([first_fits("skglm", ["Lasso(0.1)"]) for _ in range(3)], axis=0)
    row("cache", *OURS, "all four", "skglm's lasso")
    for label, times, (theirs,) in zip(["empty", "full"], ours, peer):
        row(label, *map(ms, [*times, times.sum(), theirs]))
