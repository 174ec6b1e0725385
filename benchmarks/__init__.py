"""Benchmarks: ``python -m benchmarks [name ...]``, from the top of the checkout."""

import conftest  # noqa: F401  (keys numba's cache on the sources)
