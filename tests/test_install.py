"""What importing and compiling need from the machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skprox

pytestmark = pytest.mark.subprocess

SCRIPT = """
import skprox
from skprox.penalties import _kernels
assert not _kernels.prox.signatures, "compiled at import"
assert _kernels.prox.stats.cache_path is None
print(skprox.SpaRSARegressor(0.25).fit([[1.0], [-1.0]], [1.0, -1.0]).coef_[0])
"""


def test_a_truncated_cache_is_compiled_again(tmp_path):
    script = "import skprox; model = skprox.SpaRSARegressor(9)"
    script += "; print(model.fit([[1], [3]], [0, 4]).intercept_)"
    command = [sys.executable, "-c", script]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.check_output(command, env=environment)
    assert float(first) == pytest.approx(2, 1e-15)
    for pattern in "*.nbi", "*.nbc":
        files = list(tmp_path.rglob(pattern))
        assert files
        for path in files:
            path.write_bytes(path.read_bytes()[:40])
        assert subprocess.check_output(command, env=environment) == first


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


def test_dask_arrays_need_no_client():
    script = """
import dask.array as da, numpy as np, skprox
X = np.random.default_rng(0).standard_normal((40, 3))
for _ in range(2):
    model = skprox.SpaRSARegressor(0.0).fit(da.from_array(X, 20), 2 * X[:, 0])
print(model.coef_[0])
"""
    output = subprocess.check_output([sys.executable, "-c", script])
    assert float(output) == pytest.approx(2, 1e-4)
