"""Zero-point attracting projection, for one frame and for the next.

J. Zhou, L. Chen and Y. Gu, "Dynamic zero-point attracting projection for time-varying
sparse signal recovery".

Each step descends a smooth stand-in for the ℓ0 norm, and projects back on the data.
Entries within ``1 / sharpness`` of zero are attracted to it, and the rest are free.
"""

import math

import numpy as np

from .._design.problem import Problem, squared_norm
from .._design.projection import make_projection, share_projection
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import TINY, Array, jit
from ..penalties._regularizer import Regularizer
from .base import Method

# The step halves after this many iterations without progress, down to this share.
_PATIENCE, _LEAST_STEP = 6, 1 / 10
# Without a prior, the sharpness rises through these shares of `alpha_out`.
_STAGES = (0.03, 0.1, 0.3, 1.0)
# The automatic scale supposes one nonzero for this many rows.
_ROWS_PER_NONZERO = 5
# The adaptive forecast always gives the latest frame this much weight.
_LEAST_GAMMA = 1e-4


class ZAP(Method):
    """Recovers one frame. Its iterate is attracted to zero, but stays dense."""

    share = staticmethod(share_projection)

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        self.projection = make_projection(problem)
        if settings.coef_scale == "auto":  # nonzeros of this size would explain y
            count = max(min(problem.dof / _ROWS_PER_NONZERO, problem.n_live), 1)
            self.unit = math.sqrt(problem.energy / count / (problem.mean_square or 1.0))
        else:
            self.unit = float(settings.coef_scale) / problem.typical_scale

    def strongest(self) -> float:
        return self.projection.largest_noise()

    def solve(self, strength: float, start: Array) -> Result:
        x, trace = start.copy(), Trace(self.settings.max_iter, self.settings.tick)
        done = self.anneal(x, np.zeros(x.shape[1], bool), strength, trace)
        return trace.result(x, done, coef_scale=self.unit)

    def known(self, previous: Array) -> Array:
        """Mark the entries that the last frame exempts from the attraction."""
        live = self.problem.design.squares > 0
        return energy_support(previous[0], self.settings.energy) & live

    def anneal(self, x: Array, known: Array, noise_std: float, trace: Trace) -> bool:
        """Run `attract` with a rising sharpness."""
        return all(self.attract(x, known, noise_std, trace, s) for s in _STAGES)

    def attract(
        self, x: Array, known: Array, noise_std: float, trace: Trace, share: float = 1.0
    ) -> bool:
        """Iterate on `x` in place, and tell whether the step ran its course."""
        settings = self.settings
        sharpness = share * np.where(known, settings.alpha_in, settings.alpha_out)
        step = settings.step_size / share**2  # the same share of the zone's width
        project, radii = self.projection.project, self.projection.radii(noise_std)
        unit, positive = self.unit or 1.0, self.penalty.positive
        least, lowest, waited = _LEAST_STEP * step, math.inf, 0
        values: list[float] = []
        project(x, radii, True)
        while step > least and len(values) < trace.left:
            values.append(_descend(x[0], sharpness, step, unit, positive))
            project(x, radii, True)
            waited += 1
            if values[-1] < lowest * (1 - settings.tol):
                lowest, waited = values[-1], 0
            if waited == _PATIENCE:
                step, waited = step / 2, 0
        trace.record(penalty=values)
        return step <= least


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
        error = squared_norm(frame - forecast) / (squared_norm(frame) or TINY)
        gamma = min(max(math.sqrt(error), _LEAST_GAMMA), 1.0)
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
        move = 2 * step * unit * sharpness[j] * outside
        zeroed = size == 0 or (positive and x[j].real < 0)
        x[j] = 0.0 if zeroed else x[j] - x[j] / size * move
    return total
