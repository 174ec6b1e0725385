"""VAMP's recovery, speed and accuracy, and every estimator on other problems."""

import numpy as np

from benchmarks.common import MODELS, best_time, ms, row
from benchmarks.recovery import errors, excess, successes
from problems.recovery import conditioned, problem
from skprox import IPPRegressor, VAMPRegressor


def limit():
    row("k", "recovered of 40")
    for k in (200, 220):
        row(k, successes(VAMPRegressor(), k, 40))
    row("k", "dB to oracle")
    for k in (50, 160, 190):
        row(k, f"{excess(VAMPRegressor(), k, 40):.2f}")
    data = [problem(180, seed)[:2] for seed in range(5)]
    for model in (IPPRegressor().fit(*data[0]), VAMPRegressor().fit(*data[0])):
        row(
            type(model).__name__,
            ms(np.mean([best_time(lambda m=model, d=d: m.fit(*d)) for d in data])),
        )


def kinds():
    row("of 10, 200 x 500", *MODELS)
    for name, make in {
        "Gaussian, k = 80": lambda s: problem(80, s, (200, 500)),
        "±1, k = 60": lambda s: problem(60, s, (200, 500), values="sign"),
        "±1, k = 74": lambda s: problem(74, s, (200, 500), values="sign"),
        "condition 30, k = 80": lambda s: conditioned(s, 30),
        "condition 1000, k = 80": lambda s: conditioned(s, 1000),
    }.items():
        row(
            name,
            *(np.count_nonzero(errors(m, make, 10) < 1e-3) for m in MODELS.values()),
        )


def main():
    limit()
    kinds()
