"""The lasso problems. Each returns X, y and alpha's share of its largest value."""

import numpy as np
from scipy import sparse
from sklearn.preprocessing import scale

from skprox.datasets import make_sparse_recovery

from .tables import TABLES


def _spikes(seed):
    return make_sparse_recovery(
        1024, 4096, n_nonzero=160, values="sign", random_state=seed
    )


def spikes_truth(seed):
    return _spikes(seed)[2]


def spikes(seed=0, noise=0.01, fraction=0.1):
    X, _, coef = _spikes(seed)
    X /= np.sqrt(8192)
    return X, X @ coef + noise * _noise(seed, 1024), fraction


def noiseless(seed=0):
    return spikes(seed, noise=0.0, fraction=0.001)


def correlated(seed=0, shape=(500, 10_000), k=50, correlation=0.8, fraction=0.02):
    X, y, _ = make_sparse_recovery(
        *shape, n_nonzero=k, correlation=correlation, random_state=seed
    )
    return X, y + y.std() / 3 * _noise(seed, len(y)), fraction


def tall(seed=0, shape=(20_000, 500), k=50, factor=0.5, fraction=0.002):
    X, _, coef = make_sparse_recovery(*shape, n_nonzero=k, random_state=seed)
    X += factor * _noise(seed + 1000, len(X))[:, None]
    return X, X @ coef + 3 * _noise(seed, len(X)), fraction


def skewed_sparse(seed=0, shape=(10_000, 100_000), entries=1_500_000, fraction=0.01):
    rng = np.random.default_rng(seed)
    n, p = shape
    shares = rng.lognormal(0, 1.5, p)
    columns = rng.choice(p, entries, p=shares / shares.sum()).astype(np.int32)
    rows = rng.integers(n, size=entries, dtype=np.int32)
    X = sparse.csc_matrix((rng.standard_normal(entries), (rows, columns)), shape)
    coef = np.zeros(p)
    coef[rng.choice(p, 300, replace=False)] = rng.standard_normal(300)
    return X, X @ coef + 0.3 * rng.standard_normal(n), fraction


def _noise(seed, n):
    return np.random.default_rng(seed).standard_normal(n)


LASSO = {
    "spikes": spikes,
    "noiseless": noiseless,
    "correlated": correlated,
    "tall": tall,
    "sparse": skewed_sparse,
}


def table(name, fraction):
    X, y = TABLES[name]()
    return scale(X), y - y.mean(), fraction


# Further shapes, correlations and real tables.
HELD_OUT = {
    "2000 x 6000, corr. 0.3": lambda: correlated(11, (2000, 6000), 100, 0.3, 0.05),
    "300 x 2000, corr. 0.9": lambda: correlated(12, (300, 2000), 30, 0.9, 0.01),
    "5000 x 1000, one factor": lambda: tall(13, (5000, 1000), 80, 1.0, 0.005),
    "sparse 20000 x 30000": lambda: skewed_sparse(14, (20_000, 30_000), 600_000, 0.02),
    "diabetes": lambda: table("diabetes", 0.01),
    "meats": lambda: table("meats", 0.001),
    "ames": lambda: table("ames", 0.01),
    "NCI60": lambda: table("NCI60", 0.05),
}
