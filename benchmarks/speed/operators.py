"""Matrix-free problems, against PyLops' FISTA and spgl1."""

import warnings
from functools import partial

import numpy as np
import pylops
import pywt
import spgl1
from pylops.optimization.sparsity import fista
from pylops.signalprocessing import DWT2D, FFT, Convolve2D
from scipy.sparse.linalg import LinearOperator

import skprox
from benchmarks.common import best_time, ms, row
from problems.recovery import error


def spikes():
    rng = np.random.default_rng(0)
    rows = pylops.Restriction(
        16384, rng.choice(16384, 4096, replace=False), dtype=complex
    )
    X, coef = rows @ FFT(16384, dtype=complex), np.zeros(16384, complex)
    coef[rng.choice(16384, 400, replace=False)] = rng.standard_normal((400, 2)) @ [
        1,
        1j,
    ]
    y = X @ coef
    row("4096 x 16384, k = 400", "error", "time")
    for name in (
        "SpaRSARegressor",
        "IPPRegressor",
        "SortedL1Regressor",
        "LaplaceMixtureISTA",
    ):
        model = getattr(skprox, name)(allow_complex=True, fit_intercept=False).fit(X, y)
        row(
            name,
            f"{error(model.coef_, coef):.0e}",
            ms(best_time(lambda m=model: m.fit(X, y))),
        )

    def pursuit():
        operator = LinearOperator(X.shape, X.matvec, X.rmatvec, dtype=complex)
        return spgl1.spg_bp(operator, y, iscomplex=True)[0]

    row("spgl1", f"{error(pursuit(), coef):.0e}", ms(best_time(pursuit)))


def deblurring():
    """Time SpaRSA until it reaches the objective of some iterations of FISTA."""
    warnings.simplefilter("ignore")
    picture = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))
    blur = Convolve2D(picture.shape, np.full((9, 9), 1 / 81), offset=(4, 4))
    X, tau = blur @ DWT2D(picture.shape, wavelet="haar", level=4).H, 0.035
    y = (blur @ picture).ravel() + 0.56 * np.random.default_rng(0).standard_normal(
        65536
    )

    def ours(steps):
        model = skprox.SpaRSARegressor(tau / len(y), max_iter=steps)
        return model.set_params(fit_intercept=False).fit(X, y)

    def theirs(steps):  # the blur's norm is 1, so it is spared the search for a step
        return fista(X, y, niter=steps, eps=2 * tau, alpha=1.0, tol=0)[0].ravel()

    def objective(coef):
        return np.sum((y - X.matvec(coef)) ** 2) / 2 + tau * np.abs(coef).sum()

    row("FISTA's steps", "FISTA", "our steps", "ours", "speed-up")
    for steps in 100, 300, 1000:
        goal, history = objective(theirs(steps)), ours(steps).history_
        needed = 1 + int(np.argmax(history["objective"] * len(y) <= goal))
        assert objective(ours(needed).coef_) <= goal * (1 + 1e-9)
        slow = best_time(partial(theirs, steps))
        fast = best_time(partial(ours, needed))
        row(steps, ms(slow), needed, ms(fast), f"{slow / fast:.1f}")
    whole = ours(10_000)
    row("to the default tol", "", whole.n_iter_, ms(best_time(partial(ours, 10_000))))


def main():
    spikes()
    deblurring()
