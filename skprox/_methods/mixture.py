"""ISTA, FISTA and AMP, with ℓ1 weights learned from a Laplace mixture.

C. Ravazzi and E. Magli, "Improved iterative shrinkage-thresholding for sparse signal
recovery via Laplace mixtures models", EURASIP Journal on Advances in Signal
Processing, 2018.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .._design.base import SLAB
from .._design.dense import DenseDesign
from .._design.problem import Problem, squared_norm
from .._engine.plain import fixed_step
from .._engine.result import Result, Trace
from .._engine.routes import make_solver
from .._engine.settings import Settings
from .._jit import EPS, SLICE, Array, loop
from .._linalg.spectrum import largest_square
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Regularizer, shared_steps
from .base import MethodWithGrid
from .mixture_steps import Terms, pass_messages, threshold
from .mixture_weights import Mixture, make_mixture, warm_up

# The paper's guess exceeds the true count by this much.
_MARGIN = 10
# On wide data, no method recovers more nonzeros than about this share of the rows.
_MAX_SHARE = 0.6
# The weight that the mixture settles on for a zero, roughly.
_ZERO_WEIGHT = 5.0
# The most weighted lassos in a search for a fixed point. One gives a rough fit.
_ROUNDS = 20
# Without noise, the strength falls to this share of the largest, in this many steps.
_NOISELESS = np.geomspace(0.1, 1e-4, 7)
# It does so for guesses of the sparsity at these shares of the rows.
_GUESSES = _MAX_SHARE / 2, _MAX_SHARE
# AMP's weight on a new message, lowered each time that it diverges.
_DAMPINGS = 1.0, 0.7, 0.3
# AMP diverges when false alarms fill all the spare rows, so they get this share.
_ALARMS = 0.7
# Beyond this many rows a feature, its best threshold would fall to 0 and let all in.
_MAX_UNDERSAMPLING = 0.8
_DIVERGED = "AMP diverged, as it does on correlated or uncentred columns"
_WARNING = f"{_DIVERGED}, so FISTA made this fit. Use solver='fista' for such data."


@dataclass(kw_only=True)
class MixtureSettings(Settings):
    """The parameters of `LaplaceMixtureISTA`."""

    k: Any
    solver: str
    adapt: bool
    amp_threshold: Any
    coef_scale: Any
    first_scale: float


class Attributes(NamedTuple):
    """What `LaplaceMixtureISTA` reports."""

    k: int
    coef_scale: float
    solver: str
    responsibilities: Array
    mixture_scales: Array


@dataclass
class FixedPoint(Result):
    """A fit by weighted lassos, which the iteration has yet to confirm."""

    k: int = 0


class MixtureISTA(MethodWithGrid):
    """Runs `settings.solver`. A pilot lasso gives `k` where that is "auto"."""

    settings_type = MixtureSettings
    settings: MixtureSettings

    def __init__(
        self, problem: Problem, penalty: Regularizer, settings: MixtureSettings
    ):
        super().__init__(problem, penalty, settings)
        design, (n, p) = problem.design, problem.design.shape
        self.is_convex = not settings.adapt
        self._zero_weight = _ZERO_WEIGHT if settings.adapt else 1.0
        if design.has_columns and p <= min(n, design.max_direct):
            design.keep_gram()
        self.live = design.squares > 0
        self.precond = 1 / np.where(self.live, design.squares, 1.0)
        unscaled_operator = not design.has_columns and design.scale is None
        if settings.shares_one_step or unscaled_operator:
            self.precond = shared_steps(design.squares)
        self.amp = settings.solver == "amp"
        pilot = Settings(tick=settings.tick).rough(design.products_are_costly)
        self.lasso = make_solver(problem, penalty, pilot, "series")

    @property
    def _steps(self) -> Array:
        design = self.problem.design
        if self.settings.shares_one_step:
            return np.full(design.shape[1], fixed_step(design, self.settings.step_size))
        if "step" not in design.factors:  # all the targets share it
            top = largest_square(design, np.sqrt(self.precond))
            design.factors["step"] = 1 / (top or 1.0)
        return float(design.factors["step"]) * self.precond

    def strongest(self) -> float:
        return self.lasso.strongest(self.penalty)

    def solve(self, strength: float, start: Array) -> Result:
        count = self.problem.n_observations
        if self.settings.k == "auto" and self.settings.adapt and strength:
            count = len(self.lasso.solve(self.penalty, strength, start).support)
        return self.run(strength, start, self._guess(count))

    def rough_path(self, grid: Array) -> Iterator[Result]:
        """Yield the iteration's fixed points, which weighted lassos reach sooner."""
        pilot = Result(self.problem.zeros(), True)
        for level in map(float, grid):
            pilot = self.lasso.solve(self.penalty, level, pilot.coef)
            alpha, k = level / self._zero_weight, self._guess(len(pilot.support))
            yield self._alternate(alpha, pilot, k, 1)

    def _alternate(self, alpha: float, fit: Result, k: int, rounds: int) -> FixedPoint:
        """Alternate the mixture's update with the lasso under its weights."""
        for _ in range(rounds * (self.settings.adapt and fit.coef.any())):
            before = fit.coef
            mixture = self._mixture(k, before)
            weighted = weighted_l1(mixture.weights, self.penalty.positive)
            fit = self.lasso.solve(weighted, alpha, before)
            moved = squared_norm(fit.coef - before)
            if moved <= self.settings.tol**2 * squared_norm(before):
                break
        return FixedPoint(fit.coef, fit.converged, strength=alpha, dense=fit.coef, k=k)

    def polish(self, fit: Result) -> Result:
        if not isinstance(fit, FixedPoint):
            return fit
        rounds = _ROUNDS * self.problem.design.has_columns
        start = self._alternate(fit.strength, fit, fit.k, rounds).coef
        return self.run(fit.strength, start * (not self.amp), fit.k)

    def further_fits(self) -> Iterator[Result]:
        guesses = (int(share * self.problem.n_observations) for share in _GUESSES)
        for k in dict.fromkeys(map(self._guess, guesses)):
            yield from self._descend(k)

    def _descend(self, k: int) -> Iterator[Result]:
        fit = Result(self.problem.zeros(), True)
        for level in map(float, self.strongest() * _NOISELESS):
            alpha = level / self._zero_weight
            if self.amp or not self.problem.design.has_columns:
                fit = self.run(alpha, fit.coef, k)
            else:  # working sets are far cheaper than steps on all the features
                if not (self.settings.adapt and fit.coef.any()):
                    fit = self.lasso.solve(self.penalty, level, fit.coef)
                fit = self._alternate(alpha, fit, k, _ROUNDS)
            yield fit
            if self.amp or not fit.converged:  # AMP has no strength to lower
                return

    def run(self, alpha: float, start: Array, k: int) -> Result:
        """Iterate from `start`, with the paper's K at `k`."""
        settings, result, unit = self.settings, None, self._unit(k)
        for damping in _DAMPINGS * self.amp:  # more each time that AMP diverges
            if result := self._amp(start, mixture := self._mixture(k, start), damping):
                break
            if settings.plain:
                raise ValueError(f"{_DIVERGED}. Use solver='fista', or plain=False.")
        if result is None:
            self.amp = False  # once it has always diverged, FISTA takes over
            result = self._threshold(alpha, start, mixture := self._mixture(k, start))
        fell_back = settings.solver == "amp" and not self.amp
        solver = "fista" if fell_back else settings.solver
        scale, share = unit * self.problem.typical_scale, 1 - mixture.share
        return result.but(
            strength=alpha,
            attributes=Attributes(k, scale, solver, share, scale * mixture.scalars[:2]),
            dense=result.coef,
            warning=_WARNING if fell_back else None,
        )

    def _mixture(self, k: int, start: Array) -> Mixture:
        settings = self.settings
        kind = settings.adapt, settings.solver == "irl1", float(settings.first_scale)
        mixture = make_mixture(self.live, k, self._unit(k), *kind)
        return mixture if settings.plain else warm_up(mixture, start)

    def _guess(self, count: int) -> int:
        """Return the paper's K: the user's, or a little above `count` nonzeros."""
        problem, most = self.problem, self.problem.n_live - 1
        if self.settings.k != "auto":
            return int(self.settings.k)
        if problem.n_observations < problem.n_live:
            most = min(most, int(_MAX_SHARE * problem.n_observations))
        return max(min(count + _MARGIN, most), 1)

    def _unit(self, k: int) -> float:
        """Return the typical size of a nonzero: `k` such would explain y."""
        problem = self.problem
        if self.settings.coef_scale != "auto":
            return float(self.settings.coef_scale / problem.typical_scale)
        if self.settings.plain:
            return 1 / problem.typical_scale
        return math.sqrt(problem.energy / k / (problem.mean_square or 1.0)) or 1.0

    @cached_property
    def _columns(self) -> Array | None:
        """The rows of ``Aᵀ``, if they are so few that a loop is compiled whole."""
        design, (n, p) = self.problem.design, self.problem.design.shape
        small = (
            isinstance(design, DenseDesign) and n * p <= SLAB and design.dtype == float
        )
        return np.ascontiguousarray(design.gather(np.arange(p))) if small else None

    def _terms(self, alpha: float, steps: Array) -> Terms:
        problem, eps = self.problem, self.problem.design.eps
        data = problem.correlation[0], problem.energy
        limits = float(max(self.settings.tol, eps)), eps / steps.min()
        return Terms(
            float(alpha),
            self.penalty.positive,
            steps,
            *data,
            *limits,
            bool(self.settings.plain),
        )

    def _threshold(self, alpha: float, start: Array, mixture: Mixture) -> Result:
        """ISTA, or FISTA."""
        problem, design, settings = self.problem, self.problem.design, self.settings
        terms, coef = self._terms(alpha, self._steps), start * self.live
        gradient = design.normal(coef) - problem.correlation
        vectors = np.concatenate([coef, gradient] * 2)
        small = design.uses_gram and design.gram.size <= SLAB and design.dtype == float
        gram, columns = (design.gram, design.gram) if small else (None, self._columns)
        own = design if columns is None else None
        parts = gram, columns, np.empty(design.shape[0]), own
        trace = Trace(settings.max_iter, settings.tick)
        run = loop(threshold, own is None)
        pace, done = float(settings.solver in ("fista", "amp")), False
        while trace.left and not done:
            history = np.empty((2, min(trace.left, SLICE)))
            taken, pace, done = run(vectors, terms, mixture, pace, history, *parts)
            trace.record_steps(history[:, :taken])
        return trace.result(vectors[:1].copy(), done)

    def _amp(self, start: Array, mixture: Mixture, damping: float) -> Result | None:
        """AMP, or None if it diverges."""
        problem = self.problem
        settings = self.settings
        rows = max(self.problem.n_observations, 1)
        chi = settings.amp_threshold
        chi = _amp_threshold(rows, mixture) if chi == "auto" else chi
        vectors = (start * self.live).repeat(2, axis=0)
        data = problem.y.repeat(3, axis=0)
        if start.any():
            data[1] -= problem.design.matvec(start)[0]
        energy = max(problem.energy, squared_norm(data[1]))  # a loss above it diverges
        terms = self._terms(chi, self.precond)._replace(energy=energy)
        state = vectors, data, terms, mixture, rows, damping
        own = problem.design if self._columns is None else None
        trace = Trace(settings.max_iter, settings.tick)
        run = loop(pass_messages, own is None)
        done = False
        while trace.left and not done:
            history = np.empty((2, min(trace.left, SLICE)))
            taken, done = run(*state, history, self._columns, own)
            if taken < 0:
                return None
            trace.record_steps(history[:, :taken])
        return trace.result(vectors[1:].copy(), done)


def _amp_threshold(rows: int, mixture: Mixture) -> float:
    """Choose the threshold for a zero, in standard deviations of the effective noise.

    The K largest pass almost freely. False alarms may fill most of the rows left over.
    """
    plain = _minimax_threshold(rows / mixture.size)
    if not mixture.adapt:
        return plain
    alarms = _ALARMS * max(rows - mixture.k, 1) / (mixture.size - mixture.k)
    return max(plain, -float(ndtri(min(alarms, 1.0) / 2)))


def _minimax_threshold(undersampling: float) -> float:
    """Return the multiple of the noise at which plain AMP recovers the most."""

    # It is where the slope of Donoho, Maleki and Montanari's phase boundary vanishes.
    def excess(chi: float) -> float:
        density = math.exp(-(chi**2) / 2) / math.sqrt(2 * math.pi)
        share = 2 * density / (chi + 2 * (density - chi * ndtr(-chi)))
        return float(share - min(undersampling, _MAX_UNDERSAMPLING))

    return float(brentq(excess, 0.0, -ndtri(EPS)))
