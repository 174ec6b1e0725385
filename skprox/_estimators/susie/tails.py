"""Effects that the noise's heavy tail explains, as an outlier does in a rare marker.

The Bayes factor takes a slope's error to be Gaussian. Under skewed noise, that fails
for a column that rests on few rows. So the slope's chance is found again from the
residuals' own distribution, by Chernoff's bound. Where that leaves an effect in doubt,
the residuals' normal scores may still show it.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logit, logsumexp, ndtri

from ..._jit import TINY, Array
from ..._methods.susie import Posterior, SumOfSingleEffects
from .posterior import credible_set

# Where a cumulant generating function is tabulated.
_POINTS = np.r_[-np.geomspace(1e2, 1e-2, 32), np.geomspace(1e-2, 1e2, 32)]
# The tilts that are tried, over the one that is best for Gaussian noise.
_TILTS = np.geomspace(1e-2, 2, 24)
# Under Gaussian noise too, the bound moves a log Bayes factor by up to this much.
_SLACK = 1.0


def explained_by_tails(
    method: SumOfSingleEffects, posterior: Posterior, coverage: float
) -> Array:
    """Return the features in the sets that are credible only under Gaussian noise."""
    problem, design = method.problem, method.problem.design
    needed, doubted = logit(coverage), [np.empty(0, np.intp)]
    effects = [effect for effect in posterior.effects if effect.evidence > needed]
    if not effects or problem.sample.design is None:
        return doubted[0]
    coef = np.sum([effect.coef for effect in posterior.effects], axis=0)
    residual = design.unweighted(problem.y - design.matvec(coef[None]))[0]
    shares = design.roots**2
    noise = np.sqrt(shares @ residual**2 + problem.rounding)
    of_residual = _exponent(residual / noise, shares)
    for effect in effects:
        lead = int(effect.proba.argmax())
        column = design.unweighted(design.gather(np.array([lead]))[0])
        fitted = effect.means[lead] * column
        # The Bayes factor holds `gaussian`, which is the exponent under that noise.
        gaussian = effect.means[lead] ** 2 / effect.variances[lead] / 2
        worth = 2 * gaussian / (shares @ (fitted / noise) ** 2)
        least = gaussian - max(effect.evidence - needed, _SLACK)
        if worth * of_residual(fitted / noise) >= least:
            continue
        scores = _normal_scores(residual + fitted, shares)
        slope = (shares * column) @ scores / design.squares[lead]
        if worth * _exponent(scores, shares)(slope * column) < least:
            doubted.append(credible_set(effect, coverage))
    return np.concatenate(doubted)


def _exponent(noise: Array, shares: Array) -> Callable[[Array], float]:
    """Return what gives minus the log chance, per row, that `noise` alone fits so."""
    noise = noise - noise @ shares
    cumulants = np.array([logsumexp(point * noise, b=shares) for point in _POINTS])

    def exponent(fitted: Array) -> float:
        # The table is divided by the square, which leaves it nearly flat.
        bends = (np.interp(t * fitted, _POINTS, cumulants / _POINTS**2) for t in _TILTS)
        squares = shares * fitted**2
        return float(
            max(t * (1 - t * bend) @ squares for t, bend in zip(_TILTS, bends))
        )

    return exponent


def _normal_scores(values: Array, shares: Array) -> Array:
    """Return the Gaussian quantiles at the ranks of `values`, scaled to variance 1."""
    codes = np.unique(values, return_inverse=True)[1]
    totals = np.bincount(codes, shares)
    middles = (np.cumsum(totals) - totals / 2)[codes]
    scores = ndtri(np.where(shares > 0, middles, 0.5))
    scores -= scores @ shares
    return np.asarray(scores / np.sqrt(shares @ scores**2 + TINY))
