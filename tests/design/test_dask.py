"""Dask arrays give the in-memory fit, without being gathered."""

import os
import signal
import subprocess
import sys

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.model_selection import GridSearchCV

from skprox import PathCV, SortedL1Regressor, SpaRSAClassifier, SpaRSARegressor
from skprox.penalties import TotalVariation
from tests.helpers import (
    assert_close,
    every_regressor,
    may_lack_a_signal,
    noisy,
    overlap,
    planted,
)


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def counted(X, reads):
    """Return `X` in four blocks, each of which notes when it is read."""

    def read(block):
        reads.append(1)
        return block

    return da.from_array(X, (len(X) // 4, -1)).map_blocks(read, meta=X[:0])


@every_regressor
@pytest.mark.parametrize("fit_intercept", [False, True])
@may_lack_a_signal
def test_tall_data_takes_one_pass(cls, fit_intercept):
    X, y, _ = noisy(200, 12)
    X[:, 1], reads = 0.1 * fit_intercept, []
    Y, weights = np.c_[y, X[:, 0] - y], np.arange(200) % 3
    model = cls(fit_intercept=fit_intercept)
    expected = model.fit(X, Y, weights).predict(X)
    model.fit(counted(X, reads), da.from_array(Y, 70), weights)
    assert len(reads) == 4
    assert_close(model.predict(da.from_array(X, 50)).compute(), expected)


@pytest.mark.parametrize(
    ("model", "passes"),
    [
        (SpaRSARegressor(0.05), 12),
        (SpaRSARegressor(), 45),
        (SortedL1Regressor(0.05), 25),
    ],
)
def test_wide_data_takes_few_passes(model, passes):
    X, y, _ = noisy(80, 2000)
    expected, reads = model.fit(X + 50, y).coef_, []
    assert_close(
        model.fit(counted(X + 50, reads), da.from_array(y)).coef_, expected, 1e-5
    )
    assert len(reads) / 4 <= passes


def other_loss(name):
    """Return an estimator, and a tall table with a far column and a constant one."""
    X, y, rng = planted(400, 8, [1, -0.7, 0.3], 0.5)
    X[:, 0] += 1e4
    X[:, 7] = 3
    if name in ("binary", "multinomial"):
        edges = [0] if name == "binary" else [-0.5, 0.5]
        return SpaRSAClassifier(), X, np.digitize(y, edges)
    y = rng.poisson(np.exp(y / 2)) if name == "poisson" else y
    return SpaRSARegressor(loss=name), X, y


@pytest.mark.parametrize(
    ("name", "alpha", "passes"),
    [
        ("binary", 0.01, 20),
        ("binary", "auto", 800),
        ("multinomial", 0.02, 150),
        ("poisson", 0.01, 20),
        ("huber", 0.01, 80),
        ("quantile", 0.01, 120),
    ],
)
@pytest.mark.slow
def test_other_losses_fetch_no_columns(name, alpha, passes, monkeypatch):
    monkeypatch.delattr("skprox._design.distributed.DaskDesign.stored")
    (model, X, y), reads, weights = other_loss(name), [], np.arange(400) % 3 / 2
    expected = model.set_params(alpha=alpha).fit(X, y, weights).coef_
    found = model.fit(counted(X, reads), da.from_array(y, 70), weights).coef_
    assert np.array_equal(found != 0, expected != 0)
    assert_close(found, expected, 1e-4)
    assert len(reads) / 4 <= passes


def test_primal_dual_steps_take_no_pass_each():
    (X, y, _), reads = planted(100, 6, [1, 1, 1], 0.5), []
    model = SpaRSARegressor(0.05, loss="quantile", penalty=TotalVariation())
    expected = model.fit(X, y).coef_
    assert_close(model.fit(counted(X, reads), y).coef_, expected, 1e-4)
    assert len(reads) / 4 <= 20


@pytest.mark.parametrize("name", ["binary", "poisson"])
def test_a_search_of_another_loss(name):
    model, X, y = other_loss(name)
    search = PathCV(model, values=[0.1, 0.01], cv=2)
    expected = search.fit(X, y).cv_results_
    found = search.fit(da.from_array(X, (200, -1)), y).cv_results_
    for column in "mean_test_loss", "mean_test_score":
        assert_close(found[column], expected[column], 1e-4)


def test_wide_classes():
    X, y, _ = noisy(80, 400)
    expected = (model := SpaRSAClassifier(0.05)).fit(X, y > 2).coef_
    assert_close(model.fit(da.from_array(X, (40, -1)), y > 2).coef_, expected, 1e-4)


@pytest.mark.slow
def test_a_classifier_survives_a_killed_worker():
    (model, X, y), steps = other_loss("binary"), []
    expected = model.set_params(alpha=0.01).fit(X, y).coef_
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        held, victim = da.from_array(X, (50, -1)).persist(), cluster.workers[0].pid

        def compute(*args, **kwargs):
            steps.append(1)
            if len(steps) == 7:
                os.kill(victim, signal.SIGKILL)
            return client.get(*args, **kwargs)

        with dask.config.set(scheduler=compute):
            assert_close(model.fit(held, y).coef_, expected, 1e-4)
    assert len(steps) > 10


def test_sparse_chunks_are_refused():
    X, y, _ = noisy()
    with pytest.raises(TypeError, match="NumPy chunks"):
        SpaRSARegressor().fit(
            da.from_array(X, (20, -1)).map_blocks(sparse.csr_matrix), y
        )


@pytest.mark.parametrize("shape", [(40, 5), (8, 200)])
def test_nan_is_reported(shape):
    X, y, _ = noisy(*shape)
    with pytest.raises(ValueError, match="y contains NaN"):
        SpaRSARegressor().fit(da.from_array(X, (4, -1)), da.from_array(y * np.nan))
    X[3, 3] = np.nan
    for loss in "squared_error", "huber":
        with pytest.raises(ValueError, match="X contains NaN"):
            SpaRSARegressor(loss=loss).fit(da.from_array(X, (4, 2)), y)


def test_a_cluster_fits_searches_and_survives_a_lost_worker():
    X, y, _ = noisy(80, 400)
    model = SpaRSARegressor(0.05)
    expected = model.fit(X, y).coef_
    search = GridSearchCV(model, {"alpha": [0.01, 0.3]}, cv=2, n_jobs=2)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "processes": False,
        "protocol": "tcp://",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        held = da.from_array(X, (20, -1)).map_blocks(np.copy).persist()
        assert_close(model.fit(held, y).coef_, expected)
        client.sync(cluster.workers[0].close)
        assert_close(model.fit(held, y).coef_, expected)
        with joblib.parallel_config("dask"):
            assert search.fit(X, y).best_params_ == {"alpha": 0.01}


@pytest.mark.slow
def test_dask_arrays_need_no_client():
    script = """
import dask.array as da, numpy as np, skprox
X = np.random.default_rng(0).standard_normal((40, 3))
for _ in range(2):
    model = skprox.SpaRSARegressor(0.0).fit(da.from_array(X, 20), 2 * X[:, 0])
print(model.coef_[0])
"""
    output = subprocess.check_output([sys.executable, "-c", script])
    assert float(output) == pytest.approx(2, 1e-4)


def test_overlapping_fits_leave_dasks_settings_alone():
    option = "distributed.admin.large-graph-warning-threshold"
    X, y, _ = noisy(60, 5, k=2)

    def fit(meanwhile):
        def read(block):
            meanwhile()
            return block

        data = da.from_array(X, -1).map_blocks(read, meta=X[:0])
        return SpaRSARegressor(0.1).fit(data, y)

    with dask.config.set({option: "10MB"}):
        overlap(fit)
        assert dask.config.get(option) == "10MB"


def test_rows_of_nan_get_no_class():
    table, target, _ = planted(60, 4, [1, -1])
    model = SpaRSAClassifier(0.02).fit(table, target > 0)
    with pytest.raises(ValueError, match="X contains NaN"):
        model.predict(da.from_array(table[:3] * np.nan))


def test_a_target_of_unknown_size_is_named():
    table, target, _ = planted(60, 4, [1, -1])
    lazy = da.from_array(target)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        SpaRSARegressor(0.05).fit(table, lazy[lazy < np.inf])
