"""
Wavelet deblurring without a matrix
===================================

A 256 × 256 photograph is blurred by a 9 × 9 box, with a little noise. ``X`` is a PyLops
operator from 65,536 wavelet coefficients to the blurred picture. Each solver gets 200
iterations.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pywt
from pylops.signalprocessing import DWT2D, Convolve2D
from sklearn.exceptions import ConvergenceWarning

from skprox import LaplaceMixtureISTA, SpaRSARegressor

picture = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))
blur = Convolve2D(picture.shape, np.full((9, 9), 1 / 81), offset=(4, 4))
synthesis = DWT2D(picture.shape, wavelet="haar", level=4).H
blurred = blur @ picture + 0.56 * np.random.default_rng(0).standard_normal(
    picture.shape
)

settings = {"alpha": 0.035 / picture.size, "max_iter": 200, "fit_intercept": False}
models = {
    "SpaRSA": SpaRSARegressor(**settings),
    "FISTA": LaplaceMixtureISTA(adapt=False, **settings),
    "mixture": LaplaceMixtureISTA(k=6000, coef_scale=100, **settings),
}
pictures = {"blurred": blurred}
warnings.simplefilter("ignore", ConvergenceWarning)  # the limit is on purpose
for name, model in models.items():
    model.fit(blur @ synthesis, blurred.ravel())
    pictures[name] = (synthesis @ model.coef_).reshape(picture.shape)

figure, axes = plt.subplots(1, 4, figsize=(11, 3.1), layout="constrained")
for ax, (name, found) in zip(axes, pictures.items()):
    psnr = 10 * np.log10(255**2 / np.mean((found - picture) ** 2))
    print(summary := f"{name}: {psnr:.1f} dB")
    ax.imshow(found, cmap="gray", vmin=0, vmax=255)
    ax.set(title=summary, xticks=[], yticks=[])
plt.show()
