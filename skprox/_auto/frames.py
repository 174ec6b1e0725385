"""From DZAP's dense iterates to the sparse frames of a stream."""

import numpy as np

from .._engine.result import Result, Trace
from .._jit import Array
from .._methods.dzap import ZAP
from .pruning import level, prune
from .support import Selector

# A support beyond this share of the rows is too large to refit.
_CROWDED = 0.75
# A residual this many times its usual level suggests that the signal is lost.
_LOST = 8.0


class Frames(ZAP):
    """DZAP, with each iterate cut down to a support."""

    def solve(self, strength: float, start: Array) -> Result:
        """Recover a frame without a prior."""
        trace = Trace(self.settings.max_iter, self.settings.tick)
        selector = Selector(self)
        converged = self._propose(selector, strength, start.copy(), trace)
        if converged and not (strength or selector.exact):
            # An exact projection amplifies noise where X is nearly singular.
            converged = self._propose(selector, selector.noise, start.copy(), trace)
        return self._result(trace, selector.best.coef, converged)

    def follow(
        self, noise_std: float, previous: Array, forecast: Array, usual: float
    ) -> Result:
        """Recover a frame from the last, its forecast, and the `usual` noise share."""
        problem, positive = self.problem, self.penalty.positive
        trace = Trace(self.settings.max_iter, self.settings.tick)
        known, x, old = self.known(previous), forecast.copy(), previous[0] != 0
        converged = self.attract(x, known, noise_std, trace)
        count = int(np.count_nonzero(old))
        refittable = min(_CROWDED * problem.dof, problem.design.max_direct)
        if np.count_nonzero(known) > refittable:
            # The iterate holds what earlier frames knew, which a refit would lose.
            coef = np.maximum(x, 0.0) if positive else x
            coef[0, np.argsort(-np.abs(coef[0]))[count:]] = 0
            return self._result(trace, coef, converged, usual)

        fit, score = prune(problem, x, old, positive, usual)
        if self._level(fit.coef) > _LOST * usual and converged:
            # Newcomers may be too large for a sharp penalty, or the scene may be new.
            afresh = 2.5 * count < problem.dof
            for prior in (known, np.zeros_like(known))[: 1 + afresh]:
                x = forecast * prior
                converged = self.anneal(x, prior, noise_std, trace)
                other, other_score = prune(problem, x, prior & old, positive, usual)
                if other_score < score:
                    fit, score = other, other_score
        return self._result(trace, fit.coef, converged, usual)

    def _propose(
        self, selector: Selector, noise_std: float, x: Array, trace: Trace
    ) -> bool:
        converged = self.anneal(x, np.zeros(x.shape[1], bool), noise_std, trace)
        sizes = np.abs(x[0])
        largest = np.argsort(-sizes)[: int(_CROWDED * self.problem.dof)]
        sparse = np.zeros_like(x)
        sparse[0, largest] = sizes[largest] > 1e-3 * sizes.max()
        sparse = x if len(largest) == len(sizes) else sparse
        selector.offer(Result(sparse, converged, dense=x))
        return converged

    def _result(
        self, trace: Trace, coef: Array, converged: bool, usual: float = 1.0
    ) -> Result:
        # The usual level rises only slowly, so that a miss stands out.
        now = self._level(coef)
        usual = (
            now if now < usual / 10 else min(0.95 * usual + 0.05 * now, 1.03 * usual)
        )
        scale = self.unit * self.problem.typical_scale
        return trace.result(coef, converged, coef_scale=scale, noise_share=usual)

    def _level(self, coef: Array) -> float:
        return level(self.problem, np.flatnonzero(coef), self.problem.rss(coef))
