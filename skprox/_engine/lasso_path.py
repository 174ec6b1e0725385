"""A whole lasso path on one Gram matrix, compiled.

Between neighbouring strengths the support barely changes, so the exact solves of
`active_set` alone can follow it. On a small table, that spares a round trip to Python
for every strength.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._design.problem import Problem
from .._jit import EPS, MAX_WORK, TINY, Array, jit
from .active_set import extend, walk
from .block import FEW_COLUMNS, gram_product

# The most solves at one strength. Each costs at most about two passes over the matrix.
_MAX_ROUNDS = 30
# A round may double the support, and add this many more.
_MIN_GROWTH = 8
# Beyond this side, a path touches too little of the Gram matrix to repay forming it.
_MAX_SIDE = 1024
# The most strengths solved ahead of a caller, who may stop at any of them.
_AHEAD = 10
# The error of a gradient, as a share of the largest.
_NOISE = 45 * EPS
# A member at zero holds this size instead, which carries its sign.
_SEED = TINY**0.5


def can_sweep(problem: Problem) -> bool:
    """Tell whether the whole Gram matrix is worth having."""
    design, (n, p) = problem.design, problem.design.shape
    cheap = p <= FEW_COLUMNS or p <= min(2 * n, design.max_direct, _MAX_SIDE)
    return design.has_columns and design.dtype.kind == "f" and cheap


def sweep(
    problem: Problem, weights: Array, positive: bool, alphas: Array, tol: float
) -> Iterator[Array]:
    """Yield the solutions of one target for as many leading `alphas` as it can."""
    size = len(weights)
    data = problem.design.gram, problem.correlation[0], weights, positive, tol
    fenced, members = (weights > 0) | positive, np.empty(size, np.intp)
    coef, *spare = np.zeros((5, size))
    state = coef, np.empty((size, size)), members, fenced, tuple(spare)
    count, length = 0, max(int(MAX_WORK / size**2 / (2 * _MAX_ROUNDS)), 1)
    length = min(length, _AHEAD)
    for start in range(0, len(alphas), length):
        part = alphas[start : start + length]
        out = np.empty((len(part), size))
        solved, count = _sweep(data, state, count, part, out)
        yield from out[:solved]
        if solved < len(part):
            return


@jit
def _sweep(
    data: tuple, state: tuple, count: int, alphas: Array, out: Array
) -> tuple[int, int]:
    """Fill `out` while solves succeed. Return their number, and the support's size."""
    gram, correlation, weights, positive, tol = data
    coef, factor, members, fenced, (fitted, downhill, work, no_ridge) = state
    size, noise = len(coef), 0.0
    for j in range(size):
        noise = max(noise, _NOISE * abs(correlation[j]) / math.sqrt(gram[j, j] + TINY))
    gram_product(gram, coef, fitted)
    for index, alpha in enumerate(alphas):
        for attempt in range(_MAX_ROUNDS + 1):
            # Newcomers join once the members have been solved for this strength.
            grown, optimal = count, True
            for j in range(size):
                slope, threshold = correlation[j] - fitted[j], alpha * weights[j]
                slack = tol * threshold + noise * math.sqrt(gram[j, j])
                if coef[j] != 0:
                    optimal &= abs(slope - math.copysign(threshold, coef[j])) <= slack
                elif (slope if positive else abs(slope)) > threshold + slack:
                    optimal = False
                    if attempt and grown < 2 * count + _MIN_GROWTH:
                        coef[j], members[grown] = math.copysign(_SEED, slope), j
                        grown += 1
            if optimal:
                break
            if attempt == _MAX_ROUNDS:
                return index, count
            extend(gram, no_ridge, factor, members, count, grown, work)
            for i in range(grown):
                j = members[i]
                tangent = math.copysign(alpha * weights[j], coef[j])
                downhill[i] = correlation[j] - fitted[j] - tangent
            count = walk(factor, members, coef, downhill[:grown], fenced, grown, work)
            for i in range(count):  # a member that landed on zero keeps its place
                if coef[members[i]] == 0:
                    coef[members[i]] = _SEED
            gram_product(gram, coef, fitted)
        for j in range(size):
            out[index, j] = coef[j] if abs(coef[j]) > 2 * _SEED else 0.0
    return len(alphas), count
