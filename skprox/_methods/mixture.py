"""ISTA, FISTA and AMP, with ℓ1 weights learned from a Laplace mixture.

C. Ravazzi and E. Magli, "Improved iterative shrinkage-thresholding for sparse signal
recovery via Laplace mixtures models", EURASIP Journal on Advances in Signal
Processing, 2018.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from .._design.base import SLAB
from .._design.dense import DenseDesign
from .._design.problem import Problem, squared_norm
from .._engine.lasso.reweighted import with_pivots
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import Array, loop
from .._linalg.spectrum import largest_square
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Regularizer
from .base import Evidence, Method
from .mixture_steps import Terms, pass_messages, threshold
from .mixture_weights import Mixture, make_mixture
from .sparsa import make_solver

# The paper's guess exceeds the true count by this much.
_MARGIN = 10
# On wide data, no method recovers more nonzeros than about this share of the rows.
_MAX_SHARE = 0.6
# The pilot lasso only counts nonzeros.
_PILOT_TOL = 1e-4
# The weight that the mixture settles on for a zero, roughly.
_ZERO_WEIGHT = 5.0
# A walk alternates the mixture's update with this many weighted lasso solves.
# Before the iteration itself makes the answer, it takes up to this many more.
_WALK_ROUNDS, _POLISH_ROUNDS = 2, 20
# A retry's guesses as shares of the rows, and its strengths as shares of the largest.
_RETRY_GUESSES, _RETRY_STRENGTHS = (0.3, 0.45, 0.6), 0.1 / 3.0 ** np.arange(7)
# The most steps between two updates of the progress bar.
_SLICE = 200
# AMP's weight on a new message, lowered each time that it diverges.
_DAMPINGS = 1.0, 0.7, 0.3
# AMP diverges when false alarms fill all the spare rows, so they get this share.
_ALARMS = 0.7
_WARNING = (
    "AMP diverged, as it does on correlated or uncentred columns, so FISTA made this "
    "fit. Use solver='fista' for such data."
)
# The thresholds among which the best for plain AMP is sought.
_CHIS = np.linspace(0.5, 4, 71)


class MixtureISTA(Method):
    """Runs `settings.solver`. A pilot lasso gives `k` where that is "auto"."""

    ratio = 0.7

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        design, (n, p) = problem.design, problem.design.shape
        self.shrinks = not settings.adapt
        self._zero_weight = _ZERO_WEIGHT if settings.adapt else 1.0
        if design.has_columns and p <= min(n, design.max_direct):
            _ = design.gram
        self.live = design.squares > 0
        self.precond = 1 / np.where(self.live, design.squares, 1.0)
        if not design.has_columns and design.scale is None:  # the paper's single step
            self.precond = np.full(p, 1 / (design.squares.mean() or 1.0))
        self.amp = settings.solver == "amp"
        pilot = Settings(tol=_PILOT_TOL, tick=settings.tick)
        pilot = Method.loosen(pilot, True) if design.dear else pilot
        self.lasso = with_pivots(make_solver(problem, penalty, pilot), penalty, pilot)

    @property
    def _step(self) -> float:
        design = self.problem.design
        if "step" not in design.factors:  # all the targets share it
            top = largest_square(design, np.sqrt(self.precond))
            design.factors["step"] = 1 / (top or 1.0)
        return float(design.factors["step"])

    def solve(self, strength: float, start: Array) -> Result:
        count = self.problem.dof
        if self.settings.k == "auto" and self.settings.adapt and strength:
            count = len(self.lasso.solve(self.penalty, strength, start).support)
        return self.run(strength, start, count)

    def walk(self, grid: Array) -> Iterator[Result]:
        """Yield the iteration's fixed points, which weighted lassos reach sooner."""
        pilot = self.problem.zeros()
        for level in map(float, grid):
            fit = self.lasso.solve(self.penalty, level, pilot)
            pilot, count = fit.coef, len(fit.support)
            yield self._alternate(level / self._zero_weight, fit, count, _WALK_ROUNDS)

    def _alternate(self, alpha: float, fit: Result, count: int, rounds: int) -> Result:
        guess = self._guess(count)
        for _ in range(rounds * (self.settings.adapt and fit.coef.any())):
            before = fit.coef
            mixture = make_mixture(self.live, *guess, True, before)
            weighted = weighted_l1(mixture.weights, self.penalty.positive)
            fit = self.lasso.solve(weighted, alpha, before)
            moved = squared_norm(fit.coef - before)
            if moved <= self.settings.tol**2 * squared_norm(before):
                break
        extras = {"alpha": alpha, "count": count}
        return Result(fit.coef, fit.converged, extras=extras, dense=fit.coef)

    def polish(self, fit: Result) -> Result:
        if "count" not in fit.extras:
            return fit
        alpha, count = fit.extras["alpha"], fit.extras["count"]
        rounds = _POLISH_ROUNDS * self.problem.design.has_columns
        return self.run(alpha, self._alternate(alpha, fit, count, rounds).coef, count)

    def retries(self, evidence: Evidence) -> Iterator[Iterable[Result]]:
        guesses = _RETRY_GUESSES if self.settings.k == "auto" else _RETRY_GUESSES[:1]
        for share in guesses:
            if not evidence.clear:
                yield self._descend(int(share * self.problem.dof))

    def _descend(self, count: int) -> Iterator[Result]:
        fit = Result(self.problem.zeros(), True)
        for level in map(float, self.strongest() * _RETRY_STRENGTHS):
            alpha = level / self._zero_weight
            if self.amp or not self.problem.design.has_columns:
                fit = self.run(alpha, fit.coef, count)
            else:  # working sets are far cheaper than steps on all the features
                if not (self.settings.adapt and fit.coef.any()):
                    fit = self.lasso.solve(self.penalty, level, fit.coef)
                fit = self._alternate(alpha, fit, count, _POLISH_ROUNDS)
            yield fit
            if self.amp or not fit.converged:  # AMP has no strength to lower
                return

    def run(self, alpha: float, start: Array, count: int) -> Result:
        """Iterate from `start`, expecting about `count` nonzeros unless `k` is set."""
        settings, result = self.settings, None
        k, unit = self._guess(count)
        for damping in _DAMPINGS * self.amp:  # more each time that AMP diverges
            mixture = make_mixture(self.live, k, unit, settings.adapt, 0 * start)
            if result := self._amp(mixture, damping):
                break
        if result is None:
            self.amp = False  # once it has always diverged, FISTA takes over
            mixture = make_mixture(self.live, k, unit, settings.adapt, start)
            result = self._threshold(alpha, start, mixture)
        result.dense = result.coef
        fell_back = settings.solver == "amp" and not self.amp
        result.warning = _WARNING if fell_back else None
        scale = unit * self.problem.typical_scale
        result.extras.update(
            alpha=alpha,
            k=k,
            coef_scale=scale,
            solver="fista" if fell_back else settings.solver,
            responsibilities=1 - mixture.share,
            mixture_scales=scale * mixture.scalars[:2],
        )
        return result

    def _guess(self, count: int) -> tuple[int, float]:
        """Return the paper's K, and the typical size of a nonzero."""
        problem, k, scale = self.problem, self.settings.k, self.settings.coef_scale
        if k == "auto":
            most = problem.n_live - 1
            if problem.dof < problem.n_live:
                most = min(most, int(_MAX_SHARE * problem.dof))
            k = max(min(count + _MARGIN, most), 1)
        if scale != "auto":
            return k, scale / problem.typical_scale
        # That many uncorrelated nonzeros of this size would explain y.
        return k, math.sqrt(problem.energy / k / (problem.mean_square or 1.0)) or 1.0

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
        return Terms(float(alpha), self.penalty.positive, steps, *data, *limits)

    def _threshold(self, alpha: float, start: Array, mixture: Mixture) -> Result:
        """ISTA, or FISTA."""
        problem, design, settings = self.problem, self.problem.design, self.settings
        terms, coef = self._terms(alpha, self._step * self.precond), start * self.live
        gradient = design.normal(coef) - problem.correlation
        vectors = np.concatenate([coef, gradient] * 2)
        small = design.has_gram and design.gram.size <= SLAB and design.dtype == float
        gram, columns = (design.gram, design.gram) if small else (None, self._columns)
        own = design if columns is None else None
        parts = gram, columns, np.empty(design.shape[0]), own
        trace = Trace(settings.max_iter, settings.tick)
        run = loop(threshold, own is None)
        pace, done = float(settings.solver != "ista"), False
        while trace.left and not done:
            history = np.empty((2, min(trace.left, _SLICE)))
            taken, pace, done = run(vectors, terms, mixture, pace, history, *parts)
            trace.record_steps(history[:, :taken])
        return trace.result(vectors[:1].copy(), done)

    def _amp(self, mixture: Mixture, damping: float) -> Result | None:
        """AMP, or None if it diverges."""
        problem, settings, rows = self.problem, self.settings, max(self.problem.dof, 1)
        chi = settings.amp_threshold
        chi = _amp_threshold(rows, mixture) if chi == "auto" else chi
        vectors, data = problem.zeros().repeat(2, axis=0), problem.y.repeat(3, axis=0)
        state = vectors, data, self._terms(chi, self.precond), mixture, rows, damping
        own = problem.design if self._columns is None else None
        trace = Trace(settings.max_iter, settings.tick)
        run = loop(pass_messages, own is None)
        done = False
        while trace.left and not done:
            history = np.empty((2, min(trace.left, _SLICE)))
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
    density = np.exp(-(_CHIS**2) / 2) / math.sqrt(2 * math.pi)
    tail = (1 + _CHIS**2) * ndtr(-_CHIS) - _CHIS * density
    recovered = (1 - 2 * tail / min(undersampling, 1.0)) / (1 + _CHIS**2 - 2 * tail)
    return float(_CHIS[np.argmax(recovered)])
