"""Whether outliers have spoiled a least-squares fit."""

import numpy as np

from .._jit import Array
from .problem import Problem, squared_norm

# Residuals are wild beyond this many median deviations, which is 5 standard ones.
# They spoil a fit once they hold this share of the variance.
_WILD, _SHARE = 7.5, 2 / 3


def has_outliers(problem: Problem, coef: Array) -> bool:
    """Tell whether a few wild residuals hold most of the variance of y."""
    if problem.sample.design is None:
        return False
    design, kept = problem.design, problem.sample.kept
    residuals = (problem.y - design.matvec(coef))[0, kept]
    errors = residuals.real / design.roots[kept]
    distances = np.abs(errors - np.median(errors))
    wild = distances > _WILD * (np.median(distances) or np.inf)
    return squared_norm(residuals[wild]) > _SHARE * problem.energy
