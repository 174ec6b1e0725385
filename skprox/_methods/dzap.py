"""Zero-point attracting projection, for one frame and for the next.

J. Zhou, L. Chen and Y. Gu, "Dynamic zero-point attracting projection for time-varying
sparse signal recovery".

Each step descends a smooth stand-in for the ℓ0 norm, and projects back on the data.
Entries within ``1 / sharpness`` of zero are attracted to it, and the rest are free.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._design.problem import Problem, squared_norm
from .._engine.result import Result, Trace
from .._engine.settings import Settings
from .._jit import SLICE, TINY, Array, jit, loop
from .._linalg.projection import make_projection, share_projection
from .._linalg.projection_kernels import project
from ..penalties._regularizer import Regularizer
from .base import MethodWithStrength

# The step halves after this many iterations without progress, down to this share.
_PATIENCE, _LEAST_STEP = 6, 1 / 10
# Without a prior, the sharpness rises through these shares of `alpha_out`.
_STAGES = (0.03, 0.1, 0.3, 1.0)
# The automatic scale supposes one nonzero for this many rows.
_ROWS_PER_NONZERO = 5
# The adaptive forecast always gives the latest frame this much weight.
_LEAST_GAMMA = 1e-4


@dataclass(kw_only=True)
class ZAPSettings(Settings):
    """The parameters of `DZAPRegressor`."""

    alpha_in: float
    alpha_out: float
    step_size: float
    energy: float
    smoothing: Any
    coef_scale: Any


class ZAP(MethodWithStrength):
    """Recovers one frame. Its iterate is attracted to zero, but stays dense."""

    settings_type = ZAPSettings
    settings: ZAPSettings
    share = staticmethod(share_projection)

    def __init__(self, problem: Problem, penalty: Regularizer, settings: ZAPSettings):
        super().__init__(problem, penalty, settings)
        self.projection = make_projection(problem)
        if settings.coef_scale == "auto" and settings.plain:
            self.unit = 1 / problem.typical_scale
        elif settings.coef_scale == "auto":  # nonzeros of this size would explain y
            count = max(
                min(problem.n_observations / _ROWS_PER_NONZERO, problem.n_live), 1
            )
            self.unit = math.sqrt(problem.energy / count / (problem.mean_square or 1.0))
        else:
            self.unit = float(settings.coef_scale) / problem.typical_scale

    def strongest(self) -> float:
        return self.projection.largest_noise()

    def solve(self, strength: float, start: Array) -> Result:
        x, done = self.recover(start, strength, trace := self.trace())
        return trace.result(x, done)

    def trace(self) -> Trace:
        """Return an empty record for one frame."""
        return Trace(self.settings.max_iter, self.settings.tick)

    def recover(
        self, start: Array, noise_std: float, trace: Trace
    ) -> tuple[Array, bool]:
        """Iterate without a known support.

        The paper leaves this frame's penalty open. From the pseudo-inverse, `alpha_out`
        alone is too sharp to find a signal, so the sharpness rises to it.
        """
        x, known = start.copy(), np.zeros(start.shape[1], bool)
        stages = _STAGES[-1:] if self.settings.plain and x.any() else _STAGES
        return x, all(self.attract(x, known, noise_std, trace, s) for s in stages)

    def known(self, previous: Array) -> Array:
        """Mark the entries that the last frame exempts from the attraction."""
        live = self.problem.design.squares > 0
        return energy_support(previous[0], self.settings.energy) & live

    def attract(
        self, x: Array, known: Array, noise_std: float, trace: Trace, share: float = 1.0
    ) -> bool:
        """Iterate on `x` in place, and tell whether the step ran its course."""
        settings = self.settings
        sharpness = share * np.where(known, settings.alpha_in, settings.alpha_out)
        step = settings.step_size / share**2  # the same share of the zone's width
        radii, least = self.projection.radii(noise_std), _LEAST_STEP * step
        projector = self.projection.projector(radii, not settings.plain)
        own = partial(self.projection.project, radii=radii, rough=not settings.plain)
        terms = (
            sharpness * 1.0,
            self.unit or 1.0,
            self.penalty.positive,
            float(settings.tol),
        )
        run = loop(_attract, projector is not None)
        state = float(step), math.inf, 0
        if not (settings.plain and x.any()):  # the paper steps from a forecast at once
            own(x)
        while state[0] > least and trace.left:
            values = np.empty(min(trace.left, SLICE))
            taken, state = run(
                x, terms, state, least, values, projector, None if projector else own
            )
            trace.record(penalty=values[:taken])
        return state[0] <= least


def energy_support(coef: Array, share: float) -> Array:
    """Mark the fewest entries that hold `share` of the energy."""
    support = np.flatnonzero(coef)
    order = support[np.argsort(-np.abs(coef[support]), kind="stable")]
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
def _attract(
    x: Array,
    terms: tuple[Array, float, bool, float],
    state: tuple[float, float, int],
    least: float,
    values: Array,
    projector: Any,
    own_project: Callable[[Array], None] | None,
) -> tuple[int, tuple[float, float, int]]:
    """Fill `values` until the step is `least`. Return their number, and the `state`."""
    (sharpness, unit, positive, tol), (step, lowest, waited) = terms, state
    taken = 0
    while step > least and taken < len(values):
        values[taken] = value = _descend(x[0], sharpness, step, unit, positive)
        if own_project is None:
            project(projector, x)
        else:
            own_project(x)
        taken, waited = taken + 1, waited + 1
        if value < lowest * (1 - tol):
            lowest, waited = value, 0
        if waited == _PATIENCE:
            step, waited = step / 2, 0
    return taken, (step, lowest, waited)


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
