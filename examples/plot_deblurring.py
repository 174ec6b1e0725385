"""
Wavelet deblurring without a matrix
===================================

A 128 × 128 photograph is blurred by a 5 × 5 box, with a little noise. ``X`` is a PyLops
operator from 16,384 wavelet coefficients to the blurred picture. Each estimator chooses
its own strength.
"""

import matplotlib.pyplot as plt
import numpy as np
import pywt
from pylops.signalprocessing import DWT2D, Convolve2D

from skprox import LaplaceMixtureISTA, SortedL1Regressor, SpaRSARegressor

picture = pywt.data.camera().reshape(128, 4, 128, 4).mean(axis=(1, 3))
blur = Convolve2D(picture.shape, np.full((5, 5), 1 / 25), offset=(2, 2))
synthesis = DWT2D(picture.shape, wavelet="haar", level=4).H
blurred = blur @ picture + 0.56 * np.random.default_rng(0).standard_normal(
    picture.shape
)

models = {
    "SpaRSA": SpaRSARegressor(fit_intercept=False),
    "sorted ℓ1": SortedL1Regressor(fit_intercept=False),
    "mixture": LaplaceMixtureISTA(fit_intercept=False),
}
pictures = {"blurred": blurred}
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
