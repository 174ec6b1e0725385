"""The Laplace mixture's recovery, iteration savings and accuracy under noise."""

import numpy as np

from skprox import LaplaceMixtureISTA

from .common import row
from .recovery import errors, problem, successes


def unit_columns(k, seed, shape, noise=0.0, size=1.0):
    X, y, coef = problem(k, seed, shape, noise_std=noise)
    unit = X / np.linalg.norm(X, axis=0)
    return unit, y - X @ coef + unit @ (size * coef), size * coef


def recovery():
    row("of 40, 350 x 512", "plain", "mixture")
    for solver in ("fista", "amp"):
        for k in (160, 200):
            models = (
                LaplaceMixtureISTA(solver=solver, adapt=on) for on in (False, True)
            )
            row(
                f"{solver}, k = {k}",
                *(successes(m, k, 40, shape=(350, 512)) for m in models),
            )


def iterations():
    """Use the paper's setting: 280 x 560, 50 nonzeros of variance 4."""
    row("iterations", "plain", "mixture", "saved")
    for solver in ("ista", "fista", "amp"):
        strength = (5e-3 if solver == "ista" else 1e-3) / 280
        settings = {"k": 60, "coef_scale": 1, "tol": 1e-4, "fit_intercept": False}
        plain, mixture = (
            np.mean(
                [
                    LaplaceMixtureISTA(strength, solver=solver, adapt=on, **settings)
                    .fit(*unit_columns(50, seed, (280, 560), size=2.0)[:2])
                    .n_iter_
                    for seed in range(10)
                ]
            )
            for on in (False, True)
        )
        row(solver, f"{plain:.0f}", f"{mixture:.0f}", f"{1 - mixture / plain:.0%}")


def noise():
    row("median MSE, rows", "plain", "mixture")
    for n in (160, 180, 270):

        def make(seed, n=n):
            return unit_columns(56, seed, (n, 512), noise=0.01)

        energies = np.array([np.mean(make(seed)[2] ** 2) for seed in range(20)])
        found = (errors(LaplaceMixtureISTA(adapt=on), make, 20) for on in (False, True))
        row(n, *(f"{np.median(e**2 * energies):.1e}" for e in found))


def main():
    for part in (recovery, iterations, noise):
        part()
