"""Telling the user when outliers have spoiled a least-squares fit."""

import numpy as np

from .._design.problem import squared_norm
from .._engine.result import Result
from .._methods.base import Method

# Residuals are wild beyond this many median deviations, which is 5 standard ones.
# They spoil a fit once they hold this share of the variance.
_WILD, _SHARE = 7.5, 2 / 3


def outliers(method: Method, fit: Result) -> str | None:
    """Return a warning if a few wild residuals hold most of the variance of y."""
    problem, design = method.problem, method.problem.design
    if not method.settings.loss._quadratic or problem.sample.design is None:
        return None
    kept = problem.sample.kept
    residuals = (problem.y - design.matvec(fit.coef))[0, kept]
    errors = residuals.real / design.roots[kept]
    distances = np.abs(errors - np.median(errors))
    wild = distances > _WILD * (np.median(distances) or np.inf)
    if squared_norm(residuals[wild]) <= _SHARE * problem.energy:
        return None
    return (
        "A few rows hold most of the variance of y, so outliers in y are the likely "
        "cause if this fit is empty or poor. Try SpaRSARegressor(loss='huber')."
    )
