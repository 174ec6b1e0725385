"""Sorted ℓ1's recovery, its phase diagram, basis pursuit's speed, and the ECG."""

import matplotlib.pyplot as plt
import numpy as np
import pywt
from pylops.signalprocessing import DWT
from scipy.optimize import linprog

from skprox import SortedL1Regressor

from .common import best_time, ms, row, save, time_to_accuracy
from .recovery import SPGL1, decibels, error, errors, problem, successes

SCHEDULES = ["l1", "irl1", "isd", "two_level", "multilevel"]


def constrained(schedule):
    return SortedL1Regressor(0, schedule=schedule, fit_intercept=False)


def recovery():
    row("of 60, 100 x 256", *SCHEDULES)
    for k in (35, 40, 45):
        row(
            f"k = {k}",
            *(successes(constrained(s), k, 60, shape=(100, 256)) for s in SCHEDULES),
        )


def phase_diagram():
    """Draw the count at which half the problems are recovered, with 100 unknowns."""
    figure, ax = plt.subplots(figsize=(5, 3.6), layout="constrained")
    heights = range(20, 91, 10)
    for schedule in SCHEDULES:
        limits, k = [], 1
        for n in heights:
            while successes(constrained(schedule), k + 1, 20, shape=(n, 100)) >= 10:
                k += 1
            limits.append(k)
        row(schedule, *limits)
        ax.plot(heights, limits, "o-", markersize=3, label=schedule)
    ax.set(xlabel="measurements of 100 unknowns", ylabel="nonzeros at 50% recovery")
    ax.legend()
    save(figure, "sorted_l1_phases")


def speed():
    row("basis pursuit", "skprox", "linprog", "spgl1")
    for k in (50, 110, 180):
        X, y, _ = problem(k, 0)
        model, parts = constrained("l1").fit(X, y), []

        def program(X=X, y=y, parts=parts):
            parts.append(linprog(np.ones(2000), A_eq=np.hstack([X, -X]), b_eq=y).x)

        exact_time = best_time(program)
        exact = parts[0][:1000] - parts[0][1000:]
        assert error(model.coef_, exact) < 1e-6
        theirs = time_to_accuracy(
            lambda tol, X=X, y=y: SPGL1(tol).fit(X, y),
            lambda fit, exact=exact: error(fit.coef_, exact),
            tolerances=[1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9],
        )
        ours = best_time(lambda m=model, X=X, y=y: m.fit(X, y))
        row(f"k = {k}", ms(ours), ms(exact_time), ms(theirs))


def ecg():
    coef = DWT(1024, wavelet="db10", level=5) @ pywt.data.ecg().astype(float)

    def make(seed):
        X = np.random.default_rng(seed).standard_normal((256, 1024))
        return X, X @ coef, coef

    row("ECG", *SCHEDULES)
    row(
        "SNR",
        *(
            f"{-decibels(errors(constrained(s), make, 6)).mean():.1f} dB"
            for s in SCHEDULES
        ),
    )


def main():
    for part in (recovery, speed, ecg, phase_diagram):
        part()
