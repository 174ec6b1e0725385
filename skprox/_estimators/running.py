"""Running a fit: on a draft, with a progress bar, and on threads that stop together."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .._engine.result import CANCELLED
from .._engine.settings import Tick

# Held by the one fit that has limited BLAS's threads.
_LIMITING_BLAS = threading.Lock()


class _Bar(tqdm):
    """tqdm without its monitor thread, which would outlive the fit."""

    monitor_interval = 0


# tqdm's own lock would fix the start method of the user's multiprocessing.
_Bar.set_lock(threading.RLock())


@contextmanager
def transaction(estimator: Any) -> Iterator[Any]:
    """Yield a draft of `estimator`, which replaces it only if nothing is raised."""
    draft = object.__new__(type(estimator))
    draft.__dict__.update(estimator.__dict__)
    yield draft
    estimator.__dict__ = draft.__dict__


@contextmanager
def progress(estimator: Any, total: int | None = None) -> Iterator[Tick]:
    """Yield a counter of iterations, which draws a bar if `estimator` is verbose."""
    name = type(estimator).__name__
    with _Bar(total=total, desc=name, disable=not estimator.verbose) as bar:
        yield bar.update


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, unless another fit or the user is doing so.

    The limit belongs to the process, and only the thread that set it can lift it. A
    second holder would take the first one's limit for the original, and restore that.
    """
    if not _LIMITING_BLAS.acquire(blocking=False):
        yield
        return
    try:
        blas = ThreadpoolController().select(user_api="blas")
        several = [lib["filepath"] for lib in blas.info() if lib["num_threads"] != 1]
        with blas.select(filepath=several).limit(limits=1):
            yield
    finally:
        _LIMITING_BLAS.release()


def on_threads(
    n_jobs: int | None, function: Callable[..., Any], jobs: Iterable[tuple]
) -> list[Any]:
    """Return ``function(*job)`` for each job. An error or Ctrl-C ends them all."""
    jobs = list(jobs)
    n_threads = 1 if len(jobs) == 1 else _count_threads(n_jobs)
    if n_threads == 1:
        return [function(*job) for job in jobs]
    cancelled, config = threading.Event(), get_config()

    def run(*job: Any) -> Any:
        token = CANCELLED.set(cancelled)
        try:
            # scikit-learn's own Parallel would also rewrite the process's warning
            # filters from every thread.
            with config_context(**config):
                return function(*job)
        finally:
            CANCELLED.reset(token)

    with _one_blas_thread():
        try:
            threads = Parallel(n_threads, backend="threading")
            return list(threads(delayed(run)(*job) for job in jobs))
        finally:
            cancelled.set()


def _count_threads(n_jobs: int | None) -> int:
    """Read `n_jobs` as joblib does for threads, which any process may start."""
    with parallel_config(backend="threading"):
        return effective_n_jobs(n_jobs)
