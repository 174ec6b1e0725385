"""Small random tables of many kinds, with new rows to test on."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

N_TEST = 1000


def _smooth(normal, rng):
    """Spectra: a few broad bumps in each row, and a little noise."""
    places = np.linspace(0, 1, normal.shape[1])
    bumps = np.exp(-(((places - rng.random((12, 1))) / 0.1) ** 2))
    return rng.standard_normal((len(normal), 12)) @ bumps + 0.05 * normal


def _correlated(normal, rng):
    if rng.random() < 0.5:
        return lfilter([1], [1, -rng.uniform(0.5, 0.95)], normal)
    factors = rng.standard_normal((len(normal), 3))
    return normal + factors @ rng.normal(0, 0.7, (3, normal.shape[1]))


COLUMNS = {
    "independent": lambda normal, rng: normal,
    "correlated": _correlated,
    "smooth": _smooth,
    "binary": lambda normal, rng: 1.0 * (normal > rng.uniform(0, 1.3, len(normal.T))),
    "skewed": lambda normal, rng: np.exp(0.7 * normal),
}
#: The sizes of the effects, given the numbers of rows and of columns.
TRUTHS = {
    "a few": lambda n, p, rng: rng.uniform(0.3, 1, rng.integers(1, 6)),
    "many equal": lambda n, p, rng: np.ones(max(min(n // 6, p // 2), 1)),
    "decaying": lambda n, p, rng: np.arange(1, p + 1) ** -rng.uniform(0.7, 2),
    "dense": lambda n, p, rng: rng.standard_normal(p),
    "none": lambda n, p, rng: np.zeros(p),
}


def pick(kinds, rng):
    return list(kinds.values())[rng.integers(len(kinds))]


def log_uniform(low, high, rng):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def target(loss, signal, rng):
    """Draw y around a signal of unit variance."""
    size = len(signal)
    if loss == "logistic":
        odds = log_uniform(1, 8, rng) * signal
        odds -= np.quantile(odds, rng.uniform(0.5, 0.85))
        return 1.0 * (rng.random(size) < expit(odds - rng.random()))
    if loss in ("poisson", "gamma", "tweedie"):
        mean = np.exp(rng.uniform(0.3, 0.9) * np.clip(signal, -4, 4) + 2 * rng.random())
        if loss == "gamma":
            shape = log_uniform(1, 20, rng)
            return rng.gamma(shape, mean / shape)
        counts = rng.poisson(mean) * 1.0
        return counts if loss == "poisson" else rng.gamma(2 * counts, 0.5)
    robust = loss != "squared_error"
    noise = rng.standard_t(3, size) if robust else rng.standard_normal(size)
    return signal + log_uniform(0.05, 2, rng) * noise


def draw(loss, rng):
    """Return X and y to fit, and X and y to test on."""
    n = int(log_uniform(15, 600, rng))
    p = n if rng.random() < 0.1 else int(log_uniform(3, 800, rng))
    X = pick(COLUMNS, rng)(rng.standard_normal((n + N_TEST, p)), rng)
    sizes = pick(TRUTHS, rng)(n, p, rng)[:p]
    coef = np.zeros(p)
    coef[rng.permutation(p)[: len(sizes)]] = sizes * rng.choice([-1, 1], len(sizes))
    signal = (X - X.mean(axis=0)) / X.std(axis=0) @ coef
    y = target(loss, signal / (signal.std() or 1.0), rng)
    if loss == "logistic" and min(y[:n].sum(), n - y[:n].sum()) < 5:
        return draw(loss, rng)  # the peer needs each class in each of its folds
    return X[:n], y[:n], X[n:], y[n:]
