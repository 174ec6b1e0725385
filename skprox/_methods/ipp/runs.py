"""Runs of IPP on a problem: where they start, and when they have ended."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._engine.result import Result, Trace
from ..._engine.settings import Settings
from ..._jit import EPS, TINY, Array
from ..._linalg.projection import ROUGH, Projection
from ...penalties._regularizer import Regularizer
from .algorithm import Iterate, Project, Schedule, Settled, imp_isp, ipp, step_within
from .kernels import measure

#: The first threshold, in units of the largest entry of the first correction.
START = 3.0
# A run has diverged once a typical entry is this many times the first threshold.
_DIVERGED = 1e3
_TOO_FAR = (
    "The iteration diverged. Lower w: the paper proves convergence only below "
    "1 / max(mu_x, mu_z) - 1. Without plain=True, w is lowered for you."
)


@dataclass(kw_only=True, frozen=True)
class IPPSettings(Settings):
    """The parameters of `IPPRegressor`."""

    penalty: Any
    w: Any
    mu_x: float
    mu_z: float
    mu: float
    first_threshold: Any
    last_threshold: Any
    decay: float
    n_inner: int
    inner_tol: float
    n_restarts: int
    #: Whether a run ends once its threshold is below a coefficient's standard error.
    stops_at_noise: bool = False

    def in_units(self, scale: float) -> "IPPSettings":
        """Divide the sizes of coefficients by `scale`. "auto" becomes 0."""
        names = "first_threshold", "last_threshold", "inner_tol"
        sizes = {name: getattr(self, name) for name in names}
        return self.replace(
            **{k: 0.0 if size == "auto" else size / scale for k, size in sizes.items()}
        )


class Level(NamedTuple):
    """The state after the steps at one threshold. Later steps overwrite `x` and `z`."""

    x: Array
    z: Array
    threshold: float
    #: That threshold over the first one.
    share: float
    #: For each row: ``‖x - z‖ / ‖x‖``, the nonzeros of z, and whether its run is over.
    distance: Array
    n_nonzero: Array
    done: Array


def as_written(
    projection: Projection,
    penalty: Regularizer,
    settings: IPPSettings,
    noise_std: float,
    start: Array,
) -> Result:
    """Return the paper's output, the feasible iterate after the last threshold."""
    x, radii = start.copy(), projection.radii(noise_std)
    if not x.any():
        projection.project(x, projection.radii(0.0))
    largest = float(np.abs(x).max())
    first = settings.first_threshold or START * largest or 1.0
    last = settings.last_threshold or settings.tol * first
    settled = step_within(settings.inner_tol)

    def project(x: Array, threshold: float) -> None:
        projection.project(x, radii)

    trace = Trace(settings.max_iter, settings.tick)
    iterates = _iterates(x, 0 * x, first, penalty, settings, project, settled)
    for x, z, threshold in iterates:
        if not np.abs(x).max() < _DIVERGED * max(first, largest):
            raise ValueError(_TOO_FAR)
        distance = np.linalg.norm(x - z) / (np.linalg.norm(x) or 1.0)
        count = np.count_nonzero(z)
        trace.record(threshold=threshold, distance=distance, n_nonzero=count)
        done = threshold * settings.decay <= last
        if done or not trace.left:
            break
    return trace.result(np.maximum(x, 0.0) if penalty.positive else x, done)


def first_thresholds(
    projection: Projection, radii: Array, start: Array
) -> tuple[Array, Array]:
    """Return the projection of `start`, and a first threshold for each of its rows."""
    x = start.copy()
    projection.project(x, radii)
    firsts = START * np.abs(x - start).max(axis=1)
    if not firsts.any():  # the start fits, but a sparser fit may do as well
        firsts = START * np.abs(start).max(axis=1)
    return x, firsts


def levels(
    projection: Projection,
    penalty: Regularizer,
    settings: IPPSettings,
    radii: Array,
    x: Array,
    first: float,
    lowest: Array | float,
) -> Iterator[Level]:
    """Yield the default's run from a feasible `x`. It ends only if it diverges.

    A row is done at the latest once the threshold is below its `lowest`.
    """
    tol, limit = max(settings.tol, EPS), max(first, np.abs(x).max())
    limit *= _DIVERGED * math.sqrt(x.shape[1])
    rough, precise = projection.onto(radii, rough=True), projection.onto(radii)

    def project(x: Array, threshold: float) -> None:
        (rough if threshold > ROUGH * first else precise)(x)

    settled = _or_still_empty(step_within(settings.inner_tol))
    iterates = _iterates(x.copy(), x.copy(), first, penalty, settings, project, settled)
    for x, z, threshold in iterates:
        sizes, distances, counts = measures = np.empty((3, len(x)))
        measure(x, z, measures)
        if not sizes.max() < limit:
            return
        if settings.penalty == "sl0":
            z = z * (np.abs(z) > threshold)
            counts = np.count_nonzero(z, axis=1)
        share, distances = threshold / first, distances / np.maximum(sizes, TINY)
        if settings.last_threshold:
            is_last = threshold * settings.decay <= settings.last_threshold
            done = np.full(len(x), is_last)
        else:
            # Small effects beside a large one may yet be missing from a sparse fit.
            goal = np.where(counts >= projection.rank / 2, tol, max(tol**2, EPS))
            done = (np.minimum(distances, share) <= goal) | (threshold < lowest)
        yield Level(x, z, threshold, share, distances, counts.astype(np.intp), done)


def _or_still_empty(settled: Settled) -> Settled:
    """Also leave a threshold after one step, until the first coefficient has passed."""
    is_empty = True

    def test(x: Array, previous: Array, z: Array) -> bool:
        nonlocal is_empty
        is_empty = is_empty and not z.any()
        return is_empty or settled(x, previous, z)

    return test


def _iterates(
    x: Array,
    previous: Array,
    first: float,
    penalty: Regularizer,
    settings: IPPSettings,
    project: Project,
    settled: Settled,
) -> Iterator[Iterate]:
    """Start the algorithm that `settings` name. Only ImpISP takes `previous`."""
    schedule = Schedule(first, float(settings.decay), settings.n_inner, settled)
    w = np.full(len(x), settings.w, float)
    if settings.penalty == "sl0":
        mu = float(settings.mu)
        return imp_isp(x, previous, project, schedule, w, mu, penalty.positive)
    mu_x, mu_z, ones = float(settings.mu_x), float(settings.mu_z), np.ones(x.shape[1])

    def shrink(z: Array, threshold: float) -> Array:
        return penalty.prox(z, threshold, mu_z, ones)

    return ipp(x, shrink, project, schedule, w, mu_x, mu_z)
