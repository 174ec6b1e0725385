"""Timing at equal accuracy, and printing."""

import multiprocessing
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import skprox
from skprox import IPPRegressor, VAMPRegressor

FIGURES = Path(__file__).parent.parent / "doc" / "figures"
TOLERANCES = [10.0 ** (-k / 2) for k in range(4, 29)]


def best_time(function, repeats=3, fill=0.3):
    """Return the best of `repeats` times, or of more if they fit in `fill` seconds."""
    times = []
    while len(times) < repeats or sum(times) < fill:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def _search(fit, error, target, tolerances, pipe):
    warnings.simplefilter("ignore")
    fit(tolerances[0])  # the warm-up, which may compile
    for tol in tolerances:
        pipe.send(None)
        if error(fit(tol)) < target:
            break
    else:
        pipe.send(np.inf)
        return
    times = []
    while len(times) < 3 or sum(times) < 0.3:
        pipe.send(None)
        times.append(best_time(lambda: fit(tol), 1, 0))
    pipe.send(min(times))


def time_to_accuracy(fit, error, target=1e-6, limit=2.5, tolerances=TOLERANCES):
    """Time ``fit(tol)`` at the loosest `tol` that brings `error` under `target`.

    The fits run in a child process. Return infinity if one takes over `limit` seconds.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(
        target=_search, args=(fit, error, target, tolerances, sender)
    )
    child.start()
    sender.close()
    seconds, patience = None, limit + 60
    while seconds is None:
        seconds = receiver.recv() if receiver.poll(patience) else np.inf
        patience = limit
    child.kill()
    child.join()
    return seconds


def time_limited(function, limit):
    """Return a child process's result, or infinity after `limit` seconds."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(function()))
    child.start()
    result = receiver.recv() if receiver.poll(limit) else np.inf
    child.kill()
    child.join()
    return result


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def ms(seconds):
    if not np.isfinite(seconds):
        return "-"
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.2f} s"


def on_one_thread(function):
    """Return the best time of `function` while BLAS has a single thread."""
    with threadpool_limits(1):
        return best_time(function)


def passes(seconds, X):
    """Return a time in units of one product with X."""
    vector = np.ones(X.shape[0], X.dtype)
    return round(seconds / best_time(lambda: X.T @ vector, fill=0.05))


def row(*cells):
    first, *rest = map(str, cells)
    print(f"{first:<24}" + "".join(f"{cell:>15}" for cell in rest), flush=True)


def save(figure, name):
    FIGURES.mkdir(exist_ok=True)
    figure.savefig(FIGURES / f"{name}.png", dpi=110)
    print(f"Saved doc/figures/{name}.png")


MODELS = {
    "SpaRSA": skprox.SpaRSARegressor(),
    "sorted l1": skprox.SortedL1Regressor(),
    "mixture": skprox.LaplaceMixtureISTA(),
    "IPP": IPPRegressor(),
    "VAMP": VAMPRegressor(),
}
