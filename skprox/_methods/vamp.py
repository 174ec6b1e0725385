"""EM-VAMP: message passing between a linear estimate and a learned denoiser.

It follows the vector approximate message passing of Rangan, Schniter and Fletcher. A
message is a noisy copy of the coefficients with its variance, which is ``1 / γ``.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._design.problem import Problem, squared_norm
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import EPS, Array, loop
from .._linalg.correlation import are_independent
from .._linalg.least_squares import gcv
from .._linalg.modes import Modes, factorises
from .._linalg.projection import ROUGH
from .._linalg.spectrum import decompose
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Regularizer
from .base import MethodWithGrid, MethodWithStrength, shares
from .sparsa.search import SpaRSA
from .vamp_linear import linear_step, modes_as_arrays
from .vamp_prior import Prior

# The run ends after this many iterations without a fall of the error.
_PATIENCE = 40
# A later posterior is preferred while its error is within this factor of the least.
_TIE = 1.05
# The noise's variance at first, as a share of y's mean square.
_FIRST_NOISE = 0.01
# After a rise of the error beyond a tie, the damping is cut; otherwise it recovers.
_CUT, _RECOVERY = 0.7, 1.05
# The first prior expects this many nonzeros a row, about the most that are recovered.
_FIRST_COUNT = 0.4
# A prior without zeros wins if its posterior has this share of the sparse one's error.
# Nearer to 1, it wins on pure noise.
_DENSE = 0.9
# Lanczos' quadrature resolves a ridge down to this many times its least node.
_RESOLVED = 10
# A run has missed the signal if its error is above this share of y's mean square.
_SUCCESS = 1e-3
# A posterior is sure of a signal if that error is below this share. With fewer rows
# than the second number, the error is too often underrated.
_SURE, _MANY_ROWS = 0.1, 50


@dataclass(kw_only=True, frozen=True)
class VAMPSettings(Settings):
    """The parameters of `VAMPRegressor`."""

    n_components: int
    damping: float


class Attributes(NamedTuple):
    """What `VAMPRegressor` reports."""

    support_proba: Array
    coef_std: Array


class Posterior(NamedTuple):
    """The live features' posterior, the noise's variance and the held-out error."""

    mean: Array
    variance: Array
    proba: Array
    noise: float
    error: float


class VAMP(MethodWithStrength):
    """Solves at any series of noise levels, on one factorisation."""

    settings_type = VAMPSettings
    settings: VAMPSettings
    learns_noise = True

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        self.modes = Modes(problem)
        self.live = np.flatnonzero(problem.design.squares)
        self.rows = max(self.modes.counts.sum(), 1)
        self.power = problem.tss / self.rows
        #: The squared norm of the design.
        self.total = self.modes.counts @ self.modes.squares
        #: The run of least error so far, and that error.
        self._best: tuple[Result, float] | None = None

    @staticmethod
    def share(problem: Problem) -> None:
        if factorises(problem):
            decompose(problem.design)

    def strongest(self) -> float:
        return math.sqrt(self.problem.tss)

    def solve(self, strength: float, start: Array) -> Result:
        self._best = None
        list(self._checks(strength, start, False))
        list(self._discrete(strength, start))
        return self._posterior()

    def fits(self) -> Iterator[Result]:
        yield self._posterior()

    def iterates(self) -> Iterator[Result]:
        return self._checks(None, self.problem.zeros(), False)

    def further_fits(self) -> Iterator[Result]:
        yield from self._checks(0.0, self.problem.zeros(), False)
        yield from self._discrete(None, self.problem.zeros())

    def _discrete(self, noise_std: float | None, start: Array) -> Iterator[Result]:
        """After a miss, look for a few values, such as ±1, which need fewer rows."""
        assert self._best is not None
        fit, error = self._best
        missed = fit.converged and error > _SUCCESS * self.power
        if missed and self.rows < len(self.live) and self._prior(start, True).shifts:
            yield from self._checks(noise_std, start, True)

    def summaries(self, fit: Result) -> Iterator[Result]:
        """Yield the estimates that may stand for the posterior `fit`: here its mean."""
        yield fit

    def is_dense_signal(self) -> bool:
        """Tell whether the posterior is sure of more nonzeros than there are rows.

        Values such as ±1 allow that. No refit and no lasso could keep them all.
        """
        is_dense = _MANY_ROWS <= self.rows < len(likely(self._posterior()).support)
        assert self._best is not None
        is_sure = self._best[1] < _SURE * self.power
        return is_dense and is_sure and are_independent(self.problem)

    def _posterior(self) -> Result:
        if self._best is None:
            list(self._checks(self.settings.known_noise, self.problem.zeros(), False))
        assert self._best is not None
        return self._best[0].but(dense=self._best[0].coef)

    def _checks(
        self, noise_std: float | None, start: Array, discrete: bool
    ) -> Iterator[Result]:
        """Run, keep the posterior if it is the best, and yield its likely features."""
        trace = Trace(self.settings.max_iter, self.settings.tick)
        best, done = self.run(noise_std, start, discrete, trace)
        fit = self._result(trace, best, done)
        if self._best is None or best.error < self._best[1] / 2:
            self._best = fit, best.error
        yield likely(fit)

    def run(
        self, noise_std: float | None, start: Array, discrete: bool, trace: Trace
    ) -> tuple[Posterior, bool]:
        """Return the best posterior, and whether the run came to its end.

        A `noise_std` of None is learned. `start` and `discrete` shape the first prior.
        """
        problem, settings, power = self.problem, self.settings, self.power
        count = problem.count_rows()
        if not (problem.tss and self.total):
            trace.record(error=0.0, n_nonzero=0.0)
            mean, variance, proba = np.zeros((3, len(self.live)))
            return Posterior(mean, variance, proba, 0.0, 0.0), True
        prior, least = self._prior(start, discrete), problem.rounding / self.rows
        learn = noise_std is None
        noise = _FIRST_NOISE * power if noise_std is None else noise_std**2 / count
        # The messages to the linear estimate, and to the denoiser.
        guess, spread = prior.mean, problem.tss / self.total
        noisy, blur, noise, _ = self._linear(
            guess, spread, max(noise, least), False, True
        )
        damping, best, waited, done = settings.damping, None, 0, False
        error = lowest = math.inf

        while trace.left and not done:
            before = prior.mean
            guess, spread = prior.denoise(noisy, blur, learn=True)
            last, rough = error, lowest > ROUGH**2 * power
            fresh, fresh_blur, noise, error = self._linear(
                guess, spread, max(noise, least), learn, rough
            )
            trace.record(error=error * count, n_nonzero=prior.proba.sum())
            # A fall by less than the share `tol` is no progress. Iterates that
            # alternate between two points can lower the error by ever less.
            waited = 0 if error < (1 - settings.tol) * lowest else waited + 1
            lowest = min(lowest, error)
            if best is None or error <= _TIE * lowest:
                best = Posterior(prior.mean, prior.variance, prior.proba, noise, error)
            still = (damping * settings.tol) ** 2 * squared_norm(prior.mean)
            done = squared_norm(prior.mean - before) <= still
            done = done or waited > _PATIENCE or not np.isfinite(error)

            damping *= _CUT if error > _TIE * last else _RECOVERY
            damping = min(damping, settings.damping)
            noisy = noisy + damping * (fresh - noisy)
            width = (1 - damping) * math.sqrt(blur) + damping * math.sqrt(fresh_blur)
            blur = width**2
        assert best is not None
        # Compare the run's least error with that of a ridge regression. A user who
        # allows too few iterations to detect a stall gets VAMP's own iterate.
        if noise_std != 0 and (done or settings.max_iter > _PATIENCE):
            dense = self._gaussian(None if learn else max(noise, least))
            if dense.error < _DENSE * lowest:
                return dense, True
        return best, done

    def _gaussian(self, noise: float | None) -> Posterior:
        """Return the posterior under a prior without zeros, and its error by GCV.

        The linear estimate alone gives it, so it holds where X is far from random. The
        ridge is the likeliest under the variance `noise`, or else that of least error.
        """
        (seen, powers, filtered), modes = self.modes.data, self.modes
        ridges = np.maximum(self.total * shares()[:, None] ** 2, _RESOLVED * seen.min())
        residual_dof = ridges / (modes.squares + ridges) @ modes.counts
        left = (ridges / (seen + ridges)) ** 2 @ powers
        errors = gcv(left / self.rows, self.rows - residual_dof, self.rows)
        if noise is None:
            best = errors.argmin()
            noise = left[best] / residual_dof[best]
        else:
            log_determinants = np.log1p(modes.squares / ridges) @ modes.counts
            misfits = ridges / (seen + ridges) @ powers / noise
            best = np.argmin(log_determinants + misfits)
        mean, ones = filtered(1 / (seen + ridges[best])), np.ones(len(self.live))
        unexplained = max(1 - (self.rows - residual_dof[best]) / len(ones), 0.0)
        variance = noise / ridges[best] * unexplained * ones
        return Posterior(mean[0, self.live], variance, ones, noise, errors[best])

    def _prior(self, start: Array, discrete: bool) -> Prior:
        count = int(np.count_nonzero(start)) or _FIRST_COUNT * self.rows
        density = min(count / len(self.live), 0.5)
        power = self.problem.tss / self.total / density
        like, components = start[0, self.live], self.settings.n_components
        return Prior(like, components, density, power, self.penalty.positive, discrete)

    def _linear(
        self, guess: Array, spread: float, noise: float, learn: bool, rough: bool
    ) -> tuple[Array, float, float, float]:
        """Combine a guess with the data, and return the message for the denoiser.

        Also return the noise's variance, and the guess's mean squared residual. The
        guess is extrinsic, so that residual is like a held-out error.
        """
        full, modes = self.problem.zeros(), self.modes
        full[0, self.live] = guess
        arrays = self._arrays[int(rough)]
        own = None if arrays else partial(modes.expand, rough=rough)
        spectrum = modes.squares, modes.counts, len(guess)
        blur, noise, error = loop(linear_step, own is None)(
            full, (spread, noise), learn, spectrum, modes.floor, arrays, own
        )
        return full[0, self.live], blur, noise, error / self.rows

    @cached_property
    def _arrays(self) -> list[Any]:
        """The modes as a compiled loop takes them, precise and rough, if it can."""
        return [modes_as_arrays(self.modes.basis, rough) for rough in (False, True)]

    def _result(self, trace: Trace, posterior: Posterior, done: bool) -> Result:
        problem, live, scale = self.problem, self.live, self.problem.design.scale
        coef, (stds, probas) = problem.zeros(), np.zeros((2, problem.design.shape[1]))
        coef[0, live], probas[live] = posterior.mean, posterior.proba
        stds[live] = np.sqrt(posterior.variance)
        found = Attributes(probas, stds if scale is None else stds * scale)
        noise_std = math.sqrt(posterior.noise * problem.count_rows())
        return trace.result(coef, done, strength=noise_std, attributes=found)


class SparseVAMP(VAMP, MethodWithGrid):
    """Offers sparse summaries of the posterior: the lasso's fits to its predictions."""

    is_convex = True

    @cached_property
    def _summary(self) -> SpaRSA:
        return self._lasso(self._posterior().coef)

    def _lasso(self, mean: Array) -> SpaRSA:
        """Return the adaptive lasso (Zou, 2006) on the predictions of `mean`."""
        problem, design = self.problem, self.problem.design
        sizes = np.abs(mean[0]) * np.sqrt(design.squares)
        weights = 1 / np.maximum(sizes / (sizes.max() or 1.0), EPS**0.5)
        fitted = problem.with_targets(design.matvec(mean))
        settings = Settings(tick=self.settings.tick).rough(design.products_are_costly)
        return SpaRSA(fitted, weighted_l1(weights, self.penalty.positive), settings)

    def summaries(self, fit: Result) -> Iterator[Result]:
        """Yield the summaries of the posterior `fit`, from the sparsest."""
        lasso = self._lasso(fit.coef)
        for summary in lasso.path(lasso.grid):
            yield fit.but(coef=summary.coef, dense=None)

    @cached_property
    def grid(self) -> Array:
        """The strengths of that lasso."""
        return self._summary.grid

    def rough_noise(self) -> float:
        return self._posterior().strength

    def fits(self) -> Iterator[Result]:
        yield from self.rough_path(self.grid)

    def rough_path(self, grid: Array) -> Iterator[Result]:
        fit = self._posterior()
        if self.is_dense_signal():
            yield from itertools.repeat(likely(fit).but(dense=None), len(grid))
            return
        for summary in self._summary.path(grid):
            yield fit.but(coef=summary.coef, dense=None)


def likely(fit: Result) -> Result:
    """Return a posterior mean on the features that are more likely in than out."""
    return fit.but(coef=fit.coef * (fit.attributes.support_proba > 0.5), dense=fit.coef)
