"""What every route offers: one problem, solved for any penalties and strengths."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._design.problem import Problem
from .._jit import Array
from .._linalg.least_squares import least_squares
from ..penalties._regularizer import Regularizer
from .result import Result
from .settings import Settings


class Solver(ABC):
    """Minimises a loss plus a penalty. It may keep work from one solve to the next."""

    #: The loss's second derivative near the empty fit, or a bound on it.
    curvature = 1.0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings

    @abstractmethod
    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        """Minimise the objective from `start`."""

    def with_settings(self, settings: Settings) -> "Solver":
        """Return a solver that goes on from this one's work, under other limits."""
        twin = copy.copy(self)
        twin.settings = settings
        return twin

    def path(self, penalty: Regularizer, alphas: Array) -> Iterator[Result]:
        """Yield the fits at as many leading `alphas` as have a quicker way."""
        yield from ()

    def empty_fit(self) -> Result:
        """Return the fit without features."""
        return Result(self.problem.zeros(), True, deviance=self.problem.tss)

    def strongest(self, penalty: Regularizer) -> float:
        """Return the `alpha` that just keeps every penalised feature at zero."""
        problem, design = self.problem, self.problem.design
        gradient = -problem.correlation
        free = np.flatnonzero(penalty.weights == 0)
        if len(free):
            null = least_squares(problem, free, positive=penalty.positive)
            gradient += design.normal(null.coef)
        return penalty.strongest(gradient, penalty.preconditioner(design.squares))
