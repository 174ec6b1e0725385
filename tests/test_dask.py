"""Dask arrays give the in-memory fit, without being gathered."""

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.model_selection import GridSearchCV

from skprox import SortedL1Regressor, SpaRSARegressor

from .helpers import assert_close, every_regressor, noisy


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
    with pytest.raises(ValueError, match="X contains NaN"):
        SpaRSARegressor().fit(da.from_array(X, (4, 2)), y)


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
