"""EM-VAMP: message passing between a linear estimate and a learned denoiser.

It follows the vector approximate message passing of Rangan, Schniter and Fletcher. A
message is a noisy copy of the coefficients with its variance, which is ``1 / γ``.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._design.problem import Problem, squared_norm
from .._design.spectrum import Basis, decompose
from .._jit import Array
from ..penalties._bound import Bound
from .result import Result, Tick, Trace
from .rival import lasso_rival
from .selection import Selector
from .vamp_prior import Prior

# The run ends after this many iterations in which the held-out error has not fallen.
_PATIENCE = 40
# A held-out error below this share of y's mean square may mark an exact fit.
_SUCCESS, _NEAR_MISS = 1e-3, 0.1


@dataclass(frozen=True)
class Options:
    """The settings of a run."""

    n_components: int
    damping: float
    sparse: bool
    tol: float
    max_iter: int
    tick: Tick


class Posterior(NamedTuple):
    """The live features' posterior, the noise's variance and the held-out error."""

    mean: Array
    variance: Array
    proba: Array
    noise: float
    error: float


class VAMPSolver:
    """Solves one problem at any series of noise levels, on one factorisation."""

    def __init__(self, problem: Problem, l1: Bound, options: Options) -> None:
        self.problem, self.l1, self.options = problem, l1, options
        self.basis = Basis(problem, decompose(problem.design))
        self.live = np.flatnonzero(problem.design.squares)
        self.squares = self.basis.values**2
        self.rows = max(problem.dof, len(self.squares), 1)
        self.power = problem.energy / self.rows
        self.floor = max(problem.energy - squared_norm(self.basis.data), 0.0)

    def solve(self, noise_std: float | None, start: Array) -> Result:
        """Pass messages. A `noise_std` of None is learned; `start` seeds the prior."""
        problem, options = self.problem, self.options
        selector = Selector(problem, self.l1)
        trace = Trace(options.max_iter, options.tick)
        if not (problem.energy and len(self.squares)):
            trace.record(error=0.0, n_nonzero=0.0)
            zeros = np.zeros(len(self.live))
            nothing = Posterior(zeros, zeros, zeros, 0.0, 0.0)
            return self._result(trace, selector, nothing, True)

        prior = self._prior(start, discrete=False)
        best, converged = self._run(prior, noise_std, selector, trace)
        retries: list[tuple[bool, float | None]] = []
        if (
            converged
            and best.error > _SUCCESS * self.power
            and self.rows < len(self.live)
        ):
            # A learned noise can soak up the last errors, and stall an exact recovery.
            if noise_std is None and best.error < _NEAR_MISS * self.power:
                retries.append((False, 0.0))
            # Values from a few levels, such as ±1, can be found from fewer rows.
            if prior.shifts:
                retries.append((True, noise_std))
        for discrete, noise in retries:
            if selector.exact:
                break
            again = Trace(options.max_iter, options.tick)
            other, done = self._run(
                self._prior(start, discrete), noise, selector, again
            )
            if selector.exact or other.error < best.error / 2:
                best, converged, trace = other, done, again
        return self._result(trace, selector, best, converged)

    def _run(
        self, prior: Prior, noise_std: float | None, selector: Selector, trace: Trace
    ) -> tuple[Posterior, bool]:
        """Return the posterior of least held-out error, and whether the run ended."""
        options, least = self.options, 1e-20 * self.power
        noise = 0.01 * self.power
        if noise_std is not None:
            noise = max(noise_std**2 / self.problem.count_rows(), least)
        # The messages to the linear estimate, and to the denoiser.
        guess, spread = prior.mean, self.problem.energy / self.squares.sum()
        noisy, blur, noise, _ = self._linear(guess, spread, noise, False, True)
        damping, checked, best = options.damping, _SUCCESS * self.power, None
        error = lowest = math.inf
        waited = 0

        while trace.left:
            before = prior.mean
            prior.denoise(noisy, blur)
            prior.learn()
            prior.denoise(noisy, blur)
            slope = min(max(prior.variance.mean() / blur, 1e-6), 0.95)
            guess = (prior.mean - slope * noisy) / (1 - slope)
            spread = blur * slope / (1 - slope)

            last, rough = error, lowest > 1e-8 * self.power
            fresh, fresh_blur, noise, error = self._linear(
                guess, spread, max(noise, least), noise_std is None, rough
            )
            trace.record(
                error=error * self.problem.count_rows(), n_nonzero=prior.proba.sum()
            )
            lowest, waited = (
                (error, 0) if error < 0.999 * lowest else (lowest, waited + 1)
            )
            if best is None or error <= 1.05 * lowest:
                best = Posterior(prior.mean, prior.variance, prior.proba, noise, error)
            if error < checked:
                checked = error / 100
                self._offer(selector, best)
            still = (damping * options.tol) ** 2 * squared_norm(prior.mean)
            stopped = waited > _PATIENCE or squared_norm(prior.mean - before) <= still
            if selector.exact or stopped or not np.isfinite(error):
                return best, True

            damping *= 0.7 if error > 1.1 * last else 1.05
            damping = min(max(damping, 0.05), options.damping)
            noisy = noisy + damping * (fresh - noisy)
            blur = (
                (1 - damping) * math.sqrt(blur) + damping * math.sqrt(fresh_blur)
            ) ** 2
        assert best is not None
        return best, False

    def _prior(self, start: Array, discrete: bool) -> Prior:
        size, count = len(self.live), int(np.count_nonzero(start))
        density = min(count / size if count else 0.4 * self.rows / size, 0.5)
        power = self.problem.energy / self.squares.sum() / density
        like, components = start[0, self.live], self.options.n_components
        return Prior(like, components, density, power, self.l1.positive, discrete)

    def _linear(
        self, guess: Array, spread: float, noise: float, learn: bool, rough: bool
    ) -> tuple[Array, float, float, float]:
        """Combine a guess with the data, and return the message for the denoiser.

        Also return the noise's variance, and the guess's mean squared residual. The
        guess is extrinsic, so that residual is like a held-out error.
        """
        basis, squares = self.basis, self.squares
        full = self.problem.zeros()
        full[0, self.live] = guess
        residual = (basis.data - basis.values * basis.analyse(full, rough))[0]
        energies = np.abs(residual) ** 2
        for _ in range(3):  # fixed-point steps on the likelihood of the residual
            total = spread * squares + noise
            ratios = energies / total**2
            spread *= math.sqrt((squares @ ratios + 1e-300) / np.sum(squares / total))
            if learn:
                spare = self.rows - len(squares)
                pull = ratios.sum() + self.floor / noise**2 * (spare > 0)
                noise *= math.sqrt(
                    (pull + 1e-300) / (np.sum(1 / total) + spare / noise)
                )
        total = spread * squares + noise
        used = max(float(np.sum(spread * squares / total)) / len(guess), 1e-300)
        unused = 1 - len(squares) / len(guess) + np.sum(noise / total) / len(guess)
        move = basis.synthesise((spread * basis.values * residual / total)[None], rough)
        error = (energies.sum() + self.floor) / self.rows
        return guess + move[0, self.live] / used, spread * unused / used, noise, error

    def _offer(self, selector: Selector, posterior: Posterior) -> None:
        dense, likely = self.problem.zeros(), self.problem.zeros()
        dense[0, self.live], likely[0, self.live] = (
            posterior.mean,
            posterior.proba > 0.5,
        )
        selector.offer_ranked(dense, likely)
        if not selector.exact and np.count_nonzero(likely) < selector.dof:
            selector.offer(np.flatnonzero(likely))

    def _result(
        self, trace: Trace, selector: Selector, posterior: Posterior, converged: bool
    ) -> Result:
        problem, (mean, variance, proba, noise, _) = self.problem, posterior
        if not selector.exact and mean.any():
            self._offer(selector, posterior)
        if self.options.sparse:
            selector.best = lasso_rival(selector) or selector.best
        coef, (stds, probas) = problem.zeros(), np.zeros((2, problem.design.shape[1]))
        coef[0, self.live], stds[self.live], probas[self.live] = (
            mean,
            np.sqrt(variance),
            proba,
        )
        if selector.exact:
            stds, probas, noise = 0 * stds, (selector.best.coef[0] != 0) * 1.0, 0.0
        return trace.result(
            selector.best.coef if selector.exact or self.options.sparse else coef,
            converged,
            noise_std=math.sqrt(noise * problem.count_rows()),
            support_proba=probas,
            coef_std=stds
            if problem.design.scale is None
            else stds * problem.design.scale,
        )
