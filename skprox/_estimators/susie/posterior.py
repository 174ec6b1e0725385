"""Credible sets, probabilities and intervals, from a sum of single effects."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..._design.base import Design
from ..._jit import EPS, TINY, Array
from ..._methods.susie import Effect, Posterior, SumOfSingleEffects

# The most columns of a set whose correlations are all compared.
_COMPARED = 1024


class Marginals(NamedTuple):
    """Each feature's probability, and its coefficient's mean and variance."""

    proba: Array
    mean: Array
    variance: Array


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
    """Return a quantile of each coefficient: zero, or else Gaussian."""
    proba = np.maximum(found.proba, TINY**0.5)
    centre = found.mean / proba
    spread = (found.variance - proba * (1 - proba) * centre**2) / proba
    std = np.sqrt(np.maximum(spread, 0.0)) + TINY**0.5
    below = proba * ndtr(-centre / std)
    beyond = share - (1 - proba) * (share > below)
    value = centre + std * ndtri(np.clip(beyond / proba, EPS, 1 - EPS))
    return np.where((below < share) & (share < below + 1 - proba), 0.0, value)
