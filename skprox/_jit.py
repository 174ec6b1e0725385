"""The one way in which kernels are compiled, and the types and limits they share."""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.extending import register_jitable
from numba.misc.appdirs import user_cache_dir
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

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Reordered sums vectorise. The flags that assume finite values stay off, so that
    # a NaN still reaches the checks.
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# Without numba's runtime a kernel cannot allocate, and so counts no references to its
# arrays. That code is much of what there is to compile.
_NO_RUNTIME = {**_OPTIONS, "_nrt": False}


def jit(function: Kernel) -> Kernel:
    """Compile `function` at its first call, and keep it on disk where possible.

    It works in the arrays that it is given, and returns only numbers.
    """
    return _compile(function, _NO_RUNTIME)


def allocating_jit(function: Kernel) -> Kernel:
    """`jit` for a function that makes arrays."""
    return _compile(function, {**_OPTIONS, "_nrt": True})


def _compile(function: Kernel, options: dict[str, Any]) -> Kernel:
    kernel = numba.njit(**options)(function)
    kernel._cache = _KernelCache(f"{function.__module__}.{function.__name__}")
    return cast(Kernel, kernel)


def helper(function: Kernel) -> Kernel:
    """Let kernels call `function`. It compiles sooner, and from Python stays Python."""
    return cast(Kernel, register_jitable(**_NO_RUNTIME)(function))


def scalar_helper(function: Kernel) -> Kernel:
    """`helper` for a sum over scattered entries, which is slower if vectorised."""
    options = {**_NO_RUNTIME, "fastmath": {"contract"}}
    return cast(Kernel, register_jitable(**options)(function))


def inlined(function: Kernel) -> Kernel:
    """Paste `function` into the kernels that call it.

    numba optimises a callee again in each caller, so this suits a long function with
    one caller. Unlike a `helper`, it keeps the branches for an argument that is None.
    """
    return cast(Kernel, numba.njit(inline="always", **_NO_RUNTIME)(function))


def loop(kernel: Kernel, compiled: bool) -> Kernel:
    """Return a loop compiled whole, or as Python, which can call any product.

    Such a loop takes the product as an argument, and None for its own on arrays.
    """
    return kernel if compiled else getattr(kernel, "py_func", kernel)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _hash_sources() -> str | None:
    """Return a hash of all the package's sources, or None if they cannot be read."""
    try:
        paths = sorted(Path(__file__).parent.rglob("*.py"))
        sources = b"".join(path.read_bytes() for path in paths)
    except OSError:
        return None
    return _digest(sources) if sources else None


# Taken at import, since an upgrade may replace the files under a running process.
_SOURCES = _hash_sources()


class _KernelCache(caching.NullCache):
    """One kernel's machine code on disk, in a file for each signature.

    numba's own cache does not serve. It lives inside the package, where pip leaves it
    behind; it misses a change to a callee in another file; and it raises if a file is
    damaged or the disk is full. Here any failure only means compiling again.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, _, code = stored.partition(b"\n")
            if checksum.decode() != _digest(code):
                return None
            return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        except Exception:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            path = self._path(signature, result.codegen)
            code = serialize.dumps(result._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            try:  # another process never sees half a file
                draft.write_bytes(_digest(code).encode() + b"\n" + code)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        if _SOURCES is None:
            raise FileNotFoundError("Without the sources, stale code would not show.")
        config: Any = numba.config
        root = Path(config.CACHE_DIR or user_cache_dir("numba", False)).expanduser()
        versions = sys.version, numba.__version__, np.__version__
        target = codegen.magic_tuple(), config.BOUNDSCHECK, int(config.OPT)
        key = _digest(repr((signature, versions, target)).encode())
        return root / f"skprox-{_SOURCES}" / f"{self.name}-{key}.nbc"
