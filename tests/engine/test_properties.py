"""Properties that hold over random shapes, types and options."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skprox import SpaRSARegressor
from tests.helpers import REGRESSORS, assert_close

seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)
dtypes = st.sampled_from([np.float64, np.float32, np.complex128])


def draw(rng, shape, dtype):
    parts = rng.standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1] if dtype == np.complex128 else parts[0]).astype(
        dtype
    )


@settings(seeded, max_examples=200)
@given(
    seed=seeds,
    n=st.integers(3, 60),
    p=st.integers(1, 300),
    dtype=dtypes,
    form=st.sampled_from([np.asarray, np.asfortranarray, sparse.csr_array]),
    fraction=st.floats(0.005, 0.9),
    l1_ratio=st.sampled_from([1.0, 0.6]),
    fit_intercept=st.booleans(),
    positive=st.booleans(),
)
def test_the_elastic_net_is_optimal(
    seed, n, p, dtype, form, fraction, l1_ratio, fit_intercept, positive
):
    rng, positive = np.random.default_rng(seed), positive and dtype != np.complex128
    X = draw(rng, (n, p), dtype) * rng.lognormal(0, 1, p).astype(np.float32)
    y, shares = X[:, 0] + draw(rng, (n,), dtype) / 100, rng.dirichlet(np.full(n, 3))
    centred = X - fit_intercept * (shares @ X)
    start = centred.conj().T @ (shares * y)
    alpha = fraction * (start.real if positive else abs(start)).max()
    model = SpaRSARegressor(
        alpha,
        l1_ratio=l1_ratio,
        fit_intercept=fit_intercept,
        positive=positive,
        tol=1e-11,
        allow_complex=True,
        max_iter=10**5,
    )
    coef = model.fit(form(X), y, shares).coef_
    pull = (
        centred.conj().T @ (shares * (y - model.predict(X)))
        - alpha * (1 - l1_ratio) * coef
    )
    used, slack = coef != 0, 3e-2 if dtype == np.float32 else 1e-4
    assert_close(pull[used], alpha * l1_ratio * coef[used] / abs(coef[used]), slack)
    assert (pull.real if positive else abs(pull)).max() <= alpha * l1_ratio * (
        1 + slack
    )


def easy(seed, n, p, dtype):
    rng = np.random.default_rng(seed)
    X = draw(rng, (n, p), dtype)
    return rng, X, X[:, :3].sum(axis=1) + draw(rng, (n,), dtype) / 100 + 1


shapes = {
    "seed": seeds,
    "n": st.integers(45, 90),
    "p": st.integers(4, 100),
    "dtype": dtypes,
}


@seeded
@given(cls=st.sampled_from(REGRESSORS), exponent=st.integers(-8, 8), **shapes)
def test_scale_and_permutation_equivariance(cls, exponent, seed, n, p, dtype):
    rng, X, y = easy(seed, n, p, dtype)
    rows = rng.permutation(n)
    columns = rng.permutation(p)
    model = cls(allow_complex=True)
    expected = model.fit(X, y).coef_[columns]
    found = model.fit(X[rows][:, columns], y[rows] * 10.0**exponent).coef_
    assert_close(found / 10.0**exponent, expected, 1e-4)


@seeded
@given(
    cls=st.sampled_from(REGRESSORS),
    form=st.sampled_from([sparse.coo_array, aslinearoperator]),
    **shapes,
)
def test_the_forms_of_x_agree(cls, form, seed, n, p, dtype):
    _, X, y = easy(seed, n, p, dtype)
    model = cls(standardize=True, allow_complex=True)
    assert_close(model.fit(form(X), y).coef_, model.fit(X, y).coef_, 1e-4)
