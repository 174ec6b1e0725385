"""IPP's recovery, speed, memory and accuracy."""

import tracemalloc
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.common import best_time, ms, on_one_thread, passes, row, save
from benchmarks.peers import OMP, SPGL1, MCPPath
from benchmarks.recovery import errors, excess, successes
from problems.recovery import decibels, problem
from skprox import IPPRegressor

SEEDS = 40


def single_run(**settings):
    return IPPRegressor(0, fit_intercept=False, n_restarts=0, **settings)


def defaults():
    row("k", "recovered", "worst error")
    for k in (200, 220):
        found = errors(IPPRegressor(), lambda seed, k=k: problem(k, seed), SEEDS)
        exact = found[found < 1e-3]
        row(k, f"{len(exact)} of {SEEDS}", f"{decibels(exact.max()):.0f} dB")


COUNTS = [120, 150, 180, 200, 220, 240]
PANELS = {
    "IPP and its peers": {
        "IPPRegressor()": IPPRegressor(),
        "skglm MCP path": MCPPath(),
        "OMP": OMP,
        "spgl1, 1500 steps": SPGL1(max_iter=1500),
    },
    "One run, by shrinkage": {
        "SCAD": single_run(),
        "SCAD, w = 0": single_run(w=0),
        **{name: single_run(penalty=name) for name in ("l0", "lq", "log", "l1")},
        **{name: single_run(penalty=name, a=25) for name in ("mcp", "capped_l1")},
        "ImpISP": single_run(penalty="sl0"),
    },
}


def curve(name, model):
    found = []
    for k in COUNTS:  # a method that has failed everywhere is not tried further
        found.append(successes(model, k, SEEDS) if 0 not in found else 0)
    row(name, *found)
    return found


def curves():
    figure, axes = plt.subplots(
        1, 2, figsize=(10, 3.3), sharey=True, layout="constrained"
    )
    row("k", *COUNTS)
    for ax, (title, models) in zip(axes, PANELS.items()):
        for name, model in models.items():
            shares = np.array(curve(name, model)) / SEEDS
            ax.plot(COUNTS, shares, "o-", markersize=3, label=name)
        ax.set(title=title, xlabel="nonzeros, of 1000 unknowns from 400 rows")
        ax.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    axes[0].set_ylabel("share recovered exactly")
    save(figure, "ipp_recovery")


def speed():
    times = []
    for seed in range(5):
        X, y, _ = problem(180, seed)
        models = IPPRegressor().fit(X, y), MCPPath().fit(X, y)
        fits = [partial(model.fit, X, y) for model in models]
        times.append([*map(best_time, fits), on_one_thread(fits[0])])
    ours, theirs, alone = np.mean(times, axis=0)
    tracemalloc.start()
    IPPRegressor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1] / X.nbytes
    tracemalloc.stop()
    row("k = 180", "IPP", "MCP path", "speed-up", "passes", "one thread", "copies of X")
    cells = f"{theirs / ours:.1f}", passes(ours, X), ms(alone), f"{peak:.2f}"
    row("", ms(ours), ms(theirs), *cells)


def noise():
    row("shape, k", "dB to oracle")
    for shape, k in [
        *(((400, 1000), k) for k in (10, 50, 100, 160)),
        ((2000, 100), 10),
        ((500, 400), 100),
    ]:
        row(f"{shape}, {k}", f"{excess(IPPRegressor(), k, SEEDS, shape=shape):.2f}")


def main():
    for part in (defaults, speed, noise, curves):
        part()
