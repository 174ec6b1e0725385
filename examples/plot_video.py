"""
Following a slowly deforming picture
====================================

A 64 × 64 photograph swirls gently for 20 frames. The first frame is measured with half
as many rows as pixels, and the rest with a fifth. A picture is not exactly sparse, so
DZAP carries its dense iterate forward, and each frame's rows add to the detail. The
paper's algorithm alone lags, and its attraction erases some of that detail.
"""

import matplotlib.pyplot as plt
import numpy as np
import pywt
from pylops.signalprocessing import DWT2D
from skimage.transform import resize, swirl

from skprox import DZAPRegressor

picture = resize(pywt.data.camera(), (64, 64))
frames = [swirl(picture, strength=0.4 * np.sin(t / 6), radius=60) for t in range(20)]
wavelets = DWT2D((64, 64), wavelet="db4", level=2)

rng = np.random.default_rng(0)
models = {
    "default": DZAPRegressor(fit_intercept=False),
    "plain": DZAPRegressor(alpha_out=1, plain=True, fit_intercept=False),
}
recovered = {name: [] for name in models}
for t, frame in enumerate(frames):
    X = rng.standard_normal((round(4096 * (0.2 if t else 0.5)), 4096))
    y = X @ (wavelets @ frame).ravel()
    for name, model in models.items():
        coef = model.partial_fit(X, y).coef_
        recovered[name].append((wavelets.H @ coef).reshape(64, 64))

figure = plt.figure(figsize=(10, 4.6), layout="constrained")
pictures, curves = figure.subfigures(1, 2, width_ratios=[3, 2])
for axes, (name, video) in zip(
    pictures.subplots(3, 4), {"true": frames, **recovered}.items()
):
    axes[0].set_ylabel(name)
    for ax, t in zip(axes, [0, 3, 9, 19]):
        ax.imshow(video[t], cmap="gray", vmin=0, vmax=1)
        ax.set(xticks=[], yticks=[], title=f"frame {t + 1}" if name == "true" else "")
ax = curves.subplots()
for name, video in recovered.items():
    psnr = -10 * np.log10(np.mean((np.array(video) - frames) ** 2, axis=(1, 2)))
    print(f"{name}: mean PSNR {psnr.mean():.1f} dB")
    ax.plot(range(1, 21), psnr, "o-", markersize=3, label=name)
ax.set(xlabel="frame", ylabel="PSNR (dB)", xticks=[1, 5, 10, 15, 20])
ax.legend()
plt.show()
