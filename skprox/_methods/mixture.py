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

from .._design.problem import Problem, squared_norm
from .._design.spectrum import largest_square
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import TINY, Array, jit
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Regularizer
from .base import Evidence, Method
from .mixture_weights import Mixture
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
# A run goes on until no gradient is further than this share of `alpha` from optimal.
_VIOLATION = 0.05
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
        if design.has_columns and p <= min(n, design.max_direct):
            _ = design.gram
        self.live = design.squares > 0
        self.precond = 1 / np.where(self.live, design.squares, 1.0)
        if not design.has_columns and design.scale is None:  # the paper's single step
            self.precond = np.full(p, 1 / (design.squares.mean() or 1.0))
        self.amp = settings.solver == "amp"
        pilot = Settings(tol=_PILOT_TOL, tick=settings.tick)
        pilot = Method.loosen(pilot, True) if design.dear else pilot
        self.lasso = make_solver(problem, penalty, pilot)

    @cached_property
    def _step(self) -> float:
        return 1 / (largest_square(self.problem.design, np.sqrt(self.precond)) or 1.0)

    def solve(self, strength: float, start: Array) -> Result:
        count = self.problem.dof
        if self.settings.k == "auto" and self.settings.adapt and strength:
            count = len(self.lasso.solve(self.penalty, strength, start).support)
        return self.run(strength, start, count)

    def walk(self, grid: Array) -> Iterator[Result]:
        """Yield the iteration's fixed points, which weighted lassos reach sooner."""
        adapt, pilot = self.settings.adapt, self.problem.zeros()
        for level in grid:
            fit = self.lasso.solve(self.penalty, float(level), pilot)
            pilot, count = fit.coef, len(fit.support)
            alpha = float(level) / (_ZERO_WEIGHT if adapt else 1.0)
            fit = self._alternate(alpha, fit, count, _WALK_ROUNDS)
            extras = {"alpha": alpha, "count": count}
            yield Result(fit.coef, fit.converged, extras=extras, dense=fit.coef)

    def _alternate(self, alpha: float, fit: Result, count: int, rounds: int) -> Result:
        for _ in range(rounds * (self.settings.adapt and fit.coef.any())):
            mixture, before = Mixture(self.live, *self._guess(count), True), fit.coef
            mixture.settle(before[0])
            weighted = weighted_l1(mixture.weights, self.penalty.positive)
            fit = self.lasso.solve(weighted, alpha, before)
            if squared_norm(fit.coef - before) <= self.settings.tol**2 * squared_norm(
                before
            ):
                break
        return fit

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
        coef, weight = (
            self.problem.zeros(),
            _ZERO_WEIGHT if self.settings.adapt else 1.0,
        )
        for alpha in self.strongest() / weight * _RETRY_STRENGTHS:
            yield (fit := self.run(float(alpha), coef, count))
            coef = fit.coef
            if self.amp or not fit.converged:  # AMP has no strength to lower
                return

    def run(self, alpha: float, start: Array, count: int) -> Result:
        """Iterate from `start`, expecting about `count` nonzeros unless `k` is set."""
        settings, result = self.settings, None
        k, unit = self._guess(count)
        if self.amp:
            mixture = Mixture(self.live, k, unit, settings.adapt)
            result = self._pass_messages(mixture)
            self.amp = result is not None  # once it has diverged, FISTA takes over
        if result is None:
            mixture = Mixture(self.live, k, unit, settings.adapt)
            if start.any():
                mixture.settle(start[0])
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
            mixture_scales=scale * np.array([mixture.small, mixture.large]),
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

    def _threshold(self, alpha: float, start: Array, mixture: Mixture) -> Result:
        """ISTA, or FISTA. The gradient is linear, so it is extrapolated too."""
        problem, settings = self.problem, self.settings
        steps = self._step * self.precond
        trace = Trace(settings.max_iter, settings.tick)
        coef, correlation = start * self.live, problem.correlation
        energy, tol = problem.energy, max(settings.tol, problem.design.eps)
        gradient = problem.design.normal(coef) - correlation
        noise = problem.design.eps / steps.min()
        previous, old_gradient, pace, done = coef.copy(), gradient, 1.0, False

        while trace.left and not done:
            faster = 0.5 + math.hypot(0.5, pace)
            momentum = 0.0 if settings.solver == "ista" else (pace - 1) / faster
            penalty = alpha, mixture.weights, self.penalty.positive
            moved, size, against, worst = _advance(
                coef, previous, gradient, old_gradient, momentum, steps, penalty
            )
            coef, previous = previous, coef
            pace = 1.0 if against > 0 else faster  # restart after an overshoot
            old_gradient, gradient = gradient, problem.design.normal(coef) - correlation
            loss = (energy + np.vdot(coef, gradient - correlation).real) / 2
            value = alpha * mixture.update(coef[0], moved)
            trace.record(objective=loss + value, n_nonzero=np.count_nonzero(coef))
            # Beside a large effect, a short step may still be far from the small ones.
            optimal = not alpha or worst <= _VIOLATION * alpha + noise * size
            size = max(size, mixture.unit * mixture.adapt)
            done = moved <= tol * size and optimal and mixture.ready
        return trace.result(coef, done)

    def _pass_messages(self, mixture: Mixture) -> Result | None:
        """AMP, damped more each time that it diverges. None if it always does."""
        for damping in _DAMPINGS:
            mixture.reset()
            result = self._amp(mixture, damping)
            if result is not None:
                return result
        return None

    def _amp(self, mixture: Mixture, damping: float) -> Result | None:
        problem, settings, design = self.problem, self.settings, self.problem.design
        rows, energy = max(problem.dof, 1), problem.energy
        chi = settings.amp_threshold
        chi = _amp_threshold(rows, mixture) if chi == "auto" else chi
        trace, norms = Trace(settings.max_iter, settings.tick), np.sqrt(self.precond)
        coef, message, done = problem.zeros(), problem.y, False

        while trace.left and not done:
            sigma = math.sqrt(squared_norm(message) / rows)
            fresh = coef + self.precond * design.rmatvec(message)
            thresholds = chi * sigma * mixture.weights / mixture.weights.max() / norms
            seen = np.abs(fresh)
            l1 = weighted_l1(thresholds, self.penalty.positive)
            l1.prox(fresh, 1.0, 1.0, self.precond)
            slope: float = int(np.count_nonzero(fresh))
            count = slope
            if fresh.dtype.kind == "c":  # shrinking also damps changes of phase
                slope = (count + np.sum(np.abs(fresh) / np.maximum(seen, TINY))) / 2
            blend = coef + damping * (fresh - coef)
            residual = problem.y - design.matvec(fresh)
            message = message + damping * (residual + slope / rows * message - message)
            moved, coef = math.sqrt(squared_norm(fresh - coef)), blend
            loss = squared_norm(residual) / 2
            if not loss <= 2 * energy:
                return None
            mixture.update(coef[0], moved)
            trace.record(objective=loss, n_nonzero=count)
            done = moved <= max(settings.tol, design.eps) * math.sqrt(
                squared_norm(coef)
            )
        return trace.result(fresh, done)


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


@jit
def _advance(
    coef: Array,
    previous: Array,
    gradient: Array,
    old_gradient: Array,
    momentum: float,
    steps: Array,
    penalty: tuple[float, Array, bool],
) -> tuple[float, float, float, float]:
    """Overwrite `previous` with the next iterate.

    Return the move's length, the iterate's, how far momentum opposed the descent, and
    the largest violation of optimality.
    """
    alpha, weights, positive = penalty
    moved = total = against = worst = 0.0
    for j in range(coef.shape[1]):
        ahead = coef[0, j] + momentum * (coef[0, j] - previous[0, j])
        slope = gradient[0, j] + momentum * (gradient[0, j] - old_gradient[0, j])
        point = ahead - steps[j] * slope
        size = point.real if positive else abs(point)
        kept = size - steps[j] * alpha * weights[j]
        previous[0, j] = new = 0.0 if kept <= 0 else point / size * kept
        move = new - coef[0, j]
        moved += (move.conjugate() * move).real
        total += (new.conjugate() * new).real
        against += (move.conjugate() * (ahead - new)).real / steps[j]
        worst = max(worst, abs(ahead - new) / steps[j])
    return math.sqrt(moved), math.sqrt(total), against, worst
