"""Fits on threads, and what they leave in the user's process."""

import multiprocessing
import queue
import subprocess
import sys
import threading
import warnings
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from sklearn import config_context, get_config
from threadpoolctl import threadpool_info, threadpool_limits

from skprox import PathCV, SpaRSARegressor
from skprox._estimators.running import on_threads
from tests.helpers import assert_close, every_regressor, noisy, overlap


@every_regressor
def test_threads_agree_with_serial_fits(cls):
    X, y, _ = noisy(80, 220)

    def fit(j):
        return cls().fit(X, y + X[:, j]).coef_

    with ThreadPoolExecutor(4) as pool:
        for j, coef in enumerate(list(pool.map(fit, range(4)))):
            assert_close(coef, fit(j), 1e-12)


X, y, COEF = noisy(90, 8, k=2, noise=0.5)


def test_threads_where_processes_are_preferred():
    with parallel_config(prefer="processes"):
        assert PathCV(SpaRSARegressor(), values=3, n_jobs=2).fit(X, y).coef_.any()
        assert SpaRSARegressor(n_jobs=2).fit(X, np.c_[y, y]).coef_.any()


def test_an_interrupt_stops_the_other_threads():
    started, ended, stopped = threading.Event(), threading.Event(), queue.Queue()

    def job(interrupts):
        if interrupts:
            started.wait(60)
            raise KeyboardInterrupt
        started.set()
        ended.wait(60)
        try:
            stopped.put(not SpaRSARegressor(0.1).fit(X, y))
        except CancelledError:
            stopped.put(True)

    with pytest.raises(KeyboardInterrupt):
        on_threads(2, job, [(True,), (False,)])
    ended.set()
    assert stopped.get(timeout=60)


def blas_threads():
    return {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}


def on_two_threads(function, n_jobs=2):
    """Return `function`'s results from two jobs, which fail unless they run at once."""
    both = threading.Barrier(2)

    def job():
        both.wait(30)
        return function()

    return on_threads(n_jobs, job, [(), ()])


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends, since threadpoolctl obeys one thread at a time."""

    def set_to(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, count, "blas").result()

    before = max(blas_threads())
    set_to(2)
    yield
    set_to(before)


@pytest.mark.usefixtures("two_blas_threads")
def test_blas_has_one_thread_while_the_jobs_fill_the_cores():
    assert on_two_threads(blas_threads) == [{1}, {1}]
    assert blas_threads() == {2}

    def limited():
        with threadpool_limits(1, "blas"):
            return blas_threads()

    with ThreadPoolExecutor(1) as pool:  # the user's limits still act afterwards
        assert pool.submit(limited).result() == {1}


@pytest.mark.usefixtures("two_blas_threads")
def test_overlapping_fits_restore_blas_and_the_warning_filters():
    filters = warnings.filters
    overlap(on_two_threads)
    assert blas_threads() == {2}
    assert warnings.filters is filters


def test_joblibs_and_scikit_learns_settings_reach_the_threads():
    with parallel_config(n_jobs=2), config_context(working_memory=7):
        found = on_two_threads(get_config, n_jobs=None)
    assert [config["working_memory"] for config in found] == [7, 7]


@pytest.mark.slow
def test_a_process_pools_worker_gets_its_threads():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert len(set(pool.apply(on_two_threads, [threading.get_ident]))) == 2


@pytest.mark.slow
def test_a_progress_bar_leaves_no_thread_and_no_start_method():
    script = """
import multiprocessing, threading, skprox
multiprocessing.set_start_method(None, force=True)
for verbose in 0, 1:
    skprox.SpaRSARegressor(9, verbose=verbose).fit([[1], [3]], [0, 4])
print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["1", "None"]
