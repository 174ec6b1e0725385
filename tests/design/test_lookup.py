"""Lookup tables as a kind of `X`, against the matrix that they stand for."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import ElasticNet

import skprox
from skprox import PathCV, SpaRSAClassifier, SpaRSARegressor
from skprox._design.build import make_design
from skprox._design.lookup.matrix import Bins, LookupMatrix, Term
from tests.helpers import assert_close, slow

N = 1500


def problem(*n_levels):
    """Return curves, a pair and nested factors: as lookups, and built by hand."""
    rng = np.random.default_rng(0)

    def axis(size, codes=None):
        places = rng.random(N) * (codes is None)
        codes = rng.integers(size - 1, size=N) if codes is None else codes
        rows = np.eye(size)[codes] * (1 - places[:, None])
        rows += np.eye(size + 1, size)[codes + 1] * places[:, None]
        return Bins(codes.astype(np.uint32), places, size), rows

    (a, A), (b, B), (c, C) = axis(7), axis(9), axis(3)
    shops = rng.permutation(N) % max(n_levels)
    factors = [axis(size, shops * size // max(n_levels)) for size in n_levels]
    parts = [
        ((a,), A, np.triu(np.ones((7, 7)), 1)[:-1]),
        *(((f,), F, sparse.eye_array(f.size, format="csr")) for f, F in factors),
        ((b,), B, rng.normal(size=(6, 9)) + np.c_[[0, 0, 0, 0, 0, 1e4]]),
        ((c,), C, rng.normal(size=(1, 3))),
        ((a, b), (A[..., None] * B[:, None]).reshape(N, -1), rng.normal(size=(5, 63))),
    ]
    dense = np.hstack([rows @ tables.T for _, rows, tables in parts])
    ends = np.cumsum([tables.shape[0] for *_, tables in parts])
    columns = np.split(np.arange(ends[-1]), ends[:-1])
    terms = [Term(axes, tables, own) for (axes, _, tables), own in zip(parts, columns)]
    y = dense @ rng.normal(size=ends[-1]) + rng.normal(0, 0.5, N)
    return LookupMatrix(terms, dense.shape), dense, y - y.mean()


FEW, MANY = problem(40), problem(500, 100)
WEIGHTS = np.random.default_rng(1).integers(3, size=N) * 0.7


@pytest.mark.parametrize("data", [FEW, MANY], ids=["few", "many"])
def test_products_and_gram_matrices(data):
    X, dense, _ = data
    shares, rng = WEIGHTS / WEIGHTS.sum(), np.random.default_rng(0)
    design = make_design(X, np.sqrt(shares))
    design.measure(np.zeros((1, N)), centre=True)
    design.standardize()
    A = np.sqrt(shares)[:, None] * (dense - shares @ dense)
    A /= np.linalg.norm(A, axis=0).clip(1e-300)
    coef, some = rng.normal(size=(2, X.shape[1])), rng.permutation(X.shape[1])[:50]
    assert_close(design.matvec(coef), coef @ A.T, 1e-9)
    assert_close(design.normal(coef), coef @ A.T @ A, 1e-9)
    assert_close(design.columns(some).gram, A[:, some].T @ A[:, some], 1e-9)
    assert_close(design.gram, A.T @ A, 1e-9)
    assert_close(design._split_gram().product(coef), coef @ A.T @ A, 1e-9)
    assert_close(design.columns(some).gram, A[:, some].T @ A[:, some], 1e-9)
    assert_close(X[some * 2][:, some].toarray(), dense[some * 2][:, some], 1e-12)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_backfitting_reaches_scikit_learns_minimum(l1_ratio):
    X, dense, y = MANY
    assert len(make_design(X).levels) == 600
    model = SpaRSARegressor(1e-3, l1_ratio=l1_ratio, tol=1e-10).fit(X, y, WEIGHTS)
    peer = ElasticNet(
        1e-3, l1_ratio=l1_ratio, tol=1e-12, max_iter=10**5, precompute=True
    )
    peer.fit(dense, y, WEIGHTS)
    assert np.count_nonzero(model.coef_) > 100 and model.n_iter_ < 200
    assert_close(model.predict(X)[WEIGHTS > 0], peer.predict(dense)[WEIGHTS > 0], 1e-5)


def test_backfitting_can_stop_once_the_support_stands_still():
    X, _, y = MANY
    early = SpaRSARegressor(1e-3, stop="support").fit(X, y)
    late = SpaRSARegressor(1e-3, stop="step", tol=1e-12).fit(X, y)
    assert early.n_iter_ < late.n_iter_ / 2
    assert np.mean((early.coef_ == 0) == (late.coef_ == 0)) > 0.99


GROUPS = np.concatenate(
    [np.full(len(t.columns), k) for k, t in enumerate(MANY[0].terms)]
)


@pytest.mark.parametrize(
    "model",
    [
        SpaRSARegressor(1e-3, bounds=(-0.5, 1), tol=1e-9),
        SpaRSARegressor(1e-4, debias=True, refit_ridge=0.1, l1_ratio=0.5),
        slow(SpaRSARegressor(0.01, penalty="group_l2", groups=GROUPS, tol=1e-10)),
        slow(SpaRSAClassifier(1e-4, l1_ratio=0.5, tol=1e-10)),
    ],
    ids=["bounds", "refit", "groups", "classes"],
)
def test_many_levels_give_the_arrays_fit(model):
    X, dense, y = MANY
    y = y > 0 if isinstance(model, SpaRSAClassifier) else y
    expected = clone(model).fit(dense, y)._decide(dense)
    assert_close(model.fit(X, y)._decide(X), expected, 1e-3)
    assert np.count_nonzero(model.coef_) > 100


@pytest.mark.parametrize(
    "model",
    [
        SpaRSARegressor(),
        slow(SpaRSAClassifier()),
        slow(skprox.IPPRegressor()),
        slow(skprox.SortedL1Regressor()),
        slow(skprox.LaplaceMixtureISTA()),
        slow(skprox.SuSiERegressor()),
        PathCV(SpaRSARegressor(), values=5, scoring="neg_mean_absolute_error"),
    ],
    ids=repr,
)
def test_every_estimator_gives_the_arrays_fit(model):
    X, dense, y = FEW
    y = y > 0 if isinstance(model, SpaRSAClassifier) else y
    expected = clone(model).fit(dense, y).coef_
    assert np.count_nonzero(expected) > 5
    assert_close(model.fit(X, y).coef_, expected, 1e-3)
