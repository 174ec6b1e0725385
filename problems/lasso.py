"""The lasso problems. Each returns X, y and alpha's share of its largest value."""

from functools import partial

import numpy as np
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder, scale

from problems.tables import TABLES
from skprox.datasets import make_sparse_recovery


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


def paper_sparse(p):
    """Return X, y and alpha for the SpaRSA paper's test of growth."""
    rng, n = np.random.default_rng(0), p // 10
    places = (
        rng.integers(n, size=3 * p, dtype=np.int32),
        rng.integers(p, size=3 * p, dtype=np.int32),
    )
    X = sparse.csc_array((rng.standard_normal(3 * p), places), (n, p))
    coef = np.zeros(p)
    coef[rng.choice(p, n // 4, replace=False)] = rng.choice([-1, 1], n // 4)
    y = X @ coef + 0.01 * rng.standard_normal(n)
    return X, y, 0.1 * np.abs(X.T @ y).max() / n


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


def _planted(X, rng, k, fraction):
    """Add k effects on columns that are in use, and a third as much noise."""
    sizes = np.ravel(abs(X).sum(axis=0))
    coef = np.zeros(X.shape[1])
    coef[rng.choice(len(coef), k, False, sizes / sizes.sum())] = rng.standard_normal(k)
    y = X @ coef
    return X, y + y.std() / 3 * rng.standard_normal(len(y)), fraction


def genotypes():
    rng = np.random.default_rng(1)
    X = rng.binomial(2, rng.uniform(0.05, 0.5, 8000), (800, 8000))
    return _planted(X * 1.0, rng, 40, 0.05)


def factors():
    rng = np.random.default_rng(2)
    common = rng.standard_normal((50_000, 5)) @ rng.standard_normal((5, 200))
    return _planted(common + rng.normal(2, 1, common.shape), rng, 30, 0.002)


def words():
    """Counts in 15,000 texts of 80 words, from a vocabulary under Zipf's law."""
    rng, shares = np.random.default_rng(3), 1 / np.arange(20, 40_020)
    columns = rng.choice(40_000, 1_200_000, p=shares / shares.sum()).astype(np.int32)
    rows = np.arange(len(columns), dtype=np.int32) // 80
    X = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (15_000, 40_000))
    return _planted(X, rng, 200, 0.01)


def one_hot():
    rng = np.random.default_rng(4)
    levels = rng.geometric(np.geomspace(0.5, 0.02, 30), (4000, 30))
    return _planted(OneHotEncoder().fit_transform(levels), rng, 60, 0.01)


def table(name, fraction):
    X, y = TABLES[name]()
    return np.ascontiguousarray(scale(X)), y, fraction


def as_held(make):
    """Return a problem as users hold it: uncentred and C-ordered, or CSR."""
    X, y, fraction = make()
    if sparse.issparse(X):
        return X.tocsr(), y + y.std(), fraction
    return (
        np.ascontiguousarray(X + X.std() * _noise(99, X.shape[1])),
        y + y.std(),
        fraction,
    )


SYNTHETIC = {
    "spikes": spikes,
    "noiseless": noiseless,
    "correlated": correlated,
    "tall": tall,
    "sparse": skewed_sparse,
}
LARGE = {name: partial(as_held, make) for name, make in SYNTHETIC.items()}
LASSO = {
    **LARGE,
    "genotypes": genotypes,
    "factors": factors,
    "words": words,
    "one-hot": one_hot,
    "diabetes": partial(table, "diabetes", 0.01),
    "ames": partial(table, "ames", 0.01),
    "permeability": partial(table, "permeability_qsar", 0.05),
    "NCI60": partial(table, "NCI60", 0.05),
}


def largest_alpha(X, y):
    return np.abs(X.T @ (y - y.mean())).max() / len(y)


def relative_gap(X, y, coef, alpha):
    """Return the lasso's duality gap over its objective, under the best intercept."""
    residual, threshold = y - X @ coef, len(y) * alpha
    residual -= residual.mean()
    primal = residual @ residual / 2 + threshold * np.abs(coef).sum()
    dual_point = residual / max(1, np.abs(X.T @ residual).max() / threshold)
    return 1 - (dual_point @ y - dual_point @ dual_point / 2) / primal
