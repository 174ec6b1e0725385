"""The one way in which kernels are compiled, and the types and limits they share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Kernel = TypeVar("Kernel", bound=Callable[..., Any])

#: A loop over unsigned indices has no test for wraparound, so it vectorises.
unsigned: Any = np.uint64

#: The rounding error of a double, and a positive number that guards a division.
EPS, TINY = 2.0**-52, 1e-300
#: Multiply-adds in one compiled call, a fraction of a second: Ctrl-C waits for it.
MAX_WORK = 5e8

# Reordered sums vectorise. The flags that assume finite values stay off, so that
# a NaN still reaches the checks.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


def jit(function: Kernel) -> Kernel:
    """Compile `function` at its first call, and keep it on disk where possible."""
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no writable cache folder
        return cast(Kernel, numba.njit(**_OPTIONS)(function))
