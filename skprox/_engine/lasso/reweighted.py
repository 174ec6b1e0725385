"""Weighted lassos on a small problem, each a few exact solves from the last.

There a working set's rounds in Python cost ten times as much as the arithmetic.
"""

import numpy as np

from ..._jit import Array
from ...penalties._regularizer import Regularizer
from ..block import FEW_COLUMNS
from ..objective import Solver
from ..result import Result
from ..settings import Settings
from .pivots import Lasso, can_pivot, is_small, make_history, make_state, solve_series


class PivotSolver:
    """Keeps the factor between solves, and hands those that fail to `steps`."""

    def __init__(self, steps: Solver, settings: Settings) -> None:
        self.problem, self.steps, self.settings = steps.problem, steps, settings
        self._state, self._count = make_state(*self.problem.design.shape[::-1]), 0
        self._last: Array | None = None

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Minimise the objective under a weighted ℓ1 `penalty`, from `start`."""
        problem, state, coef = self.problem, self._state, np.empty_like(start)
        if start is not self._last:
            state.coef[:], self._count = start[0], 0
        terms = penalty.weights, penalty.positive, float(self.settings.tol)
        lasso = Lasso(problem.design.gram, problem.correlation[0], *terms)
        solved, self._count = solve_series(
            lasso, state, self._count, np.array([alpha], float), coef, make_history()
        )
        if not solved:
            self._last = None
            return self.steps.solve(penalty, alpha, start, ridge)
        self.settings.tick(1)
        self._last = coef
        return Result(coef, True)


def with_pivots(steps: Solver, penalty: Regularizer, settings: Settings) -> Solver:
    """Return the quickest solver of lassos whose history and gap are not wanted."""
    design = steps.problem.design
    cheap = design.has_gram or design.shape[1] <= FEW_COLUMNS
    if cheap and is_small(design) and can_pivot(penalty, settings):
        return PivotSolver(steps, settings)
    return steps
