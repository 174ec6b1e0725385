"""Letting features in one at a time, to start a non-convex method.

On a spectrum, dozens of neighbouring columns pass the threshold together. A gradient
step admits them all, and they then grow too large for the penalty to remove.
"""

from collections.abc import Iterator

import numpy as np

from .._design.problem import Problem
from .._jit import EPS, Array
from .._linalg.least_squares import least_squares
from ..penalties._regularizer import Regularizer

# Each entry costs a least-squares fit, so larger supports are left to gradient steps.
_MAX_SUPPORT = 64


def forward_selection(
    problem: Problem, penalty: Regularizer, alpha: float, coef: Array
) -> Iterator[Array]:
    """Add the feature that is furthest above the threshold, refit, and yield that."""
    steps = penalty.preconditioner(problem.design.squares)
    used = coef.any(axis=0) | (penalty.weights == 0)
    while np.count_nonzero(used) < _MAX_SUPPORT:
        gradient = problem.design.normal(coef) - problem.correlation
        entry = penalty.critical(gradient, steps)
        entry[used] = 0.0
        if not entry.max() > alpha * (1 + EPS**0.5):
            return
        used[entry.argmax()] = True
        support = np.flatnonzero(used)
        coef = least_squares(
            problem, support, positive=penalty.positive, rough=True
        ).coef
        yield coef
