"""What the paper leaves open in one frame: its units, and the first frame's penalty."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._design.problem import Problem
from ..._engine.result import Result, Trace
from ..._engine.settings import Settings
from ..._jit import Array
from ..._linalg.projection import make_projection, share_projection
from ...penalties._regularizer import Regularizer
from ..base import MethodWithStrength
from .algorithm import sharpness, shrinkage_support, zap

# Without a prior, the sharpness rises through these shares of `alpha_out`.
_STAGES = (0.03, 0.1, 0.3, 1.0)
# The automatic scale supposes one nonzero for this many rows.
_ROWS_PER_NONZERO = 5


@dataclass(kw_only=True, frozen=True)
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
            self.unit = math.sqrt(problem.tss / count / (problem.mean_square or 1.0))
        else:
            self.unit = float(settings.coef_scale) / problem.typical_scale

    def strongest(self) -> float:
        return self.projection.noise_of(self.problem.zeros())

    def solve(self, strength: float, start: Array) -> Result:
        trace = self.trace()
        x, done = self.recover(start, strength, trace)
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
        return shrinkage_support(previous[0], self.settings.energy) & live

    def attract(
        self, x: Array, known: Array, noise_std: float, trace: Trace, share: float = 1.0
    ) -> bool:
        """Iterate on `x` in place, and tell whether the step ran its course."""
        settings = self.settings
        # The paper's constants suit nonzeros of size 1. A lower sharpness widens the
        # zone of attraction, and the step keeps its share of that width.
        width = (self.unit or 1.0) / share
        alpha = sharpness(known, settings.alpha_in, settings.alpha_out) / width
        kappa, radii = settings.step_size * width**2, self.projection.radii(noise_std)
        project = self.projection.onto(radii, rough=not settings.plain)
        if not (settings.plain and x.any()):  # the paper steps from a forecast at once
            project(x)
        run = zap(x, alpha, kappa, project, settings.tol, self.penalty.positive)
        return trace.follow(run, "penalty")
