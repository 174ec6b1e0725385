"""Choosing for independent targets: each by itself, or many short ones together."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._design.problem import Problem
from .._engine.result import Result
from .._jit import TINY, Array
from .._methods.base import Method
from .choose import choose, finish
from .patience import Patience
from .prediction import finishes, smoothed
from .refit import ridge_refits
from .support import MAX_SHARE, Selector

# At least this many targets, of at most this many rows, may share a strength. It is
# chosen on as many, spread evenly over their sizes.
_MANY, _SHORT = 100, 100
# One in this many of those is first searched for a sparse truth.
_STRIDE = 12
# A target below this share of their noise's variance cannot have that noise.
_QUIET = 0.25
# Degrees of freedom are measured by a disturbance this share of a small target's size.
_NUDGE = 0.2
# About this share of the best fit's residual is noise, and the rest is missed signal.
_OF_RESIDUAL = 0.85
# Where the risk levels off, the sparsest fit within this factor of the least is taken.
_TIE = 1.002


Make = Callable[[Problem], Method]
#: Maps a function over threads.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def solve_in_batches(
    problem: Problem, make: Make, strength: float, spread: Spread
) -> list[Result | None]:
    """Return the fits of those targets that the method can solve together."""
    count, size = len(problem.y), make(problem).batch_size()
    if not size:
        return [None] * count
    parts = (problem.targets(slice(t, t + size)) for t in range(0, count, size))
    batches = spread(lambda part: make(part).solve_each(strength), parts)
    return [fit for batch in batches for fit in batch]


def choose_all(
    parts: list[Problem],
    make: Make,
    batched: Callable[[float], list[Result | None]],
    spread: Spread,
) -> list[Result]:
    """Return a fit for each of `parts`. `batched` gives their fits at one strength."""
    sample = _sample(parts)
    if not (sample and _may_share([*map(make, sample[::_STRIDE])])):
        return spread(lambda part: choose(make(part)), parts)
    pooled = make(sample[0]).pool(map(make, sample))

    def alike(part: Problem) -> Method:
        method = make(part)
        method.settings = method.settings.replace(**pooled)
        return method

    value, ridge, noise = _common([*map(alike, sample)])
    fits = batched(value)

    def solve(index: int) -> Result:
        if parts[index].energy < _QUIET * noise:
            return choose(make(parts[index]))
        method, fit = alike(parts[index]), fits[index]
        if fit is None:
            fit = method.at(value)
        else:
            fit.extras.setdefault(method.strength, value)
        return finish(method, fit, ridge, criterion="prediction")

    return spread(solve, range(len(parts)))


def _sample(parts: list[Problem]) -> list[Problem]:
    """Return targets of all sizes, smallest first, if they are many and short."""
    if len(parts) < _MANY or parts[0].design.shape[0] > _SHORT:
        return []
    order = np.argsort([part.energy for part in parts], kind="stable")
    places = (np.arange(_MANY) + 0.5) * len(parts) / _MANY
    return [parts[t] for t in order[places.astype(int)] if parts[t].energy]


def _may_share(sample: list[Method]) -> bool:
    """Tell whether the targets are to be predicted, rather than recovered."""
    criterion = sample[0].settings.criterion
    if criterion == "support" or not sample[0].settings.loss._quadratic:
        return False
    return criterion != "auto" or 2 * sum(map(_is_certain, sample)) < len(sample)


def _common(sample: list[Method]) -> tuple[float, float | None, float]:
    """Return the grid's best value, the ridge and the noise.

    Rows are too few to hold out. So generalised cross-validation, pooled, measures the
    noise, and Mallows' Cp then chooses.
    """
    first = sample[0]
    grid, rows, ridges = sample[-1].grid, first.problem.dof, finishes(first)
    rng, size = np.random.default_rng(0), _NUDGE * np.sqrt(first.problem.energy / rows)
    walks = [_walk(method, grid, ridges, rng, size) for method in sample]
    patience, means = Patience(rows, first.ratio), []
    for steps in zip(*walks):
        rss, dof = np.mean(steps, axis=0)
        means.append((rss, spare := np.maximum(1 - dof / rows, TINY**0.5)))
        way = np.argmin(errors := rss / spare**2)
        if patience.over(errors[way], dof[way]) or dof[way] > MAX_SHARE * rows:
            break
    # The measured degrees of freedom are rough, so neighbours are averaged.
    rss, spare = np.swapaxes(means, 0, 1)
    noise = _OF_RESIDUAL * (rss / spare).flat[smoothed(rss / spare**2).argmin()]
    risks = smoothed(rss + 2 * noise * (1 - spare))
    index = np.argmax(risks.min(axis=1) <= _TIE * risks.min())
    return float(grid[index]), ridges[risks[index].argmin()], noise


def _walk(
    method: Method, grid: Array, ridges: list[float | None], rng: Any, size: float
) -> Iterator[tuple[Array, Array]]:
    """Yield each way's residual, and how far its fit follows a disturbance of y."""
    problem, given = method.problem, [r for r in ridges if r is not None]
    nudge = size * rng.choice([-1.0, 1.0], problem.y.shape)
    nudged = problem.with_targets(problem.y + nudge)
    twins = method.on(problem), method.on(nudged)
    for pair in zip(*(twin.walk(grid) for twin in twins)):
        fitted = []
        for twin, fit in zip(twins, pair):
            refits = ridge_refits(twin, fit.coef, given, True) if given else []
            coefs = [each.coef[0] for each in [fit] * (None in ridges) + refits]
            fitted.append(problem.design.matvec(np.array(coefs)))
        rss = np.sum(np.abs(problem.y - fitted[0]) ** 2, axis=1)
        yield rss, ((fitted[1] - fitted[0]) @ nudge[0]).real / size**2


def _is_certain(method: Method) -> bool:
    selector = Selector(method)
    selector.search(method.runs(selector))
    return selector.certain
