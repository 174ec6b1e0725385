"""
Half of the pixels are missing
==============================

FISTA on orthonormal wavelets gets the strength that best matches the truth, which no
user could know. Isotropic total variation gets none, and chooses its own.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pywt
from pylops.optimization.sparsity import fista
from skimage.metrics import peak_signal_noise_ratio
from skimage.transform import resize

from skprox import SpaRSARegressor
from skprox.penalties import TotalVariation

shape, rng = (96, 96), np.random.default_rng(0)
truth = resize(pywt.data.camera() / 255, shape).ravel()
X = pylops.Restriction(truth.size, np.flatnonzero(rng.random(truth.size) < 0.5))
y = X @ truth + 0.02 * rng.standard_normal(X.shape[0])

penalty = TotalVariation(shape, isotropic=True)
ours = SpaRSARegressor(penalty=penalty, fit_intercept=False).fit(X, y).coef_

basis = pylops.signalprocessing.DWT2D(shape, wavelet="db2", level=3).H
fits = [
    basis @ fista(X @ basis, y, niter=200, eps=eps, alpha=1.0)[0]
    for eps in (0.02, 0.05, 0.1)
]
best = min((fit.ravel() for fit in fits), key=lambda fit: np.linalg.norm(fit - truth))

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
pictures = {"truth": truth, "FISTA's best": best, "our default": ours}
for ax, (title, picture) in zip(axes, pictures.items()):
    if picture is not truth:
        title += f": {peak_signal_noise_ratio(truth, picture, data_range=1):.1f} dB"
    ax.imshow(picture.reshape(shape), cmap="gray", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
