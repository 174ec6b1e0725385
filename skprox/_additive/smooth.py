"""Choosing among a few smooth products by cross-validation.

On a small table, or among correlated columns, few products are significant alone. These
are so few that held-out rows can judge them all together.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from .._design.lookup.matrix import Bins, LookupMatrix, Term
from .._engine.settings import no_tick
from .._estimators.inputs.rows import Rows
from .._estimators.sparsa import SpaRSARegressor
from .._jit import EPS, Array
from .factors import Factors
from .residuals import Residuals
from .scores import Product, smooth_product


def smooth_products(
    factors: Sequence[Factors],
    grids: set[tuple[int, int]],
    bins: dict[int, Bins],
    residuals: Residuals,
    given: Rows,
) -> list[Product]:
    """Return the products on `grids` with which a default lasso fits the residuals."""
    axes = [each.axis for each in factors for _ in each.smooth]
    tables = [table for each in factors for table in each.smooth]
    numbers = itertools.permutations(range(len(axes)), 2)
    pairs = np.array([(i, j) for i, j in numbers if (axes[i], axes[j]) in grids])
    if not pairs.size:
        return []
    terms = [
        Term((bins[axis],), table[None], np.array([column]))
        for column, (axis, table) in enumerate(zip(axes, tables))
    ]
    values = LookupMatrix(terms, (len(residuals.shares), len(terms))).toarray()
    products = values[:, pairs[:, 0]] * values[:, pairs[:, 1]]
    X, y = (
        _beyond(values, each, residuals.shares)
        for each in (products, residuals.slopes.T)
    )
    return [
        smooth_product((axes[i], axes[j]), tables[i], tables[j])
        for i, j in pairs[_kept_by_lasso(X, y, given)]
    ]


def _beyond(known: Array, columns: Array, shares: Array) -> Array:
    """Return what the `known` columns and a constant cannot explain of `columns`."""
    known, roots = np.column_stack([np.ones(len(known)), known]), np.sqrt(shares)
    inverse = np.linalg.pinv(known * roots[:, None], EPS**0.5) * roots
    left = columns - known @ (inverse @ columns)
    return np.asarray(left * (shares @ left**2 > EPS**0.5 * (shares @ columns**2)))


def _kept_by_lasso(X: Array, y: Array, given: Rows) -> Array:
    """Mark the columns of a default lasso, without its warnings about this `y`."""
    lasso = SpaRSARegressor()
    task = lasso._prepare(X, y, given)
    choices = lasso._solve(task, no_tick, task.problem.zeros())
    return np.array([choice.fit.coef[0] != 0 for choice in choices]).sum(axis=0) > 0
