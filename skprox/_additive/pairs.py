"""Finding the pairs of columns whose product explains what the curves leave."""

from typing import Any, NamedTuple

import numpy as np

from .._design.data import take_rows
from .._engine.settings import no_tick
from .._estimators.inputs.rows import Rows
from .._estimators.sparsa import SpaRSARegressor
from .._jit import EPS, TINY, Array
from .._linalg.ranking import largest
from .basis import Curve
from .encoder import Encoder, products, unit_scales

# The strongest terms that may form pairs, and the most rows on which they are judged.
_TERMS, _ROWS = 12, 20_000


class Pairs(NamedTuple):
    """Some factors as weights on the basis, pairs of them, and each factor's term."""

    factors: Array
    pairs: Array
    owners: Array


def find_pairs(
    encoder: Encoder,
    basis: Any,
    coef: Array,
    ranking: Array,
    slopes: Array,
    given: Rows,
    count: int | str,
) -> Pairs:
    """Return the products that best explain the loss's `slopes` in each row.

    They are those of the `count` best pairs, or else those that a default lasso keeps.
    `given` holds the rows' weights, and perhaps their groups.
    """
    weights = given.sample_weight
    factors, owners = _factors(encoder, coef, ranking)
    rows = np.flatnonzero(weights)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _ROWS)).astype(int)]
    shares = weights[rows] / weights[rows].sum()
    values = take_rows(basis @ factors, rows)
    values = values - shares @ values
    scales = unit_scales(0 * owners, shares @ values**2)
    values, factors = values * scales, factors * scales
    pairs = np.array(
        np.nonzero((owners[:, None] < owners) & (np.outer(scales, scales) > 0))
    )
    if not pairs.size:
        return Pairs(factors, pairs, owners)

    # Only what the factors themselves cannot explain is new.
    known = np.column_stack([np.ones(len(rows)), values])
    roots = np.sqrt(shares)[:, None]
    both = np.hstack([products(values, pairs), slopes[:, rows].T])
    sizes = shares @ both**2
    both -= known @ np.linalg.lstsq(known * roots, both * roots, EPS**0.5)[0]
    both *= shares @ both**2 > EPS**0.5 * sizes
    columns, targets = np.hsplit(both, [pairs.shape[1]])
    if count == "auto":
        held = given.take(rows, len(weights))
        return Pairs(factors, pairs[:, _kept_by_lasso(columns, targets, held)], owners)
    gains = np.sum((targets.T * shares @ columns) ** 2, axis=0)
    gains /= shares @ columns**2 + TINY
    terms = np.unique(owners[pairs], axis=1, return_inverse=True)[1].ravel()
    best = np.zeros(terms.max() + 1)
    np.maximum.at(best, terms, gains)
    return Pairs(factors, pairs[:, np.isin(terms, largest(best, int(count)))], owners)


def _kept_by_lasso(X: Array, y: Array, given: Rows) -> Array:
    """Mark the columns of a default lasso, without its warnings about this `y`."""
    lasso = SpaRSARegressor()
    task = lasso._prepare(X, y, given)
    choices = lasso._solve(task, no_tick, task.problem.zeros())
    return np.array([choice.fit.coef[0] != 0 for choice in choices]).sum(axis=0) > 0


def _factors(encoder: Encoder, coef: Array, ranking: Array) -> tuple[Array, Array]:
    """Return the strongest terms' fitted effects, and their straight lines.

    The lines serve where an effect shows only in a pair. A product could break a
    column's order, so monotone ones are left out.
    """
    factors, owners = [], []
    for term in ranking[~np.isin(ranking, encoder.owners[encoder.signs != 0])][:_TERMS]:
        own = encoder.owners == term
        effect = own * coef[np.abs(coef[:, own]).sum(axis=1).argmax()]
        line = (np.arange(len(own)) == own.argmax()) * 1.0
        found = [effect] if np.any(effect * (1 - line)) else []
        if isinstance(encoder.parts[term][0], Curve) or not found:
            found.append(line)
        factors += found
        owners += [term] * len(found)
    return np.reshape(factors, (-1, coef.shape[1])).T, np.array(owners, np.intp)
