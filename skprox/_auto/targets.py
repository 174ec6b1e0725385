"""Choosing for independent targets: each by itself, or many short ones together."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._design.problem import Problem
from .._engine.result import Result
from .._jit import Array
from .._linalg.least_squares import gcv
from .._methods.base import MethodWithGrid, MethodWithStrength
from .choose import choose, search_supports
from .options import Choice, Options, finish_predictor
from .path import CachedPath, EarlyStop
from .prediction import finished_path
from .risk import Step, mallows, residuals_and_freedom
from .support import Verdict

# At least this many targets, of at most this many rows, may share a strength. It is
# chosen on as many, spread evenly over their sizes.
_MANY, _SHORT = 100, 100
# One in this many of those is first searched for a sparse truth.
_STRIDE = 12
# A target below this share of their noise's variance cannot have that noise.
_QUIET = 0.25
# Degrees of freedom are measured by a disturbance this share of a small target's size.
_NUDGE = 0.2

Make = Callable[[Problem], MethodWithStrength]
#: Maps a function over threads.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def choose_together(
    parts: list[Problem],
    make: Make,
    options: Options,
    batched: Callable[[Make, float], list[Result | None]],
    spread: Spread,
) -> list[Choice] | None:
    """Return the fits of `parts` at one strength, if they should share it.

    `batched` gives the fits at a strength of those that can be solved at once.
    """
    sample = _sample(parts)
    probes = [make(part) for part in sample[::_STRIDE]]
    if not (probes and probes[0].is_least_squares and _are_to_predict(probes, options)):
        return None
    first = make(sample[0])
    known_noise = first.settings.known_noise
    if first.learns_noise:
        known_noise = float(np.median([next(make(p).fits()).strength for p in sample]))

    def alike(part: Problem) -> Any:
        method = make(part)
        settings = method.settings.replace(known_noise=known_noise)
        twin: Any = type(method)(part, method.penalty, settings)
        twin.shares_strength = True
        return twin

    noise = (known_noise or 0.0) ** 2
    if has_grid := isinstance(first, MethodWithGrid):
        value, ridge, noise = _common([*map(alike, sample)], options)
        fits = batched(alike, value)

    def solve(index: int) -> Choice:
        if parts[index].tss < _QUIET * noise:
            return choose(make(parts[index]), options)
        method = alike(parts[index])
        if not has_grid:
            return choose(method, options._replace(criterion="prediction"))
        fit = fits[index]
        fit = fit.but(strength=value) if fit else method.solve_at(value)
        return finish_predictor(method, fit, options, ridge, guard=True)

    return spread(solve, range(len(parts)))


def _sample(parts: list[Problem]) -> list[Problem]:
    """Return targets of all sizes, smallest first, if they are many and short."""
    if len(parts) < _MANY or parts[0].design.shape[0] > _SHORT:
        return []
    order = np.argsort([part.tss for part in parts], kind="stable")
    places = (np.arange(_MANY) + 0.5) * len(parts) / _MANY
    return [parts[t] for t in order[places.astype(int)] if parts[t].tss]


def _are_to_predict(sample: list[MethodWithStrength], options: Options) -> bool:
    """Tell whether the targets are to be predicted, rather than recovered."""
    if options.criterion != "auto" or not sample[0].has_supports:
        return options.criterion != "support"
    verdicts = [search_supports(m, CachedPath(m.fits)).verdict() for m in sample]
    return 2 * verdicts.count(Verdict.DENSE) > len(sample)


def _common(
    sample: list[MethodWithGrid], options: Options
) -> tuple[float, float | None, float]:
    """Return the grid's best value, the ridge and the noise.

    Rows are too few to hold out. So generalised cross-validation, pooled, measures the
    noise, and Mallows' Cp then chooses.
    """
    problem, grid = sample[0].problem, sample[-1].grid
    rng, rows = np.random.default_rng(0), problem.n_observations
    nudge = _NUDGE * np.sqrt(problem.tss / rows)
    paths = [_errors(method, grid, options, rng, nudge) for method in sample]
    stop, means = EarlyStop(problem, sample[0].family), []
    for steps in zip(*paths):
        rss, sizes, count = (np.mean(each, axis=0) for each in zip(*steps))
        means.append((rss, sizes))
        errors = gcv(rss, sizes, rows)
        size = count if options.max_features else sizes[errors.argmin()]
        if stop.reached(errors.min(), size):
            break
    rss, sizes = np.swapaxes(means, 0, 1)
    known = sample[0].given_noise
    risks, noise = mallows(rss, sizes / rows, known and known**2)
    ridges = options.ridges(sample[0])
    index, way = divmod(int(risks.argmin()), len(ridges))
    return float(grid[index]), ridges[way], noise


def _errors(
    method: MethodWithGrid,
    grid: Array,
    options: Options,
    rng: np.random.Generator,
    size: float,
) -> Iterator[Step]:
    """Yield each way's residual, and its degrees of freedom by Monte Carlo."""
    problem = method.problem
    nudge = size * rng.choice([-1.0, 1.0], problem.y.shape)
    twins = problem, problem.with_targets(problem.y + nudge)
    paths = (finished_path(method, twin, grid, options) for twin in twins)
    for (fits, count), (nudged, _) in zip(*paths):
        rss, used = residuals_and_freedom(problem, fits, nudged, nudge)
        yield rss, used * nudge.size, count
