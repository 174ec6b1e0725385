"""Running a fit: on a draft, with a progress bar, and on threads that stop together."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits

from .._engine.result import CANCELLED
from .._engine.settings import Tick, no_tick

# BLAS's limit belongs to the process, so the last of any overlapping users restores it.
_LOCK = threading.Lock()
_LIMITS: list[Any] = []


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
    if not estimator.verbose:
        yield no_tick
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=type(estimator).__name__) as bar:
        yield bar.update


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    with _LOCK:
        _LIMITS.append(_LIMITS[0] if _LIMITS else threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _LOCK:
            limit = _LIMITS.pop()
            if not _LIMITS:
                limit.restore_original_limits()


def on_threads(
    n_jobs: int | None, function: Callable[..., Any], jobs: Iterable[tuple]
) -> list[Any]:
    """Return ``function(*job)`` for each job. An error or Ctrl-C ends them all."""
    if effective_n_jobs(n_jobs) == 1:
        return [function(*job) for job in jobs]
    cancelled = threading.Event()

    def run(*job: Any) -> Any:
        token = CANCELLED.set(cancelled)
        try:
            return function(*job)
        finally:
            CANCELLED.reset(token)

    with _one_blas_thread():
        try:
            threads = Parallel(n_jobs, prefer="threads", require="sharedmem")
            return list(threads(delayed(run)(*job) for job in jobs))
        finally:
            cancelled.set()
