"""From a dense iterate to a sparse frame, given what earlier frames have shown.

A support costs its residual, in units of the stream's noise, plus a price for each
feature. Unlike a score that takes the noise from the frame itself, this cannot be
lowered much by false features that imitate a missed one.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from .._design.base import IN_CACHE
from .._design.dense import DenseDesign
from .._design.problem import Problem
from .._jit import TINY, Array, jit
from .._linalg.least_squares import JITTER, Refit, least_squares, normal_equations
from .._linalg.ranking import largest
from ..losses._family import Gaussian
from .newcomers import find_newcomers
from .stream import Stream

#: A support may fill this share of a frame's rows, as in any least-squares refit.
MAX_SHARE = Gaussian.max_share
#: A feature is on probation for this many frames, in which it pays this share of a
#: newcomer's price. After that it pays Akaike's.
PROBATION, _YOUNG, _OLD = 6, 0.5, 2.0
# The stream's noise level counts as this many observations of the frame's.
_MEMORY = 60
# The least share of y that is put down to noise, well above a Gram matrix's error.
_LEAST_NOISE = 1e-8
#: An entry that moves by more than this many times the drift has jumped.
JUMP = 5.0
#: A frame as surprising as this many newcomers may hide a mistake.
RESTLESS = 2.2
# The most missed features to seek, and the surprise and the width of each search.
_DEPTH, _SEARCHES = 6, ((1.5, 1), (RESTLESS, 100))
# This share of the features may be on probation without surprise.
_TURNOVER = 0.1
# The iterate proposes up to half as many newcomers as there are features, or this many.
_PROPOSALS = 10


class Pruner:
    """Prices supports, for one frame of a stream."""

    def __init__(self, problem: Problem, stream: Stream) -> None:
        self.problem, self.previous = problem, stream.previous
        self.memory, usual = stream.memory, stream.memory.noise_share
        self.ages = self.memory.ages * (problem.design.squares > 0)
        self.n_held = int(np.count_nonzero(self.ages))
        #: Real observations in a row: a complex one has two parts, so it counts twice.
        self.n_reals = 2 if np.iscomplexobj(problem.y) else 1
        self.noise = (
            max(usual, _LEAST_NOISE) * problem.tss / max(problem.n_observations, 1)
            + TINY
        )
        self.price = price(problem)
        young = np.where(self.ages > 0, _YOUNG, 1.0) * self.price
        self.prices = np.where(self.ages > PROBATION, _OLD, young)

    def prune(self, dense: Array, positive: bool) -> Refit:
        """Return the cheapest fit among the held features and newcomers."""
        problem, design, held = self.problem, self.problem.design, self.ages > 0
        sizes = np.abs(dense[0]) * np.sqrt(design.squares)
        most = int(MAX_SHARE * problem.n_observations)
        room = self.n_held + max(self.n_held // 2, _PROPOSALS)
        room = min(room, max(most, self.n_held + 1), problem.n_live, design.max_direct)
        if room < 1 or not problem.tss:
            return Refit(problem.zeros(), problem.tss, 0)
        features = largest(sizes + held * 2 * sizes.max(), room)
        chosen = self._eliminate(features[design.squares[features] > 0])[1]
        fit = least_squares(problem, chosen, positive=positive, rough=True)
        for alarm, width in _SEARCHES:
            if self.surprise(fit) + _YOUNG * self.memory.unrest > alarm:
                chosen = self._anchored(fit.coef)._search(chosen, width)
                fit = least_squares(problem, chosen, positive=positive, rough=True)
        return fit

    def _search(self, chosen: Array, width: int) -> Array:
        """Return `chosen`, or a cheaper support that a beam search finds."""
        supports, rows = [chosen], self.problem.n_observations
        # The second search forgets the features on probation, which may be false.
        for kept in np.flatnonzero(self.ages), chosen[self.ages[chosen] > PROBATION]:
            found = find_newcomers(
                self.problem, kept, min(_DEPTH, rows - 2 - len(kept)), width
            )
            supports += [np.union1d(kept, newcomers) for newcomers in found]
        return min(map(self._eliminate, supports), key=lambda each: each[0])[1]

    def _anchored(self, coef: Array) -> "Pruner":
        """Return the pruner of a problem in which the last frame measures this one.

        False features can imitate missed ones only by moving all the others.
        """
        problem, previous, drift = self.problem, self.previous, self.memory.drift
        (n, p), twin = problem.design.shape, copy.copy(self)
        steady = (np.abs(coef - previous)[0] ** 2 < JUMP**2 * drift) & (coef[0] != 0)
        steady = np.flatnonzero(steady & (self.ages > 1))
        if not (len(steady) and problem.design.has_columns and n * p <= IN_CACHE):
            return self
        # After a restless frame, that frame itself may be what is wrong.
        weight = math.sqrt(self.noise / drift) / (1 + self.memory.unrest)
        rows = weight * (steady[:, None] == np.arange(p))
        design = DenseDesign(np.vstack([problem.design.gather(np.arange(p)).T, rows]))
        y = np.hstack([problem.y, weight * previous[:, steady]])
        twin.problem = replace(problem, design=design, y=y, _correlation=None)
        twin.n_held -= len(steady)
        return twin

    def filtered(self, fit: Refit) -> Array:
        """Return `fit`, drawn towards the last frame as Kalman's filter would.

        The variance of a change is what this one has beyond the noise.
        """
        problem, support = self.problem, np.flatnonzero(fit.coef)
        is_old = self.ages[support] > 0
        if fit.exact or not is_old.any():
            return fit.coef
        gram = normal_equations(problem, support)[0]
        change = (fit.coef - self.previous)[0, support]
        moved = change * is_old
        explained = np.vdot(moved, moved @ gram).real
        count = int(is_old.sum())
        excess = max(explained / self.noise - count, math.sqrt(2 * count))
        ridges = is_old * gram.diagonal().real * count / excess
        coef = fit.coef.copy()
        coef[0, support] -= np.linalg.solve((gram + np.diag(ridges)).T, ridges * change)
        return coef

    def surprise(self, fit: Refit) -> float:
        """Count the changes since the last frame, and the misfit, in newcomers."""
        support, rss = np.flatnonzero(fit.coef), fit.rss
        ages, residual_dof = (
            self.ages,
            max(self.problem.n_observations - len(support), 0),
        )
        young = (ages > 0) & (ages <= PROBATION)
        # Each young feature counts if it leaves, or if there are many.
        stayed = min(float(young[support].sum()), 1 + _TURNOVER * self.n_held)
        dropped = np.count_nonzero(young) - stayed
        misfit = self.n_reals * max(rss / self.noise - residual_dof, 0.0) / self.price
        return float(np.count_nonzero(ages[support] == 0) + _YOUNG * dropped + misfit)

    def _eliminate(self, features: Array) -> tuple[float, Array]:
        """Drop `features` in turn. Return the least cost, and its support."""
        problem = self.problem
        gram, correlation, _ = normal_equations(problem, features)
        inverse = np.linalg.inv(gram + np.diag(JITTER * gram.diagonal().real))
        values = correlation[0] @ inverse
        order, errors = np.empty(len(features), np.intp), np.empty(len(features) + 1)
        errors[-1] = max(problem.tss - np.vdot(values, correlation[0]).real, 0.0)
        _drop_all(inverse, values, 1 / self.prices[features], order, errors)

        ranked = features[order]
        count = max(problem.n_observations - self.n_held, 0) + _MEMORY
        misfits = self.n_reals * count * np.log1p(errors / (_MEMORY * self.noise))
        costs = misfits + np.concatenate([[0], np.cumsum(self.prices[ranked])])
        best = costs.argmin()
        return float(costs[best]), ranked[:best]


def overfit(problem: Problem, size: int) -> float:
    """Return how much closer the best support of a `size` fits any y than a given one.

    For k of p features and n rows, that is about ``(p / k) ** (2 k / n)``.
    """
    size = max(size, 1)
    power = 2 * size / max(problem.n_observations, size)
    return float((problem.n_live / size) ** power)


def price(problem: Problem) -> float:
    """Return what a newcomer must gain: more than the best of p columns of noise."""
    return 2 * math.log(max(problem.n_live, 2)) + _OLD


def noise_share(problem: Problem, support: Array, rss: float) -> float:
    """Return the share of y's sum of squares that is noise, if `support` is right."""
    residual_dof = max(problem.n_observations - len(support), 1)
    return max(
        rss / (problem.tss or 1.0) * problem.n_observations / residual_dof, _LEAST_NOISE
    )


@jit
def _drop_all(
    inverse: Array, values: Array, favour: Array, order: Array, errors: Array
) -> None:
    """Fill `order` backwards with the features dropped, and `errors` alongside."""
    size = len(values)
    for left in range(size - 1, -1, -1):
        drop, least = 0, np.inf
        for j in range(size):
            if favour[j] > 0:
                cost = favour[j] * abs(values[j]) ** 2 / max(inverse[j, j].real, TINY)
                if not cost >= least:
                    drop, least = j, cost
        order[left], errors[left] = drop, errors[left + 1] + least / favour[drop]
        favour[drop] = 0.0
        for i in range(size):
            if favour[i] > 0:
                values[i] -= values[drop] * inverse[drop, i] / inverse[drop, drop]
                ratio = inverse[i, drop] / inverse[drop, drop]
                for j in range(size):
                    inverse[i, j] -= ratio * inverse[drop, j]
