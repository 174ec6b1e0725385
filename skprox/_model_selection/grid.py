"""The strengths of a path: where they start, and how far down a search needs them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._auto.path import EarlyStop
from .._estimators.task import Task
from .._jit import Array
from .._linalg.least_squares import gcv
from .._methods.base import shares
from .._rules import as_weights, count
from ..losses._family import Gaussian

#: The weakest value of a grid, as a share of the strongest.
SPAN = 1e-3
# A search's grid reaches at least this share.
_SHALLOWEST = 0.5
# A grid is extended if its weakest value has the least held-out loss, and that loss is
# still falling: over the last `_TAIL` of the values, by more than `_FALL` of itself or
# of its whole fall so far. No value goes below `_DEEPEST` of the first.
_DEEPEST, _TAIL, _FALL = 1e-12, 0.1, 1e-3
# It starts deeper if one column's scale makes it this many times too strong for others.
_UNEVEN = 10


def make_grid(values: Any, model: Any, task: Task, span: float = SPAN) -> Array:
    """Return decreasing strengths, given them or their count."""
    if np.ndim(values) == 0:
        count(1).check("values", values)
        strongest = max(method.strongest() for method in _methods(model, task)) or 1.0
        return strongest * np.geomspace(1, span, values)
    if not np.size(values):
        raise ValueError("values must not be empty.")
    return np.sort(as_weights("values", values, np.size(values), "fit"))[::-1].copy()


def first_span(model: Any, task: Task) -> float:
    """Return the span at which a search starts.

    A non-convex method's dense fits cost the most, so it stops where the lasso, whose
    error is quick to estimate, is clearly overfitted.
    """
    usual, problem = SPAN * _unevenness(task), task.problem
    if len(problem.y) > 1 or not model._loss()._quadratic:
        return usual
    method, stop = next(_methods(model, task)), EarlyStop(problem, Gaussian())
    for share, pilot in zip(shares(), method.pilots()):
        size = len(pilot.support)
        error = gcv(problem.rss(pilot.coef), size, problem.n_observations)
        if share < usual or stop.reached(error, size):
            return float(np.clip(method.share_like(pilot, share), usual, _SHALLOWEST))
    return usual


def deeper_span(span: float, losses: Array, task: Task) -> float | None:
    """Return the next span, if the `losses` along this one still fall at its end."""
    before = losses[-1 - math.ceil(_TAIL * (len(losses) - 1))]
    scale = min(abs(before), losses[0] - before)
    is_falling = losses[-1] == losses.min() and before - losses[-1] > _FALL * scale
    deeper = span * max(span, SPAN)
    has_room = deeper >= max(_DEEPEST, task.problem.eps)
    return deeper if is_falling and has_room else None


def _methods(model: Any, task: Task) -> Iterator[Any]:
    settings = model._settings()
    return (model._make(part, task.penalty, settings) for part in model._split(task))


def _unevenness(task: Task) -> float:
    """Return the share of the strongest value that suits a column of typical scale."""
    problem = task.problem
    norms = np.sqrt(problem.design.squares)
    slopes = np.abs(problem.correlation).max(axis=0)
    if not slopes.any():
        return 1.0
    live = norms > 0
    share = np.max(slopes[live] / norms[live]) * np.median(norms[live]) / slopes.max()
    return float(share) if share < 1 / _UNEVEN else 1.0
