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

# At least this many targets, of at most this many rows, may share a strength.
_MANY, _SHORT = 100, 100
# It is chosen on this many of them, spread evenly over their sizes. One in this many of
# those is first searched for a sparse truth.
_SAMPLED, _STRIDE = 40, 5
# A target below this share of their noise's variance cannot have that noise.
_QUIET = 0.25
# Degrees of freedom are measured by a disturbance this share of a small target's size.
_NUDGE = 0.3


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
    if len(parts) >= _MANY and parts[0].design.shape[0] <= _SHORT:
        order = np.argsort([part.energy for part in parts])
        places = (np.arange(_SAMPLED) + 0.5) * len(parts) / _SAMPLED
        sample = [make(parts[t]) for t in order[places.astype(int)] if parts[t].energy]
        if sample and (shared := _common(sample)):
            value, ridge, noise = shared
            fits = batched(value)

            def solve(index: int) -> Result:
                method, fit = make(parts[index]), fits[index]
                if method.problem.energy < _QUIET * noise:
                    return choose(method)
                if fit is None:
                    fit = method.at(value)
                else:
                    fit.extras.setdefault(method.strength, value)
                return finish(method, fit, ridge, criterion="prediction")

            return spread(solve, range(len(parts)))
    return spread(lambda part: choose(make(part)), parts)


def _common(sample: list[Method]) -> tuple[float, float | None, float] | None:
    """Return the grid's best value, the ridge and the noise, unless truths are sparse.

    Rows are too few to hold out, so this is generalised cross-validation, pooled.
    """
    first, criterion = sample[0], sample[0].settings.criterion
    if criterion == "support" or not (first.sparse and first.settings.loss._quadratic):
        return None
    if criterion == "auto" and np.mean([*map(_is_certain, sample[::_STRIDE])]) >= 0.5:
        return None
    grid, rows, ridges = sample[-1].grid, first.problem.dof, finishes(first)
    rng, size = np.random.default_rng(0), _NUDGE * np.sqrt(first.problem.energy / rows)
    walks = [_walk(method, grid, ridges, rng, size) for method in sample]
    patience, errors, noises = Patience(rows, first.ratio), [], []
    for steps in zip(*walks):
        rss, dof = np.mean(steps, axis=0)
        spare = np.maximum(1 - dof / rows, TINY**0.5)
        errors.append(rss / spare**2)
        noises.append(rss / spare)
        way = errors[-1].argmin()
        if patience.over(errors[-1][way], dof[way]) or dof[way] > MAX_SHARE * rows:
            break
    table = np.array(errors) if first.shrinks else smoothed(np.array(errors))
    index, way = np.unravel_index(table.argmin(), table.shape)
    return float(grid[index]), ridges[way], noises[index][way]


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
