"""Isotropic total variation with no strength given, beside peers at their best."""

import time
import tracemalloc
import warnings

import numpy as np
import pylops
import pywt
from joblib import Parallel, delayed
from scipy.linalg import convolution_matrix
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

from benchmarks.accuracy.signals import by_fista
from benchmarks.common import ms, row
from problems.pictures import projections
from problems.signals import SHAPE, Job, decibels, k_space, measured, wavelets
from skprox import SpaRSARegressor, regularization_path
from skprox.penalties import TotalVariation

PICTURES = {
    "camera": lambda: pywt.data.camera() / 255,
    "ascent": lambda: pywt.data.ascent() / 255,
    "aero": lambda: pywt.data.aero() / 255,
    "phantom": shepp_logan_phantom,
}
TV = TotalVariation(SHAPE, isotropic=True)


def picture(name):
    return resize(PICTURES[name](), SHAPE).ravel()


def mri(truth, rng):
    phase = np.exp(1j * np.add.outer(*np.linspace([0, -0.4], [0.8, 0.4], 64).T))
    return measured(k_space(1365, rng), truth * phase.ravel(), 40, rng)


def deblurring(truth, rng):
    kernel = np.exp(-((np.arange(-6, 7) / 1.5) ** 2) / 2)
    blur = convolution_matrix(kernel / kernel.sum(), 64, "same")
    X = pylops.FunctionOperator(
        lambda x: (blur @ x.reshape(SHAPE) @ blur.T).ravel(),
        lambda r: (blur.T @ r.reshape(SHAPE) @ blur).ravel(),
        64**2,
    )
    return measured(X, truth, 40, rng)


