"""Small lassos by exact solves alone: a series of them, or many targets at once.

There a working set's rounds in Python cost ten times as much as the arithmetic.
"""

import numpy as np

from ..._design.problem import Problem
from ..._jit import Array, jit
from ...penalties._regularizer import Regularizer
from ..objective import Terms, duality_gap, make_objective
from ..result import Result
from ..settings import Settings
from ..solver import Solver
from ..sparsa.rules import EXACT
from ..working_set import WorkingSetSolver
from .pivots import (
    Lasso,
    State,
    make_history,
    make_state,
    read,
    settle,
    solve_series,
    start,
)


class PivotSolver(Solver):
    """Keeps the factor between solves, and hands those that fail to SpaRSA's steps."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._state, self._count = make_state(*problem.design.shape[::-1]), 0
        self._last: Array | None = None

    def _lasso(self, penalty: Regularizer, correlation: Array) -> Lasso:
        gram, tol = self.problem.design.gram, min(float(self.settings.tol), EXACT)
        return Lasso(gram, correlation, penalty.weights, penalty.positive, tol)

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        state, coef = self._state, np.empty_like(start)
        if start is not self._last:
            state.coef[:], self._count = start[0], 0
        lasso = self._lasso(penalty, self.problem.correlation[0])
        solved, self._count = solve_series(
            lasso, state, self._count, np.array([alpha], float), coef, make_history()
        )
        if not solved:
            self._last, steps = None, WorkingSetSolver(self.problem, self.settings)
            return steps.solve(penalty, alpha, start)
        self.settings.tick(1)
        self._last = coef
        return Result(coef, True)

    def solve_each(self, penalty: Regularizer, alpha: float) -> list[Result | None]:
        """Return each target's fit, or None where exact solves did not find it."""
        problem, design, count = self.problem, self.problem.design, len(self.problem.y)
        lasso = self._lasso(penalty, np.empty(design.shape[1]))
        terms = make_objective(design, penalty, alpha, 0.0).terms(0.0, 0.0)
        data = problem.correlation, np.einsum("ti,ti->t", problem.y, problem.y)
        coefs, rounds, gaps = problem.zeros(), np.empty(count, np.intp), np.empty(count)
        histories = np.zeros((count, *make_history().shape))
        _solve_targets(
            lasso, terms, data, self._state, (coefs, rounds, gaps, histories)
        )
        self.settings.tick(int(rounds.clip(0).sum()))
        values = histories[:, 0] + data[1][:, None] / 2
        sizes = histories[:, 1].astype(np.intp)

        def result(t: int, taken: int) -> Result:
            first = min(taken, 1)  # finding the start optimal counts as an iteration
            history = {
                "objective": [values[t, first:]],
                "n_nonzero": [sizes[t, first:]],
            }
            return Result(coefs[t : t + 1], True, history, taken or 1, dual_gap=gaps[t])

        return [result(t, n) if n >= 0 else None for t, n in enumerate(rounds.tolist())]


@jit
def _solve_targets(
    lasso: Lasso, terms: Terms, data: tuple, state: State, out: tuple
) -> None:
    (correlations, tss), (coefs, rounds, gaps, histories) = data, out
    penalty, alpha, weights, ridge, precond, _, eps = terms
    gradient, scratch, critical = (
        state.scratch[1:2],
        state.scratch[2:-2],
        state.scratch[-1],
    )
    for t in range(len(coefs)):
        for j in range(len(weights)):
            lasso.correlation[j], state.coef[j] = correlations[t, j], 0.0
        _, rounds[t] = settle(lasso, state, start(lasso, state, 0), alpha, histories[t])
        read(state, coefs[t])
        value = 0.0
        for j in range(len(weights)):
            gradient[0, j] = state.fitted[j] - correlations[t, j]
            value += alpha * weights[j] * abs(coefs[t, j])
        loss = tss[t] / 2 + histories[t, 0, rounds[t]] - value
        own = Terms(penalty, alpha, weights, ridge, precond, tss[t], eps)
        gaps[t] = duality_gap(
            own, coefs[t : t + 1], gradient, loss, value, scratch, critical
        )
