"""The criterion "prediction": the least loss on held-out rows."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from .._design.base import SLAB
from .._design.dense import DenseDesign
from .._design.folds import Fold, make_folds
from .._jit import Array
from .._methods.base import Method
from .patience import Patience
from .refit import ridge_refits

#: The ridges of the refits, from a strong one to plain least squares.
RIDGES = 1.0, 0.2, 0.05, 0.01, 0.0
# Between separable classes a refit needs some ridge to be finite, and each is dear.
_CLASS_RIDGES = 0.1, 0.02, 0.004
# A sparser fit is preferred while it loses at most this share, and this many standard
# errors. Among few rows, the share is that of one row.
_SHARE, _ERRORS = 0.01, 1.0
# Where no support stands out, the empty fit may lose this share. Its allowance in
# standard errors is what chance gives the best of this many tries for each way.
_EMPTY_SHARE, _TRIES = 0.6, 4
# A fit that shrinks by itself gives way to its refit only for a gain of this factor.
_HANDICAP = 1.1
# A fold that holds out this many rows tells about where the loss is least.
_SCOUT_ROWS = 100
# A fit with features for this share of the rows has no room to grow.
_FULL = 0.9


class Curves(NamedTuple):
    """Held-out losses along a trail, for each way of finishing a fit."""

    #: Each way: a refit's ridge, or None for the method's own coefficients.
    ridges: list[float | None]
    #: The mean loss, by position on the trail and by way.
    means: Array
    #: For each position, the standard error of its best way's excess over the least.
    errors: Array
    #: For each position, the median number of features in the folds' fits.
    sizes: list[int]
    #: The effective number of held-out rows.
    rows: float
    #: Whether the loss rose again, which shows noise.
    risen: bool

    @property
    def refits_lose(self) -> bool:
        """Whether fits that shrink were also refitted, and no refit did better."""
        if self.ridges[0] is not None or len(self.ridges) == 1:
            return False
        return bool(self.means[:, 1:].min() >= _HANDICAP * self.means[:, 0].min())

    def choose(self, doubtful: bool) -> tuple[int, float | None]:
        """Return the first position about as good as the best, and its ridge."""
        least, tries = self.means.min(), _TRIES * len(self.ridges)
        allowed = np.minimum(max(_SHARE, 1 / self.rows) * least, _ERRORS * self.errors)
        if doubtful:
            chance = np.sqrt(2 * np.log(tries)) * self.errors[0]
            allowed[0] = min(_EMPTY_SHARE * least, chance)
        index = int(np.argmax(self.means.min(axis=1) <= least + allowed))
        return index, self.ridges[self.means[index].argmin()]


def smoothed(losses: Array) -> Array:
    """Average each row of `losses` with its neighbours, except the empty fit's."""
    means = convolve1d(losses, [0.25, 0.5, 0.25], axis=0, mode="nearest")
    return np.vstack([losses[:1], means[1:]])


def _ridges(method: Method) -> list[float | None]:
    if (ridge := method.settings.refit_ridge) != "auto":
        return [float(ridge)]
    return [*(_CLASS_RIDGES if method.settings.loss._separates else RIDGES)]


def finishes(method: Method) -> list[float | None]:
    """Return the ways of finishing a fit that the user's settings leave open."""
    settings, ridges = method.settings, _ridges(method)
    if settings.debias != "auto":
        return ridges if settings.debias else [None]
    if settings.refit_ridge == "auto" and (
        method.shrinks or method.problem.design.dear
    ):
        return [None]
    # Where classes separate, a flat penalty lets the fit itself grow without end.
    endless = method.settings.loss._separates and not method.shrinks
    return ridges if endless else [None, *ridges]


