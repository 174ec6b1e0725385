"""Fits from several threads at once."""

from concurrent.futures import ThreadPoolExecutor

from .helpers import assert_close, every_regressor, noisy


@every_regressor
def test_threads_agree_with_serial_fits(cls):
    X, y, _ = noisy(80, 220)

    def fit(j):
        return cls().fit(X, y + X[:, j]).coef_

    with ThreadPoolExecutor(4) as pool:
        for j, coef in enumerate(list(pool.map(fit, range(4)))):
            assert_close(coef, fit(j), 1e-12)
