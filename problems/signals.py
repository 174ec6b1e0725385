"""Signal and picture problems, whose truths are only nearly sparse."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pylops
import pywt
from scipy.integrate import odeint
from scipy.linalg import convolution_matrix
from scipy.sparse.linalg import LinearOperator
from skimage.data import shepp_logan_phantom
from skimage.transform import resize
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.preprocessing import PolynomialFeatures

from skprox.penalties import TotalVariation

SHAPE = 64, 64


class Job(NamedTuple):
    X: Any
    y: np.ndarray
    noise: float
    #: Gives the signal-to-error ratio of some coefficients, in dB.
    score: Callable
    settings: dict


def decibels(found, truth):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(found - truth))


def measured(X, truth, snr, rng, view=lambda coef: coef, **settings):
    clean = X @ truth.T
    draws = rng.standard_normal((*clean.shape, 2))
    draws = draws @ [1, 1j] / 2**0.5 if np.iscomplexobj(clean) else draws[..., 0]
    noise = np.linalg.norm(clean) / clean.size**0.5 / 10 ** (snr / 20)
    settings |= {"fit_intercept": False, "allow_complex": np.iscomplexobj(clean)}
    y = clean + noise * draws
    return Job(X, y, noise, lambda coef: decibels(view(coef), view(truth)), settings)


def ecg(rng, n_rows=280):
    """Return Gaussian measurements of an electrocardiogram, on its wavelets."""
    signal = pywt.data.ecg().astype(float)
    synthesis = pylops.signalprocessing.DWT(1024, wavelet="db10", level=5).H.todense()
    sensor = rng.standard_normal((n_rows, len(signal)))

    def score(coef):
        return decibels(synthesis @ coef, signal)

    return Job(
        sensor @ synthesis, sensor @ signal, 0.0, score, {"fit_intercept": False}
    )


def photograph():
    return resize(pywt.data.camera() / 255, SHAPE)


def wavelets(dtype):
    return pylops.signalprocessing.DWT2D(SHAPE, wavelet="db2", level=3, dtype=dtype)


def k_space(count, rng, side=64):
    """Return Fourier sampling that keeps the centre, and thins out from there."""
    frequencies = np.fft.fftfreq(side)
    radii = np.abs(np.add.outer(frequencies, 1j * frequencies)).ravel()
    keys = radii**2 * rng.exponential(size=radii.size) * (radii > 0.06)
    kept = np.argsort(keys, kind="stable")  # the whole centre ties
    fourier = pylops.signalprocessing.FFT2D((side, side), engine="scipy")
    return pylops.Restriction(radii.size, kept[:count], dtype=complex) @ fourier


def mri(rng):
    phase = np.exp(1j * np.add.outer(*np.linspace([0, -0.4], [0.8, 0.4], 64).T))
    basis = wavelets(complex)
    truth = basis @ (photograph() * phase).ravel()
    return measured(k_space(1365, rng) @ basis.H, truth, 40, rng)


def deblurring(rng):
    kernel = np.exp(-((np.arange(-6, 7) / 1.5) ** 2) / 2)
    blur, basis = convolution_matrix(kernel / kernel.sum(), 64, "same"), wavelets(float)
    X = pylops.FunctionOperator(
        lambda x: (blur @ x.reshape(SHAPE) @ blur.T).ravel(),
        lambda r: (blur.T @ r.reshape(SHAPE) @ blur).ravel(),
        64**2,
    )
    return measured(X @ basis.H, basis @ photograph().ravel(), 40, rng)


def total_variation(rng):
    sample = k_space(1024, rng)
    X = LinearOperator(
        (2048, 64**2),
        lambda x: np.ravel(sample.matvec(x.ravel() + 0j)).view(float),
        lambda r: sample.rmatvec(np.ascontiguousarray(r.ravel()).view(complex)).real,
        dtype=float,
    )
    truth = resize(shepp_logan_phantom(), SHAPE, order=0).ravel()
    return measured(X, truth, 30, rng, penalty=TotalVariation(SHAPE))


def seismic(rng):
    wavelet = pylops.utils.wavelets.ricker(np.arange(25) * 0.004, f0=25)[0]
    truth = np.zeros(500)
    places = 4 * rng.choice(np.arange(3, 122), 20, replace=False)
    truth[places] = rng.uniform(0.2, 1, 20) * rng.choice([-1, 1], 20)
    return measured(convolution_matrix(wavelet, 500, "same"), truth, 20, rng)


def directions(rng):
    """Three sources at 16 sensors. A miss by under a degree is nearly forgiven."""
    angles = np.linspace(-60, 60, 241)
    X = np.exp(1j * np.pi * np.arange(16)[:, None] * np.sin(np.deg2rad(angles)))
    truth = np.zeros((10, 241), complex)
    truth[:, [70, 128, 146]] = rng.standard_normal((10, 6)).view(complex)
    blur = np.exp(-(np.subtract.outer(angles, angles) ** 2) / 2)
    return measured(X, truth, 20, rng, lambda coef: coef @ blur, penalty="group_l2")


def equations(rng):
    """The terms of Lorenz's system, among the monomials up to degree 5."""
    library = PolynomialFeatures(5).fit(np.zeros((1, 3)))
    truth = np.zeros((3, 56))  # the columns start 1, x, y, z, x², xy, xz
    truth[[0, 0, 1, 1, 1, 2, 2], [1, 2, 1, 2, 6, 3, 5]] = -10, 10, 28, -1, -1, -8 / 3, 1

    def velocity(state, _):
        return truth[:, 1:7] @ np.r_[state, state[0] * state]

    states = odeint(velocity, [-8, 7, 27], np.linspace(0, 10, 2000))
    return measured(library.transform(states), truth, 40, rng)


def patches(rng, count=2000):
    """Noisy 8 × 8 patches in an overcomplete cosine dictionary, scored as pixels."""
    waves = np.cos(np.pi / 16 * np.arange(8)[:, None] * np.arange(16))
    waves -= waves.mean(axis=0) * (np.arange(16) > 0)
    X = np.kron(waves, waves)
    X /= np.linalg.norm(X, axis=0)
    seed = int(rng.integers(2**31))
    clean = extract_patches_2d(
        pywt.data.camera() / 255, (8, 8), max_patches=count, random_state=seed
    )
    clean = (clean - clean.mean(axis=(1, 2), keepdims=True)).reshape(count, 64).T
    y = clean + 0.04 * rng.standard_normal(clean.shape)
    return Job(
        X, y, 0.04, lambda coef: decibels(X @ coef.T, clean), {"fit_intercept": False}
    )


JOBS = {
    "MRI": mri,
    "deblurring": deblurring,
    "total variation": total_variation,
    "seismic": seismic,
    "directions": directions,
    "equations": equations,
    "patches": patches,
}
