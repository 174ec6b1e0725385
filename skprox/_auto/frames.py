"""From DZAP's dense iterates to the sparse frames of a stream."""

from typing import Any

import numpy as np

from .._engine.result import Result, Trace
from .._jit import Array
from .._linalg.modes import Modes
from .._methods.dzap import ZAP
from .outliers import outliers
from .pruning import JUMP, PROBATION, RESTLESS, Pruner, Stream, level
from .support import Selector

# A support beyond this share of the rows is too large to refit.
_CROWDED = 0.75
# A frame as surprising as this many newcomers has probably missed the signal.
_LOST = 4.5
# A frame is also solved afresh if it has this many rows for each old nonzero.
_AFRESH = 2.5
# The noise share follows about this many frames, and a frame counts as within this
# factor of it. While the signal is lost, that factor is the second one.
_MEMORY, _CLIP, _CLIP_LOST = 20, 4.0, 1.5
# A fit that leaves more than this share of y has missed the signal: it is under 10 dB.
_EXPLAINED = 0.1
# Entries below this share of the largest are the attraction's ripple.
_RIPPLE = 1e-3


class Frames(ZAP):
    """DZAP, with each iterate cut down to a support."""

    def solve(self, strength: float, start: Array) -> Result:
        """Recover a frame without a prior."""
        trace = Trace(self.settings.max_iter, self.settings.tick)
        selector = Selector(self)
        converged = self._propose(selector, strength, start.copy(), trace)
        if converged and not (strength or selector.exact):
            # An exact projection amplifies noise where X is nearly singular.
            if not selector.clear and (noise := Modes(self.problem).noise()):
                self._propose(selector, noise, start.copy(), trace)
            converged = self._propose(selector, selector.noise, start.copy(), trace)
        coef = selector.best.coef
        share = level(self.problem, np.flatnonzero(coef), selector.best.rss)
        # A frame that shows no sparse truth, or leaves most of y, may be a miss.
        tracking = selector.clear or share < _EXPLAINED
        ages = (PROBATION + 1.0) * (coef[0] != 0)
        fit = self._result(trace, coef, converged, tracking, share, ages, 0.0, 0.0)
        fit.warning = None if tracking else outliers(self, fit)
        return fit

    def follow(self, noise_std: float, stream: Stream) -> Result:
        """Recover the next frame of `stream`."""
        problem, positive = self.problem, self.penalty.positive
        previous, forecast, ages, share, drift, unrest, n_frames = stream
        trace = Trace(self.settings.max_iter, self.settings.tick)
        known, x = self.known(previous), forecast.copy()
        converged = self.attract(x, known, noise_std, trace)
        count = int(np.count_nonzero(previous))
        refittable = min(_CROWDED * problem.dof, problem.design.max_direct)
        if np.count_nonzero(known) > refittable:
            # The iterate holds what earlier frames knew, which a refit would lose.
            coef = np.maximum(x, 0.0) if positive else x
            coef[0, np.argsort(-np.abs(coef[0]))[count:]] = 0
            # The last frame's error on these new rows is a held-out one.
            tracking = problem.rss(previous) <= _EXPLAINED * problem.energy
            ages = np.maximum(ages, 1) * (coef[0] != 0)
            return self._result(
                trace, coef, converged, tracking, share, ages, drift, unrest
            )

        pruner = Pruner(problem, stream)
        fit = pruner.prune(x, positive)
        if pruner.surprise(fit) > _LOST and converged:
            # Newcomers may be too large for a sharp penalty, or the scene may be new.
            x = forecast * known
            converged = self.anneal(x, known, noise_std, trace)
            fit = min(fit, pruner.prune(x, positive), key=pruner.surprise)
        tracking = pruner.surprise(fit) <= _LOST
        if not tracking and converged and _AFRESH * count < problem.dof:
            fresh = self.solve(noise_std, problem.zeros())
            if fresh.extras["tracking"]:
                return fresh

        held, pace = fit.coef[0] != 0, 1 / min(n_frames + 1, _MEMORY)
        ratio = level(problem, np.flatnonzero(held), fit.rss) / share
        ratio = min(ratio, _CLIP) if tracking else min(max(ratio, 1.0), _CLIP_LOST)
        moves = np.abs(fit.coef - previous)[0, held & (ages > 0)] ** 2
        if tracking and len(moves):
            typical = np.minimum(moves, JUMP**2 * np.median(moves)).mean()
            drift += (typical - drift) * (pace if drift else 1.0)
        restless = pruner.surprise(fit) > RESTLESS
        unrest = min(unrest + 1, PROBATION) if restless else unrest / 2
        # Probation lasts longer while the signal is lost.
        ages = np.clip(ages + (1.0 if tracking else 0.5), 1, PROBATION + 1) * held
        share *= 1 + pace * (ratio - 1)
        return self._result(
            trace, fit.coef, converged, tracking, share, ages, drift, unrest
        )

    def _propose(
        self, selector: Selector, noise_std: float, x: Array, trace: Trace
    ) -> bool:
        converged = self.anneal(x, np.zeros(x.shape[1], bool), noise_std, trace)
        sizes = np.abs(x[0])
        largest = np.argsort(-sizes)[: int(_CROWDED * self.problem.dof)]
        sparse = np.zeros_like(x)
        sparse[0, largest] = sizes[largest] > _RIPPLE * sizes.max()
        selector.offer(Result(sparse, converged, dense=x))
        return converged

    def _result(
        self, trace: Trace, coef: Array, converged: bool, tracking: bool, *state: Any
    ) -> Result:
        extras = dict(zip(("noise_share", "_ages", "_drift", "_unrest"), state))
        scale = self.unit * self.problem.typical_scale
        return trace.result(
            coef, converged, coef_scale=scale, tracking=bool(tracking), **extras
        )
