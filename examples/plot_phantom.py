"""
The phantom from undersampled Fourier data
==========================================

A quarter of the Fourier coefficients of the Shepp-Logan phantom are measured, mostly at
low frequencies. The picture is flat in pieces, so total variation recovers it. The
picture is real, so the data's real and imaginary parts are stacked as rows.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops import Restriction, VStack
from pylops.signalprocessing import FFT2D
from skimage.data import shepp_logan_phantom

from skprox import SpaRSARegressor
from skprox.penalties import TotalVariation

picture = shepp_logan_phantom()[8::6, 8::6][:64, :64]
radius = np.hypot(*np.meshgrid(*2 * [np.fft.fftfreq(64)])).ravel()
chance = 1 / (radius + 0.02) ** 1.5
kept = np.random.default_rng(0).choice(
    4096, 1024, replace=False, p=chance / chance.sum()
)
fourier = Restriction(4096, kept, dtype=complex) @ FFT2D((64, 64))
X = VStack([(phase * fourier).toreal() for phase in (1, -1j)], dtype=float)
y = X @ picture.ravel()

model = SpaRSARegressor(penalty=TotalVariation((64, 64)), fit_intercept=False)
pictures = {
    "phantom": picture,
    "zero filling": X.H @ y,
    "total variation": model.fit(X, y).coef_,
}

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, (name, found) in zip(axes, pictures.items()):
    found = found.reshape(64, 64)
    error = np.linalg.norm(found - picture) / np.linalg.norm(picture)
    print(summary := f"{name}: error {error:.1%}" if error else name)
    ax.imshow(found, cmap="gray", vmin=0, vmax=1)
    ax.set(title=summary, xticks=[], yticks=[])
plt.show()