def inpainting(truth, rng):
    kept = np.sort(rng.choice(64**2, 64**2 // 2, replace=False))
    return measured(pylops.Restriction(64**2, kept), truth, 30, rng)


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def on_wavelets(job):
    basis = wavelets(job.y.dtype)
    return Job(
        job.X @ basis.H,
        job.y,
        job.noise,
        lambda c: job.score(basis.H @ c),
        job.settings,
    )


def default_and_best(job, **settings):
    """Return the default's quality and time, and the best quality near its strength."""
    model = SpaRSARegressor(**job.settings, **settings)
    seconds = timed(lambda: model.fit(job.X, job.y))[1]
    found, values = job.score(model.coef_), model.alpha_ * 1.4 ** np.arange(-6, 7)
    path = regularization_path(model.set_params(tol=1e-3), job.X, job.y, values=values)
    return found, seconds, max(map(job.score, path.coefs))


def recover(name, make):
    warnings.simplefilter("ignore")
    job = make(picture(name), np.random.default_rng(0))
    found, seconds, best = default_and_best(job, penalty=TV)
    peer = on_wavelets(job)
    fits = [timed(lambda s=s: by_fista(peer, s)) for s in np.geomspace(1e-2, 1e-4, 5)]
    coef, theirs = max(fits, key=lambda fit: peer.score(fit[0]))
    return found, found - peer.score(coef), best - found, seconds / theirs


def table(cases, function, *header):
    row("", *header)
    found = Parallel(-1)(delayed(function)(*case) for case in cases)
    for case, cells in zip(cases, found):
        name = ", ".join(getattr(each, "__name__", str(each)) for each in case)
        row(name, *(f"{cell:.2f}" for cell in cells))
    row("mean", *(f"{cell:.2f}" for cell in np.mean(found, axis=0)))


def recovery():
    cases = [
        (name, make) for make in (mri, deblurring, inpainting) for name in PICTURES
    ]
    table(cases, recover, "dB", "over FISTA", "under best", "FISTA's fits")


def denoise(name, snr):
    warnings.simplefilter("ignore")
    job = measured(pylops.Identity(64**2), picture(name), snr, np.random.default_rng(0))
    cells = []
    for each, settings in (job, {"penalty": TV}), (on_wavelets(job), {}):
        model = SpaRSARegressor(**job.settings, **settings).fit(each.X, job.y)
        known, _, best = default_and_best(each, noise_std=job.noise, **settings)
        cells += [
            dB - job.score(job.y) for dB in (each.score(model.coef_), known, best)
        ]
    return cells


def denoising():
    """The gains over the input: by default, given the noise, and at best."""
    cases = [(name, snr) for snr in (10, 20, 30, 40) for name in PICTURES]
    table(
        cases, denoise, "TV", "given noise", "best", "wavelets", "given noise", "best"
    )


def tomography():
    """18 views of the phantom."""
    X = projections(64, 18)
    job = measured(X, picture("phantom"), 40, np.random.default_rng(0))
    row("tol", "products", "above the least", "dB")
    least = None
    for tol in 1e-7, 1e-6, 1e-4:
        model = SpaRSARegressor(
            2e-4, penalty=TV, positive=True, tol=tol, max_iter=10**5, **job.settings
        )
        objective = model.fit(X, job.y).history_["objective"]
        least = least or objective[-1]
        above = f"{objective[-1] / least - 1:.0e}"
        row(tol, int(2.1 * model.n_iter_), above, f"{job.score(model.coef_):.1f}")


def volume():
    rng, shape = np.random.default_rng(0), (64, 64, 64)
    truth = 1.0 * (np.linalg.norm(np.indices(shape) - 31.5, axis=0) < 20).ravel()
    y, X = truth + 0.3 * rng.standard_normal(truth.size), pylops.Identity(truth.size)
    model = SpaRSARegressor(
        0.3 / y.size,
        penalty=TotalVariation(shape, isotropic=True),
        tol=1e-3,
        fit_intercept=False,
    )
    tracemalloc.start()
    seconds = timed(lambda: model.fit(X, y))[1]
    copies = tracemalloc.get_traced_memory()[1] / truth.nbytes
    tracemalloc.stop()
    row(
        "64³",
        ms(seconds),
        f"{decibels(model.coef_, truth):.1f} dB",
        f"{copies:.0f} volumes",
    )


def coils():
    """Four coils and a quarter of k-space at 256 × 256, beside SigPy at its best."""
    import sigpy.mri

    rng, shape = np.random.default_rng(0), (256, 256)
    truth, maps = (
        resize(pywt.data.camera() / 255, shape),
        sigpy.mri.birdcage_maps((4, *shape)),
    )
    mask = sigpy.mri.poisson(shape, 4, calib=(24, 24), dtype=float)
    X = sigpy.mri.linop.Sense(maps, weights=mask)
    y = (
        X(truth + 0j)
        + 0.01 * mask * rng.standard_normal((*maps.shape, 2)).view(complex)[..., 0]
    )

    def theirs(strength):
        return sigpy.mri.app.TotalVariationRecon(
            y, maps, strength, weights=mask, show_pbar=False
        ).run()

    def objective(x):
        variation = TotalVariation(shape).value(x.ravel(), 0.003)
        return np.sum(np.abs(X(x.reshape(shape)) - y) ** 2) / 2 + variation

    settings = {"allow_complex": True, "fit_intercept": False}
    fits = {s: timed(lambda s=s: theirs(s)) for s in (0.001, 0.003, 0.01)}
    for strength, (x, seconds) in fits.items():
        row(f"SigPy at {strength}", f"{decibels(x, truth):.1f} dB", ms(seconds))
    for steps in range(20, 200, 20):
        model = SpaRSARegressor(
            0.003 / y.size, penalty=TotalVariation(shape), max_iter=steps, **settings
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds = timed(lambda m=model: m.fit(X, y))[1]
        if objective(model.coef_) <= objective(fits[0.003][0]):
            break
    row("its objective at 0.003", f"{steps} steps", ms(seconds))
    model = SpaRSARegressor(penalty=TotalVariation(shape, isotropic=True), **settings)
    seconds = timed(lambda: model.fit(X, y, np.tile(mask.ravel(), 4)))[1]
    row("default", f"{decibels(model.coef_, truth.ravel()):.1f} dB", ms(seconds))


def main():
    for part in recovery, denoising, tomography, volume, coils:
        part()
