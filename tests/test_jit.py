"""The cache of compiled kernels, seen from new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skprox

pytestmark = pytest.mark.slow

# Prints MCP's value through a kernel whose callee is in another file, and whether that
# kernel came from the cache.
SCRIPT = """
import numba, numpy as np
before = dict(vars(numba.config))
from skprox.penalties import MCP, _compiled, _kernels
assert not _kernels.value.signatures, "compiled at import"
print(_compiled.make_regularizer(MCP(), 1, False).value(np.full((1, 1), 9.0), 1.0))
print(len(_kernels.value.stats.cache_hits))
assert vars(numba.config) == before
"""
COMPILED, LOADED = ["1.5", "0"], ["1.5", "1"]


@pytest.fixture
def site(tmp_path):
    """A folder with a fresh install."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skprox.__file__).parent, tmp_path / "skprox", ignore=ignored)
    return tmp_path


def run(site, first="", **variables):
    variables = {"NUMBA_CACHE_DIR": site / "cache", **variables}
    environment = os.environ | {name: str(v) for name, v in variables.items()}
    command = [sys.executable, "-B", "-c", first + SCRIPT]
    output = subprocess.check_output(command, cwd=site, env=environment, text=True)
    return output.split()


def test_the_cache_is_used_and_stays_out_of_the_package(site):
    installed = set((site / "skprox").rglob("*"))
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], site / "home")
    assert run(site, NUMBA_CACHE_DIR="", **homes) == COMPILED
    assert run(site, NUMBA_CACHE_DIR="", **homes) == LOADED
    assert set((site / "skprox").rglob("*")) == installed


def test_an_upgrade_of_a_callee_runs_the_new_code(site):
    assert run(site) == COMPILED
    with open(site / "skprox" / "penalties" / "_separable.py", "a") as file:
        file.write("\n@helper\ndef cost(code, t, alpha, a):\n    return 123.0\n")
    assert run(site) == ["123.0", "0"]


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:40], lambda data: data.replace(b"ELF", b"FLE") + b"?"],
    ids=["cut short", "altered"],
)
def test_a_damaged_cache_is_replaced(site, damage):
    assert run(site) == COMPILED
    for path in (site / "cache").rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert run(site) == COMPILED
    assert run(site) == LOADED


def test_a_cache_folder_that_cannot_be_made(site):
    (site / "cache").touch()  # a file in its place stops even the superuser
    assert run(site) == COMPILED


def test_a_full_disk(site):
    pytest.importorskip("resource")
    # SciPy 1.13 needs a temporary file to import its statistics.
    full = "import resource, scipy.stats\n"
    full += "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert run(site, full) == COMPILED
    assert not any(path.is_file() for path in (site / "cache").rglob("*"))
