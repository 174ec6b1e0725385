"""ISTA, FISTA and AMP, with ℓ1 weights learned from a Laplace mixture.

C. Ravazzi and E. Magli, "Improved iterative shrinkage-thresholding for sparse signal
recovery via Laplace mixtures models", EURASIP Journal on Advances in Signal
Processing, 2018.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .._design.problem import Problem, squared_norm
from .._design.spectrum import largest_square
from .._jit import Array, jit
from ..penalties import _kernels
from .mixture_weights import Mixture
from .result import Result, Tick, Trace


@dataclass(frozen=True)
class Options:
    """The settings of a run. `amp_threshold` is None where it is chosen for you."""

    solver: str
    adapt: bool
    amp_threshold: float | None
    positive: bool
    tol: float
    max_iter: int
    tick: Tick


class MixtureSolver:
    """Solves one problem at any series of strengths and sparsity guesses."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        design = problem.design
        if design.has_columns and design.shape[1] <= min(
            design.shape[0], design.max_direct
        ):
            _ = design.gram
        self.live = design.squares > 0
        self.reach = 1 / np.where(self.live, design.squares, 1.0)
        if not design.has_columns and design.scale is None:  # the paper's single step
            self.reach = np.full(len(self.live), 1 / (design.squares.mean() or 1.0))
        self._step: float | None = None
        self.amp = options.solver == "amp"

    def solve(self, alpha: float, start: Array, k: int, unit: float) -> Result:
        """Run from `start`, expecting up to `k` nonzeros of about the size `unit`."""
        options, result = self.options, None
        if self.amp:
            mixture = Mixture(self.live, k, unit, options.adapt)
            result = self._pass_messages(mixture)
            self.amp = result is not None  # once it has diverged, FISTA takes over
        if result is None:
            mixture = Mixture(self.live, k, unit, options.adapt)
            if start.any():
                mixture.settle(start[0])
            result = self._threshold(alpha, start, mixture)
        result.extras.update(
            k=k,
            coef_scale=unit,
            solver="fista"
            if options.solver == "amp" and not self.amp
            else options.solver,
            responsibilities=1 - mixture.share,
            mixture_scales=unit * np.array([mixture.small, mixture.large]),
        )
        return result

    def _threshold(self, alpha: float, start: Array, mixture: Mixture) -> Result:
        """ISTA, or FISTA. The gradient is linear, so it is extrapolated too."""
        problem, options = self.problem, self.options
        if self._step is None:
            self._step = 1 / (
                largest_square(problem.design, np.sqrt(self.reach)) or 1.0
            )
        trace = Trace(options.max_iter, options.tick)
        coef, energy, correlation = (
            start * self.live,
            problem.energy,
            problem.correlation,
        )
        gradient = problem.design.normal(coef) - correlation
        previous, old_gradient, pace, done = coef.copy(), gradient, 1.0, False

        while trace.left and not done:
            faster = (1 + math.sqrt(1 + 4 * pace**2)) / 2
            momentum = 0.0 if options.solver == "ista" else (pace - 1) / faster
            moved, size, against = _advance(
                coef,
                previous,
                gradient,
                old_gradient,
                momentum,
                self._step,
                self.reach,
                alpha,
                mixture.weights,
                options.positive,
            )
            coef, previous = previous, coef
            pace = 1.0 if against > 0 else faster  # restart after an overshoot
            old_gradient, gradient = gradient, problem.design.normal(coef) - correlation
            loss = (energy + np.vdot(coef, gradient - correlation).real) / 2
            value = alpha * mixture.update(coef[0], moved)
            trace.record(objective=loss + value, n_nonzero=np.count_nonzero(coef))
            size = max(size, mixture.unit * mixture.adapt)
            done = (
                moved <= max(options.tol, problem.design.eps) * size and mixture.ready
            )
        return trace.result(coef, done)

    def _pass_messages(self, mixture: Mixture) -> Result | None:
        """AMP, damped more each time that it diverges. None if it always does."""
        for damping in (1.0, 0.7, 0.3):
            mixture.reset()
            result = self._amp(mixture, damping)
            if result is not None:
                return result
        return None

    def _amp(self, mixture: Mixture, damping: float) -> Result | None:
        problem, options, design = self.problem, self.options, self.problem.design
        rows, energy = max(problem.dof, 1), problem.energy
        chi = options.amp_threshold or _amp_threshold(rows, mixture)
        trace, norms = Trace(options.max_iter, options.tick), np.sqrt(self.reach)
        coef, message, done = problem.zeros(), problem.y, False

        while trace.left and not done:
            sigma = math.sqrt(squared_norm(message) / rows)
            fresh = coef + self.reach * design.rmatvec(message)
            thresholds = chi * sigma * mixture.weights / mixture.weights.max() / norms
            seen = np.abs(fresh)
            _kernels.prox(
                fresh, 1.0, 1.0, self.reach, thresholds, options.positive, None, None
            )
            slope: float = int(np.count_nonzero(fresh))
            count = slope
            if fresh.dtype.kind == "c":  # shrinking also damps changes of phase
                slope = (count + np.sum(np.abs(fresh) / np.maximum(seen, 1e-300))) / 2
            blend = coef + damping * (fresh - coef)
            residual = problem.y - design.matvec(fresh)
            message = message + damping * (residual + slope / rows * message - message)
            moved, coef = math.sqrt(squared_norm(fresh - coef)), blend
            loss = squared_norm(residual) / 2
            if not loss <= 2 * energy:
                return None
            mixture.update(coef[0], moved)
            trace.record(objective=loss, n_nonzero=count)
            done = moved <= max(options.tol, design.eps) * math.sqrt(squared_norm(coef))
        return trace.result(fresh, done)


