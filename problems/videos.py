"""Moving pictures in a wavelet basis, and a drifting channel, frame by frame."""

import numpy as np
import pywt
from pylops.signalprocessing import DWT2D
from scipy.ndimage import shift
from scipy.special import expit
from skimage import data
from skimage.transform import resize, rotate, swirl

PICTURES = {
    "camera": pywt.data.camera,
    "coins": data.coins,
    "phantom": data.shepp_logan_phantom,
    "ascent": pywt.data.ascent,
}
MOTIONS = {
    "swirl": lambda x, t: swirl(x, strength=0.4 * np.sin(t / 6), radius=len(x) - 4),
    "pan": lambda x, t: shift(x, (0.05 * t, 0.1 * t), mode="nearest"),
    "turn": lambda x, t: rotate(x, 0.3 * t, mode="edge"),
    "still": lambda x, t: x,
    "beat": lambda x, t: _with_disc(x, len(x) * (0.19 + 0.045 * np.sin(t * np.pi / 4))),
}


def _with_disc(image, radius):
    distances = np.hypot(*np.indices(image.shape) - len(image) / 2)
    inside = expit(2 * (radius - distances))
    return image * (1 - inside) + 0.9 * inside


def video(
    picture, motion, side=64, n_frames=20, wavelet="db4", noise=0.0, seed=0, fixed=False
):
    """Yield Gaussian rows for half of the pixels, and then for a fifth.

    They are new in each frame, or `fixed` from the second frame on.
    """
    image, size = resize(PICTURES[picture](), (side, side)), side**2
    basis = DWT2D((side, side), wavelet=wavelet, level=2)
    rng = np.random.default_rng(seed)
    for t in range(n_frames):
        if t < 2 or not fixed:
            X = rng.standard_normal((round(size * (0.2 if t else 0.5)), size))
        y = X @ (coef := (basis @ MOTIONS[motion](image, t)).ravel())
        yield X, y + (noise and noise * y.std() * rng.standard_normal(len(y))), coef


def psnr(found, coef):
    """The basis is orthonormal, and the pixels lie between 0 and 1."""
    return -10 * np.log10(np.mean((np.asarray(found) - coef) ** 2, axis=-1))


def channel(n_frames=100, n_pilots=32, n_taps=128, n_paths=4, speed=0.02, seed=0):
    """Yield fixed pilots of a channel whose paths drift between the taps, at 30 dB."""
    rng = np.random.default_rng(seed)
    tones = np.fft.fftfreq(n_taps)
    fourier = np.exp(-2j * np.pi * np.outer(tones, np.arange(n_taps)))
    delays, drifts = rng.uniform(0, n_taps, n_paths), rng.normal(0, speed, n_paths)
    gains = rng.uniform(0.5, 1, n_paths) * np.exp(2j * np.pi * rng.random(n_paths))
    first, later = (rng.permutation(n_taps)[:n] for n in (3 * n_taps // 4, n_pilots))
    for t in range(n_frames):
        response = np.exp(-2j * np.pi * np.outer(tones, delays + t * drifts)) @ gains
        y = response[pilots := later if t else first]
        noise = rng.standard_normal((len(y), 2)) @ [1, 1j] / np.sqrt(2)
        y = y + 10**-1.5 * np.sqrt(np.mean(np.abs(y) ** 2)) * noise
        yield fourier[pilots], y, np.fft.ifft(response)
