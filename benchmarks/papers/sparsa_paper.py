"""The tables and figures of the SpaRSA paper."""

import warnings
from functools import partial

import numpy as np
from scipy.fft import idct
from scipy.sparse.linalg import LinearOperator

from benchmarks.common import best_time, ms, row
from problems.lasso import noiseless, paper_sparse, spikes, spikes_truth
from problems.sparsa_paper import PLAIN, fit, groups, mse, table_1, table_2
from skprox import SpaRSARegressor


def lassos():
    X, y, fraction = spikes(0)
    seeds = range(10)
    row("Table I", "MSE", "debiased", "default")
    defaults = [mse(fit(*spikes(s)[:2], None), spikes_truth(s)) for s in seeds]
    found = *np.mean([table_1(s) for s in seeds], axis=0), np.mean(defaults)
    row("", *(f"{x:.2e}" for x in found))
    for name, settings in {
        "plain": PLAIN,
        "monotone": PLAIN | {"nonmonotone": 0, "min_decrease": 1e-5},
        "alternating": PLAIN | {"step_rule": "alternating"},
        "IST": PLAIN | {"step_rule": "fixed"},
        "default route": {},
    }.items():
        run = partial(fit, X, y, fraction, **settings)
        row(name, f"{run().n_iter_} steps", ms(best_time(run, 2)))
    row("Table II, Fig. 2", "steps", "continued", "MSE")
    for fraction in 1e-1, 1e-2, 1e-3:
        (slow, _), (fast, error) = table_2(0, fraction)
        row(fraction, slow, fast, f"{error:.2e}")
    row("default", f"{mse(fit(*noiseless(0)[:2], None), spikes_truth(0)):.0e}")


def growth():
    row("Fig. 1", "exponent")
    sizes = 10**4, 10**5, 10**6
    for name, settings in {"plain": PLAIN, "default route": {}}.items():
        times = [
            best_time(
                partial(
                    SpaRSARegressor(a, fit_intercept=False, tol=1e-3, **settings).fit,
                    X,
                    y,
                ),
                2,
            )
            for X, y, a in map(paper_sparse, sizes)
        ]
        row(name, f"{np.polyfit(np.log(sizes), np.log(times), 1)[0]:.2f}")


def group_figures():
    row("Figs. 3 and 4", "l1", "group_l2", "group_linf")
    for flat, kind in enumerate(["Gaussian", "flat"]):
        for name, found in {
            "plain": groups(0, flat, plain=True),
            "default": groups(0, flat, 0),
        }.items():
            row(f"{kind}, {name}", *(f"{x:.1e}" for x in found.values()))


def sinusoids():
    rng, tones = np.random.default_rng(0), np.arange(1, 257)
    X = np.exp(2j * np.pi * np.outer(np.arange(1, 129), np.r_[tones, -tones]) / 512)
    half = np.zeros(256, complex)
    half[rng.choice(255, 4, replace=False)] = rng.standard_normal((4, 2)) @ [1, 1j]
    clean = X @ np.r_[half, half.conj()]
    y = clean + 0.05 * rng.standard_normal((128, 2)) @ [1, 1j] / np.sqrt(2)
    models = (fit(X, y, f, plain=bool(f), allow_complex=True) for f in (0.002, None))
    row("Fig. 5, error", "data", "plain", "default")
    found = y, *(model.predict(X) for model in models)
    row("", *(f"{np.sqrt(np.mean(abs(each - clean) ** 2)):.3f}" for each in found))


def brain():
    """Return a smooth lead field times windows of slow cosines, at 5 dB, and blocks."""
    rng = np.random.default_rng(0)
    sensors, sources = rng.uniform(-1, 1, (64, 1, 2)), rng.uniform(-1, 1, (100, 2))
    apart = np.concatenate([sensors - sources, np.full((64, 100, 1), 0.4)], axis=2)
    lead = (apart / np.linalg.norm(apart, axis=2, keepdims=True) ** 3).reshape(64, 300)
    waves = np.kron(np.eye(4), idct(np.eye(16), axis=0, norm="ortho")[:, :8])
    X = LinearOperator(
        (64 * 64, 300 * 32),
        lambda w: (lead @ w.reshape(300, 32) @ waves.T).ravel(),
        lambda r: (lead.T @ r.reshape(64, 64) @ waves).ravel(),
        dtype=float,
    )
    blocks = (np.arange(300)[:, None] // 3 * 4 + np.arange(32) // 8).ravel()
    y = X @ (np.isin(blocks, rng.choice(400, 4)) * rng.standard_normal(len(blocks)))
    return X, y + 10**-0.25 * y.std() * rng.standard_normal(len(y)), blocks


def meg():
    warnings.simplefilter("ignore")
    X, y, blocks = brain()
    top = np.sqrt(np.bincount(blocks, (X.T @ y) ** 2)).max() / len(y)
    shared = {"penalty": "group_l2", "groups": blocks, "fit_intercept": False}
    models = {
        "IST": PLAIN | {"step_rule": "fixed"},
        "SpaRSA": PLAIN,
        "monotone": PLAIN | {"nonmonotone": 0},
        "warm": PLAIN | {"warm_start": True},
        "default route": {},
    }
    row("Tables III and IV", *(shares := (0.7, 0.5, 0.4, 0.3, 0.2)))
    for name, settings in models.items():
        model = SpaRSARegressor(tol=1e-4, **shared, **settings)
        row(name, *(model.set_params(alpha=s * top).fit(X, y).n_iter_ for s in shares))


def main():
    for part in (lassos, growth, group_figures, sinusoids, meg):
        part()
