"""The criterion "prediction": the least loss on held-out rows."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._design.folds import Fold, make_folds
from .._design.problem import Problem
from .._engine.result import Result
from .._jit import EPS, Array
from .._linalg.least_squares import Refit
from .._methods.base import MethodWithGrid
from ..losses._base import BoundLoss
from .cut import cut
from .options import Options
from .path import EarlyStop, first_near_best
from .refit import refit

# A path counts as this many independent tries at beating the empty fit by chance.
_TRIES = 8
# With this many test rows, the first fold sets the path's length for the rest.
_PILOT_ROWS = 100

#: A fit's held-out predictions, for each way of finishing it, and its size.
Step = tuple[Array, int]


class Curves(NamedTuple):
    """Held-out losses along a path, for each way of finishing a fit."""

    #: Each way: a refit's ridge, or None for the method's own coefficients.
    ridges: list[float | None]
    #: The mean loss, by position on the path and by way.
    losses: Array
    #: For each position, the standard error of its best way's excess over the least.
    errors: Array
    #: The mean number of features where the loss is least.
    size: float
    #: What a change from the least loss is large or small beside: mostly that loss.
    scale: float
    #: The variance of the noise in all the targets, if the losses rest on one.
    noise: float = 0.0

    def best(self) -> tuple[int, float | None]:
        """Return the first position about as good as the best, and its ridge."""
        rounding = EPS**0.5 * self.scale
        errors = np.maximum(self.errors, rounding)
        index = first_near_best(self.losses.min(axis=1), errors, self.scale)
        way = first_near_best(self.losses[index], np.asarray(rounding), self.scale)
        ridge, later = self.ridges[way], self.losses[index + 1 :, way]
        # Refits tie while their support stays the same. The first such fit, once it is
        # polished, may lack the feature that has only just entered.
        if ridge is not None and index and len(later):
            index += int(abs(later[0] - self.losses[index, way]) <= rounding)
        return index, ridge

    def beyond(self, index: int) -> float:
        """Return how many steps past `index` a parabola puts the least loss."""
        if not 0 < index < len(self.losses) - 1:
            return 0.0
        before, here, after = self.losses[index - 1 : index + 2].min(axis=1)
        if here >= min(before, after):
            return 0.0
        return float((before - after) / (before - 2 * here + after) / 2)

    @property
    def gain(self) -> float:
        """The share of the first fit's loss that the best one removes."""
        fall = self.losses[0].min() - self.losses.min()
        return float(fall / (fall + self.scale or 1.0))

    @property
    def may_be_chance(self) -> bool:
        """Whether a path through pure noise might gain as much."""
        by_chance = np.sqrt(2 * np.log(_TRIES * len(self.ridges))) * self.errors[0]
        return bool(self.losses[0].min() - self.losses.min() <= by_chance)


def cross_validate(method: MethodWithGrid, options: Options) -> Curves:
    """Follow the grid in all the folds, until their pooled loss stops falling."""
    problem = method.problem
    folds = list(make_folds(problem))
    held = [method.held_out_loss(fold) for fold in folds]

    def paths() -> Iterator[Iterator[Step]]:
        for fold, (_, rows) in zip(folds, held):
            yield _predictions(method, options, fold, rows)

    def pool(count: int, paths: Iterable[Iterable[Step]]) -> Curves:
        scorers = [scorer for scorer, _ in held[:count]]
        return _pool(method, options, folds[:count], scorers, paths)

    is_bulky = problem.design.has_bulky_folds
    if is_bulky and len(folds) > 1 and len(held[0][1]) >= _PILOT_ROWS:
        # To save memory, the folds run one after another.
        ahead = paths()
        pilot, first = itertools.tee(next(ahead))
        depth = len(pool(1, [pilot]).losses)
        in_turn = [list(itertools.islice(first, depth))]
        del pilot, first
        in_turn += [list(itertools.islice(path, depth)) for path in ahead]
        curves = pool(len(folds), in_turn)
        if curves.losses.min(axis=1).argmin() < depth - 1:
            return curves
    return pool(len(folds), paths())


