"""The experiments of the Laplace mixture's paper, without and with the mixture."""

import warnings
from functools import partial

import numpy as np
import pywt
from pylops.signalprocessing import DWT, DWT2D, Convolve2D

from benchmarks.common import row
from benchmarks.recovery import scores
from skprox import LaplaceMixtureISTA

PRIORS = {
    "Gaussian": lambda rng, k: rng.normal(0, 2, k),
    "uniform": lambda rng, k: rng.uniform(-4, 4, k),
    "four levels": lambda rng, k: rng.choice([-1, -0.5, 0.5, 1], k) * 4,
}
NAMES = "FISTA", "with mixture", "AMP", "with mixture", "default"


def plain(solver, adapt, rows, k, **settings):
    alpha = (5e-3 if solver in ("ista", "irl1") else 1e-3) / rows
    shared = {"plain": True, "fit_intercept": False, "tol": 1e-4} | settings
    return LaplaceMixtureISTA(alpha, k=k + 10, solver=solver, adapt=adapt, **shared)


def rivals(rows, k, **settings):
    pairs = [(solver, on) for solver in ("fista", "amp") for on in (False, True)]
    models = [plain(*pair, rows, k, **settings) for pair in pairs]
    return [*models, LaplaceMixtureISTA(fit_intercept=False)]


def draw(seed, rows, k, prior="Gaussian", size=512, blur=0.0, noise=0.0, coef=None):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, size)) / np.sqrt(rows)
    if coef is None:
        coef = rng.permutation(np.r_[PRIORS[prior](rng, k), np.zeros(size - k)])
    coef = coef + blur * rng.standard_normal(size)
    return X, X @ coef + noise * rng.standard_normal(rows), coef


def mse(model, seed, **settings):
    X, y, coef = draw(seed, **settings)
    try:
        return np.mean((model.fit(X, y).coef_ - coef) ** 2)
    except ValueError:  # AMP diverged
        return np.inf


def errors(label, rows, k, **settings):
    measure = partial(mse, rows=rows, k=k, **settings)
    scores(
        label, rivals(rows, k, max_iter=3000, tol=1e-6), measure, 6, ".1e", np.median
    )


def iterations():
    def count(model, seed):
        return model.fit(*draw(seed, 280, 50, size=560)[:2]).n_iter_

    row("Fig. 5, iterations", "without", "with")
    for solver in "ista", "irl1", "fista", "amp":
        scores(
            solver,
            [plain(solver, on, 280, 50) for on in (False, True)],
            count,
            10,
            ".0f",
        )


def priors():
    def recovered(model, seed, **settings):
        return mse(model, seed, rows=350, **settings) < 1e-4

    row("Figs. 6 to 9", *NAMES)
    for prior in PRIORS:
        for k in 140, 170, 200:
            measure = partial(recovered, k=k, prior=prior)
            scores(
                f"{prior}, k = {k}", rivals(350, k, max_iter=1000), measure, 6, ".0%"
            )


def imperfect():
    row("Fig. 10, MSE", *NAMES)
    for rows in 180, 270:
        errors(f"nearly sparse, {rows}", rows, 56, blur=0.01)
        errors(f"noisy, {rows}", rows, 56, prior="uniform", noise=0.01)
    row("Fig. 11, noise", *NAMES)
    for noise in 0.1, 0.001:
        errors(noise, 270, 56, prior="uniform", noise=noise)
    row("Fig. 12, rows", *NAMES)
    coef = DWT(512, wavelet="haar", level=9) @ pywt.data.demo_signal("Blocks", 512)
    coef *= np.abs(coef) > 1e-9
    for rows in 160, 200:
        errors(
            f"{rows}, k = {np.count_nonzero(coef)}",
            rows,
            np.count_nonzero(coef),
            coef=coef,
        )


def deblurring():
    warnings.simplefilter("ignore")
    picture = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 255
    bell = np.exp(-(np.arange(-4, 5) ** 2) / 32)
    blur = Convolve2D((256, 256), np.outer(bell, bell) / bell.sum() ** 2, offset=(4, 4))
    wavelets = DWT2D((256, 256), wavelet="haar", level=3)
    X, coef = blur @ wavelets.H, (wavelets @ picture).ravel()
    y = X @ coef + 1e-4 * np.random.default_rng(0).standard_normal(len(coef))
    model = LaplaceMixtureISTA(
        2e-5 / len(y), k=10_000, first_scale=1.0, plain=True, fit_intercept=False
    )
    model.set_params(step_size=float(len(y)), tol=0)

    def psnr(model, **start):
        left = model.fit(X, y, **start).coef_ - coef
        return f"{-10 * np.log10(np.mean(left**2)):.1f}"

    row("Figs. 13 to 15, steps", *NAMES[:2])
    for steps in 100, 400:
        models = (model.set_params(adapt=on, max_iter=steps) for on in (False, True))
        row(steps, *(psnr(each, coef_init=wavelets @ y) for each in models))
    model.set_params(alpha=model.alpha / 5)  # a zero's learned weight is about 5
    models = (model.set_params(adapt=on) for on in (False, True))
    row("at a fifth of alpha", *(psnr(each, coef_init=wavelets @ y) for each in models))


def main():
    for part in (iterations, priors, imperfect, deblurring):
        part()
