"""Every combination is either refused before any work, or fitted rightly.

A warning is a fault, and so is a fit that does not converge.
"""

import copy
import warnings
from unittest import mock

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skprox
from problems.combinations import CONTAINERS, draw
from problems.objectives import centres_and_scales, limits, steepest_descent
from skprox._methods.base import Method

# An empty fit has an error of 1, and one that drops an argument of 0.7 or more.
MAX_ERROR = 0.6
# Half of the numeric alpha, which is about what a wrong penalty would leave.
MAX_SLOPE = 0.01


def _requested(case):
    """Return the model, with a request for each of the arguments that it is given."""
    model = clone(case.model).set_fit_request(**dict.fromkeys(case.given, True))
    scored = model.get_metadata_routing().score.requests.keys() & case.given.keys()
    return model.set_score_request(**dict.fromkeys(scored, True))


def _fit(case, X, y, given):
    model = clone(case.model)
    if case.wrapper == "path":
        strength = 0.02 if model._strength == "alpha" else 0.4
        values = [3 * strength, strength]
        return skprox.regularization_path(model, X, y, values=values, **given)
    if case.wrapper == "pipeline":
        with config_context(enable_metadata_routing=True):
            pipeline = make_pipeline(FunctionTransformer(), _requested(case))
            return pipeline.fit(X, y, **given)[-1]
    if case.wrapper == "grid search":
        with config_context(enable_metadata_routing=True):
            grid = {"verbose": [0]}
            search = GridSearchCV(_requested(case), grid, cv=2, error_score="raise")
            return search.fit(X, y, **given).best_estimator_
    if case.wrapper in ("PathCV", "additive search"):
        model = skprox.PathCV(model, values=12, cv=3)
    if case.wrapper in ("additive", "additive search"):
        model = skprox.AdditiveModel(model, **case.shaping)
    if case.wrapper == "selector":
        model = skprox.StabilitySelector(model, n_pairs=3, random_state=0)
    model.fit(X, y, **given)
    return model.best_estimator_ if case.wrapper == "PathCV" else model


def _error(case, found):
    """Return the relative error of the linear predictions, without their means."""
    found, expected = np.atleast_2d(found), case.truth @ case.X.T
    if len(expected) == 3:  # only the differences between classes mean anything
        found, expected = found - found.mean(axis=0), expected - expected.mean(axis=0)
    errors = found - expected
    return errors.std(axis=1).sum() / expected.std(axis=1).sum()


def _size(model, coef):
    """Count the penalised features or groups of the output that has most."""
    weights, groups = (getattr(model, k, None) for k in ("penalty_weights", "groups"))
    is_used = (coef != 0) & (True if weights is None else weights > 0)
    units = np.arange(coef.shape[1]) if groups is None else groups
    return max(len(set(units[row])) for row in is_used)


def _judge_linear(case, model, coef, intercept):
    coef, scales = np.atleast_2d(coef), centres_and_scales(model, case.X, case.given)[1]
    lower, upper = limits(model, scales)
    beyond = np.maximum(lower - coef.real, coef.real - upper).max()
    if beyond > 1e-6:
        return f"a coefficient is {beyond:.2g} beyond its bound"
    settings, size = model.get_params(), _size(model, coef)
    if size > (settings.get("max_features") or size):
        return f"{size} features"
    if not _error(case, coef @ case.X.T) < MAX_ERROR:
        return f"the error is {_error(case, coef @ case.X.T):.2f}"
    has_objective = "l1_ratio" in settings and model.alpha != "auto"
    is_refitted = settings.get("debias") is True or settings.get("max_features")
    needs_delta = case.loss == "huber" and model.huber_delta == "auto"
    if has_objective and not (is_refitted or needs_delta):
        data = case.X, case.y, case.given
        slope = steepest_descent(model, coef, intercept, *data, case.truth)
        if not slope < MAX_SLOPE:
            return f"the objective falls with a slope of {slope:.2g}"


def _judge_additive(case, model, X):
    effects = model.contributions(X)
    if not _error(case, effects.sum(axis=1).T) < MAX_ERROR:
        return f"the error is {_error(case, effects.sum(axis=1).T):.2f}"
    names = getattr(model, "feature_names_in_", range(case.X.shape[1]))
    is_forced = "always" in case.shaping and not case.model.positive
    if is_forced and names[3] not in model.terms_:
        return "a column of always is missing"
    if "monotone" in case.shaping:
        curve = effects[np.argsort(case.X[:, 0]), model.terms_.index(names[0])]
        if np.diff(curve, axis=0).min() < -1e-6:
            return "a monotone term falls"


def _judge(case, fit, X):
    """Return what is wrong with a fit, if anything."""
    if case.wrapper == "selector":
        if not fit.scores_[:2].max() > 0.6 > fit.scores_[-1]:
            return f"the scores are {fit.scores_.round(1)}"
        return None
    if case.wrapper == "path":
        model = clone(case.model).set_params(**{case.model._strength: fit.values[1]})
        return _judge_linear(case, model, fit.coefs[1], fit.intercepts[1])
    if "additive" in str(case.wrapper):
        return _judge_additive(case, fit, X)
    if not fit.converged_:
        return "no convergence"
    return _judge_linear(case, fit, fit.coef_, fit.intercept_)


def _outcome(case):
    X = CONTAINERS[case.container](case.X.copy())
    y, given = copy.deepcopy((case.y, case.given))
    if case.container in ("pandas", "polars"):
        names = list(X.columns)
        named = {"always": [names[3]], "monotone": {names[0]: 1}}
        shaping = {name: named.get(name, each) for name, each in case.shaping.items()}
        case = case._replace(shaping=shaping)
    with mock.patch.object(
        Method, "__init__", autospec=True, side_effect=Method.__init__
    ) as started:
        try:
            fit = _fit(case, X, y, given)
        except skprox.IncompatibleError as error:
            return "refused", f"after work: {error}" if started.called else None
    np.testing.assert_equal((y, given), (case.y, case.given), "an input was changed")
    return "fitted", _judge(case, fit, X)


def run(seed):
    """Return whether the seed's combination was refused, and what was wrong with it."""
    case = draw(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            name, fault = _outcome(case)
        except Exception as error:
            name, fault = "fitted", f"raised {repr(error)[:200]}"
    return name, fault and f"{fault}: {case}"