def _pool(
    method: MethodWithGrid,
    options: Options,
    folds: list[Fold],
    scorers: list[BoundLoss],
    paths: Iterable[Iterable[Step]],
) -> Curves:
    """Score the folds' `paths` in step."""
    problem, share = method.problem, sum(fold.scored.sum() for fold in folds)
    stop = EarlyStop(folds[0].problem, method.family, method.is_convex)
    ridges, most = options.ridges(method), options.max_features or np.inf
    losses, best, sizes, scales = [], [], [], []
    for steps in itertools.islice(zip(*paths), len(method.grid)):
        etas, counts = zip(*steps)
        scores = [scorer.score(eta) for scorer, eta in zip(scorers, etas)]
        losses.append(np.sum(scores, axis=0))
        # Cut fits are refitted, so they do not speak for a fit without a refit.
        if len(ridges) > 1 and ridges[0] is None and np.median(counts) > most:
            losses[-1][0] = np.inf
        way = losses[-1].argmin()
        best.append([eta[way] for eta in etas])
        scales.append(float(sum(s.scale(e[way]) for s, e in zip(scorers, scores))))
        sizes.append(float(np.mean(counts)))
        if stop.reached(losses[-1][way], sizes[-1], scales[-1]):
            break

    # Two losses differ by about the gradient times the difference in predictions.
    slopes, distances, least = 0.0, 0.0, np.min(losses, axis=1).argmin()
    for scorer, stack in zip(scorers, map(np.array, zip(*best))):
        gradient = scorer.gradient(stack[least])
        weights = np.where(scorer.weights, scorer.weights, np.inf)
        slopes += np.sum(np.mean(np.abs(gradient) ** 2, axis=0) / weights)
        distances += np.sum(np.abs(stack - stack[least]) ** 2, axis=1) @ scorer.weights
    errors = np.sqrt(slopes * distances / (problem.sample.effective * share)) / share
    means = np.array(losses) / share
    return Curves(ridges, means, errors, sizes[least], scales[least] / share)


def finished_path(
    whole: MethodWithGrid, problem: Problem, grid: Array, options: Options
) -> Iterator[tuple[list[Result | Refit], int]]:
    """Run the method roughly on `problem`. Yield each fit, by way, and its size."""
    settings = whole.settings.rough(problem.design.products_are_costly)
    method, ridges = whole.on(problem, settings), options.ridges(whole)
    return finished(method, method.rough_path(grid), ridges, options.max_features)


def finished(
    method: MethodWithGrid,
    fits: Iterable[Result],
    ridges: list[float | None],
    max_features: int | None,
) -> Iterator[tuple[list[Result | Refit], int]]:
    """Yield each of `fits` in every way of finishing it, and its size before a cut."""
    given, penalty = [ridge for ridge in ridges if ridge is not None], method.penalty
    support, refits = np.full(1, -1), []
    for fit in fits:
        size, smaller = penalty.size(fit.coef), cut(method, fit, max_features)
        fit = smaller or fit
        changed = penalty.ties_neighbours or not np.array_equal(support, fit.support)
        if given and changed:
            support, refits = fit.support, refit(method, fit, given, rough=True)
        own: Result | Refit = refits[-1] if smaller and refits else fit
        yield [own, *refits] if None in ridges else [*refits], size


def _predictions(
    whole: MethodWithGrid, options: Options, fold: Fold, rows: Array
) -> Iterator[Step]:
    """Yield each fit's predictions at `rows`, and its size. The last repeats."""
    # What a fork factorises is freed with the path.
    problem = replace(fold.problem, design=fold.problem.design.fork())
    for fits, size in finished_path(whole, problem, whole.grid, options):
        coefs, intercepts = fold.problem.to_user(np.array([fit.coef for fit in fits]))
        if fits[0].intercept is not None:
            intercepts = np.array([fit.intercept for fit in fits])
        etas = fold.predict(coefs, intercepts, rows)
        yield etas, size
    yield from itertools.repeat((etas, fold.problem.n_live))
