"""Test set-up that must come before numba is imported."""

import gc
import hashlib
import os
from pathlib import Path

ROOT = Path(__file__).parent


def kernel_cache():
    """Return a cache folder keyed on the sources of the kernels.

    numba notices an edit only in a kernel's own file, not in the files of its callees.
    """
    sources = [path.read_bytes() for path in sorted(ROOT.glob("skprox/**/*.py"))]
    kernels = b"".join(
        source for source in sources if b"\n@jit" in source or b"\n@helper" in source
    )
    checks = os.environ.get("NUMBA_BOUNDSCHECK", "").encode()
    return ROOT / ".numba_cache" / hashlib.sha256(kernels + checks).hexdigest()[:16]


os.environ["NUMBA_CACHE_DIR"] = str(kernel_cache())
os.environ.setdefault("MPLBACKEND", "agg")
# Compiling makes millions of objects, which the collector would scan again and again.
gc.set_threshold(100_000)


def pytest_configure(config):
    """Hold BLAS to one thread in each worker, since the workers fill the cores.

    They inherit this before any plugin of theirs can load NumPy.
    """
    if getattr(config.option, "numprocesses", None):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
