"""
Beyond total variation
======================

A quarter of k-space measures a photograph. Total variation flattens its fine lines.
:class:`~skprox.PatchRegressor` restores them from similar patches nearby. Neither is
given a strength or the noise.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pywt

from skprox import PatchRegressor, SpaRSARegressor
from skprox.penalties import TotalVariation

picture = pywt.data.ascent()[128:384, 192:448] / 255
picture = picture.reshape(128, 2, 128, 2).mean(axis=(1, 3))
shape, rng = picture.shape, np.random.default_rng(0)

# Low frequencies are the likeliest to be measured.
radii = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape))).ravel()
kept = np.argsort(radii**2 * rng.exponential(size=radii.size))[: radii.size // 4]
fourier = pylops.signalprocessing.FFT2D(shape, engine="scipy")
X = pylops.Restriction(radii.size, kept, dtype=complex) @ fourier
y = X @ picture.ravel() + 0.005 * rng.standard_normal((len(kept), 2)) @ [1, 1j]

real = {"allow_complex": True, "real_coef": True}
variation = TotalVariation(shape, isotropic=True)
models = {
    "Total variation": SpaRSARegressor(penalty=variation, fit_intercept=False, **real),
    "Similar patches": PatchRegressor(shape, **real),
}
shown = {"Original": picture}
for name, model in models.items():
    found = model.fit(X, y).coef_.reshape(shape)
    shown[f"{name}, {-10 * np.log10(np.mean((found - picture) ** 2)):.1f} dB"] = found

figure, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for ax, (title, image) in zip(axes, shown.items()):
    ax.imshow(image, cmap="gray", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
