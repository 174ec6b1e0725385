"""Behind ``"auto"``: a sparse truth if one shows, and otherwise the best predictor."""

import copy
import itertools

import numpy as np

from .._design.dense import is_large
from .._engine.result import Result
from .._jit import Array
from .._linalg.correlation import any_correlated, are_independent
from .._methods.base import Method, MethodWithGrid, shares
from .cut import cut
from .options import Choice, Options, finish, finish_predictor
from .path import CachedPath
from .prediction import Curves, cross_validate
from .recovery import make_search
from .risk import estimate_risks, is_denoising
from .support import SupportSearch, Verdict

#: With fewer observations than this, none can be held out.
MIN_ROWS = 4
# An empty fit warns if cross-validation would have removed this share of its loss.
_HINT = 0.1
# The share of the signal that a fit on the true support may lose to its penalty.
_SHRUNKEN = 0.5
_UNPROVEN = (
    "The fit is empty. Cross-validation hints at a signal, but so few rows cannot tell "
    "it from chance. Set criterion='prediction' to use it anyway."
)


def choose(method: Method, options: Options) -> Choice:
    """Return the fit of `method` that the criterion prefers."""
    problem, criterion = method.problem, options.criterion
    path = CachedPath(method.fits)
    has_signal = problem.n_live and (problem.tss or problem.data.offset is not None)
    if problem.sample.repeats.sum() < MIN_ROWS or not has_signal:
        criterion = "support"
    if criterion == "prediction" or (criterion == "auto" and not method.has_supports):
        return _predictor(method, options, path, _curves(method, options, path))

    search, curves = search_supports(method, path, criterion == "auto"), None
    verdict, fits_in = search.verdict(), options.allows(method, search.best.coef)
    if verdict in (Verdict.UNSURE, Verdict.DENSE) or not fits_in:
        if method.is_convex and is_large(problem.design):  # it can be repeated
            path.release()
        curves = _curves(method, options, path) if criterion == "auto" else None
        if fits_in and search.may_hide_a_signal(curves):
            retried = copy.copy(search)
            retried.offer_all(method.further_fits())
            # Where columns can stand in for each other, a harder search fits noise.
            improved = retried.best is not search.best
            if improved and (retried.best.exact or are_independent(problem)):
                search = retried
        if options.ridge(True) is not None:  # only a refit makes these the method's own
            search.follow(method.related_fits())
        verdict = search.verdict(curves.losses.min() if curves else None)
        if not options.allows(method, search.best.coef):
            verdict = Verdict.DENSE
    if criterion == "support" or verdict is not Verdict.DENSE:
        choice = supported(method, options, search, path)
        if criterion == "support" or not _is_too_shrunken(choice, search):
            return choice
        return _predictor(
            method, options, path, curves or _curves(method, options, path)
        )
    if not (curves and curves.may_be_chance and _shows_nothing(search, path)):
        return _predictor(method, options, path, curves)
    first = curves._replace(losses=curves.losses[:1], errors=curves.errors[:1])
    empty = _predictor(method, options, path, first)
    if curves.gain > _HINT and not empty.fit.warning:
        empty.fit.warning = _UNPROVEN
    return empty


def _is_too_shrunken(choice: Choice, search: SupportSearch) -> bool:
    """Tell whether a fit that may not be refitted has lost half of the signal."""
    fit, best = choice.fit, search.best
    if choice.ridge is not None or best.exact or search.source is None:
        return False
    deviance = search.problem.rss(fit.coef) if fit.deviance is None else fit.deviance
    return bool(deviance - best.rss > _SHRUNKEN**2 * (search.null.rss - best.rss))


def _shows_nothing(search: SupportSearch, path: CachedPath) -> bool:
    """Tell whether no support and no column speaks against an empty fit."""
    is_ridge = search.penalty.size(next(iter(path)).coef) == search.problem.n_live
    return not (is_ridge or search.source or any_correlated(search.problem))


