"""Cox's model, beside scikit-survival's Coxnet, and R's glmnet if it is there."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale

from benchmarks.common import best_time, geometric_mean, ms, row
from skprox import SpaRSACox, regularization_path

HAS_COXNET = bool(importlib.util.find_spec("sksurv"))
TABLES = "whas500", "gbsg2", "veterans_lung_cancer", "aids", "breast_cancer"


def draw(n, p):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    times, ends = (
        rng.exponential(np.exp(-X[:, :10].sum(axis=1) / 3)),
        rng.exponential(2, n),
    )
    return X, np.rec.fromarrays(
        [times < ends, np.minimum(times, ends)], names="event,time"
    )


def objectives(X, y, alphas, coefs):
    order = np.argsort(-y["time"])
    eta = (X @ coefs.T)[order]
    loss = y["event"][order] @ (np.logaddexp.accumulate(eta) - eta) / len(y)
    return loss + alphas * np.abs(coefs).sum(axis=1)


def timed(function):
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def coxnet(**settings):
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    return CoxnetSurvivalAnalysis(l1_ratio=1.0, **settings)


def by_skprox(X, y, alphas, tol):
    model = SpaRSACox(ties="breslow", tol=tol)
    return timed(lambda: regularization_path(model, X, y, values=alphas).coefs)


def by_coxnet(X, y, alphas, tol):
    return timed(lambda: coxnet(alphas=alphas, tol=tol).fit(X, y).coef_.T)


def by_glmnet(X, y, alphas, tol):
    with tempfile.TemporaryDirectory() as folder:
        arrays = {"X": X, "alphas": alphas, "time": y["time"], "event": y["event"]}
        for name, array in arrays.items():
            array.astype(float).tofile(Path(folder) / name)
        command = [
            "Rscript",
            Path(__file__).with_suffix(".R"),
            folder,
            str(len(X)),
            str(tol),
        ]
        seconds = float(subprocess.check_output(command))
        return np.fromfile(Path(folder) / "coefs").reshape(-1, X.shape[1]), seconds


def paths():
    """Each gets the loosest tolerance that is within 1e-6 of the least objectives."""
    warnings.simplefilter("ignore")
    solvers = [
        by_skprox,
        *[by_coxnet] * HAS_COXNET,
        *[by_glmnet] * bool(shutil.which("Rscript")),
    ]
    row("100 values", *(solver.__name__[3:] for solver in solvers))
    for shape, span in ((400, 5000), 0.2), ((50_000, 100), 0.01):
        X, y = draw(*shape)
        top = regularization_path(SpaRSACox(standardize=False), X, y, values=1).values[
            0
        ]
        alphas, cells = top * np.geomspace(1, span, 100), []
        least = objectives(X, y, alphas, by_skprox(X, y, alphas, 1e-10)[0])
        for solver in solvers:
            for tol in 10.0 ** -np.arange(2, 9):
                coefs, seconds = solver(X, y, alphas, tol)
                count = len(coefs)
                above = np.max(
                    objectives(X, y, alphas[:count], coefs) / least[:count] - 1
                )
                if above < 1e-6:
                    break
            cells.append(f"{ms(seconds)}, {above:.0e}" + "*" * (count < 100))
        row(shape, *cells)


def cross_validated_coxnet(X, y):
    """One path for each fold, and the strength of the best mean concordance."""
    from sksurv.metrics import concordance_index_censored

    whole, (event, times) = coxnet(alpha_min_ratio=0.01).fit(X, y), y.dtype.names
    scores = np.zeros(len(whole.alphas_))
    for train, test in KFold(5, shuffle=True, random_state=0).split(X):
        coefs = coxnet(alphas=whole.alphas_).fit(X[train], y[train]).coef_
        for index, risks in enumerate((X[test] @ coefs).T):
            scores[index] += concordance_index_censored(
                y[event][test], y[times][test], risks
            )[0]
    return whole.coef_[:, scores.argmax()]


def measure(load):
    """Return our and Coxnet's test concordance and seconds, over 5 folds."""
    warnings.simplefilter("ignore")
    X, y = load()
    X = pd.get_dummies(X, drop_first=True, dtype=float)
    X, found = scale(X.fillna(X.median())), []
    model = SpaRSACox().fit(X, y)  # this may compile
    for train, test in KFold(5, shuffle=True, random_state=0).split(X):
        ours = timed(partial(model.fit, X[train], y[train]))[1]
        score = model.score(X[test], y[test])
        model.coef_, theirs = timed(partial(cross_validated_coxnet, X[train], y[train]))
        found.append((score, model.score(X[test], y[test]), ours, theirs))
    return np.mean(found, axis=0)


def defaults(more=None):
    from sksurv import datasets

    tables = {name: getattr(datasets, f"load_{name}") for name in TABLES} | (more or {})
    found = np.array(Parallel(-1)(map(delayed(measure), tables.values())))
    row("concordance", "skprox", "Coxnet", "speed-up")
    for name, (ours, theirs, fast, slow) in zip(tables, found):
        row(name, f"{ours:.3f}", f"{theirs:.3f}", f"{slow / fast:.1f}")
    means = (f"{each:.3f}" for each in found[:, :2].mean(axis=0))
    row("mean", *means, f"{geometric_mean(found[:, 3] / found[:, 2]):.1f}")


def growth():
    row("rows", "fit", "score")
    for n in 20_000, 200_000:
        model, (X, y) = SpaRSACox(0.01), draw(n, 20)
        row(n, *(ms(best_time(partial(f, X, y))) for f in (model.fit, model.score)))


def main():
    paths()
    growth()
    if HAS_COXNET:
        defaults()
