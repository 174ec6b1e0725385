"""Zero-point attracting projection, for one frame and for the next.

J. Zhou, L. Chen and Y. Gu, "Dynamic zero-point attracting projection for time-varying
sparse signal recovery".

Each step descends a smooth stand-in for the ℓ0 norm, and projects back on the data.
Entries within ``1 / sharpness`` of zero are attracted to it, and the rest are free.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._design.problem import Problem, squared_norm
from .._design.projection import make_projection
from .._jit import Array, jit
from ..penalties._bound import Bound
from .pruning import level, prune
from .result import Result, Tick, Trace
from .selection import Selector

# The step halves after this many iterations without progress, down to this share.
_PATIENCE, _LEAST_STEP = 6, 1 / 10
# Without a prior, the sharpness rises through these shares of `alpha_out`.
_STAGES = (0.03, 0.1, 0.3, 1.0)
# A support beyond this share of the rows is too large to refit.
_CROWDED = 0.75
# A residual this many times its usual level suggests that the signal is lost.
_LOST = 8.0


@dataclass(frozen=True)
class Options:
    """The settings of a run."""

    alpha_in: float
    alpha_out: float
    step_size: float
    energy: float
    tol: float
    max_iter: int
    tick: Tick


class ZAPSolver:
    """Recovers one frame. `unit` is the size of a nonzero, or 0 to estimate it."""

    def __init__(
        self, problem: Problem, l1: Bound, options: Options, unit: float
    ) -> None:
        self.problem, self.l1, self.options = problem, l1, options
        self.projection = make_projection(problem)
        # A fifth as many nonzeros as rows, of this size, would explain y.
        count = max(min(problem.dof / 5, problem.n_live), 1)
        self.unit = unit or math.sqrt(
            problem.energy / count / (problem.mean_square or 1.0)
        )

    def static(self, noise_std: float, start: Array) -> Result:
        """Recover a frame without a prior."""
        trace = Trace(self.options.max_iter, self.options.tick)
        coef, converged = self._static(noise_std, start, trace)
        return self._result(trace, coef, converged)

    def dynamic(
        self, noise_std: float, previous: Array, forecast: Array, usual: float
    ) -> Result:
        """Recover a frame from the last, its forecast, and the `usual` noise share."""
        problem, options = self.problem, self.options
        trace = Trace(options.max_iter, options.tick)
        known = energy_support(previous[0], options.energy) & (
            problem.design.squares > 0
        )
        sharpness = np.where(known, options.alpha_in, float(options.alpha_out))
        x = forecast.copy()
        converged = self._attract(x, sharpness, options.step_size, noise_std, trace)
        count = int(np.count_nonzero(previous))
        refittable = min(_CROWDED * problem.dof, problem.design.max_direct)
        if np.count_nonzero(known) > refittable:
            # The iterate holds what earlier frames knew, which a refit would lose.
            coef = np.maximum(x, 0.0) if self.l1.positive else x
            coef[0, np.argsort(-np.abs(coef[0]))[count:]] = 0
            return self._result(trace, coef, converged, usual)

        old, positive = previous[0] != 0, self.l1.positive
        fit, score = prune(problem, x, old, positive, usual)
        if self._level(fit.coef) > _LOST * usual and converged:
            # Newcomers may be too large for a sharp penalty, or the scene may be new.
            for prior in (known, ~np.ones_like(known))[
                : 1 + (2.5 * count < problem.dof)
            ]:
                x = forecast * prior
                converged = self._anneal(x, prior, noise_std, trace)
                other, other_score = prune(problem, x, prior & old, positive, usual)
                if other_score < score:
                    fit, score = other, other_score
        return self._result(trace, fit.coef, converged, usual)

    def _static(
        self, noise_std: float, start: Array, trace: Trace
    ) -> tuple[Array, bool]:
        selector = Selector(self.problem, self.l1)
        converged = self._propose(selector, noise_std, start.copy(), trace)
        if converged and not (noise_std or selector.exact):
            # An exact projection amplifies noise where X is nearly singular.
            converged = self._propose(selector, selector.noise, start.copy(), trace)
        return selector.best.coef, converged

    def _propose(
        self, selector: Selector, noise_std: float, x: Array, trace: Trace
    ) -> bool:
        converged = self._anneal(x, np.zeros(x.shape[1], bool), noise_std, trace)
        sizes = np.abs(x[0])
        largest = np.argsort(-sizes)[: int(_CROWDED * self.problem.dof)]
        sparse = np.zeros_like(x)
        sparse[0, largest] = sizes[largest] > 1e-3 * sizes.max()
        selector.offer_ranked(x, x if len(largest) == len(sizes) else sparse)
        return converged

    def _anneal(self, x: Array, known: Array, noise_std: float, trace: Trace) -> bool:
        options = self.options
        for share in _STAGES:
            sharpness = share * np.where(known, options.alpha_in, options.alpha_out)
            step = options.step_size / share**2  # the same share of the zone's width
            if not self._attract(x, sharpness, step, noise_std, trace):
                return False
        return True

    def _attract(
        self, x: Array, sharpness: Array, step: float, noise_std: float, trace: Trace
    ) -> bool:
        """Iterate on `x` in place, and tell whether the step ran its course."""
        project, radii = self.projection.project, self.projection.radii(noise_std)
        unit, positive = self.unit or 1.0, self.l1.positive
        least, lowest, waited = _LEAST_STEP * step, math.inf, 0
        values: list[float] = []
        project(x, radii, True)
        while step > least and len(values) < trace.left:
            values.append(_descend(x[0], sharpness, step, unit, positive))
            project(x, radii, True)
            waited += 1
            if values[-1] < lowest * (1 - self.options.tol):
                lowest, waited = values[-1], 0
            if waited == _PATIENCE:
                step, waited = step / 2, 0
        trace.record(penalty=values)
        return step <= least

    def _result(
        self, trace: Trace, coef: Array, converged: bool, usual: float = 1.0
    ) -> Result:
        # The usual level rises only slowly, so that a miss stands out.
        now = self._level(coef)
        usual = (
            now if now < usual / 10 else min(0.95 * usual + 0.05 * now, 1.03 * usual)
        )
        return trace.result(coef, converged, coef_scale=self.unit, noise_share=usual)

    def _level(self, coef: Array) -> float:
        return level(self.problem, np.flatnonzero(coef), self.problem.rss(coef))


def energy_support(coef: Array, share: float) -> Array:
    """Mark the fewest entries that hold `share` of the energy."""
    support = np.flatnonzero(coef)
    order = support[np.argsort(-np.abs(coef[support]))]
    squares = np.abs(coef[order]) ** 2
    mask = np.zeros(len(coef), bool)
    mask[order[np.cumsum(squares) - squares < share * squares.sum()]] = True
    return mask


def smooth(frame: Array, forecast: Array, gamma: float | None) -> tuple[Array, float]:
    """Return the next forecast, and its weight on `frame`. None adapts the weight."""
    if gamma is None:
        error = squared_norm(frame - forecast) / (squared_norm(frame) or 1e-300)
        gamma = min(max(math.sqrt(error), 1e-4), 1.0)
    return gamma * frame + (1 - gamma) * forecast, gamma


@jit
def _descend(
    x: Array, sharpness: Array, step: float, unit: float, positive: bool
) -> float:
    """Take a gradient step on the penalty, and return its value before the step."""
    total = 0.0
    for j in range(len(x)):
        size = abs(x[j])
        outside = max(1 - sharpness[j] * size / unit, 0.0)
        total += 1 - outside * outside
        pull = 2 * step * unit * sharpness[j] * outside
        x[j] = (
            0.0
            if size == 0 or (positive and x[j].real < 0)
            else x[j] - x[j] / size * pull
        )
    return total
