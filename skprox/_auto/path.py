"""Following a method's fits from sparse to dense: how far to go, and which to take."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._design.problem import Problem
from .._engine.result import Result
from .._jit import Array
from ..losses._family import Family

# A path ends after this many fits that are hardly better than the best so far, though
# they have this many more features. Smaller ones may lose by chance.
_PATIENCE, _GROWTH = 3, 10
# On a smooth curve they need no more features, if their error is higher by this share.
_RISE = 0.1
# A sparser fit is preferred while its loss is within this share of the least.
_NEAR_BEST = 0.01
# Recovering k of p takes about k log(e p / k) rows. Near the limit of recovery, that is
# more than this share of them.
_NEAR_LIMIT = 0.5


class CachedPath:
    """A series of fits that are made on demand, and kept."""

    def __init__(self, fits: Callable[[], Iterable[Result]]) -> None:
        self._fits = fits
        self._made: list[Result] = []
        self.release()

    def release(self) -> None:
        """Free the solver's memory. The path starts again if more fits are wanted."""
        self._ahead = itertools.islice(self._fits(), len(self._made), None)

    def __iter__(self) -> Iterator[Result]:
        yield from self._made[:]
        for fit in self._ahead:
            self._made.append(fit)
            yield fit


def largest_size(problem: Problem, family: Family) -> int:
    """Return the most features that leave enough rows to judge a fit by."""
    return min(problem.n_live, family.largest_size(problem.n_observations))


def is_near_the_limit(problem: Problem, size: float) -> bool:
    """Tell whether the rows are few for recovering `size` features."""
    size, rows = max(size, 1), problem.n_observations
    return size * (1 + math.log(max(problem.n_live / size, 1))) > _NEAR_LIMIT * rows


class EarlyStop:
    """Follows an estimate of the error along a path, until it has stopped falling."""

    def __init__(
        self, problem: Problem, family: Family, is_smooth: bool = False
    ) -> None:
        #: Whether the errors form one valley, so that a clear rise is final.
        self.is_smooth = is_smooth
        tall = problem.n_live < problem.n_observations
        self.most = problem.n_live if tall else largest_size(problem, family)
        self.least, self.size, self.waited = math.inf, 0.0, 0
        self._error, self._fall = math.inf, 0.0

    def reached(self, error: float, size: float, scale: float | None = None) -> bool:
        """Take the next fit's error and size, and tell whether to stop.

        A change in the error is judged beside `scale`, or else beside the error.
        """
        fall, before = self._error - error, self._fall
        self._error, self._fall = error, fall
        scale = error if scale is None else scale
        has_risen = self.is_smooth and fall < 0 and error > self.least + _RISE * scale
        if error + _NEAR_BEST / 2 * scale < self.least:
            self.least, self.size, self.waited = error, size, 0
        elif fall > before > 0:  # a ridge's path starts slowly, and gathers speed
            return False
        elif has_risen or size >= min(self.size + _GROWTH, self.most):
            self.waited += 1
        return self.waited >= _PATIENCE


def first_near_best(losses: Array, errors: Array, scale: float) -> int:
    """Return the first position within `errors` and 1% of `scale` of the least."""
    allowed = np.minimum(_NEAR_BEST * scale, errors)
    return int(np.argmax(losses <= losses.min() + allowed))
