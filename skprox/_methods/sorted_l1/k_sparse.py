"""A round whose weights allow only K nonzeros, which is iterative hard thresholding.

On correlated columns its steps stall far from any minimum, so exact fits help them.
"""

import itertools

import numpy as np

from ..._design.problem import Problem
from ..._engine.result import Result
from ..._engine.routes import make_solver
from ..._engine.settings import Settings
from ..._engine.stepwise import forward_selection
from ..._jit import Array
from ..._linalg.least_squares import least_squares
from ..._linalg.ranking import largest
from ...penalties._compiled import RankedRegularizer
from ...penalties._regularizer import Regularizer
from . import algorithm

# The most thresholding steps between two least-squares fits on the support.
_BURST = 50


class HardThresholding:
    """Minimises the squared error of one problem over a number of nonzeros."""

    def __init__(self, problem: Problem, l1: Regularizer) -> None:
        self.problem, self.positive = problem, l1.positive
        self._selection = forward_selection(problem, l1, 0.0, problem.zeros())
        self._greedy = [problem.zeros()]

    def solve(self, k: int, start: Array, settings: Settings) -> Result:
        """Take bursts of steps from `start`, each after an exact fit of its top `k`.

        Those may all lie in one band of a spectrum. Forward selection takes their place
        if it fits better.
        """
        ranks = algorithm.k_sparse(start.shape[1], k)
        penalty = RankedRegularizer(ranks, self.positive)
        burst = min(settings.max_iter, _BURST)
        solver = make_solver(self.problem, penalty, settings.replace(max_iter=burst))
        coef = min(self._refitted(start, k), self._selected(k), key=self.problem.rss)
        for _ in range(settings.max_iter // burst):
            fit = solver.solve(penalty, 1.0, coef)
            if fit.converged:
                break
            coef = self._refitted(fit.coef, k)
        return fit

    def _refitted(self, coef: Array, k: int) -> Array:
        top = largest(np.abs(coef[0]), min(k, int(np.count_nonzero(coef))))
        return least_squares(self.problem, top, positive=self.positive).coef

    def _selected(self, k: int) -> Array:
        """Return forward selection's fit of `k` features, or its last."""
        missing = max(k + 1 - len(self._greedy), 0)
        self._greedy += itertools.islice(self._selection, missing)
        return self._greedy[min(k, len(self._greedy) - 1)]
