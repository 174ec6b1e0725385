"""Moving a chosen fit's intercept to where held-out rows put it."""

from collections.abc import Iterator

import numpy as np

from .._design.folds import make_folds
from .._jit import Array
from .._methods.base import Method, MethodWithGrid
from .options import Choice, finish

# The folds' tolerance. A looser one smooths the pinball loss, which biases a quantile.
_TOL = 1e-3


def with_held_out_intercept(method: Method, choice: Choice) -> Choice:
    """Return `choice` with whatever correction its loss makes to the intercept."""
    fit = choice.fit
    if method.problem.x_mean is None or fit.intercept is None:
        return choice
    if not (isinstance(method, MethodWithGrid) and fit.coef.any()):
        return choice
    shift = method.family.intercept_shift(_residuals(method, choice))
    if shift is None:
        return choice
    return choice._replace(fit=fit.but(intercept=fit.intercept + shift))


def _residuals(whole: MethodWithGrid, choice: Choice) -> Iterator[tuple[Array, ...]]:
    """Make the chosen fit again in each fold: at its strength, or on its support."""
    problem, chosen = whole.problem, choice.fit
    settings = whole.settings.replace(tol=max(whole.settings.tol, _TOL))
    fitted = problem.predictions(chosen.coef, chosen.intercept)
    for fold in make_folds(problem):
        method, rows = whole.on(fold.problem, settings), np.flatnonzero(fold.scored)
        if choice.ridge is None:
            fit = method.solve_from(chosen.strength, chosen.coef)
        else:
            fit = finish(method, chosen, choice.ridge).fit
        assert fit.intercept is not None
        coef, y = fold.problem.to_user(fit.coef)[0], fold.data.y[:, rows]
        predicted = fold.predict(coef[None], fit.intercept[None], rows)[0]
        yield y - predicted, y - fitted[:, rows], fold.scored[rows]
