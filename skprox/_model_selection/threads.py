"""Running jobs on threads without their fighting BLAS for the cores."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits

# BLAS's limit belongs to the process, so the last of any overlapping users restores it.
_LOCK = threading.Lock()
_LIMITS: list[Any] = []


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
    """Return ``function(*job)`` for each job."""
    with _one_blas_thread() if effective_n_jobs(n_jobs) > 1 else nullcontext():
        calls = (delayed(function)(*job) for job in jobs)
        return list(Parallel(n_jobs, require="sharedmem")(calls))
