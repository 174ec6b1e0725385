"""What every method offers: a fit at one strength, and the fits along a path."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from .._design.problem import Problem
from .._engine.result import Result
from .._engine.settings import Settings
from .._jit import Array
from .._linalg.least_squares import least_squares
from ..penalties._regularizer import Regularizer

# A grid ends at this share of its first value, where a double's squares lose it.
_WEAKEST = 1e-9


class Evidence(Protocol):
    """What the fits so far have shown about a sparse truth."""

    @property
    def noise(self) -> float:
        """The standard deviation of the noise that the best support leaves."""

    @property
    def clear(self) -> bool:
        """Whether that support's effects stand clear of the noise."""


class Trail:
    """A series of fits that are made on demand, and kept."""

    def __init__(self, walk: Callable[[], Iterator[Result]]) -> None:
        self._walk = walk
        self.made: list[Result] = []
        self.rest()

    def __iter__(self) -> Iterator[Result]:
        yield from self.made[:]
        for fit in self._ahead:
            self.made.append(fit)
            yield fit

    def rest(self) -> None:
        """Free the memory of the walk, which starts again if more fits are wanted."""
        self._ahead = itertools.islice(self._walk(), len(self.made), None)


class Method(ABC):
    """An algorithm set up on one problem. It may keep work from one fit to the next.

    Its *strength* is the estimator's first parameter: `alpha` or `noise_std`. Where
    that is to be chosen, the method offers its `trail`: its fits at each value of
    `grid`, from sparse to dense.
    """

    #: The name of the strength.
    strength = "alpha"
    #: The ratio between neighbours in `grid`.
    ratio = 0.8
    #: Whether the fits shrink enough to predict well without a refit.
    shrinks = False
    #: Whether the answer is meant to be sparse.
    sparse = True

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        self.problem, self.penalty, self.settings = problem, penalty.fork(), settings

    @staticmethod
    def share(problem: Problem) -> None:
        """Do the work that all the targets need, before threads split them."""
        problem.share()

    @abstractmethod
    def solve(self, strength: float, start: Array) -> Result:
        """Return the fit at `strength`, starting from the coefficients `start`."""

    def solve_each(self, strength: float) -> Sequence[Result | None]:
        """Solve the targets separately but at once, from zero. None leaves one over."""
        return [None] * len(self.problem.y)

    def batch_size(self) -> int:
        """Return how many targets `solve_each` should get, or 0 if it gains nothing."""
        return 0

    def path(self, strengths: Array) -> Iterator[Result]:
        """Yield the fit at each strength, starting from the one before."""
        coef = self.problem.zeros()
        for strength in strengths:
            result = self.solve(float(strength), coef)
            coef = result.coef
            yield result

    @staticmethod
    def loosen(settings: Settings, dear: bool) -> Settings:
        """Return settings that are just tight enough to compare fits by."""
        if dear:
            return settings.replace(stop="complementarity", tol=max(settings.tol, 3e-3))
        return settings.replace(tol=max(settings.tol, 1e-3))

    @cached_property
    def grid(self) -> Array:
        """The values along the trail."""
        count = math.log(max(_WEAKEST, self.problem.design.eps), self.ratio)
        return self.strongest() * self.ratio ** np.arange(int(count))

    def walk(self, grid: Array) -> Iterator[Result]:
        """Yield the fit at each value of `grid`, perhaps by a shortcut."""
        for alpha, fit in zip(grid, self.path(grid)):
            fit.extras["alpha"] = float(alpha)
            yield fit

    @cached_property
    def trail(self) -> Trail:
        """The fits along `grid`."""
        return Trail(lambda: self.walk(self.grid))

    def polish(self, fit: Result) -> Result:
        """Return the method's own full answer in the place of one that it offered."""
        result = self.solve(fit.extras["alpha"], fit.coef)
        result.extras["alpha"] = fit.extras["alpha"]
        return result

    def at(self, value: float) -> Result:
        """Return the full answer at one value of a grid."""
        return self.polish(next(self.walk(np.array([value]))))

    def pool(self, sample: Iterable["Method"]) -> dict[str, float]:
        """Return the settings that many short targets, like `sample`, should share."""
        return {}

    def runs(self, evidence: Evidence) -> Iterator[Iterable[Result]]:
        """Yield series of fits in which a sparse truth would show."""
        yield self.trail

    def retries(self, evidence: Evidence) -> Iterator[Iterable[Result]]:
        """Yield dearer series, for wide data that may be free of noise."""
        yield from ()

    def on(self, problem: Problem) -> "Method":
        """Return the same method, loosened, on other weights of the same data."""
        settings = self.loosen(self.settings, problem.design.dear)
        return type(self)(problem, self.penalty, settings)

    def strongest(self) -> float:
        """Return the strength at which the first penalised unit is about to enter."""
        return strongest(self.problem, self.penalty)


def strongest(problem: Problem, penalty: Regularizer) -> float:
    """Return the least `alpha` at which squared error leaves `penalty` at zero."""
    design, gradient = problem.design, -problem.correlation
    if len(free := np.flatnonzero(penalty.weights == 0)):
        null = least_squares(problem, free, positive=penalty.positive)
        gradient += design.normal(null.coef)
    return penalty.strongest(gradient, penalty.preconditioner(design.squares))
