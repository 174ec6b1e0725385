"""From VAMP's posteriors to a sparse fit."""

import numpy as np

from .._engine.result import Result
from .._jit import Array
from .._methods.vamp import VAMP
from .lasso import steadier_lasso
from .selection import Selector

# A held-out error below this share of y's mean square may mark an exact fit.
_SUCCESS, _NEAR_MISS = 1e-3, 0.1


class VAMPRuns(VAMP):
    """VAMP, ended by an exact fit, and run again where it nearly found one."""

    def choose(self) -> Result:
        """Learn the noise."""
        return self.solve(None, self.problem.zeros())

    def solve(self, strength: float | None, start: Array) -> Result:
        selector = Selector(self.problem, self.penalty)
        best, error = self._run(selector, strength, start, False)
        retries: list[tuple[bool, float | None]] = []
        wide = self.rows < len(self.live)
        if best.converged and error > _SUCCESS * self.power and wide:
            # A learned noise can soak up the last errors, and stall an exact recovery.
            if strength is None and error < _NEAR_MISS * self.power:
                retries.append((False, 0.0))
            # Values from a few levels, such as ±1, can be found from fewer rows.
            if self._prior(start, False).shifts:
                retries.append((True, strength))
        for discrete, noise in retries:
            if not selector.exact:
                other, other_error = self._run(selector, noise, start, discrete)
                if selector.exact or other_error < error / 2:
                    best, error = other, other_error

        if not selector.exact and best.coef.any():
            _offer(selector, best)
        if sparse := self.settings.estimate == "sparse":
            selector.best = steadier_lasso(selector) or selector.best
        if sparse or selector.exact:
            best.coef = selector.best.coef
        if selector.exact:
            used = (best.coef[0] != 0) * 1.0
            best.extras.update(noise_std=0.0, support_proba=used, coef_std=0 * used)
        return best

    def _run(
        self, selector: Selector, noise: float | None, start: Array, discrete: bool
    ) -> tuple[Result, float]:
        checked = _SUCCESS * self.power
        for result, error in self.run(noise, start, discrete):
            if error < checked:
                checked = error / 100
                _offer(selector, result)
            if selector.exact:
                result.converged = True
                break
        return result, error


def _offer(selector: Selector, result: Result) -> None:
    likely = result.extras["support_proba"][None] > 0.5
    selector.offer_ranked(result.coef, likely)
    if not selector.exact and np.count_nonzero(likely) < selector.dof:
        selector.offer(np.flatnonzero(likely))
