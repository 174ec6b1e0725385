"""Behind ``"auto"``: a sparse truth if one shows, and otherwise the best predictor."""

import itertools
from functools import partial

import numpy as np

from .._engine.result import Result
from .._linalg.least_squares import Refit
from .._methods.base import Method
from ..losses import Huber
from .outliers import outliers
from .prediction import Curves, cross_validate, smoothed
from .refit import refit, steadied
from .support import Selector, like_random

# With fewer observations than this, none can be held out.
_MIN_ROWS = 4
# With this margin a support may be the truth, so that even the lasso is refitted.
_PROMISING = 1.0
# That goes up to so many times the support's size, and so many features more.
_RELAXED = 3, 20
# Signals that are just recoverable leave less than this share of the held-out loss.
_PREDICTABLE = 0.7
# Near that limit, k log(e p / k) for the best predictor exceeds this share of the rows.
_NEAR_LIMIT = 0.5
# Folds lack rows if a support on all of them leaves this share of their loss.
_STARVED = 0.05
# A refit that leaves under this share of the held-out loss nearly separates classes.
_SEPARABLE = 0.5
# The most further fits that are tried in the place of a chosen one.
_LATER = 3


def choose(method: Method) -> Result:
    """Return the fit of `method` that its criterion prefers."""
    problem, criterion = method.problem, method.settings.criterion
    wide = problem.dof < problem.n_live and method.settings.loss._quadratic
    if problem.sample.repeats.sum() < _MIN_ROWS or not (
        (problem.energy or problem.data.offset is not None) and problem.n_live
    ):
        criterion = "support"
    if criterion == "prediction":
        return _predictor(method, _curves(method, 0), False)

    selector = Selector(method)
    selector.search(method.runs(selector))
    if criterion == "support" and wide and not selector.clear:
        selector.search(method.retries(selector))
    if criterion == "auto" and not selector.certain:
        promising = selector.little or selector.margin > _PROMISING
        size = _RELAXED[0] * selector.best.rank + _RELAXED[1]
        curves = _curves(method, size if promising else 0)
        if wide and not selector.clear and _maybe_exact(method, curves):
            selector.search(method.retries(selector))
        if not (selector.certain or _confirmed(selector, curves)):
            return _predictor(method, curves, selector.source is None)
    fit = supported(method, selector)
    fit.warning = fit.warning or (None if selector.certain else outliers(method, fit))
    return fit


def _curves(method: Method, relaxed_size: int) -> Curves | None:
    return cross_validate(method, relaxed_size) if method.sparse else None


def _confirmed(selector: Selector, curves: Curves | None) -> bool:
    """Tell whether the held-out losses bear out the best support."""
    if curves is None:
        return selector.clear
    if selector.best.rank == selector.problem.n_live:
        return False  # no feature is left out, so only prediction is in question
    # Near its limit, the lasso needs all the rows, and keeps false features too.
    if (
        selector.method.shrinks
        and selector.little
        and selector.loss._quadratic
        and selector.floor < _STARVED * curves.means.min()
    ):
        return True
    # If the support is the truth, nothing predicts better than the noise it leaves.
    if selector.loss._separates and selector.floor < _SEPARABLE * curves.means.min():
        return False
    least, floor = curves.means.min(), selector.floor
    better = floor * (1 + selector.best.rank / selector.dof) <= least
    if floor > least or selector.margin <= _PROMISING:
        return False
    if selector.method.shrinks and curves.refits_lose and not selector.clear:
        return False  # the truth is only nearly sparse
    # Among independent columns no feature stands in for another, so one sign will do.
    # A large operator holds out too few rows for `better` to stand alone.
    if selector.problem.design.dear and not selector.clear:
        return False
    signs = int(selector.clear) + int(better)
    return signs == 2 or (signs == 1 and like_random(selector.problem))


def _maybe_exact(method: Method, curves: Curves | None) -> bool:
    """Tell whether wide data may hide an exact fit that dearer runs could find.

    Much of y must be predictable. Then either fitting more did no harm, or the signal
    may be near the limit of recovery, where under a random `X` it looks like noise.
    """
    if curves is None:
        return True
    if not curves.means.min() < _PREDICTABLE * curves.means[0].min():
        return False
    problem, size = method.problem, max(curves.sizes[curves.means.min(1).argmin()], 1)
    crowded = size * (1 + np.log(problem.n_live / size)) > _NEAR_LIMIT * problem.dof
    return not curves.risen or (crowded and like_random(problem))


