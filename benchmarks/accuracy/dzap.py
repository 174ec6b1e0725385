"""DZAP on streams at 30 dB: accuracy, a frame's cost, and lost frames."""

import time
import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import Lasso

from benchmarks.common import ms, row
from problems.recovery import error
from problems.videos import channel
from skprox import DZAPRegressor
from skprox.datasets import make_sparse_sequence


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


def flags(label, trusted, *kinds):
    cells = []
    for kind in kinds:
        flagged = f"{1 - trusted[kind].mean():.1%}" if kind.any() else "-"
        cells += [int(kind.sum()), flagged]
    row(label, *cells)


def tracking():
    row("rows, nonzeros", "under 10 dB", "flagged", "over 20 dB", "flagged")
    for n, k in [(20, 5), (20, 10), (20, 30), (50, 30), (60, 30)]:
        runs = Parallel(-1)(
            delayed(follow)("DZAP", 300, n_samples=n, n_nonzero=k, random_state=s)
            for s in range(10)
        )
        errors, _, _, trusted = np.hstack(runs)
        flags(f"{n}, {k}", trusted, errors > 0.1, errors < 0.01)


def drifting_channel():
    warnings.simplefilter("ignore")
    row("pilots, taps a frame", "under 10 dB", "flagged", "over 13 dB", "flagged")
    for n_pilots, speed in (32, 0.02), (32, 0.005), (48, 0.005):
        rows = []
        for seed in range(10, 20):
            model = DZAPRegressor(allow_complex=True, fit_intercept=False)
            for X, y, coef in channel(n_pilots=n_pilots, speed=speed, seed=seed):
                model.partial_fit(X, y)
                rows.append((error(model.coef_, coef) ** 2, model.tracking_))
        errors, trusted = np.transpose(rows)
        flags(f"{n_pilots}, {speed}", trusted, errors > 0.1, errors < 0.05)


def main():
    for part in (accuracy, speed, endurance, tracking, drifting_channel):
        part()
