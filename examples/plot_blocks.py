"""
Block compressed sensing of a photograph
========================================

Each 8 × 8 block, at half overlap, is measured 26 times. The blocks share one matrix,
so they are the targets of one fit in the cosine basis. Blocks are compressible rather
than sparse, so IPP keeps its own iterate, and stops early.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
import pywt
from scipy.fft import idct
from skimage.util import view_as_windows
from sklearn.linear_model import orthogonal_mp

from skprox import IPPRegressor

picture = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))
blocks = view_as_windows(picture, 8, step=4).reshape(-1, 64)
cosines = idct(np.eye(8), axis=0, norm="ortho")
basis = np.kron(cosines, cosines)
sensor = np.random.default_rng(0).standard_normal((26, 64))
X, Y = sensor @ basis, sensor @ blocks.T


def assemble(coef):
    total, count = np.zeros((2, 256, 256))
    for (i, j), block in zip(np.ndindex(63, 63), coef @ basis.T):
        window = np.s_[4 * i : 4 * i + 8, 4 * j : 4 * j + 8]
        total[window] += block.reshape(8, 8)
        count[window] += 1
    return total / count


def omp():
    norms = np.linalg.norm(X, axis=0)
    return orthogonal_mp(X / norms, Y, n_nonzero_coefs=8, precompute=True).T / norms


def ipp(w):
    model = IPPRegressor(0, w=w, n_inner=3, tol=1e-3, debias=False, fit_intercept=False)
    return model.fit(X, Y).coef_


ipp(0)  # the first fit may compile
figure, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
methods = {"OMP": omp, "IPP, w = 0": lambda: ipp(0), "IPP, w = 0.85": lambda: ipp(0.85)}
for ax, (name, method) in zip(axes, methods.items()):
    start = time.perf_counter()
    coef = method()
    seconds, recovered = time.perf_counter() - start, assemble(coef)
    psnr = 10 * np.log10(255**2 / np.mean((recovered - picture) ** 2))
    print(summary := f"{name}: {psnr:.1f} dB in {seconds:.2f} s")
    ax.imshow(recovered, cmap="gray", vmin=0, vmax=255)
    ax.set(title=summary, xticks=[], yticks=[])
plt.show()
