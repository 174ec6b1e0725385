"""An exact solve on SLOPE's clusters of equal magnitudes, which ends the slow tail.

While the signs and the order stay, the penalty is linear. Each magnitude is the sum of
the gaps below it, and in those gaps the problem is a nonnegative lasso. Where a gap
drops to zero, two clusters merge, or the smallest leaves.
"""

import numpy as np

from .._jit import Array
from .._linalg.least_squares import jittered_cholesky
from .._linalg.ranking import largest
from .active_set import descend_on_support
from .objective import Terms

# Building the clusters' Gram matrix takes about as long as this many multiply-adds for
# each pair of nonzeros. The solver weighs that against the cost of more gradient steps.
_ENTRY_WORK = 100


def work_on_clusters(coef: Array, drops: int) -> int:
    """Estimate the multiply-adds of a descent in which `drops` clusters merge."""
    count = len(np.unique(np.abs(coef)))
    gathering = _ENTRY_WORK * int(np.count_nonzero(coef)) ** 2
    return gathering + count**2 * (count // 3 + 3 * drops)


def descend_on_clusters(
    gram: Array, terms: Terms, coef: Array, gradient: Array, max_drops: int
) -> int:
    """Move the one row of `coef` in place, and return how many gaps dropped to zero."""
    assert terms.penalty.slope is not None
    order = largest(np.abs(coef[0]), np.count_nonzero(coef))
    signs = np.sign(coef[0, order])
    all_gaps = -np.diff(np.abs(coef[0, order]), append=0.0)
    ends = np.flatnonzero(all_gaps)

    block = gram[order].take(order, axis=1) * np.outer(signs, signs)
    block[np.diag_indices(len(order))] += terms.ridge[order]
    hessian = block.cumsum(axis=0)[ends].cumsum(axis=1).take(ends, axis=1)
    slopes = signs * gradient[0, order]
    slopes += terms.alpha * terms.penalty.slope[: len(order)]

    count, gaps = len(ends), all_gaps[ends]
    factor = np.ascontiguousarray(jittered_cholesky(hessian).T)
    left = descend_on_support(
        factor,
        np.arange(count),
        gaps,
        -slopes.cumsum()[ends],
        np.ones(count, bool),
        max_drops,
        np.empty(count),
    )
    all_gaps[ends] = gaps
    coef[0, order] = signs * all_gaps[::-1].cumsum()[::-1] + 0.0
    return count - left
