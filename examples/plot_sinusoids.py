"""
Complex sinusoids from few samples
==================================

Six complex tones are sampled at 64 random times out of 1,024, with noise. The
dictionary is an inverse Fourier transform, applied without a matrix.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops import Restriction
from pylops.signalprocessing import FFT

from skprox import IPPRegressor

rng = np.random.default_rng(0)
spectrum = np.zeros(1024, complex)
spectrum[rng.choice(1024, 6)] = rng.uniform(1, 4, 6) * np.exp(6.28j * rng.random(6))
X = Restriction(1024, rng.choice(1024, 64, replace=False), dtype=complex) @ FFT(1024).H
y = X @ spectrum + 0.005 * (rng.standard_normal(64) + 1j * rng.standard_normal(64))

found = IPPRegressor(allow_complex=True, fit_intercept=False).fit(X, y).coef_
print(
    f"relative error {np.linalg.norm(found - spectrum) / np.linalg.norm(spectrum):.3f}"
)

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.plot(16 * np.abs(X.H @ y), color="0.75", linewidth=0.7, label="periodogram")
ax.plot(np.where(spectrum, abs(spectrum), np.nan), "o", fillstyle="none", label="true")
ax.plot(np.where(found, abs(found), np.nan), ".", label="IPP")
ax.set(xlabel="frequency bin", ylabel="magnitude")
ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
plt.show()
