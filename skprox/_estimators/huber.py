"""The automatic width of Huber's loss, from a robust estimate of the noise."""

import numpy as np
from scipy.special import ndtri

from .._auto.path import EarlyStop
from .._design.problem import Problem
from .._engine.settings import Settings
from .._jit import EPS, Array
from .._methods.sparsa import SpaRSA
from ..losses import Huber, Quantile
from ..penalties._compiled import weighted_l1

# This many standard deviations keep 95% of least squares' efficiency on Gaussian noise.
_WIDTH = 1.345
# The pilot's tolerance, and its step along the grid.
_TOL, _STRIDE = 1e-3, 2
# Where most residuals vanish, the noise counts as this share of their mean size.
_LEAST = 1e-4


def robust_huber(problem: Problem) -> Huber:
    """Return the loss for the least noise along a path of median regressions.

    Those need no scale. The noise does not depend on `alpha`, so a path has one width.
    """
    squares, weights = problem.design.squares, problem.sample.weights
    l1 = weighted_l1(np.sqrt(np.where(squares > 0, squares, 1.0)), False)
    pilot = SpaRSA(problem, l1, Settings(loss=Quantile(), tol=_TOL))
    rows, noise = problem.sample.effective, np.inf
    stop, offset = EarlyStop(problem, pilot.settings.loss), problem.data.offset
    y = problem.data.y if offset is None else problem.data.y - offset
    for fit in pilot.path(pilot.grid[::_STRIDE]):
        sizes = np.abs(y - problem.predictions(fit.coef, fit.intercept))
        # A median regression passes through as many rows as it has parameters.
        used = (len(fit.support) + 1) / rows
        if used > 0.5 and np.isfinite(noise):
            break
        median = _quantile(sizes, weights, (1 + min(used, 0.5)) / 2) / ndtri(0.75)
        error = max(median, _LEAST * np.average(sizes.mean(axis=0), weights=weights))
        noise = min(noise, error / (1 - min(used, 0.5)))
        if stop.reached(error / (1 - min(used, 0.5)), len(fit.support)):
            break
    noise = max(noise, EPS**0.5 * np.abs(problem.data.y).max()) or 1.0
    loss = Huber(float(_WIDTH * noise))
    loss._dispersion = float(noise**2)
    return loss


def _quantile(sizes: Array, weights: Array, share: float) -> float:
    order = np.argsort(sizes, axis=None, kind="stable")
    totals = np.cumsum(np.tile(weights, len(sizes))[order])
    return float(sizes.ravel()[order[np.searchsorted(totals, share * totals[-1])]])
