"""The criterion "prediction": the least loss on held-out rows."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._design.build import multiply, reweighted
from .._jit import Array
from .._methods.base import Method
from .patience import Patience
from .refit import ridge_refits

# Rows are dealt into this many folds, and twice as many where products are dear.
_FOLDS = 5
# Folds are used until this many rows are held out: of a table, and of a dear operator.
_ENOUGH, _ENOUGH_DEAR = 2000, 100
# There, rows this many times the median are scored but never held out. Like the low
# frequencies of a picture, they hold what no other row does.
_DOMINANT = 5.0
#: The ridges of the refits, from a strong one to plain least squares.
RIDGES = 1.0, 0.2, 0.05, 0.01, 0.0
# A sparser fit is preferred while it loses at most this share, and this many standard
# errors. The first fit, which is empty, may lose the second share.
_SHARE, _ERRORS, _EMPTY_SHARE = 0.01, 1.0, 0.25


class Curves(NamedTuple):
    """Held-out losses along a trail, for each way of finishing a fit."""

    #: Each way: a refit's ridge, or None for the method's own coefficients.
    ridges: list[float | None]
    #: By position on the trail, by way, and by held-out row.
    losses: Array
    #: The rows' weights, which sum to 1, and their effective number.
    weights: Array
    count: float
    #: Whether the loss rose again, which shows noise.
    risen: bool

    @property
    def means(self) -> Array:
        """The mean losses, by position and by way."""
        return np.asarray(self.losses @ self.weights)

    @property
    def maybe_noiseless(self) -> bool:
        """Whether most of the loss can be predicted, and fitting more did no harm."""
        return not self.risen and bool(self.means.min() < self.means[0].min() / 2)

    def choose(self) -> tuple[int, float | None]:
        """Return the first position about as good as the best, and its ridge."""
        means = self.means
        ways, positions = means.argmin(axis=1), np.arange(len(means))
        best = means.min(axis=1).argmin()
        excess = self.losses[positions, ways] - self.losses[best, ways[best]]
        mean = excess @ self.weights
        error = np.sqrt((excess - mean[:, None]) ** 2 @ self.weights / self.count)
        shares = np.where(positions > 0, _SHARE, _EMPTY_SHARE)
        index = int(
            np.argmax(mean <= np.minimum(shares * means.min(), _ERRORS * error))
        )
        return index, self.ridges[ways[index]]


def finishes(method: Method) -> list[float | None]:
    """Return the ways of finishing a fit that the user's settings leave open."""
    debias, ridge = method.settings.debias, method.settings.refit_ridge
    ridges: list[float | None] = [*RIDGES] if ridge == "auto" else [float(ridge)]
    if debias != "auto":
        return ridges if debias else [None]
    needless = method.shrinks or method.problem.design.dear
    return [None] if needless and ridge == "auto" else [None, *ridges]


def cross_validate(method: Method, grid: Array) -> Curves:
    """Walk down `grid` in every fold at once, until the pooled loss stops falling."""
    problem, sample, ridges = method.problem, method.problem.sample, finishes(method)
    dear, total = problem.design.dear, sample.repeats.sum()
    n_folds = int(min(_FOLDS * (1 + dear), total))
    needed = math.ceil(n_folds * (_ENOUGH_DEAR if dear else _ENOUGH) / total)
    walks, held, ordinary = [], [], np.ones(len(sample.weights))
    if dear:
        sizes = np.linalg.norm(problem.y, axis=0)
        ordinary = sizes <= _DOMINANT * (np.median(sizes) or np.inf)
    for fold in range(min(needed, n_folds)):
        shares = sample.held_out((fold + n_folds // 2) % n_folds, n_folds)
        shares = np.where(ordinary, shares, 1 / n_folds)
        trained = method.on(
            reweighted(problem, sample.weights * (1 - shares * ordinary))
        )
        rows = np.flatnonzero(shares)
        walks.append(_walk(trained, grid, rows, ridges))
        held.append((sample.weights * shares)[rows])
    weights = np.concatenate(held) / sum(map(np.sum, held))

    room = min(problem.n_live, total * (1 - 1 / n_folds) - 1)
    patience, losses = Patience(room, method.ratio), []
    for steps in itertools.islice(zip(*walks), len(grid)):
        losses.append(np.hstack([loss for loss, _ in steps]))
        size = sum(size for _, size in steps) / len(steps)
        if patience.over(float((losses[-1] @ weights).min()), size):
            break
    count = math.inf if dear else sample.effective * len(walks) / n_folds
    return Curves(ridges, np.array(losses), weights, count, patience.risen)


def _walk(
    method: Method, grid: Array, rows: Array, ridges: list[float | None]
) -> Iterator[tuple[Array, int]]:
    """Yield the losses on `rows` and the size of each fit. The last one repeats."""
    problem, loss = method.problem, method.settings.loss
    y, given = np.asarray(problem.data.y)[:, rows], [r for r in ridges if r is not None]
    support, refits = None, []
    for fit in method.walk(grid):
        if given and (
            method.penalty.ties_neighbours or not np.array_equal(support, fit.support)
        ):
            support, refits = fit.support, ridge_refits(method, fit.coef, given, True)
        fits = [fit] * (None in ridges) + refits
        coefs, intercepts = problem.to_user(np.array([each.coef for each in fits]))
        if not loss.quadratic:
            intercepts = np.array([each.intercept for each in fits])
        products = multiply(problem.data.X, np.concatenate(coefs), rows)
        etas = (
            np.asarray(products).T.reshape(len(fits), *y.shape) + intercepts[..., None]
        )
        step = np.array([loss.value(y, eta).sum(axis=0) for eta in etas])
        yield step, (size := method.penalty.size(fit.coef))
    yield from itertools.repeat((step, problem.n_live + size))
