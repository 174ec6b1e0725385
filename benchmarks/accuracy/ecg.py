"""The defaults on an electrocardiogram, from 280 Gaussian rows: ``ecg[:seed]``."""

import time
import warnings

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LassoCV

from benchmarks.common import MODELS, ms, row
from problems.signals import ecg

N_SENSORS = 8


def main(seed=0):
    warnings.simplefilter("ignore")
    jobs = [ecg(np.random.default_rng(int(seed) + i)) for i in range(N_SENSORS)]
    row("", "dB", "worst", "time", "over LassoCV")
    peer = None
    for name, model in {"LassoCV": LassoCV(), **MODELS}.items():
        model = clone(model).set_params(fit_intercept=False)
        for _ in range(2):  # the first pass may compile
            start = time.process_time()
            scores = [job.score(model.fit(job.X, job.y).coef_) for job in jobs]
        seconds = (time.process_time() - start) / N_SENSORS
        peer = peer or seconds
        figures = f"{np.mean(scores):.1f}", f"{min(scores):.1f}"
        row(name, *figures, ms(seconds), f"{seconds / peer:.2f}")
