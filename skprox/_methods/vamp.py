"""EM-VAMP: message passing between a linear estimate and a learned denoiser.

It follows the vector approximate message passing of Rangan, Schniter and Fletcher. A
message is a noisy copy of the coefficients with its variance, which is ``1 / γ``.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._design.base import MAX_GRAM
from .._design.problem import Problem, squared_norm
from .._design.spectrum import Basis, decompose
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import TINY, Array
from ..penalties._regularizer import Regularizer
from .base import Method
from .vamp_prior import Prior

# The run ends after this many iterations without a fall of the error to this share.
_PATIENCE, _FALL = 40, 0.999
# A later posterior is preferred while its error is within this factor of the least.
_TIE = 1.05
# The noise's variance as a share of y's mean square: at first, and at least.
_FIRST_NOISE, _LEAST_NOISE = 0.01, 1e-20
# Single precision serves until the error has fallen to this share.
_ROUGH = 1e-8
# The denoiser's mean slope is kept inside (0, 1), where a message is defined.
_SLOPES = 1e-6, 0.95
# After a rise of the error by this factor, the damping is cut; otherwise it recovers.
_RISE, _CUT, _RECOVERY, _LEAST_DAMPING = 1.1, 0.7, 1.05, 0.05
# The first prior expects this many nonzeros a row, about the most that are recovered.
_FIRST_COUNT = 0.4
# Fixed-point steps on the likelihood of the residual, in each iteration.
_LIKELIHOOD_STEPS = 3


class Posterior(NamedTuple):
    """The live features' posterior, the noise's variance and the held-out error."""

    mean: Array
    variance: Array
    proba: Array
    noise: float
    error: float


class VAMP(Method):
    """Solves at any series of noise levels, on one factorisation."""

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        self.share(problem)
        self.basis = Basis(problem, decompose(problem.design))
        self.live = np.flatnonzero(problem.design.squares)
        self.squares = self.basis.values**2
        self.rows = max(problem.dof, len(self.squares), 1)
        self.power = problem.energy / self.rows
        self.floor = max(problem.energy - squared_norm(self.basis.data), 0.0)

    @staticmethod
    def share(problem: Problem) -> None:
        if min(problem.design.shape) > MAX_GRAM:
            raise ValueError(
                f"VAMPRegressor factorises X, so X needs at most {MAX_GRAM} rows or "
                f"columns; got shape {problem.design.shape}. Use IPPRegressor or "
                "SpaRSARegressor."
            )
        decompose(problem.design)

    def strongest(self) -> float:
        return math.sqrt(self.problem.energy)

    def solve(self, strength: float, start: Array) -> Result:
        return deque(self.run(strength, start), maxlen=1)[0][0]

    def run(
        self, noise_std: float | None, start: Array, discrete: bool = False
    ) -> Iterator[tuple[Result, float]]:
        """Yield the best posterior mean after each iteration, with its error.

        A `noise_std` of None is learned. `start` and `discrete` shape the first prior.
        """
        problem, settings, power = self.problem, self.settings, self.power
        trace, count = Trace(settings.max_iter, settings.tick), problem.count_rows()
        if not (problem.energy and len(self.squares)):
            trace.record(error=0.0, n_nonzero=0.0)
            mean, variance, proba = np.zeros((3, len(self.live)))
            yield self._result(trace, Posterior(mean, variance, proba, 0, 0), True), 0
            return
        prior, least = self._prior(start, discrete), _LEAST_NOISE * power
        learn = noise_std is None
        noise = _FIRST_NOISE * power if noise_std is None else noise_std**2 / count
        # The messages to the linear estimate, and to the denoiser.
        guess, spread = prior.mean, problem.energy / self.squares.sum()
        noisy, blur, noise, _ = self._linear(
            guess, spread, max(noise, least), False, True
        )
        damping, best, waited, done = settings.damping, None, 0, False
        error = lowest = math.inf

        while trace.left and not done:
            before = prior.mean
            prior.denoise(noisy, blur)
            prior.learn()
            prior.denoise(noisy, blur)
            slope = min(max(prior.variance.mean() / blur, _SLOPES[0]), _SLOPES[1])
            guess = (prior.mean - slope * noisy) / (1 - slope)
            spread = blur * slope / (1 - slope)

            last, rough = error, lowest > _ROUGH * power
            fresh, fresh_blur, noise, error = self._linear(
                guess, spread, max(noise, least), learn, rough
            )
            trace.record(error=error * count, n_nonzero=prior.proba.sum())
            fell = error < _FALL * lowest
            lowest, waited = (error, 0) if fell else (lowest, waited + 1)
            if best is None or error <= _TIE * lowest:
                best = Posterior(prior.mean, prior.variance, prior.proba, noise, error)
            still = (damping * settings.tol) ** 2 * squared_norm(prior.mean)
            done = squared_norm(prior.mean - before) <= still
            done = done or waited > _PATIENCE or not np.isfinite(error)
            yield self._result(trace, best, done), best.error

            damping *= _CUT if error > _RISE * last else _RECOVERY
            damping = min(max(damping, _LEAST_DAMPING), settings.damping)
            noisy = noisy + damping * (fresh - noisy)
            width = (1 - damping) * math.sqrt(blur) + damping * math.sqrt(fresh_blur)
            blur = width**2

    def _prior(self, start: Array, discrete: bool) -> Prior:
        count = int(np.count_nonzero(start)) or _FIRST_COUNT * self.rows
        density = min(count / len(self.live), 0.5)
        power = self.problem.energy / self.squares.sum() / density
        like, components = start[0, self.live], self.settings.n_components
        return Prior(like, components, density, power, self.penalty.positive, discrete)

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
        for _ in range(_LIKELIHOOD_STEPS):
            total = spread * squares + noise
            ratios = energies / total**2
            spread *= math.sqrt((squares @ ratios + TINY) / np.sum(squares / total))
            if learn:
                spare = self.rows - len(squares)
                slope = ratios.sum() + self.floor / noise**2 * (spare > 0)
                noise *= math.sqrt((slope + TINY) / (np.sum(1 / total) + spare / noise))
        total = spread * squares + noise
        used = max(float(np.sum(spread * squares / total)) / len(guess), TINY)
        unused = 1 - len(squares) / len(guess) + np.sum(noise / total) / len(guess)
        move = basis.synthesise((spread * basis.values * residual / total)[None], rough)
        error = (energies.sum() + self.floor) / self.rows
        return guess + move[0, self.live] / used, spread * unused / used, noise, error

    def _result(self, trace: Trace, posterior: Posterior, done: bool) -> Result:
        problem, live, scale = self.problem, self.live, self.problem.design.scale
        coef, (stds, probas) = problem.zeros(), np.zeros((2, problem.design.shape[1]))
        coef[0, live], probas[live] = posterior.mean, posterior.proba
        stds[live] = np.sqrt(posterior.variance)
        return trace.result(
            coef,
            done,
            noise_std=math.sqrt(posterior.noise * problem.count_rows()),
            support_proba=probas,
            coef_std=stds if scale is None else stds * scale,
        )
