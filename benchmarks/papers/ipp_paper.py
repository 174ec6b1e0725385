"""The tables and figures of the IPP paper. Its problems are 400 by 1000."""

import time
from functools import partial

import numpy as np
import pywt
from scipy.fft import idct
from skimage.transform import resize
from skimage.util import view_as_windows

from benchmarks.common import row
from benchmarks.peers import OMP
from benchmarks.recovery import scores
from problems.recovery import decibels, error, problem
from skprox import IPPRegressor

SEEDS = 10
DEFAULT = IPPRegressor(fit_intercept=False)


def plain(noise_std=0, **settings):
    return IPPRegressor(noise_std, plain=True, fit_intercept=False, **settings)


def accuracy(make, model, seed):
    X, y, coef = make(seed)
    return decibels(error(model.fit(X, y).coef_, coef))


def recovered(label, models, make):
    scores(label, models, lambda *trial: accuracy(make, *trial) < -60, SEEDS, ".0%")


def parameters():
    hard = partial(problem, 200)
    row("Fig. 4, a", *(shapes := (3.7, 10, 25, 30)), "default")
    recovered("s = 200", [*(plain(a=a) for a in shapes), DEFAULT], hard)
    row("Figs. 5 to 7, w", *(weights := (0, 0.5, 0.95)))
    for name in "scad", "l0", "sl0":
        models = [plain(penalty=name, w=w) for w in weights]
        for k in 150, 200:
            recovered(f"{name}, s = {k}", models, partial(problem, k))

    def thresholds(model, seed):
        X, y, _ = problem(150, seed)
        return np.argmax(model.fit(X, y).history_["distance"] < 1e-3) + 1

    scores("thresholds to 1e-3", [plain(w=w) for w in weights], thresholds, 4)


def normalisation():
    def columns(normalise, k, noise, seed):
        X, y, coef = problem(k, seed, noise_std=noise)
        unit = X / np.linalg.norm(X, axis=0) if normalise else X
        return unit, y + (unit - X) @ coef, coef

    row("Figs. 8 and 9", "plain", "default")
    for name in "raw", "unit", "rescaled":
        make, scaled = partial(columns, name == "unit"), name == "rescaled"
        models = [plain(standardize=scaled), DEFAULT]
        recovered(f"{name}, s = 210", models, partial(make, 210, 0))
        models = [plain(0.01, a=30, standardize=scaled), DEFAULT]
        scores(
            "  noisy, s = 160, dB",
            models,
            partial(accuracy, partial(make, 160, 0.01)),
            4,
        )


def tables():
    def seconds(k, model, seed):
        X, y, _ = problem(k, seed)
        start = time.process_time()
        model.fit(X, y)
        return time.process_time() - start

    row("Tables I and II", "w = 0", "w = 0.95", "default")
    exact = [plain(w=0, tol=1e-11), plain(tol=1e-11), DEFAULT]
    for k in 50, 150, 200:
        measure = partial(accuracy, partial(problem, k))
        scores(f"s = {k}, dB", exact, measure, 4, summary=np.median)
        scores("  seconds", exact, partial(seconds, k), 4, ".2f", np.median)
    noisy = [plain(0.01, a=30, w=0), plain(0.01, a=30), DEFAULT]
    for k in 50, 160, 200:
        measure = partial(accuracy, partial(problem, k, noise_std=0.01))
        scores(f"noisy, s = {k}, dB", noisy, measure, 4, summary=np.median)


def compressible():
    def make(q, seed):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((400, 1000))
        coef = rng.pareto(q, 1000) * rng.choice([-1, 1], 1000)
        return X, X @ coef, coef

    row("Fig. 10, q", "plain", "default", "OMP")
    for q in 0.3, 0.6, 0.9:
        scores(
            q, [plain(tol=1e-12), DEFAULT, OMP], partial(accuracy, partial(make, q)), 4
        )


def blocks():
    picture = resize(pywt.data.camera(), (512, 512))[100:164, 200:264]
    windows = view_as_windows(picture, 8, step=4)
    cosines = idct(np.eye(8), axis=0, norm="ortho")
    basis = np.kron(cosines, cosines)

    def quality(rows, model, seed):
        sensor = np.random.default_rng(seed).standard_normal((rows, 64))
        coef = model.fit(sensor @ basis, sensor @ windows.reshape(-1, 64).T).coef_
        total, count = np.zeros((2, *picture.shape))
        for (i, j), block in zip(np.ndindex(windows.shape[:2]), coef @ basis.T):
            window = np.s_[4 * i : 4 * i + 8, 4 * j : 4 * j + 8]
            total[window] += block.reshape(8, 8)
            count[window] += 1
        return -10 * np.log10(np.mean((total / count - picture) ** 2))

    row("Table III, dB", "w = 0", "w = 0.85", "quick, w = 0", "w = 0.85", "default")
    quick = {"n_inner": 1, "decay": 0.8}
    models = [plain(w=w, tol=1e-3, **s) for s in ({}, quick) for w in (0, 0.85)]
    for rows in 13, 26:
        scores(f"{rows} of 64", [*models, DEFAULT], partial(quality, rows), 2, ".1f")


def main():
    for part in (parameters, normalisation, tables, compressible, blocks):
        part()
