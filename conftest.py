"""Set-up for the tests, and for the examples in the docstrings and the manual."""

import gc
import os

os.environ.setdefault("MPLBACKEND", "agg")
# Compiling makes millions of objects, which the collector would scan again and again.
gc.set_threshold(100_000)


def pytest_configure(config):
    """Hold BLAS to one thread in each worker, since the workers fill the cores.

    They inherit this before any plugin of theirs can load NumPy.
    """
    if getattr(config.option, "numprocesses", None):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
