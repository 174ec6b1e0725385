"""What importing and compiling need from the machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import skprox

SCRIPT = """
import skprox
from skprox.penalties import _kernels
assert not _kernels.prox.signatures, "compiled at import"
assert _kernels.prox.stats.cache_path is None
print(skprox.SpaRSARegressor(0.25).fit([[1.0], [-1.0]], [1.0, -1.0]).coef_[0])
"""


def test_fits_without_a_writable_cache(tmp_path):
    package = shutil.copytree(
        Path(skprox.__file__).parent,
        tmp_path / "skprox",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file where each folder should be stops even the superuser.
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "home")
    names = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT],
        cwd=tmp_path,
        env={**os.environ, **dict.fromkeys(names, blocked)},
    )
    assert abs(float(output) - 0.75) < 1e-9
