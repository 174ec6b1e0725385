"""`max_features`: cutting any method's fit to its largest standardised effects."""

import numpy as np

from .._engine.result import Result
from .._jit import Array
from .._linalg.correlation import find_copies
from .._linalg.ranking import largest
from .._methods.base import Method


def count_features(method: Method, coef: Array) -> int:
    """Count the penalised features of `coef`, or its groups under a group penalty."""
    penalty = method.penalty
    return int(np.count_nonzero(penalty.active(coef * (penalty.weights > 0))))


def cut(method: Method, fit: Result, max_features: int | None) -> Result | None:
    """Return `fit` with only that many features or groups. None if it has no more.

    Unpenalised features stay, and do not count.
    """
    if max_features is None or count_features(method, fit.coef) <= max_features:
        return None
    problem, penalty = method.problem, method.penalty
    is_penalised = penalty.weights > 0
    coef = _with_copies_merged(method, fit.coef)
    effects = np.sum(np.abs(coef) ** 2, axis=0) * problem.design.squares
    by_unit = np.bincount(penalty.units, effects * is_penalised)
    is_kept = np.isin(penalty.units, largest(by_unit, max_features))
    coef = np.where(is_kept | ~is_penalised, coef, 0)
    intercept = fit.intercept
    if intercept is not None:  # the mean row keeps its prediction
        intercept = intercept + problem.at_mean(fit.coef - coef)
    return fit.but(coef=coef, intercept=intercept, exact=False, dense=None)


def _with_copies_merged(method: Method, coef: Array) -> Array:
    """Give the effects of equal columns to the first, so that they take one place."""
    penalty, everything = method.penalty, np.arange(coef.shape[1])
    if penalty.box or penalty.n_units < len(everything):
        return coef
    firsts, factors = find_copies(method.problem.design)
    moves = (firsts != everything) & (penalty.weights > 0)
    if penalty.positive:
        moves &= factors > 0
    merged = np.where(moves, 0, coef)
    np.add.at(merged.T, firsts[moves], (coef * factors).T[moves])
    return merged