def _predictor(method: Method, curves: Curves | None, doubtful: bool) -> Result:
    # Local optima make the fits along a trail erratic, and so do refits.
    cheap = curves is not None and not method.problem.design.dear
    if curves and cheap and not method.shrinks:
        curves = curves._replace(means=smoothed(curves.means))
    index, ridge = curves.choose(doubtful) if curves else (0, None)
    erratic = cheap and (ridge is not None or not method.shrinks)
    if erratic and (index or not doubtful):
        neighbours = list(itertools.islice(method.trail, index + 2))[-3:]
        fit = min(neighbours, key=partial(_gcv, method, ridge))
    else:
        *_, fit = itertools.islice(method.trail, index + 1)
    fit = finish(method, method.polish(fit), ridge, criterion="prediction")
    fit.warning = fit.warning or outliers(method, fit)
    return fit


def _gcv(method: Method, ridge: float | None, fit: Result) -> float:
    """Return the generalised cross-validation score of `fit`, or of its refit."""
    problem = method.problem
    if ridge is None and method.settings.loss._quadratic:
        rss = problem.rss(fit.coef)
    else:
        rss = refit(method, fit.coef, ridge or 0.0, rough=True).rss
    spare = max(problem.dof - method.penalty.size(fit.coef), 1)
    return rss / spare**2


def supported(method: Method, selector: Selector) -> Result:
    """Return the fit on the best support that `selector` has seen."""
    offered = selector.source or next(iter(method.trail))
    fit = method.polish(offered)
    if (
        selector.best.rank == method.problem.n_live
        and given_ridge(method, True) is not None
    ):
        fit = fit.but(dense=selector.best.coef)  # every path ends at this fit
    elif fit is not offered and not np.array_equal(fit.support, offered.support):
        # The offer was rough, so a slightly weaker fit may be the one it stood for.
        later = itertools.dropwhile(lambda each: each is not offered, method.trail)
        rough, goal, selector = selector, selector.score, Selector(method)
        selector.offer(fit)
        for each in itertools.islice(later, 1, 1 + _LATER):
            if selector.score > goal and not selector.exact:
                selector.offer(method.polish(each))
        fit, selector = (selector.source, selector) if selector.source else (fit, rough)
    fit.converged = selector.exact or (fit.converged and offered.converged)
    own, best = fit.coef if fit.dense is None else fit.dense, selector.best
    if not (method.sparse or selector.exact):
        return finish(method, next(iter(method.trail)), None, criterion="support")
    if not method.penalty.ties_neighbours:
        own = np.where(best.coef != 0, own, 0.0)
    ridge = given_ridge(method, True)
    exact = selector.exact and ridge == 0
    fit = fit.but(coef=best.coef if exact else own, refitted=exact)
    if selector.exact and "support_proba" in fit.extras:
        used = (best.coef[0] != 0) * 1.0
        fit.extras = {**fit.extras, "support_proba": used, "coef_std": 0 * used}
    if "noise_std" in fit.extras:
        fit.extras = {**fit.extras, "noise_std": selector.noise}
    return finish(method, fit, ridge, criterion="support")


def given_ridge(method: Method, default: bool) -> float | None:
    """Return the ridge of the refit that the user asked for, or None for no refit."""
    debias, ridge = method.settings.debias, method.settings.refit_ridge
    if not (default if debias == "auto" else debias):
        return None
    return 0.0 if ridge == "auto" else float(ridge)


def finish(method: Method, fit: Result, ridge: float | None, **extras: str) -> Result:
    """Refit `fit` unless `ridge` is None, and say what was done among its extras."""
    done = {"debias": ridge is not None, "refit_ridge": ridge or 0.0, **extras}
    if isinstance(method.settings.loss, Huber):
        done["huber_delta"] = method.settings.loss.delta
    fit = fit.but(extras={**fit.extras, **done})
    if ridge is None:
        return fit
    exact = fit.refitted and not ridge
    new = Refit(fit.coef, 0.0, 0) if exact else refit(method, fit.coef, ridge)
    new = new if ridge or exact else steadied(method, fit.coef, new)
    if not new.converged:
        fit.converged, fit.refit_failed = False, fit.converged
    return fit.but(coef=new.coef, intercept=new.intercept)
