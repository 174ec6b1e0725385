"""Awkward inputs, on every regressor."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skprox.datasets import make_sparse_recovery
from tests.helpers import (
    assert_close,
    every_regressor,
    may_be_empty,
    may_lack_a_signal,
    noisy,
    planted,
)

pytestmark = every_regressor
X, y, COEF = noisy()
shapes = pytest.mark.parametrize("shape", [(60, 90), (150, 12)])


def coef(cls, *data, **settings):
    return cls(**settings).fit(*data).coef_


def numeric(cls, value=0.05, **settings):
    """Return the estimator with a number as its first parameter."""
    return cls(value, **settings)


def test_noiseless_recovery_at_any_scale(cls):
    X, y, truth = noisy(noise=0)
    scales = np.geomspace(1e-4, 1e4, X.shape[1])
    assert_close(coef(cls, X * scales, y * 1e5) * scales, truth * 1e5, 1e-8)


@shapes
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_zero_and_constant_columns(cls, shape, form):
    X, y, _ = noisy(*shape)
    padded = np.column_stack([np.zeros(len(y)), np.full(len(y), 0.1), X])
    found = coef(cls, form(padded), y)
    assert not found[:2].any()
    assert_close(found[2:], coef(cls, X, y))


@pytest.mark.parametrize("constant", [0.0, 0.1])
def test_constant_target(cls, constant):
    for model in (cls(), numeric(cls)):
        model.fit(X, np.full(len(y), constant))
        assert not model.coef_.any()
        assert model.intercept_ == constant


@may_lack_a_signal
def test_only_constant_columns(cls):
    model = cls().fit(np.ones((len(y), 3)), y)
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(y.mean())


@shapes
def test_collinear_columns(cls, shape):
    X, y, truth = noisy(*shape)
    used = X[:, truth != 0]
    X = np.column_stack([X, used, used.sum(axis=1)])
    model = cls().fit(X, y)
    assert model.score(X, y) > 0.99
    assert np.abs(model.coef_).max() < 10


@shapes
def test_weights_count_as_repeated_rows(cls, shape):
    X, y, truth = noisy(*shape, k=3)
    counts = np.random.default_rng(0).poisson(1.5, len(y))
    repeated = coef(cls, X.repeat(counts, axis=0), y.repeat(counts))
    assert_close(coef(cls, X, y, counts), repeated)
    assert_close(coef(cls, X, y, counts * 1e-9), repeated)
    assert_close(repeated, truth, 0.1)


@pytest.mark.slow
@may_be_empty
@may_lack_a_signal
def test_pure_noise_selects_nearly_nothing(cls):
    counts = []
    for seed in range(8):
        X, y, _ = make_sparse_recovery(
            50, 200, n_nonzero=0, noise_std=1, random_state=seed
        )
        counts.append(np.count_nonzero(coef(cls, X, y)))
    assert np.mean(counts) <= 1


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 5), (2, 5), (30, 1), (20, 20), (3000, 3)]
)
@pytest.mark.parametrize("fit_intercept", [False, True])
@may_lack_a_signal
def test_extreme_shapes(cls, shape, fit_intercept):
    X, y, truth = make_sparse_recovery(*shape, n_nonzero=1, random_state=0)
    found = coef(cls, X, y, fit_intercept=fit_intercept)
    assert np.isfinite(found).all()
    if len(y) > 2:
        assert_close(found, truth)


@shapes
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_scale_of_y(cls, shape, factor):
    X, y, _ = noisy(*shape)
    assert_close(coef(cls, X, y * factor) / factor, coef(cls, X, y))
    scaled = numeric(cls, 0.05 * factor).fit(X, y * factor)
    assert_close(scaled.coef_ / factor, numeric(cls).fit(X, y).coef_, 1e-5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_large_means(cls, form):
    assert_close(coef(cls, form(X + 1e6), y), coef(cls, X, y))


@pytest.mark.parametrize("dtype", [np.int64, np.uint16, bool])
def test_integer_data(cls, dtype):
    table = (X > 0).astype(dtype)
    target = (table @ COEF + 10).astype(np.int64)
    assert_close(coef(cls, table, target), coef(cls, table * 1.0, target * 1.0), 1e-12)


@shapes
@pytest.mark.parametrize("noise", [0, 0.05])
def test_float32(cls, shape, noise):
    X, y, _ = noisy(*shape, noise=noise)
    single = X.astype(np.float32), y.astype(np.float32)
    for model in (cls(), numeric(cls)):
        found = clone(model).fit(*single)
        assert found.coef_.dtype == found.predict(single[0]).dtype == np.float32
        assert_close(found.coef_, model.fit(X, y).coef_, 1e-3)


def test_read_only_mapped_and_strided_inputs(cls, tmp_path):
    weights = np.linspace(1, 2, len(y))
    expected = coef(cls, X, y, weights)
    for name, array in [("X", X), ("y", y), ("w", weights)]:
        np.save(tmp_path / name, array)
    mapped = [np.load(tmp_path / f"{name}.npy", mmap_mode="r") for name in "Xyw"]
    strided = [a.repeat(2, axis=-1)[..., ::2] for a in (X, y, weights)]
    for data in (mapped, strided, (np.asfortranarray(X), list(y), weights)):
        before = copy.deepcopy(data)
        assert_close(coef(cls, *data), expected)
        for old, new in zip(before, data):
            assert_array_equal(old, new)


@pytest.mark.parametrize(
    "form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array]
)
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_sparse_formats(cls, form, index):
    dense = np.where(X > 0.3, X, 0)
    target = dense @ COEF + (y - X @ COEF)
    stored = form(dense)
    if stored.format != "coo":
        stored.indices, stored.indptr = (
            stored.indices.astype(index),
            stored.indptr.astype(index),
        )
    assert_close(coef(cls, stored, target), coef(cls, dense, target))
    assert_array_equal(stored.toarray(), dense)


@pytest.mark.slow
def test_large_sparse_stays_sparse(cls):
    rng = np.random.default_rng(0)
    wide = sparse.random_array(
        (400, 40_000), density=0.02, random_state=rng, data_sampler=rng.standard_normal
    )
    truth = np.zeros(40_000)
    truth[:3] = 1
    cls().fit(sparse.csc_array(X), y)  # compiling takes memory too
    tracemalloc.start()
    found = coef(cls, wide, wide @ truth + 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 40_000 * 8 / 2
    assert_close(found, truth, 1e-4)


def test_several_targets(cls):
    Y = y[:, None] * np.arange(1, 6) + X[:, :5]
    model = cls(n_jobs=2).fit(sparse.csr_array(X), Y)
    assert model.predict(sparse.csr_array(X[:1])).shape == (1, 5)
    assert model.n_iter_.shape == model.intercept_.shape == (5,)
    assert_close(model.coef_[3], coef(cls, X, Y[:, 3]))


def test_positive(cls):
    assert_close(coef(cls, X, X @ abs(COEF), positive=True), abs(COEF))
    for model in (cls(positive=True), numeric(cls, positive=True)):
        X_tall, y_tall, truth = noisy(150, 12)
        found = model.fit(X_tall, y_tall).coef_
        assert found.min() == 0
        assert found[truth > 0].all()


def test_warm_start_after_a_change_of_shape(cls):
    for data in [(X[:, :89], y), (X[:50], y[:50]), (X, np.column_stack([y, -y]))]:
        warm = numeric(cls, warm_start=True).fit(X, y).fit(*data)
        assert_close(warm.coef_, numeric(cls).fit(*data).coef_, 0)


def test_warm_start_finds_the_same_fit(cls):
    model = numeric(cls, warm_start=True)
    assert_close(model.fit(X, y).coef_.copy(), model.fit(X, y).coef_, 0.02)


def test_running_out_of_iterations_warns_once(cls):
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        model = numeric(cls, max_iter=1).fit(X, np.column_stack([y, -y]))
    assert len(caught) == 1
    assert not model.converged_
    assert np.isfinite(model.coef_).all()


def test_history_and_progress(cls, capsys):
    model = cls(verbose=1).fit(X, y)
    assert cls.__name__ in capsys.readouterr().err
    assert {len(column) for column in model.history_.values()} == {model.n_iter_}


def spoiled(array, value):
    array = array.copy()
    array.flat[3] = value
    return array


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((spoiled(X, np.nan), y), "X contains NaN"),
        ((sparse.csr_array(spoiled(X, np.inf)), y), "X contains infinity"),
        ((X, spoiled(y, np.inf)), "y contains infinity"),
        ((X[:, :9], y[1:]), "inconsistent numbers of samples"),
        ((X, y, -np.ones(len(y))), "sample_weight must not be negative"),
        ((X, y, np.ones(3)), "sample_weight must have one entry per sample"),
        ((X * 1j, y), "^Complex data not supported.*allow_complex"),
        ((X * 1e200, y), "too large"),
        ((sparse.csc_array(([1.0], [99], [0, 1]), shape=(60, 1)), y), "malformed"),
    ],
)
def test_bad_data_leaves_the_earlier_fit(cls, data, message):
    model = cls().fit(X, y)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.fit(*data)
    assert pickle.dumps(model) == before


def test_every_parameter_is_checked(cls):
    for name in cls().get_params():
        with pytest.raises(ValueError, match=name):
            cls(**{name: "misspelt"}).fit(X, y)


def test_an_interrupt_leaves_the_earlier_fit(cls, monkeypatch):
    model = cls(verbose=1).fit(X, y)
    before = pickle.dumps(model)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("tqdm.tqdm.update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X[:, :50], -y)
    assert pickle.dumps(model) == before


def test_a_lazy_frame_is_named(cls):
    table, target, _ = planted(60, 4, [1, -1])
    with pytest.raises(TypeError, match="collect it first"):
        cls().fit(pytest.importorskip("polars").LazyFrame(table), target)
