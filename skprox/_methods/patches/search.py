"""IPP's loop on a picture: its thresholds, and its step towards the data."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._design.problem import Problem
from ..._engine.result import Result, Trace
from ..._jit import Array
from ..._linalg.projection import IterativeProjection
from ..._linalg.spectrum import largest_curvature
from ..ipp.algorithm import Schedule, ipp, step_within
from .shrinkage import PatchShrinkage

# The first threshold, in standard deviations of the start.
_FIRST = 0.6
# The last one, in standard deviations of a pixel's noise. It lies between these shares
# of the first.
_LAST, _LEAST_FALL, _MOST_FALL = 1.3, 0.5, 1e-3
# The data step takes the shrunken picture to err by this share of the threshold.
_ERROR = 0.5
# With fewer rows than pixels, the noise is taken lower by this power of their ratio.
# Fitting some noise then does less harm than missing detail.
_WIDE = 0.75
# The start takes a texture for noise. So an estimate falls to this many times what the
# shrunken picture leaves of y.
_OF_RESIDUAL = 2.0
# The weight of the total-variation start when averaged with the patches' result. That
# gains 0.3 dB where the two are about equally good, as on sharp discs or gravel.
_OF_START = 0.2
# It holds less once the estimate of the noise has fallen below this share of the
# start's. On stripes, the whole share would cost 10 dB.
_FAR_AHEAD = 0.4


class Patches(NamedTuple):
    """The parameters of `PatchRegressor`, with a `shape` of two axes."""

    shape: tuple[int, int]
    patch_size: int
    n_similar: int
    w: float
    #: Whether the noise level is an estimate, which the run may lower.
    learns_noise: bool

    def recover(
        self, problem: Problem, start: Array, noise_std: float, trace: Trace
    ) -> Result:
        """Lower the threshold to the noise, in all the steps that `trace` has left."""
        rows, first = problem.count_rows(), _FIRST * float(start.std())
        if not first:  # a flat picture has nothing to shrink
            trace.record(threshold=0.0, distance=0.0)
            return trace.result(start, True, strength=noise_std)
        share = min(rows / start.size, 1.0) ** _WIDE / math.sqrt(rows)
        last = _LAST * share * noise_std / math.sqrt(largest_curvature(problem.design))
        fall = min(max(last / first, _MOST_FALL), _LEAST_FALL)
        decay = fall ** (1 / max(trace.left - 1, 1))
        schedule = Schedule(first, decay, 1, step_within(0.0))
        # Small patches keep edges sharp, which gains 0.5 dB over one size alone.
        small = math.ceil(self.patch_size / 2), math.ceil(self.n_similar / 2)
        maps = (
            PatchShrinkage(self.shape, self.patch_size, self.n_similar),
            PatchShrinkage(self.shape, *small),
        )
        projection, first_noise = IterativeProjection(problem), noise_std

        def shrink(z: Array, threshold: float) -> Array:
            return np.asarray(np.mean([each(z, threshold) for each in maps], axis=0))

        def project(x: Array, threshold: float) -> None:
            nonlocal noise_std
            if self.learns_noise:
                noise_std = min(noise_std, _OF_RESIDUAL * math.sqrt(problem.rss(x)))
            damping = (share * noise_std / (_ERROR * threshold)) ** 2
            projection.project_damped(x, damping)

        w = np.full(1, float(self.w))
        iterates = ipp(start.copy(), shrink, project, schedule, w, mu_x=1.0, mu_z=1.0)
        for x, z, threshold in itertools.islice(iterates, trace.left):
            distance = np.linalg.norm(x - z) / (np.linalg.norm(x) or 1.0)
            trace.record(threshold=threshold, distance=distance)
        kept = min(noise_std / (_FAR_AHEAD * first_noise or 1.0), 1.0) ** 2
        mean = z + kept * _OF_START * (start - z)
        project(mean, threshold)
        return trace.result(mean, True, strength=noise_std)
