"""The mixture's strength, chosen from a pilot lasso."""

import math
from dataclasses import replace

import numpy as np

from .._engine.result import Result
from .._methods.mixture import MixtureISTA
from .lasso import walk_lasso
from .selection import Selector

# The weight that the mixture settles on for a zero, roughly.
_ZERO_WEIGHT = 5.0


class MixtureRuns(MixtureISTA):
    """The mixture, with a strength of its own choice."""

    def choose(self) -> Result:
        """Refine the best lasso. On wide data, also try a larger guess."""
        problem = self.problem
        selector, pilot = walk_lasso(self.lasso, self.penalty)
        largest, column_norm = self.strongest(), math.sqrt(problem.mean_square)
        selector.judge.thorough, selector.judge.doubt = True, 1.0
        weight = _ZERO_WEIGHT if self.settings.adapt else 1.0
        alpha = pilot.extras["alpha"] / weight
        best = self.run(alpha, pilot.coef, selector.best.rank)
        if not self._offer(selector, best):
            best = replace(best, coef=pilot.coef)

        coef, alpha = problem.zeros(), 0.1 * largest / weight
        for _ in range(7 if problem.dof < problem.n_live and best.converged else 0):
            # Below a tenth of the noise's own gradient, a run only fits that noise.
            noise = selector.noise / math.sqrt(problem.count_rows()) * column_norm
            explained = selector.best.rss < 1e-2 * selector.null.rss
            if selector.exact or (explained and weight * alpha < noise / 10):
                break
            result = self.run(alpha, coef, problem.dof)
            coef, alpha = result.coef, alpha / 3
            if self._offer(selector, result):
                best = result
            if self.amp or not result.converged:  # AMP has no strength to lower
                break
        return best

    def _offer(self, selector: Selector, result: Result) -> bool:
        """Score `result`. If it is the best, cut it down to the winning support."""
        coef = result.coef
        if better := bool(coef.any()) and selector.offer_ranked(coef, coef):
            chosen = selector.best.coef
            result.coef = np.where((chosen != 0) & (coef != 0), coef, chosen)
        return better
