"""The manual's objectives, written apart from the solvers, and a test of a minimum."""

import numpy as np
from scipy.special import logsumexp, xlogy

from skprox import IPPRegressor, SpaRSAClassifier, SpaRSACox, penalties

#: The features are in groups of this many neighbours.
GROUP_SIZE = 3
NAMED = {
    "l1": penalties.L1(),
    "l0": penalties.L0(),
    "lq": penalties.Lq(),
    "scad": penalties.SCAD(),
    "mcp": penalties.MCP(),
    "log": penalties.Log(),
    "capped_l1": penalties.CappedL1(),
    "group_l2": penalties.GroupL2(np.zeros(GROUP_SIZE)),
    "group_linf": penalties.GroupLinf(np.zeros(GROUP_SIZE)),
}
_STEP = 1e-3


def _partial_likelihood(eta, y, weights, given):
    """Return Cox's loss for each row, where no times are tied."""
    event, time = y[:, 0], y[:, 1]
    strata = given.get("strata", np.zeros(len(y)))
    at_risk = (time >= time[:, None]) & (strata == strata[:, None])
    at_risk &= given.get("entry", -np.inf) < time[:, None]
    risks = at_risk @ (weights * np.exp(eta))
    return xlogy(event * (weights > 0), risks) - event * eta


def _row_losses(model, eta, y, weights, given):
    if isinstance(model, SpaRSACox):
        return _partial_likelihood(eta[0], y, weights, given)
    if isinstance(model, SpaRSAClassifier):
        scores = np.r_[0 * eta, eta] if len(eta) == 1 else eta
        return logsumexp(scores, axis=0) - scores[y, np.arange(len(y))]
    y = y.T
    if not isinstance(model.loss, str):
        return model.loss.value(y, eta)
    if model.loss == "squared_error":
        return np.abs(y - eta) ** 2 / 2
    if model.loss == "huber":
        inner = np.minimum(np.abs(y - eta), model.huber_delta)
        return inner * (np.abs(y - eta) - inner / 2)
    if model.loss == "quantile":
        return (y - eta) * (model.quantile - (y < eta))
    if model.loss == "poisson":
        return np.exp(eta) - y * eta
    if model.loss == "gamma":
        return y * np.exp(-eta) + eta
    return 2 * np.exp(eta / 2) + 2 * y * np.exp(-eta / 2)  # Tweedie's, of power 1.5


def _penalty(model, coef):
    alpha, weights = model.alpha * model.l1_ratio, model.penalty_weights
    penalty = NAMED.get(model.penalty, model.penalty)
    weights = np.ones(coef.shape[1]) if weights is None else weights
    size = np.sqrt(GROUP_SIZE) if model.group_weights == "size" else 1.0
    blocks = [coef[:, j : j + GROUP_SIZE] for j in range(0, len(weights), GROUP_SIZE)]
    if model.penalty == "sparse_group":
        norms = size * sum(map(np.linalg.norm, blocks))
        total = alpha * (np.sum(np.abs(coef) * weights) + norms) / 2
        weights = (weights + size) / 2
    elif model.penalty_weights is None and not isinstance(model.penalty, str):
        parts = [coef] if penalty.joins_targets else coef
        total = sum(penalty.value(part, alpha) for part in parts)
    else:
        weights = size * weights
        total = sum(map(penalty.value, blocks, alpha * weights[::GROUP_SIZE]))
    return total + (model.alpha - alpha) * np.sum(np.abs(coef) ** 2 * weights) / 2


def limits(model, scales):
    """Return the least and the largest coefficients that the parameters allow."""
    lower, upper = getattr(model, "bounds", None) or (-np.inf, np.inf)
    limit = getattr(getattr(model, "penalty", None), "limit", np.inf)
    # A refit that the user asks for, and IPP's last projection, ignore the penalty.
    is_projected = model.plain and isinstance(model, IPPRegressor)
    if getattr(model, "debias", None) is True or is_projected:
        limit = np.inf
    lower, upper = np.maximum(lower, -limit / scales), np.minimum(upper, limit / scales)
    return 0.0 if model.positive else lower, upper


def _has_intercept(model):
    return isinstance(model, SpaRSACox) or model.fit_intercept


def _weights(X, given):
    return given.get("sample_weight", np.ones(len(X)))


def centres_and_scales(model, X, given):
    """Return what is taken from each column, and what it is divided by."""
    shares = _weights(X, given) / _weights(X, given).sum()
    centres = shares @ X if _has_intercept(model) else np.zeros(X.shape[1])
    spreads = np.sqrt(shares @ np.abs(X - centres) ** 2)
    return centres, spreads if model.standardize is True else np.ones(X.shape[1])


def steepest_descent(model, coef, intercept, X, y, given, towards):
    """Return how fast the objective falls along an axis, or `towards` some point."""
    weights, coef = _weights(X, given), np.atleast_2d(coef)
    centres, scales = centres_and_scales(model, X, given)
    lower, upper = limits(model, scales)
    offset = np.transpose(given.get("offset", 0))

    def objective(point):
        slopes = point[:, :-1]
        if np.iscomplexobj(coef) and coef.imag.any():  # a limit is on the modulus
            slopes = slopes / np.maximum(np.abs(slopes) / upper, 1.0)
        elif np.isfinite(upper).any() or model.positive:
            slopes = np.clip(slopes.real, lower, upper)
        eta = slopes @ (X - centres).T + point[:, -1:] + offset
        loss = np.sum(_row_losses(model, eta, y, weights, given) @ weights)
        return loss / weights.sum() + _penalty(model, slopes * scales)

    point = np.c_[coef, intercept + coef @ centres]
    axes = np.eye(point.size).reshape(-1, *point.shape)
    axes = [axis for axis in axes if _has_intercept(model) or not axis[:, -1].any()]
    lines = [np.c_[each, np.zeros(len(coef))] for each in (coef, towards - coef)]
    moves = [sign * _STEP * each for each in axes + lines for sign in (1, -1)]
    return (objective(point) - min(objective(point + move) for move in moves)) / _STEP
