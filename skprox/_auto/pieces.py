"""Refitting and choosing `alpha` under total variation, whose units are flat pieces."""

from collections.abc import Callable

import numpy as np

from .._design.least_squares import Refit
from .._design.problem import Problem, squared_norm
from .._engine.result import Result
from .._jit import Array
from ..penalties._regularizer import Regularizer
from .scores import MAX_SHARE, Judge

# The most pieces that are refitted: each costs a product.
_MAX_PIECES = 1024


def refit_pieces(problem: Problem, penalty: Regularizer, coef: Array) -> Refit:
    """Fit one level to each piece of `coef`. With too many pieces, keep `coef`."""
    labels = penalty.pieces(coef)
    count = int(labels.max()) + 1
    if count <= min(MAX_SHARE * problem.dof, _MAX_PIECES):
        columns = np.vstack(
            [problem.design.matvec((labels == i)[None] * 1.0) for i in range(count)]
        )
        levels = np.linalg.lstsq(columns.T, problem.y[0], rcond=None)[0]
        coef = (np.maximum(levels, 0.0) if penalty.positive else levels)[labels][None]
    return Refit(coef, squared_norm(problem.y - problem.design.matvec(coef)), count)


def walk_pieces(
    problem: Problem, penalty: Regularizer, solve: Callable[[float, Array], Result]
) -> Result:
    """Lower `alpha` with warm starts, and return the best-scoring result."""
    size = problem.design.shape[1]
    judge = Judge(
        problem.dof, 1, size, size, problem.energy, problem.rounding, False, 0.0
    )
    alpha = penalty.strongest(-problem.correlation, np.ones(size))
    coef, best = problem.zeros(), None
    for _ in range(40):
        result = solve(alpha, coef)
        result.extras["alpha"], coef = alpha, result.coef
        _, rss, count = refit_pieces(problem, penalty, coef)
        score = judge.score(count, count - 1, rss)
        if best is None or judge.prefers(score, best[1]):
            best = result, score
        if rss <= problem.rounding or count >= min(MAX_SHARE * problem.dof, size):
            break
        alpha *= 0.6
    assert best is not None
    return best[0]
