"""The one way in which kernels are compiled, and the types and limits they share."""

import functools
import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]
Kernel = TypeVar("Kernel", bound=Callable[..., Any])

#: A loop over unsigned indices has no test for wraparound, so it vectorises.
unsigned: Any = np.uint64

#: The rounding error of a double, and a positive number that guards a division.
EPS, TINY = 2.0**-52, 1e-300
#: Multiply-adds in one compiled call, a fraction of a second: Ctrl-C waits for it.
MAX_WORK = 5e8
#: The steps in one call of a compiled loop whose work is not counted.
SLICE = 200

# Reordered sums vectorise. The flags that assume finite values stay off, so that
# a NaN still reaches the checks.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}
_CACHED: list[Any] = []


def jit(function: Kernel) -> Kernel:
    """Compile `function` at its first call, and keep it on disk where possible."""
    try:
        _CACHED.append(numba.njit(cache=True, **_OPTIONS)(function))
        return cast(Kernel, _CACHED[-1])
    except RuntimeError:  # numba found no writable cache folder
        return cast(Kernel, numba.njit(**_OPTIONS)(function))


def helper(function: Kernel) -> Kernel:
    """Let kernels call `function`. It compiles sooner, and from Python stays Python."""
    return cast(Kernel, register_jitable(**_OPTIONS)(function))


def loop(kernel: Kernel, compiled: bool) -> Kernel:
    """Return a loop compiled whole, or as Python, which can call any product.

    Such a loop takes the product as an argument, and None for its own on arrays.
    """
    return kernel if compiled else getattr(kernel, "py_func", kernel)


def mending_cache(function: Kernel) -> Kernel:
    """Let `function` start again with fresh kernels if a cached one is cut short."""

    @functools.wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        try:
            return function(*args, **named)
        except (EOFError, pickle.UnpicklingError):
            for kernel in _CACHED:
                kernel.recompile()  # this also empties its cache
            return function(*args, **named)

    return cast(Kernel, call)
