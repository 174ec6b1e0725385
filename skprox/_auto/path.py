"""Following a method's fits from sparse to dense: how far to go, and which to take."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._design.problem import Problem
from .._engine.result import Result
from .._jit import Array
from ..losses import Loss

# A path ends after this many fits that do not gain this share on the best so far.
_PATIENCE, _GAIN = 3, 0.005
# Until it has this many more features than the best, a fit may lose by chance. It then
# counts this little, or not at all if it is no worse: small effects may lie far below.
_GROWTH, _BY_CHANCE = 10, 0.25
# A sparser fit is preferred while its loss is within this share of the least.
_NEAR_BEST = 0.01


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


def max_features(problem: Problem, loss: Loss) -> int:
    """Return the most features that leave enough rows to judge a fit by."""
    return min(problem.n_live, int(loss._max_share * problem.n_observations))


class EarlyStop:
    """Follows an estimate of the error along a path, until it has stopped falling."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        tall = problem.n_live < problem.n_observations
        self.most = problem.n_live if tall else max_features(problem, loss)
        self.least, self.enough, self.waited = math.inf, 0.0, 0.0
        self.last, self.fall = math.nan, 0.0

    def reached(self, error: float, size: float) -> bool:
        """Take the next fit's error and size, and tell whether to stop."""
        before, self.fall, self.last = self.fall, self.last - error, error
        if error < (1 - _GAIN) * self.least:
            self.least, self.waited = error, 0
            self.enough = min(size + _GROWTH, self.most)
        elif 0 < before < self.fall:  # as under a ridge, the gains are only beginning
            pass
        elif size >= self.enough:
            self.waited += 1
        elif error > (1 + _GAIN) * self.least:
            self.waited += _BY_CHANCE
        return self.waited >= _PATIENCE


def first_near_best(losses: Array, errors: Array) -> int:
    """Return the first position within a small share and `errors` of the least."""
    allowed = np.minimum(_NEAR_BEST * losses.min(), errors)
    return int(np.argmax(losses <= losses.min() + allowed))