def cross_validate(method: Method, relaxed_size: int = 0) -> Curves:
    """Walk down the grid in the folds, until the pooled loss stops falling.

    Up to `relaxed_size` features, even a fit that shrinks is tried as a refit.
    """
    design, ridges, most = method.problem.design, finishes(method), np.inf
    free = method.settings.debias == method.settings.refit_ridge == "auto"
    if relaxed_size and free and method.shrinks and not design.dear:
        ridges, most = [None, _ridges(method)[-1]], relaxed_size
    folds = list(make_folds(method.problem))
    walk = partial(_walk, method, ridges, most)
    large = isinstance(design, DenseDesign) and design.matrix.size > SLAB
    if large and len(folds) > 1 and len(folds[0].rows) >= _SCOUT_ROWS:
        # Together, the folds' working sets would outgrow X. So one finds the depth.
        if method.shrinks:  # a convex walk can be repeated
            method.trail.rest()
        scout, first = itertools.tee(walk(folds[0]))
        depth = len(_pool(method, ridges, folds[:1], [scout]).means)
        walks = [list(itertools.islice(first, depth))]
        del scout, first
        walks += [list(itertools.islice(walk(fold), depth)) for fold in folds[1:]]
        curves = _pool(method, ridges, folds, walks)
        if curves.means.min(axis=1).argmin() < depth - 1:
            return curves
    return _pool(method, ridges, folds, map(walk, folds))


def _pool(
    method: Method,
    ridges: list[float | None],
    folds: list[Fold],
    walks: Iterable[Iterable[tuple[Array, int]]],
) -> Curves:
    """Follow the folds' `walks` in step, as far as is worthwhile."""
    problem, loss = method.problem, method.settings.loss
    handicaps = [_HANDICAP if method.shrinks and r is not None else 1.0 for r in ridges]
    y, weights = np.hstack([f.y for f in folds]), np.hstack([f.weights for f in folds])
    count, weights = problem.sample.effective * weights.sum(), weights / weights.sum()

    y = loss._hedged(y, count)
    # Refits are erratic, so the walk also waits for the method's own fits.
    room = min(problem.n_live, _FULL * folds[0].problem.dof)
    patience, first = (Patience(room, method.ratio, steady=True) for _ in range(2))
    means, best, sizes, least = [], [], [], np.sum(loss._least(y) * weights)
    for steps in itertools.islice(zip(*walks), len(method.grid)):
        etas = np.concatenate([eta for eta, _ in steps], axis=2)
        losses = np.array([loss.value(y, eta).sum(axis=0) @ weights for eta in etas])
        means.append((losses - least) * handicaps)
        best.append(etas[np.argmin(means[-1])])
        sizes.append(int(np.median([size for _, size in steps])))
        size = sum(size for _, size in steps) / len(steps)
        own = means[-1][0] if ridges[0] is None else min(means[-1])
        if patience.over(min(means[-1]), size) & first.over(own, size):
            break

    # Two losses differ by about the gradient times the difference in predictions.
    eta = best[np.min(means, axis=1).argmin()]
    slopes = np.mean(np.abs(loss.gradient(y, eta)) ** 2, axis=0) @ weights
    distances = np.sum(np.abs(np.array(best) - eta) ** 2, axis=1) @ weights
    # For an operator, sparsity is no aim of its own.
    errors = np.sqrt(slopes * distances / count) * (not problem.design.dear)
    return Curves(ridges, np.array(means), errors, sizes, count, patience.risen)


def _walk(
    whole: Method, ridges: list[float | None], most: float, fold: Fold
) -> Iterator[tuple[Array, int]]:
    """Yield each fit's held-out predictions, by way, and its size. The last repeats.

    A fit of more than `most` features stands in for its own refits.
    """
    given = [ridge for ridge in ridges if ridge is not None]
    support = np.full(1, -1)
    refits: list[Any] = []
    # The factorisations that a design keeps are to end with the walk.
    method = whole.on(replace(fold.problem, design=fold.problem.design.fork()))
    for position, fit in enumerate(method.walk(whole.grid)):
        if not (position or method.shrinks):
            # The grid starts at an empty fit, though a fold's might have a feature.
            fit = fit.but(coef=fit.coef * (method.penalty.weights == 0))
        same = np.array_equal(support, fit.support)
        if (size := method.penalty.size(fit.coef)) > most:
            support, refits = fit.support, [fit] * len(given)
        elif given and (method.penalty.ties_neighbours or not same):
            support, refits = fit.support, ridge_refits(method, fit.coef, given, True)
        fits = [fit] * (None in ridges) + refits
        coefs, intercepts = method.problem.to_user(np.array([f.coef for f in fits]))
        if not method.settings.loss._quadratic:
            intercepts = np.array([f.intercept for f in fits])
        yield (etas := fold.predict(coefs, intercepts)), size
    yield from itertools.repeat((etas, method.problem.n_live))
