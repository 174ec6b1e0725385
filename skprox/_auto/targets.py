"""Choosing for independent targets: each by itself, or many short ones together."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._design.problem import Problem
from .._engine.result import Result
from .._jit import TINY
from .._methods.base import Method
from .choose import choose, finish
from .prediction import cross_validate
from .support import Selector

# At least this many targets, of at most this many rows, may share a strength.
_MANY, _SHORT = 100, 100
# It is chosen on this many of them, spread evenly over their sizes.
_SAMPLED = 24
# They share it if that raises their typical held-out loss by less than this factor,
# about what choosing the best of each one's own noisy losses gains by chance.
_ALIKE = 1.3


def choose_all(
    parts: list[Problem],
    make: Callable[[Problem], Method],
    spread: Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]],
) -> list[Result]:
    """Return a fit for each of `parts`. `spread` maps a function over threads."""
    if len(parts) >= _MANY and parts[0].design.shape[0] <= _SHORT:
        order = np.argsort([part.energy for part in parts])
        places = (np.arange(_SAMPLED) + 0.5) * len(parts) / _SAMPLED
        sample = [make(parts[t]) for t in order[places.astype(int)] if parts[t].energy]
        if sample and (shared := _common(sample, spread)):
            value, ridge = shared

            def solve(part: Problem) -> Result:
                method = make(part)
                return finish(method, method.at(value), ridge, criterion="prediction")

            return spread(solve, parts)
    return spread(lambda part: choose(make(part)), parts)


def _common(sample: list[Method], spread: Any) -> tuple[float, float | None] | None:
    """Return the grid's value and the ridge that suit all of `sample`, if any."""
    criterion = sample[0].settings.criterion
    if criterion == "support" or not sample[0].sparse:
        return None
    if criterion == "auto" and np.mean(spread(_is_certain, sample)) >= 0.5:
        return None
    grid = sample[-1].grid
    curves = spread(lambda method: cross_validate(method, grid), sample)
    length = max(len(each.losses) for each in curves)
    losses = np.array(
        [np.pad(c.means, ((0, length - len(c.means)), (0, 0)), "edge") for c in curves]
    )
    logs = np.log(losses + TINY)
    index, way = np.unravel_index(logs.mean(axis=0).argmin(), logs.shape[1:])
    if np.mean(logs[:, index, way] - logs.min(axis=(1, 2))) > np.log(_ALIKE):
        return None
    return float(grid[index]), curves[0].ridges[way]


def _is_certain(method: Method) -> bool:
    selector = Selector(method)
    selector.search(method.runs(selector))
    return selector.certain
