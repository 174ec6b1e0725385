"""Whether outliers have spoiled a least-squares fit."""

import numpy as np

from ..._auto.options import Choice
from ..._design.problem import Problem, squared_norm
from ..._jit import Array

# Residuals are wild beyond this many median deviations, which is 5 standard ones.
# They spoil a fit once they hold this share of the variance.
_WILD, _SHARE = 7.5, 2 / 3
_OUTLIERS = (
    "A few rows hold most of the variance of y, so outliers in y are the likely "
    "cause if this fit is empty or poor. Try SpaRSARegressor(loss='huber')."
)


def check_outliers(problem: Problem, choice: Choice) -> Choice:
    """Return a least-squares fit, with a warning if outliers have spoiled it."""
    fit = choice.fit
    if fit.warning or fit.exact or not _has_outliers(problem, fit.coef):
        return choice
    return choice._replace(fit=fit.but(warning=_OUTLIERS))


def _has_outliers(problem: Problem, coef: Array) -> bool:
    """Tell whether a few wild residuals hold most of the variance of y."""
    if problem.sample.design is None:
        return False
    design, kept = problem.design, problem.sample.kept
    residuals = (problem.y - design.matvec(coef))[0, kept]
    errors = residuals.real / design.roots[kept]
    distances = np.abs(errors - np.median(errors))
    wild = distances > _WILD * (np.median(distances) or np.inf)
    return squared_norm(residuals[wild]) > _SHARE * problem.energy
