"""A whole lasso path on one Gram matrix, compiled.

Between neighbouring strengths the support barely changes, so the exact solves of
`newton` alone can follow it. On a small table, that spares a round trip to Python
for every strength.
"""

import math

import numpy as np

from .._design.block import gram_product
from .._design.problem import Problem
from .._jit import Array, jit
from .newton import extend, walk

# Multiply-adds in one compiled call. Ctrl-C is heard between calls.
_MAX_WORK = 2e8
_MAX_ROUNDS = 30


def can_sweep(problem: Problem) -> bool:
    """Tell whether the whole Gram matrix is worth having."""
    design, (n, p) = problem.design, problem.design.shape
    cheap = p <= 128 or p <= min(2 * n, design.max_direct, 1024)
    return design.has_columns and design.dtype.kind == "f" and cheap


def sweep(
    problem: Problem, weights: Array, positive: bool, alphas: Array, tol: float
) -> Array:
    """Return the solutions of one target for as many leading `alphas` as it can."""
    gram, size = problem.design.gram, len(weights)
    coefs, coef = np.empty((len(alphas), size)), np.zeros(size)
    factor, members = np.empty((size, size)), np.empty(size, np.intp)
    fenced, spare = (weights > 0) | positive, np.zeros((4, size))
    done = count = 0
    while done < len(alphas):
        part = slice(done, done + max(int(_MAX_WORK / size**2 / 20), 1))
        solved, count = _sweep(
            gram,
            problem.correlation[0],
            weights,
            positive,
            alphas[part],
            tol,
            coef,
            factor,
            members,
            count,
            fenced,
            spare,
            coefs[part],
        )
        done += solved
        if solved < len(alphas[part]):
            break
    return coefs[:done]


@jit
def _sweep(
    gram: Array,
    correlation: Array,
    weights: Array,
    positive: bool,
    alphas: Array,
    tol: float,
    coef: Array,
    factor: Array,
    members: Array,
    count: int,
    fenced: Array,
    spare: Array,
    out: Array,
) -> tuple[int, int]:
    """Fill `out` while solves succeed. Return their number, and the support's size."""
    pull, downhill, work, no_ridge = spare[0], spare[1], spare[2], spare[3]
    size, noise = len(coef), 0.0
    for j in range(size):
        noise = max(noise, 1e-14 * abs(correlation[j]) / math.sqrt(gram[j, j] + 1e-300))
    gram_product(gram, coef, pull)
    for index, alpha in enumerate(alphas):
        for attempt in range(_MAX_ROUNDS + 1):
            # Newcomers join once the members have been solved for this strength.
            grown, optimal = count, True
            for j in range(size):
                slope, threshold = correlation[j] - pull[j], alpha * weights[j]
                slack = tol * threshold + noise * math.sqrt(gram[j, j])
                if coef[j] != 0:
                    optimal &= abs(slope - math.copysign(threshold, coef[j])) <= slack
                elif (slope if positive else abs(slope)) > threshold + slack:
                    optimal = False
                    if attempt and grown < 2 * count + 8:
                        coef[j], members[grown] = math.copysign(1e-150, slope), j
                        grown += 1
            if optimal:
                break
            if attempt == _MAX_ROUNDS:
                return index, count
            extend(gram, no_ridge, factor, members, count, grown, work)
            for i in range(grown):
                j = members[i]
                tangent = math.copysign(alpha * weights[j], coef[j])
                downhill[i] = correlation[j] - pull[j] - tangent
            count = walk(factor, members, coef, downhill[:grown], fenced, grown, work)
            for i in range(count):  # a member that landed on zero keeps its place
                if coef[members[i]] == 0:
                    coef[members[i]] = 1e-150
            gram_product(gram, coef, pull)
        for j in range(size):
            out[index, j] = coef[j] if abs(coef[j]) > 1e-149 else 0.0
    return len(alphas), count
