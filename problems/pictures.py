"""Square photographs of any size, under four kinds of measurement."""

import numpy as np
import pylops
import pywt
from scipy import sparse
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import aslinearoperator
from skimage import color, data
from skimage.transform import resize

from problems.signals import k_space, measured

#: The pictures that were in view when the defaults were designed, and some others.
DESIGN = {
    "camera": pywt.data.camera,
    "ascent": pywt.data.ascent,
    "brick": data.brick,
    "coins": data.coins,
    "gravel": data.gravel,
}
OTHERS = {
    "aero": pywt.data.aero,
    "astronaut": data.astronaut,
    "cat": data.chelsea,
    "coffee": data.coffee,
    "grass": data.grass,
    "rocket": data.rocket,
}


def photograph(name, side):
    """Return a square from the picture, in grey, with values from 0 to 1."""
    image = (DESIGN | OTHERS)[name]()
    image = color.rgb2gray(image) if image.ndim == 3 else image / 255
    return resize(image[: min(image.shape), : min(image.shape)], (side, side))


def mri(image, rng):
    """A third of k-space, of a picture with a smooth phase, at 40 dB."""
    angles = np.linspace([0, -0.4], [0.8, 0.4], len(image))
    truth = image * np.exp(1j * np.add.outer(*angles.T))
    return measured(k_space(image.size // 3, rng, len(image)), truth.ravel(), 40, rng)


def blur(image, rng):
    """A Gaussian blur of 1.5 pixels, at 40 dB."""

    def blurred(x):
        return gaussian_filter(x.reshape(image.shape), 1.5, mode="constant").ravel()

    X = pylops.FunctionOperator(blurred, blurred, image.size)
    return measured(X, image.ravel(), 40, rng)


def missing_pixels(image, rng):
    """Half of the pixels, at 30 dB."""
    kept = np.sort(rng.choice(image.size, image.size // 2, replace=False))
    return measured(pylops.Restriction(image.size, kept), image.ravel(), 30, rng)


def random_rows(image, rng):
    """A quarter of the cosine transform of the picture under random signs, at 35 dB."""
    signs, shape = rng.choice([-1.0, 1.0], image.shape), image.shape
    mixing = pylops.FunctionOperator(
        lambda x: dctn(x.reshape(shape) * signs, norm="ortho").ravel(),
        lambda r: (idctn(r.reshape(shape), norm="ortho") * signs).ravel(),
        image.size,
    )
    kept = np.sort(rng.choice(image.size, image.size // 4, replace=False))
    X = pylops.Restriction(image.size, kept) @ mixing
    return measured(X, image.ravel(), 35, rng)


def projections(side, n_views):
    """Return parallel-beam tomography, which shares a pixel between two detectors."""
    x, y = (each.ravel() - (side - 1) / 2 for each in np.indices((side, side)))
    angles, width = np.linspace(0, np.pi, n_views, endpoint=False), 3 * side // 2 + 2
    places = np.outer(np.cos(angles), x) + np.outer(np.sin(angles), y)
    places += width * (np.arange(n_views)[:, None] + 0.5)
    rows, shares = np.divmod(places.ravel(), 1)
    entries = (
        np.r_[rows, rows + 1].astype(int),
        np.tile(np.arange(side**2), 2 * n_views),
    )
    shape = n_views * width, side**2
    return sparse.csr_array((np.r_[1 - shares, shares], entries), shape)


def few_views(image, rng):
    """Tomography from a third as many views as the picture is wide, at 45 dB."""
    X = aslinearoperator(projections(len(image), len(image) // 3))
    return measured(X, image.ravel(), 45, rng)


MEASUREMENTS = mri, blur, missing_pixels, random_rows
