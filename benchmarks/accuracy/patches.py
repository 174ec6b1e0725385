"""Untuned total variation and PatchRegressor, over total variation at its best.

``patches[:side[:set]]``, where the set of pictures is "others" or "design".
"""

import functools
import warnings
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.pictures import timed
from benchmarks.common import row
from problems.pictures import DESIGN, MEASUREMENTS, OTHERS, few_views, photograph
from skprox import PatchRegressor, SpaRSARegressor, regularization_path
from skprox.penalties import TotalVariation


def by_bm3d(shape):
    """Return a stand-in for the library's shrinkage."""
    import bm3d

    @functools.cache  # the loop asks for two sizes of patch, and BM3D has its own
    def denoised(pixels, threshold):
        image = np.frombuffer(pixels).reshape(shape)
        # Its hard threshold is 2.7 times the noise, and our ramp's middle is at 1.65.
        return bm3d.bm3d(image, 1.65 * threshold / 2.7).reshape(1, -1)

    def shrink(z, threshold):
        real = denoised(z.real.tobytes(), threshold)
        is_real = np.isrealobj(z)
        return real if is_real else real + 1j * denoised(z.imag.tobytes(), threshold)

    return shrink


def defaults(name, measure, side):
    """Return the job, the total-variation fit, and both defaults' dB and times."""
    warnings.simplefilter("ignore")
    job = measure(photograph(name, side), np.random.default_rng(2))
    penalty = TotalVariation((side, side), isotropic=True)
    convex = SpaRSARegressor(penalty=penalty, **job.settings)
    models = convex, PatchRegressor((side, side), allow_complex=True)
    PatchRegressor().fit(np.eye(9), np.arange(9))  # this compiles
    times = [timed(lambda m=model: m.fit(job.X, job.y))[1] for model in models]
    return job, convex, [job.score(model.coef_) for model in models], times


def compare(name, measure, side):
    """Return both defaults' gains in dB, and their times."""
    job, convex, scores, times = defaults(name, measure, side)
    values = convex.alpha_ * 2.0 ** np.arange(2, -5, -1)
    path = regularization_path(convex.set_params(tol=3e-4), job.X, job.y, values=values)
    best = max(scores[0], *map(job.score, path.coefs))
    return *np.subtract(scores, best), *times


def main(side=128, pictures="others"):
    names, found = {"others": OTHERS, "design": DESIGN}[pictures], []
    row("dB: mean, worst", "TV", "", "patches", "", "TV's seconds", "patches'")
    for measure in *MEASUREMENTS, few_views:
        jobs = (delayed(compare)(name, measure, int(side)) for name in names)
        found.append(np.array(Parallel(-1)(jobs)))
        report(measure.__name__, found[-1])
    report("all but few views", np.vstack(found[:-1]))


def report(name, found):
    means, worst = found.mean(axis=0), found.min(axis=0)
    cells = means[0], worst[0], means[1], worst[1], *means[2:]
    row(name, *(f"{cell:.2f}" for cell in cells))


def large(name="astronaut"):
    row("256 × 256", "TV, dB", "patches", "TV's seconds", "patches'")
    for measure in MEASUREMENTS:
        with threadpool_limits(1):
            *_, scores, times = defaults(name, measure, 256)
        row(measure.__name__, *(f"{cell:.1f}" for cell in (*scores, *times)))


def with_bm3d(name="astronaut", side=128):
    """The same loop with BM3D as its shrinkage, which needs ``pip install bm3d``."""
    row("", "ours, dB", "seconds", "BM3D, dB", "seconds")
    for measure in MEASUREMENTS:
        job = measure(photograph(name, int(side)), np.random.default_rng(2))
        model = PatchRegressor((int(side),) * 2, allow_complex=True)

        def run(job=job, model=model):
            coef, seconds = timed(lambda: model.fit(job.X, job.y).coef_)
            return f"{job.score(coef):.1f}", f"{seconds:.1f}"

        ours = run()
        name_of_ours = "skprox._methods.patches.search.PatchShrinkage"
        with mock.patch(name_of_ours, return_value=by_bm3d(model.shape)):
            row(measure.__name__, *ours, *run())
