"""The figures of the DZAP paper, and other videos, beside modified CS."""

import time
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator

from benchmarks.common import row, save
from problems.recovery import error
from problems.videos import psnr, video
from skprox import DZAPRegressor, SpaRSARegressor
from skprox.datasets import make_sparse_sequence


class ModifiedCS(BaseEstimator):
    """Vaswani and Lu's lasso, which spares 99.9% of the last frame's energy."""

    def __init__(self, share):
        self.share = share

    def partial_fit(self, X, y):
        last = getattr(self, "coef_", np.zeros(X.shape[1]))
        order, weights = np.argsort(-np.abs(last), kind="stable"), np.ones(len(last))
        below = np.cumsum(last[order] ** 2) - last[order] ** 2 < 0.999 * (last @ last)
        weights[order[below][: len(y) - 1]] = 0
        lasso = SpaRSARegressor(self.share * y.std(), penalty_weights=weights, tol=1e-3)
        self.coef_ = lasso.set_params(fit_intercept=False).fit(X, y).coef_
        return self


class Projection(BaseEstimator):
    """The default's first frame, projected on the rows of each later one."""

    def __init__(self, alpha_out):
        self.alpha_out = alpha_out

    def partial_fit(self, X, y):
        if hasattr(self, "coef_"):
            self.coef_ = self.coef_ + X.T @ np.linalg.solve(X @ X.T, y - X @ self.coef_)
        else:
            first = DZAPRegressor(alpha_out=self.alpha_out, fit_intercept=False)
            self.coef_ = first.fit(X, y).coef_
        return self


class Static(DZAPRegressor):
    def partial_fit(self, X, y):
        return self.fit(X, y)


PLAIN = {"plain": True, "fit_intercept": False}
SYNTHETIC = {
    "DZAP, default": partial(DZAPRegressor, fit_intercept=False),
    "DZAP, plain": partial(DZAPRegressor, smoothing=1.0, **PLAIN),
    "modified CS": partial(ModifiedCS, 0.003),
    "static ZAP": partial(Static, fit_intercept=False),
}


def partly_still(seed, n_nonzero=30, **settings):
    """The paper's streams, at 30 dB: a random number of the nonzeros move."""
    rng = np.random.default_rng([seed, 1])
    n_moving, still = int(rng.integers(1, n_nonzero + 1)), np.zeros(1000)
    places = rng.choice(1000, n_nonzero - n_moving, replace=False)
    still[places] = rng.uniform(0.5, 2, len(places)) * rng.choice([-1, 1], len(places))
    frames = make_sparse_sequence(n_nonzero=n_moving, random_state=seed, **settings)
    for X, _, moving in frames:
        y = X @ (moving + still)
        noise = 10**-1.5 * np.sqrt(np.mean(y**2)) * rng.standard_normal(len(y))
        yield X, y + noise, moving + still


def successes(make, seed, **settings):
    warnings.simplefilter("ignore")
    frames, model = list(partly_still(seed, **settings)), make()
    start = time.process_time()
    errors = [error(model.partial_fit(X, y).coef_, coef) for X, y, coef in frames]
    return np.mean(np.square(errors[1:]) < 0.01), time.process_time() - start


def sweeps():
    figure, axes = plt.subplots(
        1, 2, figsize=(8, 3.2), sharey=True, layout="constrained"
    )
    wider = {"n_samples": 100, "n_first_samples": 400}
    panels = [
        ("n_samples", [40, 50, 60, 80, 120], {}, "rows a frame, for 30 nonzeros"),
        ("n_nonzero", [20, 40, 55, 70], wider, "nonzeros, for 100 rows a frame"),
    ]
    for ax, (name, values, settings, label) in zip(axes, panels):
        row(f"Fig. 1, {name}", *values, "seconds")
        for method, make in SYNTHETIC.items():
            runs = Parallel(-1)(
                delayed(successes)(make, seed, **settings | {name: value})
                for value in values
                for seed in range(8)
            )
            shares, times = np.reshape(runs, (len(values), 8, 2)).mean(axis=1).T
            row(method, *(f"{s:.0%}" for s in shares), f"{np.median(times):.2f}")
            ax.plot(values, shares, "o-", markersize=3, label=method)
        ax.set_xlabel(label)
    axes[0].set_ylabel("share of frames within 0.01")
    axes[1].legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    save(figure, "dzap_sweeps")


FOLLOWERS = {
    "default": partial(DZAPRegressor, fit_intercept=False),
    "plain": partial(DZAPRegressor, alpha_out=1, **PLAIN),
    "plain, γ = 1": partial(DZAPRegressor, alpha_out=1, smoothing=1.0, **PLAIN),
    "projection": partial(Projection, 10),
    "modified CS": partial(ModifiedCS, 1e-4),
}


def watch(make, *scene, **settings):
    """Return the mean PSNR, its gain by frame 15, and the forecasts' mean error."""
    warnings.simplefilter("ignore")
    model, found, misses = make(), [], []
    for X, y, coef in video(*scene, **settings):
        if hasattr(model, "forecast_"):
            misses.append(error(model.forecast_, coef))
        found.append(psnr(model.partial_fit(X, y).coef_, coef))
    return np.mean(found), found[14] - found[0], np.mean(misses or np.nan)


def videos():
    row("Figs. 2 to 4, dB", *FOLLOWERS)
    for scene, settings in [
        (("phantom", "beat", 64), {"fixed": True}),
        (("camera", "beat", 32), {"seed": 5}),
        (("coins", "turn", 32), {"seed": 1}),
        (("ascent", "pan", 32), {"seed": 2, "wavelet": "haar"}),
        (("phantom", "pan", 32), {"seed": 3, "noise": 0.03}),
        (("coins", "still", 32), {"seed": 4}),
    ]:
        jobs = (delayed(watch)(make, *scene, **settings) for make in FOLLOWERS.values())
        means, gains, misses = np.transpose(Parallel(-1)(jobs))
        row(", ".join(map(str, scene)), *(f"{each:.1f}" for each in means))
        row("  gain by frame 15", *(f"{each:.1f}" for each in gains))
        row("  forecast's error", *(f"{each:.3f}" for each in misses[:3]))


def main():
    sweeps()
    videos()
