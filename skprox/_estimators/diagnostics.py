"""What a finished fit shows about its data: outliers, separation, a wrong offset."""

import numpy as np

from .._auto.options import Choice
from .._design.problem import Problem, squared_norm
from .._jit import EPS, TINY, Array
from .._methods.base import Method

# Residuals are wild beyond this many median deviations, which is 5 standard ones.
# They spoil a fit once they hold this share of the variance.
_WILD, _SHARE = 7.5, 2 / 3
_OUTLIERS = (
    "A few rows hold most of the variance of y, so outliers in y are the likely "
    "cause if this fit is empty or poor. Try SpaRSARegressor(loss='huber')."
)
# At a minimum, Newton's step moves no prediction. On an asymptote it moves some by 1.
_STILL_MOVING = 0.5
# A cut fit is at no minimum, so this many steps are taken, none longer than this.
_STEPS, _LONGEST = 8, 4.0
# A coefficient is also unbounded if the loss's curvature along it is below this share
# of what it is with the unpenalised coefficients at zero.
_VANISHED = EPS**0.5
# The most unpenalised coefficients for which that step is taken.
_MAX_FREE = 256
_UNBOUNDED = (
    "Some unpenalised coefficients have no finite best value, since their columns "
    "separate the classes, mark only zero counts, or order the events perfectly. Give "
    "them a convex penalty or a refit_ridge, or merge levels without events."
)


def diagnose(method: Method, choice: Choice) -> Choice:
    """Return `choice` with a warning, if it shows separation or a wrong offset."""
    fit, problem, loss = choice.fit, method.problem, method.settings.loss
    if fit.warning or not loss._has_asymptote:
        return choice
    data, weights = problem.data, problem.design.roots**2
    eta, warning = problem.predictions(fit.coef, fit.intercept), None
    if data.offset is not None:
        eta = eta + data.offset
        warning = loss._doubt_offset(data.y, weights, data.offset, eta)
    if not warning and _is_unbounded(method, choice, eta):
        warning = _UNBOUNDED
    return choice._replace(fit=fit.but(warning=warning))


def _unpenalised(method: Method, choice: Choice) -> Array:
    """Mark the nonzero coefficients that no penalty, ridge or bound holds back."""
    penalty, fit = method.penalty, choice.fit
    if choice.ridge:
        return np.zeros(fit.coef.shape, bool)
    has_ridge = method.settings.l1_ratio < 1
    if len(fit.coef) == 1 and not has_ridge:  # a non-convex penalty may level off
        penalty = penalty.tangent(fit.coef, fit.strength) or penalty
    # "auto" refits only where that stays finite, and flat pieces stay tied.
    is_refit = choice.ridge == 0 and not (choice.criterion or penalty.ties_neighbours)
    is_free = (fit.coef != 0) & (is_refit | (penalty.weights * fit.strength == 0))
    if penalty.box is not None:
        is_free &= np.isinf(np.where(fit.coef < 0, *penalty.box))
    return np.asarray(is_free)


def _is_unbounded(method: Method, choice: Choice, eta: Array) -> bool:
    """Tell whether the loss would fall for ever along the unpenalised coefficients."""
    problem, is_free = method.problem, _unpenalised(method, choice)
    if not 0 < is_free.sum() <= _MAX_FREE:
        return False
    design, features = problem.design, np.flatnonzero(is_free.any(axis=0))
    loss = method.settings.loss._bind(problem.data.targets, design.roots**2)
    columns, mask = design.unweighted(design.gather(features)), is_free[:, features]
    without = eta - (choice.fit.coef[:, features] * mask) @ columns
    if problem.x_mean is not None:
        columns = np.vstack([columns, np.ones(design.shape[0])])
        mask = np.c_[mask, np.ones(len(mask), bool)]
    usual = loss.hessian(without, columns, mask).diagonal()
    for _ in range(_STEPS):
        hessian = loss.hessian(eta, columns, mask)
        if (hessian.diagonal() < _VANISHED * usual).any():
            return True
        move = _newton_step(hessian, loss.gradient(eta) @ columns.T, mask) @ columns
        length = np.ptp(move[:, problem.sample.kept])
        if length < _STILL_MOVING:
            return False
        eta = eta - move * min(_LONGEST / length, 1.0)
    return True


def _newton_step(hessian: Array, slopes: Array, mask: Array) -> Array:
    norms, step = np.sqrt(hessian.diagonal()) + TINY**0.25, np.zeros(mask.shape)
    inverse = np.linalg.pinv(hessian / np.outer(norms, norms), 1e-12, hermitian=True)
    step[mask] = inverse @ (slopes[mask] / norms) / norms
    return step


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
    return squared_norm(residuals[wild]) > _SHARE * problem.tss
