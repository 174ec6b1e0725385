"""
An electrocardiogram from a quarter of its samples
==================================================

The recording that ships with PyWavelets has 1,024 samples, and is nearly sparse in a
wavelet basis. Each estimator recovers it from 256 random measurements, with no
strength given. scikit-learn's lasso has its strength cross-validated.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
import pywt
from pylops.signalprocessing import DWT
from sklearn.linear_model import LassoCV

import skprox

signal = pywt.data.ecg().astype(float)
synthesis = DWT(len(signal), wavelet="db10", level=5).H.todense()
sensor = np.random.default_rng(0).standard_normal((len(signal) // 4, len(signal)))
X, y = sensor @ synthesis, sensor @ signal

models = {
    "scikit-learn LassoCV": LassoCV(max_iter=100_000),
    "SpaRSARegressor": skprox.SpaRSARegressor(),
    "LaplaceMixtureISTA": skprox.LaplaceMixtureISTA(),
    "SortedL1Regressor": skprox.SortedL1Regressor(),
    "IPPRegressor": skprox.IPPRegressor(),
}

figure, axes = plt.subplots(
    len(models), sharex=True, figsize=(8, 1.4 * len(models)), layout="constrained"
)
for ax, (name, model) in zip(axes, models.items()):
    model.set_params(fit_intercept=False).fit(X, y)  # the first fit may compile
    start = time.perf_counter()
    recovered = synthesis @ model.fit(X, y).coef_
    seconds = time.perf_counter() - start
    error = np.linalg.norm(recovered - signal) / np.linalg.norm(signal)
    summary = f"error {error:.1%} ({-20 * np.log10(error):.1f} dB) in {seconds:.3f} s"
    print(f"{name:<22}{summary}")
    ax.plot(signal, color="0.7", label="recording")
    ax.plot(recovered, linewidth=0.8, label="recovered")
    ax.set_title(f"{name}: {summary}", loc="left", fontsize=10)
axes[0].legend(loc="upper right", ncols=2, fontsize=8)
axes[-1].set_xlabel("sample")
figure.savefig("ecg.png", dpi=110)
print("Saved ecg.png")
