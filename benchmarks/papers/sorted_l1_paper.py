"""The tables and figures of the sorted ℓ1 paper."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pywt
from pylops.signalprocessing import DWT

from benchmarks.common import row, save
from benchmarks.recovery import scores, successes
from problems.recovery import decibels, error, problem
from skprox import SortedL1Regressor

SCHEDULES = ["l1", "irl1", "isd", "two_level", "multilevel"]
DEFAULT = SortedL1Regressor(fit_intercept=False)


def constrained(schedule):
    rounds = 3 if schedule == "irl1" else 10  # as in the paper
    return SortedL1Regressor(
        0, schedule=schedule, max_reweights=rounds, plain=True, fit_intercept=False
    )


MODELS = {**{name: constrained(name) for name in SCHEDULES}, "default": DEFAULT}


def phase_diagram():
    """Draw the count at which half the problems are recovered, with 100 unknowns."""
    figure, ax = plt.subplots(figsize=(5, 3.6), layout="constrained")
    heights = range(20, 81, 20)
    row("Fig. 2, rows", *heights)
    for schedule, model in MODELS.items():
        limits, k = [], 1
        for n in heights:
            while successes(model, k + 1, 10, shape=(n, 100)) >= 5:
                k += 1
            limits.append(k)
        row(schedule, *limits)
        ax.plot(heights, limits, "o-", markersize=3, label=schedule)
    ax.set(xlabel="measurements of 100 unknowns", ylabel="nonzeros at 50% recovery")
    ax.legend()
    save(figure, "sorted_l1_phases")


def recovery():
    def recovered(k, model, seed):
        X, y, coef = problem(k, seed, (100, 256))
        return np.abs(model.fit(X, y).coef_ - coef).max() < 1e-3

    row("Fig. 3, 100 x 256", *MODELS)
    for k in 35, 40, 45:
        scores(f"k = {k}", MODELS.values(), partial(recovered, k), 20, ".0%")


def ecg():
    coef = DWT(1024, wavelet="db10", level=5) @ pywt.data.ecg().astype(float)

    def snr(rows, model, seed):
        X = np.random.default_rng(seed).standard_normal((rows, 1024))
        if model.solver == "thresholding":
            model.alpha *= np.abs(X.T @ (X @ coef)).max() / rows
        return -decibels(error(model.fit(X, X @ coef).coef_, coef))

    second = {"solver": "thresholding", "plain": True, "fit_intercept": False}
    models = MODELS | {
        f"Alg. 2, {name[:5]}": SortedL1Regressor(1e-2, schedule=name, **second)
        for name in SCHEDULES[-2:]
    }
    row("Tables 1 and 2, dB", *models)
    for rows in 128, 256, 512:
        scores(f"{rows} rows", models.values(), partial(snr, rows), 2, ".1f")


def main():
    for part in (phase_diagram, recovery, ecg):
        part()
