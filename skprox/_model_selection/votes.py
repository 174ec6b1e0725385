"""What one half of the rows selects, in stability selection."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._auto.path import CachedPath, largest_size
from .._auto.recovery import make_search
from .._design.folds import hold_out
from .._engine.result import Result
from .._engine.settings import Tick
from .._estimators.task import Task
from .._jit import Array
from .._linalg.correlation import find_copies
from .._linalg.ranking import largest
from .._methods.base import RATIO, Method, MethodWithStrength
from ..losses._family import Gaussian
from .grid import SPAN

# Correlated stand-ins enter early and then shrink, so a path goes on to this many times
# as many features as a half selects.
_BEYOND = 3
# The ratio between the strengths that lead down to a numeric one.
_RATIO = 0.8
# A half's best support is not in doubt if its margin over noise is above this.
_CLEAR = 2.0


class Votes(NamedTuple):
    """The units that one half selects at each step of its path, and its nonzeros."""

    selected: list[Array]
    sizes: list[int]
    converged: bool


def voting_units(task: Task) -> Array:
    """Label each feature by its group, or else by the first of its copies."""
    penalty = task.penalty
    grouped = penalty.n_units < len(penalty.units)
    return penalty.units if grouped else find_copies(task.problem.design).firsts


def vote(
    model: Any, whole: Task, kept: Array, units: Array, budget: int, tick: Tick
) -> Votes:
    """Select the `budget` largest units on the `kept` rows, and any beyond doubt."""
    task = whole.on(hold_out(whole.problem, kept, alone=True))
    problem, penalty, settings = task.problem, task.penalty, model._settings()
    methods = [model._make(part, penalty, settings) for part in model._split(task)]
    strength = getattr(model, model._strength)
    paths = [CachedPath(partial(_path, method, strength)) for method in methods]
    squares = problem.design.squares * (penalty.weights > 0)
    # Noise alone gives a larger group a larger norm.
    members = np.bincount(penalty.units, squares > 0)[penalty.units].clip(1)
    most, free = largest_size(problem, Gaussian()), units[penalty.weights == 0]
    selected, sizes, converged = [], [], True
    for fits in zip(*paths):
        squared = sum(np.sum(np.abs(fit.coef) ** 2, axis=0) for fit in fits)
        means = np.bincount(penalty.units, squared * squares)[penalty.units] / members
        effects = np.bincount(units, np.sqrt(means) / members * (squares > 0))
        used = np.flatnonzero(effects)
        selected.append(np.union1d(free, used[largest(effects[used], budget)]))
        sizes.append(int(np.count_nonzero(squared)))
        converged = converged and all(fit.converged for fit in fits)
        if len(used) >= _BEYOND * budget or sizes[-1] >= most:
            break
    for method, path in zip(methods, paths):
        clear = _beyond_doubt(method, path, budget)
        if model._options().allows(method, clear[None]):
            selected[-1] = np.union1d(selected[-1], units[clear])
    tick(1)
    return Votes(selected, sizes, converged)


def _beyond_doubt(method: Method, path: Iterable[Result], budget: int) -> Array:
    """Mark the features of the best support that stands clear of the noise."""
    search = make_search(method)
    search.follow(path)
    used = search.best.coef.any(axis=0)
    if search.best.exact or search.margin() > _CLEAR:
        return np.asarray(used)
    size = 0 if search.source is None else len(search.source.support)
    if size <= budget + 1:
        return np.zeros_like(used)
    # Weak features may hide the margin of the rest.
    sparser = itertools.takewhile(lambda fit: len(fit.support) < size, path)
    return _beyond_doubt(method, list(sparser), budget)


def _path(method: MethodWithStrength, strength: float | str) -> Iterator[Result]:
    """Yield the method's fits from sparse to dense, down to a numeric `strength`."""
    if isinstance(strength, str):
        return itertools.islice(method.fits(), int(math.log(SPAN, RATIO)) + 1)
    grid = method.strongest() * _RATIO ** np.arange(int(math.log(SPAN, _RATIO)) + 1)
    return method.path(np.append(grid[grid > strength], strength))
