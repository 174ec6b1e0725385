"""Paths of 100 values under other losses beside glmnet, and the default classifier.

skprox gets the loosest `tol` at which no objective is over 1e-5 above glmnet's. In
``glm_paths[:problems[:search]]``, the first is a pattern for the problems' names, and
the second also times the default against ``cv.glmnet``.
"""

import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.common import best_time, geometric_mean, ms, row
from problems.glm import PROBLEMS, objectives
from skprox import SpaRSAClassifier, SpaRSACox, SpaRSARegressor, regularization_path

MODELS = {
    "binomial": SpaRSAClassifier,
    "multinomial": SpaRSAClassifier,
    "poisson": lambda *alpha, **more: SpaRSARegressor(*alpha, loss="poisson", **more),
    "cox": lambda *alpha, **more: SpaRSACox(*alpha, ties="breslow", **more),
}


def glmnet(family, X, y, alphas, search):
    """Return the seconds of its path and of its search, and the path's objectives."""
    arrays = {"X": X, "y": y, "alphas": alphas}
    if family == "cox":  # a censored time is negative
        arrays["y"] = np.where(y.event, y.time, -y.time)
    if sparse.issparse(X):
        entries = X.tocoo()
        arrays |= {"X": entries.data, "rows": entries.row, "columns": entries.col}
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.ascontiguousarray(array, float).tofile(Path(folder) / name)
        script, arguments = (
            Path(__file__).with_name("glm.R"),
            (*X.shape, family, search),
        )
        command = ["Rscript", script, folder, *map(str, arguments)]
        *seconds, count = map(float, subprocess.check_output(command).split())
        coefs = np.fromfile(Path(folder) / "coefs").reshape(-1, int(count), X.shape[1])
        intercepts = np.fromfile(Path(folder) / "intercepts").reshape(int(count), -1)
    fits = coefs.swapaxes(0, 1), intercepts
    return *seconds, objectives(family, X, y, alphas[: int(count)], *fits)


def strengths(family, X, y):
    strongest = regularization_path(MODELS[family](1.0), X, y, values=1).values[0]
    return strongest * np.geomspace(1, 1e-2 if X.shape[0] < X.shape[1] else 1e-3, 100)


def skprox_seconds(family, X, y, alphas, theirs):
    for tol in 10.0 ** -np.arange(2, 10):
        model = MODELS[family](tol=tol)

        def run(model=model):
            return regularization_path(model, X, y, values=alphas)

        path = run()
        ours = objectives(family, X, y, alphas, path.coefs, path.intercepts)
        if (ours[: len(theirs)] <= theirs + 1e-5 * np.abs(theirs)).all():
            return best_time(run), tol
    return np.inf, np.nan


def main(only="", search=""):
    if not shutil.which("Rscript"):
        print("Skipped, since R and its glmnet are needed.")
        return
    warnings.simplefilter("ignore")
    row("one thread", "skprox", "tol", "glmnet", "speed-up", "default", "cv.glmnet")
    gains = []
    for name, make in PROBLEMS.items():
        if not re.search(only, name):
            continue
        family, X, y = make()
        alphas, searches = strengths(family, X, y), bool(search) and "nomial" in family
        peer, searched, theirs = glmnet(family, X, y, alphas, searches)
        with threadpool_limits(1):
            seconds, tol = skprox_seconds(family, X, y, alphas, theirs)
            default = np.nan
            if searches:
                default = best_time(lambda X=X, y=y: SpaRSAClassifier().fit(X, y), 2)
        gains.append(peer / seconds)
        cells = ms(seconds), f"{tol:g}", ms(peer), f"{gains[-1]:.2f}"
        row(name, *cells, ms(default), ms(searched))
    row("geometric mean", "", "", "", f"{geometric_mean(gains):.2f}")
