"""A beam search for the features that a support lacks.

With few rows, a column can lie mostly in the span of the support. A thresholding
iteration then overlooks it, though its own part of the residual is plain.
"""

import numpy as np

from .._design.problem import Problem
from .._jit import Array
from .._linalg.least_squares import jittered_cholesky
from .._linalg.ranking import largest

# The most multiply-adds of a search, which narrows its beam to keep to them.
_MAX_WORK = 3e8


def find_newcomers(
    problem: Problem, support: Array, depth: int, width: int
) -> list[Array]:
    """Return the set of each size, up to `depth`, that lowers the residual most."""
    design, (n, p) = problem.design, problem.design.shape
    products = int(_MAX_WORK / (n * p)) - len(support)
    width = min(width, products // max(2 * depth, 1))
    if not len(support) or width < 1:
        return []
    columns = design.gather(support)
    basis = np.linalg.inv(jittered_cholesky(columns @ columns.conj().T)) @ columns
    residuals = problem.y - (problem.y @ basis.conj().T) @ basis
    outside = design.squares[None] - _squares(design.rmatvec(basis)).sum(axis=0)
    sets, directions = np.empty((1, 0), np.intp), np.empty((1, 0, n), basis.dtype)
    found = []

    for _ in range(depth):
        usable = outside > 1e-6 * design.squares
        gains = _squares(design.rmatvec(residuals)) / np.where(usable, outside, np.inf)
        errors = (_squares(residuals).sum(axis=1, keepdims=True) - gains).ravel()
        best = largest(-errors, 2 * width)
        # The same set, reached in another order, has the same error.
        repeated = np.diff(errors[best], prepend=-np.inf) <= 1e-12 * problem.tss
        parents, features = np.divmod(best[usable.ravel()[best] & ~repeated][:width], p)
        if not len(features):
            break
        sets = np.column_stack([sets[parents], features])
        directions = directions[parents]
        fresh = design.gather(features)
        fresh -= (fresh @ basis.conj().T) @ basis
        fresh -= (fresh[:, None] @ directions.conj().swapaxes(1, 2) @ directions)[:, 0]
        fresh /= np.linalg.norm(fresh, axis=1, keepdims=True)
        directions = np.concatenate([directions, fresh[:, None]], axis=1)
        residuals = residuals[parents]
        residuals -= np.sum(residuals * fresh.conj(), axis=1, keepdims=True) * fresh
        outside = outside[parents] - _squares(design.rmatvec(fresh))
        found.append(sets[0])
    return found


def _squares(array: Array) -> Array:
    return np.asarray((array * array.conj()).real)
