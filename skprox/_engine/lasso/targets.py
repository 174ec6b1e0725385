"""The lasso for many targets, in one compiled loop on their shared Gram matrix."""

import numpy as np

from ..._design.problem import Problem
from ..._jit import jit
from ...penalties._compiled import CompiledRegularizer
from ..objective import Terms, duality_gap, make_objective
from ..result import Result
from .pivots import Lasso, State, make_history, make_state, read, settle, start


def solve_targets(
    problem: Problem, penalty: CompiledRegularizer, alpha: float, tol: float
) -> list[Result | None]:
    """Return each target's fit, or None where exact solves alone did not find it."""
    design, count = problem.design, len(problem.y)
    lasso = Lasso(
        design.gram, np.empty(design.shape[1]), penalty.weights, penalty.positive, tol
    )
    terms = make_objective(design, penalty, alpha, 0.0).terms(0.0, 0.0)
    data = problem.correlation, np.einsum("ti,ti->t", problem.y, problem.y)
    coefs, rounds, gaps = problem.zeros(), np.empty(count, np.intp), np.empty(count)
    histories = np.zeros((count, *make_history().shape))
    state = make_state(*design.shape[::-1])
    _solve_targets(lasso, terms, data, state, (coefs, rounds, gaps, histories))
    values = histories[:, 0] + data[1][:, None] / 2
    sizes = histories[:, 1].astype(np.intp)

    def result(t: int, taken: int) -> Result:
        first = min(taken, 1)  # finding the start optimal counts as an iteration
        history = {"objective": [values[t, first:]], "n_nonzero": [sizes[t, first:]]}
        return Result(
            coefs[t : t + 1], True, history, taken or 1, {"dual_gap": gaps[t]}
        )

    return [result(t, n) if n >= 0 else None for t, n in enumerate(rounds.tolist())]


@jit
def _solve_targets(
    lasso: Lasso, terms: Terms, data: tuple, state: State, out: tuple
) -> None:
    (correlations, energies), (coefs, rounds, gaps, histories) = data, out
    penalty, alpha, weights, ridge, precond, _, eps = terms
    gradient, spare, levels = state.spare[1:2], state.spare[2:-2], state.spare[-1]
    for t in range(len(coefs)):
        for j in range(len(weights)):
            lasso.correlation[j], state.coef[j] = correlations[t, j], 0.0
        _, rounds[t] = settle(lasso, state, start(lasso, state, 0), alpha, histories[t])
        read(state, coefs[t])
        value = 0.0
        for j in range(len(weights)):
            gradient[0, j] = state.fitted[j] - correlations[t, j]
            value += alpha * weights[j] * abs(coefs[t, j])
        loss = energies[t] / 2 + histories[t, 0, rounds[t]] - value
        own = Terms(penalty, alpha, weights, ridge, precond, energies[t], eps)
        gaps[t] = duality_gap(
            own, coefs[t : t + 1], gradient, loss, value, spare, levels
        )
