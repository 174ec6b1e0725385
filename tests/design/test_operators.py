"""Matrix-free and complex data, on every regressor."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pylops
import pytest
from scipy import sparse
from scipy.fft import dct
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from problems.signals import JOBS
from skprox import IPPRegressor, SpaRSARegressor, VAMPRegressor
from tests.helpers import assert_close, every_regressor, noisy, planted

X, y, COEF = noisy()
rng = np.random.default_rng(0)
Z = X + 1j * rng.standard_normal(X.shape)
PHASED = COEF * np.exp(6j * rng.random(len(COEF)))


def fourier(n, p, k):
    rng = np.random.default_rng(0)
    rows = pylops.Restriction(p, rng.choice(p, n, replace=False), dtype=complex)
    coef = np.zeros(p, complex)
    coef[rng.choice(p, k, replace=False)] = np.exp(6j * rng.random(k)) * rng.uniform(
        1, 3, k
    )
    return rows @ pylops.signalprocessing.FFT(p, dtype=complex), coef


@every_regressor
@pytest.mark.parametrize("wrap", [aslinearoperator, pylops.MatrixMult])
@pytest.mark.parametrize("first", [(), (0.05,)])
def test_operator_sparse_and_dense_agree(cls, wrap, first):
    data = np.c_[y, X[:, 0] - y], np.linspace(1, 2, len(y))
    dense, *others = (
        cls(*first, standardize=True).fit(form, *data)
        for form in (X + 1, sparse.csr_array(X + 1), wrap(X + 1))
    )
    for other in others:
        assert_close(other.coef_, dense.coef_, 1e-3)
    assert_close(other.predict(wrap(X)), other.predict(X), 1e-12)
    assert other.score(wrap(X + 1), data[0]) > 0.95


@every_regressor
def test_complex_spikes_from_partial_fourier_data(cls):
    operator, coef = fourier(600, 2048, 25)
    model = cls(allow_complex=True, fit_intercept=False).fit(operator, operator @ coef)
    assert_close(model.coef_, coef)


@every_regressor
@pytest.mark.parametrize(
    ("matrix", "form"),
    [
        (Z, np.asarray),
        (Z, sparse.csc_array),
        (X, np.asarray),
        (X, aslinearoperator),
        (Z.astype("F"), np.asarray),
    ],
)
def test_complex_recovery(cls, matrix, form):
    target = (matrix @ PHASED + 2j).astype(np.result_type(matrix, "F"))
    model = cls(allow_complex=True).fit(form(matrix), target)
    assert model.coef_.dtype == target.dtype
    assert_close(model.coef_, PHASED, 1e-5)
    assert model.intercept_ == pytest.approx(2j, abs=1e-4)
    spread = np.sum(abs(target - target.mean()) ** 2)
    assert model.score(form(matrix), target + 1j) == pytest.approx(
        1 - len(y) / spread, 1e-5
    )


@every_regressor
def test_zero_imaginary_parts_are_real(cls):
    model = cls(allow_complex=True).fit(X + 0j, y + 0j)
    assert model.coef_.dtype == complex
    assert_close(model.coef_, cls().fit(X, y).coef_, 1e-12)


@every_regressor
def test_positive_cannot_be_complex(cls):
    if cls is SpaRSARegressor:
        pytest.skip("there it implies real_coef, which test_pictures.py checks")
    with pytest.raises(ValueError, match="positive"):
        cls(positive=True, allow_complex=True).fit(Z, y)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_complex_lasso_is_optimal(form):
    target = Z @ PHASED + y
    model = SpaRSARegressor(0.1, allow_complex=True, tol=1e-12).fit(form(Z), target)
    pull, used = Z.conj().T @ (target - model.predict(Z)) / len(y), model.coef_ != 0
    assert_close(pull[used], 0.1 * model.coef_[used] / abs(model.coef_[used]))
    assert abs(pull[~used]).max() < 0.1


@every_regressor
def test_an_operator_that_insists_on_float32(cls):
    def product(matrix):
        def apply(vector):
            assert vector.dtype == np.float32
            return matrix.astype(np.float32) @ vector

        return apply

    operator = LinearOperator(X.shape, product(X), product(X.T), dtype=np.float32)
    found = cls().fit(operator, y.astype(np.float32)).coef_
    assert found.dtype == np.float32
    assert_close(found, cls().fit(X, y).coef_, 1e-3)


@every_regressor
@pytest.mark.parametrize(
    ("matvec", "rmatvec", "message"),
    [
        (X.dot, None, "no adjoint"),
        (X.dot, (1.01 * X.T).dot, "dot test"),
        ((X * np.nan).dot, X.T.dot, "NaN"),
    ],
)
def test_bad_operators(cls, matvec, rmatvec, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cls().fit(LinearOperator(X.shape, matvec, rmatvec, dtype=float), y)


def test_vamp_needs_no_factorisation_of_a_large_operator():
    operator, coef = fourier(5000, 8192, 5)
    model = VAMPRegressor(allow_complex=True, fit_intercept=False)
    assert_close(model.fit(operator, operator @ coef).coef_, coef)


@pytest.mark.slow
def test_an_unfinished_refit_is_reported():
    matrix = dct(np.eye(1200), norm="ortho") * np.geomspace(1, 1e-4, 1200)[:, None]
    target = matrix @ np.random.default_rng(0).standard_normal(1200)
    model = SpaRSARegressor(
        1e-13, debias=True, fit_intercept=False, tol=0.1, stop="step"
    )
    with pytest.warns(ConvergenceWarning, match="refit did not converge"):
        model.fit(aslinearoperator(matrix), target)
    assert not model.converged_


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
def test_a_real_fft_is_named():
    operator = pylops.signalprocessing.FFT(8, real=True)
    with pytest.raises(ValueError, match="over the reals only"):
        SpaRSARegressor(allow_complex=True).fit(operator, operator @ np.arange(8.0))


def test_an_operator_without_a_dtype():
    bare = SimpleNamespace(shape=X.shape, matvec=X.dot, rmatvec=X.T.dot)
    assert_close(SpaRSARegressor().fit(bare, y).coef_, COEF, 0.05)


@pytest.mark.parametrize("cls", [SpaRSARegressor, IPPRegressor])
def test_memory_is_a_multiple_of_the_vectors(cls):
    operator, coef = fourier(20_000, 2**16, 50)
    model, target = cls(allow_complex=True, fit_intercept=False), operator @ coef
    cls(allow_complex=True).fit(
        aslinearoperator(Z), Z @ PHASED
    )  # compiling takes memory
    tracemalloc.start()
    model.fit(operator, target)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_close(model.coef_, coef)
    assert peak < 100 * coef.nbytes


def test_a_large_operator_is_scaled_by_few_products():
    rng, products = np.random.default_rng(0), []
    X = sparse.random_array((3000, 2000), density=0.01, random_state=rng).tocsr()
    X = X @ sparse.diags_array(rng.lognormal(0, 2, 2000))
    y = X[:, :5] @ (1 / abs(X[:, :5]).sum(axis=0))

    def adjoint(data):
        products.append(1)
        return X.T @ data

    operator = LinearOperator(X.shape, lambda w: X @ w, adjoint, dtype=float)
    model = SpaRSARegressor(2e-4, standardize=True, tol=1e-4)
    expected = model.fit(X, y).coef_
    assert np.count_nonzero(expected) == 5
    assert_close(X @ model.fit(operator, y).coef_, X @ expected, 0.05)
    assert len(products) < 250


def test_accelerated_steps_need_fewer_products_under_a_blur():
    job = JOBS["deblurring"](np.random.default_rng(0))
    model = SpaRSARegressor(1e-8, fit_intercept=False, max_iter=150)
    # Any change to the steps keeps SpaRSA's own.
    changes = {"nonmonotone": 4}, {"step_rule": "accelerated"}, {}
    with pytest.warns(ConvergenceWarning):
        slow, quick, default = (
            clone(model).set_params(**each).fit(job.X, job.y).history_["objective"]
            for each in changes
        )
    assert quick[110] < slow.min() and default[110] < slow.min()


def test_an_operator_may_reuse_its_output():
    (matrix, target, _), out = planted(60, 4, [1, -1]), np.empty(60)
    operator = LinearOperator(
        matrix.shape,
        lambda coef: np.dot(matrix, coef.ravel(), out=out),
        lambda data: matrix.T @ data,
        dtype=float,
    )
    found, dense = (SpaRSARegressor(0.05).fit(A, target) for A in (operator, matrix))
    np.testing.assert_allclose(found.coef_, dense.coef_, atol=1e-4)
    assert dense.coef_[0] > 0.5


@pytest.mark.parametrize("kind", ["convolution", "stack", "sum"])
def test_sigpy_operators_that_keep_their_inputs_type(kind):
    linop = pytest.importorskip("sigpy").linop
    operator = {
        "convolution": linop.ConvolveData([12], np.array([1 + 1j, 0.5, 0.2j])),
        "stack": linop.Vstack([linop.Identity([12]), linop.FFT([12])]),
        "sum": linop.Identity([12]) + 0.3 * linop.FFT([12]),
    }[kind]
    coef = np.eye(12)[2] + 2j * np.eye(12)[7]
    model = SpaRSARegressor(1e-6, allow_complex=True, fit_intercept=False)
    np.testing.assert_allclose(
        model.fit(operator, operator(coef)).coef_, coef, atol=1e-3
    )


def test_a_real_fft_under_real_coefficients():
    operator = pylops.signalprocessing.FFT(16, real=True, dtype="float64")
    coef = np.eye(16)[1] + 2 * np.eye(16)[5]
    model = SpaRSARegressor(1e-6, allow_complex=True, real_coef=True)
    np.testing.assert_allclose(
        model.fit(operator, operator @ coef).coef_, coef, atol=1e-3
    )


def test_score_takes_y_in_the_shape_of_the_operators_output():
    operator = pylops.Diagonal(np.arange(1.0, 5), dims=(3, 4))
    target = operator @ np.eye(3, 4)
    model = SpaRSARegressor(1e-6, fit_intercept=False).fit(operator, target)
    assert model.score(operator, target, np.ones((3, 4))) > 0.999