def search_supports(
    method: Method, path: CachedPath, may_predict: bool = False
) -> SupportSearch:
    """Score the supports of the method's iterates, or else of its `path`."""
    search = make_search(method)
    iterates = method.iterates()
    if iterates is None:
        search.follow(path, may_predict)
    else:
        search.offer_all(iterates)
    return search


def _curves(method: Method, options: Options, path: CachedPath) -> Curves | None:
    if not isinstance(method, MethodWithGrid):
        return None
    # A row of an operator, or in denoising, holds what no other does: none is held out.
    is_table = method.problem.design.has_columns and method.has_supports
    holds_out = is_table and method.given_noise is None
    if method.is_least_squares and (not holds_out or is_denoising(method.problem)):
        return estimate_risks(method, path, options)
    return cross_validate(method, options)


def _predictor(
    method: Method, options: Options, path: CachedPath, curves: Curves | None
) -> Choice:
    index, ridge = curves.best() if curves else (0, None)
    *_, fit = itertools.islice(path, index + 1)
    fit = method.polish(method.moved(fit, curves.beyond(index)) if curves else fit)
    return finish_predictor(method, fit, options, ridge, guard=method.is_convex)


def supported(
    method: Method, options: Options, search: SupportSearch, path: CachedPath
) -> Choice:
    """Return the fit on the best support that `search` has seen."""
    best, ridge = search.best, options.ridge(True)
    if not (isinstance(method, MethodWithGrid) or best.exact):
        return finish(method, next(iter(path)), None)._replace(criterion="support")
    rough = search.source or next(iter(path))
    if ridge is None and search.source:
        rough = _least_shrunken(method, path, rough)
    fit, exact = _polished(method, rough, best.rank), best.exact and ridge == 0
    converged = best.exact or (fit.converged and rough.converged)
    coef = own = fit.coef
    # The best support may be only the fit's largest entries, or none of them.
    if best.exact or rough.dense is not None or search.source is None:
        if not method.penalty.ties_neighbours:
            own = np.where(best.coef != 0, _feasible(method, fit), 0)
        coef = own if ridge is None else best.coef
    fit = fit.but(coef=coef, exact=exact, converged=converged)
    if smaller := cut(method, fit, options.max_features):
        choice = finish(method, smaller, ridge, guard=False)
    else:
        choice = finish(method, fit, ridge, own)
    return choice._replace(criterion="support", noise=search.noise)


def _least_shrunken(method: Method, path: CachedPath, fit: Result) -> Result:
    """Return the weakest fit on `path` that has the support of `fit`."""
    if fit.dense is not None and not np.array_equal(fit.dense, fit.coef):
        return fit  # its dense iterate, which is reported, has been projected already
    size = method.penalty.size(fit.coef)
    for later in path:
        if later.strength < fit.strength:
            if method.penalty.size(later.coef) > size:
                break
            fit = later if np.array_equal(later.support, fit.support) else fit
    return fit


def _feasible(method: Method, fit: Result) -> Array:
    """Return the dense iterate, if there is one, within the penalty's constraints."""
    if fit.dense is None:
        return fit.coef
    return method.penalty.constrained(fit.dense.copy())


def _polished(method: Method, rough: Result, n_nonzero: int) -> Result:
    """Return the full answer for `rough`, or a weaker one that has a better support.

    A rough fit's error lets features in early. Some enter later, and some never do.
    """
    fits, size = [method.polish_support(rough, n_nonzero)], len(rough.support)
    for share in shares()[1:] if rough.dense is None else ():
        found = fits[-1].support
        if np.isin(rough.support, found).all() or len(found) > size:
            break
        fits.append(method.polish(rough.but(strength=share * rough.strength)))
    if len(fits) == 1:
        return fits[0]
    search = make_search(method)
    search.offer_all(fits)
    return search.source or fits[-1]
