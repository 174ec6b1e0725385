"""DZAP on streams at 30 dB: the paper's sweeps, a frame's cost, and lost frames."""

import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import Lasso

from skprox import DZAPRegressor
from skprox.datasets import make_sparse_sequence

from .common import ms, row, save
from .recovery import error


def follow(method, n_frames=50, scale=1.0, **settings):
    """Return the squared error, time, size and `tracking_` of each later frame."""
    warnings.simplefilter("ignore")
    model = Lasso(warm_start=True) if method == "warm Lasso" else DZAPRegressor()
    step = model.partial_fit if method == "DZAP" else model.fit
    rows = []
    for X, y, coef in make_sparse_sequence(n_frames, snr=30, **settings):
        if method == "warm Lasso":  # about the best strength at this noise
            model.alpha = 0.003 * y.std()
        start = time.perf_counter()
        found = step(X, y * scale).coef_ / scale
        rows.append(
            (
                error(found, coef) ** 2,
                time.perf_counter() - start,
                np.count_nonzero(found),
                getattr(model, "tracking_", True),
            )
        )
    return np.array(rows[1:]).T


def share(method, seeds, **settings):
    runs = Parallel(-1)(
        delayed(follow)(method, random_state=s, **settings) for s in range(seeds)
    )
    return np.mean([errors < 0.01 for errors, *_ in runs])


def accuracy():
    row("stream", "frames within 0.01")
    for name, settings in {
        "scale 1e-6": {"scale": 1e-6},
        "scale 1e6": {"scale": 1e6},
        "twice the speed": {"speed": 0.1},
        "entries grow from 0": {"min_size": 0},
        "both, 80 rows": {"speed": 0.1, "min_size": 0, "n_samples": 80},
    }.items():
        row(name, f"{share('DZAP', 10, **settings):.1%}")


def speed():
    row("method, rows", "mean frame", "within 0.01")
    for method, n in [("DZAP", 60), ("warm Lasso", 60), ("warm Lasso", 200)]:
        errors, times, *_ = follow(method, 200, n_samples=n, random_state=0)
        row(f"{method}, {n}", ms(times[5:].mean()), f"{np.mean(errors < 0.01):.0%}")


def endurance():
    row("5000 frames", "within 0.01", "most nonzeros")
    runs = Parallel(-1)(delayed(follow)("DZAP", 5000, random_state=s) for s in range(4))
    for seed, (errors, _, sizes, _) in enumerate(runs):
        row(f"seed {seed}", f"{np.mean(errors < 0.01):.1%}", int(sizes.max()))


def tracking():
    row("rows, nonzeros", "under 10 dB", "flagged", "over 20 dB", "flagged")
    for n, k in [(20, 5), (20, 10), (20, 30), (50, 30), (60, 30)]:
        runs = Parallel(-1)(
            delayed(follow)("DZAP", 300, n_samples=n, n_nonzero=k, random_state=s)
            for s in range(10)
        )
        errors, _, _, trusted = np.hstack(runs)
        cells = []
        for kind in errors > 0.1, errors < 0.01:
            flagged = f"{1 - trusted[kind].mean():.1%}" if kind.any() else "-"
            cells += [int(kind.sum()), flagged]
        row(f"{n}, {k}", *cells)


def sweeps():
    figure, axes = plt.subplots(
        1, 2, figsize=(8, 3.2), sharey=True, layout="constrained"
    )
    panels = [
        ("n_samples", [40, 50, 60, 80, 120, 160], {}, "rows a frame, for 30 nonzeros"),
        (
            "n_nonzero",
            [10, 20, 40, 55, 70],
            {"n_samples": 100, "n_first_samples": 400},
            "nonzeros, for 100 rows a frame",
        ),
    ]
    for ax, (name, values, settings, label) in zip(axes, panels):
        row(name, *values)
        for method in ("DZAP", "static ZAP", "warm Lasso"):
            shares = [share(method, 2, **settings, **{name: v}) for v in values]
            row(method, *(f"{s:.0%}" for s in shares))
            ax.plot(values, shares, "o-", markersize=3, label=method)
        ax.set_xlabel(label)
    axes[0].set_ylabel("share of frames within 0.01")
    axes[1].legend()
    save(figure, "dzap_sweeps")


def main():
    for part in (accuracy, speed, endurance, tracking, sweeps):
        part()
