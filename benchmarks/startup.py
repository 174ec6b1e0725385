"""A new process's import and first fit, with the compile cache full and empty."""

import os
import subprocess
import sys
import tempfile

from .common import best_time, ms, row

SCRIPT = """
import numpy as np
from {} import {} as Model
rng = np.random.default_rng(0)
X = rng.standard_normal((100, 300))
Model({}).fit(X, X[:, :10].sum(axis=1) + rng.standard_normal(100))
"""
OURS = "skprox", "SpaRSARegressor", ""


def run(module, name, alpha, cached):
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ if cached else {**os.environ, "NUMBA_CACHE_DIR": empty}
        script = SCRIPT.format(module, name, alpha)
        subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def main():
    run(*OURS, cached=True)
    for label, arguments in {
        "scikit-learn": ("sklearn.linear_model", "LassoCV", "", True),
        "skprox, cache full": (*OURS, True),
        "skprox, cache empty": (*OURS, False),
        "skglm": ("skglm", "Lasso", 0.1, True),
    }.items():
        row(label, ms(best_time(lambda arguments=arguments: run(*arguments))))
