"""Runs of IPP on a problem: their starts, their ends, and batches of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._engine.result import Result, Trace, stop_if_cancelled
from ..._engine.settings import Settings
from ..._jit import EPS, TINY, Array
from ..._linalg.projection import ROUGH, Projection, make_projection
from ...penalties._regularizer import Regularizer
from .algorithm import Iterate, Project, Schedule, Settled, imp_isp, ipp, step_within
from .kernels import measure

#: The first threshold, in units of the largest entry of the first correction.
START = 3.0
# A run has diverged once a typical entry is this many times the first threshold.
_DIVERGED = 1e3
_TOO_FAR = (
    "The iteration diverged. Lower w: the paper proves convergence only below "
    "1 / max(mu_x, mu_z) - 1."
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
    #: Even then it goes on to this share of the first threshold. On correlated columns
    #: the iterate takes that long to become sparse.
    least_fall: float = 0.01

    def in_units(self, scale: float) -> "IPPSettings":
        """Divide the sizes of coefficients by `scale`. "auto" becomes 0."""
        names = "first_threshold", "last_threshold", "inner_tol"
        sizes = {name: getattr(self, name) for name in names}
        return self.replace(
            **{k: 0.0 if size == "auto" else size / scale for k, size in sizes.items()}
        )


class Attributes(NamedTuple):
    """What `IPPRegressor` reports."""

    w: float


class Stage(NamedTuple):
    """The state after the steps at one threshold. Later steps overwrite `x`."""

    x: Array
    z: Array
    threshold: float
    #: For each row: ``‖x - z‖ / ‖x‖``, the nonzeros of z, and whether its run is over.
    distance: Array
    n_nonzero: Array
    done: Array


class Runner(NamedTuple):
    """Runs the algorithm that `settings` name, in the solver's units and at one `w`."""

    projection: Projection
    penalty: Regularizer
    settings: IPPSettings

    def but(self, **changes: Any) -> "Runner":
        """Return the runner with some other settings."""
        return self._replace(settings=self.settings.replace(**changes))

    def as_written(self, noise_std: float, start: Array) -> Result:
        """Return the paper's output, the feasible iterate after the last threshold."""
        projection, penalty, settings = self
        x, project = start.copy(), projection.onto(projection.radii(noise_std))
        if not x.any():
            projection.project(x, projection.radii(0.0))
        largest = float(np.abs(x).max())
        first = settings.first_threshold or START * largest or 1.0
        last = settings.last_threshold or settings.tol * first
        trace, settled = (
            Trace(settings.max_iter, settings.tick),
            step_within(settings.inner_tol),
        )
        iterates = self._iterates(x, 0 * x, first, lambda x, _: project(x), settled)
        for x, z, threshold in iterates:
            if not np.abs(x).max() < _DIVERGED * max(first, largest):
                raise ValueError(_TOO_FAR)
            distance = np.linalg.norm(x - z) / (np.linalg.norm(x) or 1.0)
            count = np.count_nonzero(z)
            trace.record(threshold=threshold, distance=distance, n_nonzero=count)
            done = threshold * settings.decay <= last
            if done or not trace.left:
                break
        coef = np.maximum(x, 0.0) if penalty.positive else x
        return trace.result(coef, done, attributes=Attributes(settings.w))

    def run(
        self, noise_std: float, start: Array, trace: Trace
    ) -> Iterator[tuple[float, Result]]:
        """Yield each threshold over the first, and its fit, whose `dense` is x.

        The last fit has converged, unless `trace` has run out or the run has diverged.
        """
        radii = self.projection.radii(noise_std)
        fields = {"strength": noise_std, "attributes": Attributes(self.settings.w)}
        x, firsts = self._first_iterate(radii, start)
        if not firsts.any():  # zero fits the data
            trace.record(threshold=0.0, distance=0.0, n_nonzero=0)
            yield 1.0, trace.result(x, True, dense=x, **fields)
            return
        first = self.settings.first_threshold or float(firsts.max())
        for stage in self._stages(x, radii, first, self._standard_error(noise_std)):
            trace.record(
                threshold=stage.threshold,
                distance=stage.distance.max(),
                n_nonzero=stage.n_nonzero.sum(),
            )
            done = bool(stage.done.all())
            yield (
                stage.threshold / first,
                trace.result(stage.z, done, dense=stage.x, **fields),
            )
            if done or not trace.left:
                return

    @property
    def can_batch(self) -> bool:
        """Whether runs can share their thresholds, each in units of its own first."""
        settings = self.settings
        sizes = settings.first_threshold, settings.last_threshold, settings.inner_tol
        is_homogeneous = (
            self.penalty.packed is not None and not self.penalty.joins_targets
        )
        return is_homogeneous and not any(sizes)

    def batch(self, y: Array, noise_stds: Array) -> list[Result | None]:
        """Run from zero on each row of `y`, by matrix products. None has diverged."""
        problem, settings = self.projection.problem, self.settings
        each = self._replace(projection=make_projection(problem.with_targets(y)))
        radii = each.projection.radii(noise_stds)
        x, firsts = each._first_iterate(radii, each.projection.problem.zeros())
        units = np.where(firsts > 0, firsts, 1.0)
        scaled = problem.with_targets(y / units[:, None])
        stages = self._replace(projection=make_projection(scaled))._stages(
            x / units[:, None],
            radii / units,
            1.0,
            self._standard_error(noise_stds) / units,
        )
        coef, n_iters, history = np.zeros_like(x), np.zeros(len(y), np.intp), []
        for stage in stages:
            stop_if_cancelled()
            settings.tick(len(y))
            history.append((stage.threshold * firsts, stage.distance, stage.n_nonzero))
            running = n_iters == 0
            ends = running & (stage.done | (len(history) == settings.max_iter))
            coef[ends], n_iters[ends] = stage.z[ends] * units[ends, None], len(history)
            if n_iters.all():
                break
        columns = [np.transpose(column) for column in zip(*history)]

        def result(t: int) -> Result:
            names = "threshold", "distance", "n_nonzero"
            own = {name: [column[t]] for name, column in zip(names, columns)}
            converged = bool(n_iters[t] < settings.max_iter or stage.done[t])
            found = int(n_iters[t]), float(noise_stds[t]), Attributes(settings.w)
            return Result(coef[[t]], converged, own, *found)

        return [result(t) if n_iters[t] else None for t in range(len(y))]

    def _first_iterate(self, radii: Array, start: Array) -> tuple[Array, Array]:
        """Return the projection of `start`, and a first threshold for each row."""
        x = start.copy()
        self.projection.project(x, radii)
        firsts = START * np.abs(x - start).max(axis=1)
        if not firsts.any():  # the start fits, but a sparser fit may do as well
            firsts = START * np.abs(start).max(axis=1)
        return x, firsts

    def _standard_error(self, noise_std: Any) -> Any:
        """Return that of a coefficient, or 0 if runs go on below it."""
        if not self.settings.stops_at_noise:
            return 0.0
        problem = self.projection.problem
        information = problem.count_rows() * (problem.mean_square or 1.0)
        return noise_std / math.sqrt(information)

    def _stages(
        self, x: Array, radii: Array, first: float, standard_error: Any
    ) -> Iterator[Stage]:
        """Yield the default's run from a feasible `x`. It ends only if it diverges."""
        projection, _, settings = self
        lowest = np.minimum(standard_error, settings.least_fall * first)
        limit = _DIVERGED * max(first, np.abs(x).max()) * math.sqrt(x.shape[1])
        rough, precise = projection.onto(radii, rough=True), projection.onto(radii)

        def project(x: Array, threshold: float) -> None:
            (rough if threshold > ROUGH * first else precise)(x)

        settled = _or_still_empty(step_within(settings.inner_tol))
        iterates = self._iterates(x, x.copy(), first, project, settled)
        # A row that is a run of its own stays done, which spares its further checks.
        done, are_apart = np.zeros(len(x), bool), not self.penalty.joins_targets
        for x, z, threshold in iterates:
            sizes, distances, counts = measures = np.empty((3, len(x)))
            measure(x, z, measures)
            if not sizes.max() < limit:
                return
            if settings.penalty == "sl0":
                z = z * (np.abs(z) > threshold)
                counts = np.count_nonzero(z, axis=1)
            distances /= np.maximum(sizes, TINY)
            if settings.last_threshold:
                is_last = threshold * settings.decay <= settings.last_threshold
                done = np.full(len(x), is_last)
            else:
                gaps = np.minimum(distances, threshold / first)
                gaps[done & are_apart] = 0.0
                done = self._have_met(x, z, gaps, counts, radii)
                done |= threshold < lowest
            yield Stage(x, z, threshold, distances, counts.astype(np.intp), done)

    def _have_met(
        self, x: Array, z: Array, gaps: Array, counts: Array, radii: Array
    ) -> Array:
        """Tell for each row whether x and z agree, given a relative gap between them.

        A gap of `tol` will do if z predicts what x does: to well within the noise, or
        if z is dense, to well within y. Otherwise small effects beside a large one may
        yet be missing, and the run goes on to ``tol²``.
        """
        problem, tol = self.projection.problem, max(self.settings.tol, EPS)
        is_dense = counts >= self.projection.rank / 2
        met = gaps <= max(tol**2, EPS)
        close = ~met & (gaps <= tol) & (is_dense | (radii > 0))
        if close.any():
            scales = np.where(is_dense, np.linalg.norm(problem.y, axis=1), radii)
            misfits = np.linalg.norm(problem.design.matvec(x[close] - z[close]), axis=1)
            close[close] = misfits <= math.sqrt(tol) * scales[close]
        return np.asarray(close | met)

    def _iterates(
        self,
        x: Array,
        previous: Array,
        first: float,
        project: Project,
        settled: Settled,
    ) -> Iterator[Iterate]:
        """Start Algorithm 1, or Algorithm 2, which alone takes `previous`."""
        _, penalty, settings = self
        schedule = Schedule(first, float(settings.decay), settings.n_inner, settled)
        w = np.full(len(x), settings.w, float)
        if settings.penalty == "sl0":
            mu = float(settings.mu)
            return imp_isp(x, previous, project, schedule, w, mu, penalty.positive)
        mu_x, mu_z = float(settings.mu_x), float(settings.mu_z)
        unit_steps = np.ones(x.shape[1])

        def shrink(z: Array, threshold: float) -> Array:
            return penalty.prox(z, threshold, mu_z, unit_steps)

        return ipp(x, shrink, project, schedule, w, mu_x, mu_z)


def _or_still_empty(settled: Settled) -> Settled:
    """Also leave a threshold after one step, until the first coefficient has passed."""
    is_empty = True

    def test(x: Array, previous: Array, z: Array) -> bool:
        nonlocal is_empty
        is_empty = is_empty and not z.any()
        return is_empty or settled(x, previous, z)

    return test
