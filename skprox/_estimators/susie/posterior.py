"""Credible sets, probabilities and intervals, from a sum of single effects."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._design.base import Design
from ..._jit import EPS, TINY, Array
from ..._methods.susie import Effect, Posterior, SumOfSingleEffects

# The most columns of a set whose correlations are all compared.
_COMPARED = 1024
# A quantile is sought within this many standard deviations, by this many bisections.
_REACH, _BISECTIONS = 9.0, 50


class Marginals(NamedTuple):
    """Each feature's probability, and its coefficient's mean and variance."""

    proba: Array
    mean: Array
    variance: Array
    #: The same, if the feature holds no effect, so that only the background is left.
    null_mean: Any = 0.0
    null_variance: Any = 0.0


def credible_set(effect: Effect, coverage: float) -> Array:
    """Return the most probable places, and any that are as probable as the last."""
    ordered = np.sort(effect.proba)[::-1]
    last = min(int(np.searchsorted(np.cumsum(ordered), coverage)), len(ordered) - 1)
    return np.flatnonzero(effect.proba >= ordered[last] * (1 - EPS**0.25))


def purity(design: Design, features: Array) -> float:
    """Return the least absolute correlation between two of `features`."""
    features = features[:: -(-len(features) // _COMPARED)]
    norms = np.sqrt(design.squares[features])
    return float(np.abs(design.columns(features).gram / np.outer(norms, norms)).min())


def marginals(method: SumOfSingleEffects, posterior: Posterior) -> Marginals:
    """Sum the effects. Their variances grow by what they leave uncertain together."""
    missed, mean, variance = np.zeros((3, len(method.log_weights)))
    for effect, factor in zip(posterior.effects, _inflations(method, posterior)):
        missed += np.log1p(-np.minimum(effect.proba, 1 - EPS))
        mean += effect.coef
        spread = factor * effect.variances + (1 - effect.proba) * effect.means**2
        variance += effect.proba * spread
    return Marginals(0 - np.expm1(missed), mean, variance)


def with_background(
    effects: Marginals, method: SumOfSingleEffects, posterior: Posterior
) -> Marginals:
    """Add each feature's background, which is smaller the larger its effect is."""
    background = posterior.background
    share = method.background_share(background)
    added = method.background_coef(effects.mean, background)
    is_live = method.problem.design.squares > 0
    null_variance = np.where(is_live, background * posterior.noise * (1 - share), 0.0)
    return Marginals(
        effects.proba,
        effects.mean + added,
        (1 - share) ** 2 * effects.variance + null_variance,
        added + share * effects.mean,
        null_variance,
    )


def _inflations(method: SumOfSingleEffects, posterior: Posterior) -> Array:
    """Return the variance inflation factor of each effect's most probable column."""
    if not posterior.effects:
        return np.empty(0)
    leads = np.array([effect.proba.argmax() for effect in posterior.effects])
    places, back = np.unique(leads, return_inverse=True)
    modes = method.modes[:, places]
    gram = method.problem.design.columns(places).gram
    gram = gram - modes.T * method.absorbed(posterior.background) @ modes
    priors = np.bincount(back, [effect.prior for effect in posterior.effects])
    precision = gram + np.diag(posterior.noise / priors)
    return np.asarray(np.diag(np.linalg.pinv(precision)) * np.diag(precision))[back]


def quantile(found: Marginals, share: float) -> Array:
    """Return a quantile of each coefficient, which is a mixture of two Gaussians."""
    proba, least = np.maximum(found.proba, TINY**0.5), TINY**0.5
    shift = (found.mean - found.null_mean) / proba
    excess = found.variance - found.null_variance - proba * (1 - proba) * shift**2
    variance = found.null_variance + np.maximum(excess / proba, 0.0)
    means = np.array([np.zeros_like(shift), shift])
    stds = np.sqrt(np.broadcast_arrays(found.null_variance, variance)) + least
    low, high = np.min(means - _REACH * stds, 0), np.max(means + _REACH * stds, 0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        null, effect = ndtr((middle - means) / stds)
        is_below = (1 - proba) * null + proba * effect < share
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    # Without a background, the first Gaussian is a point, which the bracket may hold.
    is_at_null = (low <= _REACH * least) & (high >= -_REACH * least)
    return np.asarray(found.null_mean + np.where(is_at_null, 0.0, (low + high) / 2))