def _amp_threshold(rows: int, mixture: Mixture) -> float:
    """Choose the threshold for a zero, in standard deviations of the effective noise.

    The K largest pass almost freely. False alarms may fill most of the rows left over.
    """
    plain = _minimax_threshold(rows / mixture.size)
    if not mixture.adapt:
        return plain
    alarms = 0.7 * max(rows - mixture.k, 1) / (mixture.size - mixture.k)
    return max(plain, -float(ndtri(min(alarms, 1.0) / 2)))


def _minimax_threshold(undersampling: float) -> float:
    """Return the multiple of the noise at which plain AMP recovers the most."""
    chi = np.linspace(0.5, 4, 71)
    tail = (1 + chi**2) * ndtr(-chi) - chi * np.exp(-(chi**2) / 2) / math.sqrt(
        2 * math.pi
    )
    reach = (1 - 2 * tail / min(undersampling, 1.0)) / (1 + chi**2 - 2 * tail)
    return float(chi[np.argmax(reach)])


@jit
def _advance(
    coef: Array,
    previous: Array,
    gradient: Array,
    old_gradient: Array,
    momentum: float,
    step: float,
    reach: Array,
    alpha: float,
    weights: Array,
    positive: bool,
) -> tuple[float, float, float]:
    """Overwrite `previous` with the next iterate.

    Return the move's length, the iterate's, and how far momentum opposed the descent.
    """
    moved = total = against = 0.0
    for j in range(coef.shape[1]):
        ahead = coef[0, j] + momentum * (coef[0, j] - previous[0, j])
        slope = gradient[0, j] + momentum * (gradient[0, j] - old_gradient[0, j])
        point = ahead - step * reach[j] * slope
        size = point.real if positive else abs(point)
        kept = size - step * reach[j] * alpha * weights[j]
        previous[0, j] = new = 0.0 if kept <= 0 else point / size * kept
        move = new - coef[0, j]
        moved += (move.conjugate() * move).real
        total += (new.conjugate() * new).real
        against += (move.conjugate() * (ahead - new)).real / reach[j]
    return math.sqrt(moved), math.sqrt(total), against
