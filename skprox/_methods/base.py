"""What every method offers: a fit at one strength, and the fits along a path."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._design.least_squares import least_squares
from .._design.problem import Problem
from .._engine.result import Result
from .._engine.settings import Settings
from .._jit import Array
from ..penalties._regularizer import Regularizer


class Method(ABC):
    """An algorithm set up on one problem. It may keep work from one fit to the next.

    Its *strength* is the estimator's first parameter: `alpha` or `noise_std`.
    """

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        self.problem, self.penalty, self.settings = problem, penalty, settings

    @staticmethod
    def share(problem: Problem) -> None:
        """Do the work that all the targets need, before threads split them."""
        problem.share()

    @abstractmethod
    def solve(self, strength: float, start: Array) -> Result:
        """Return the fit at `strength`, starting from the coefficients `start`."""

    def path(self, strengths: Array) -> Iterator[Result]:
        """Yield the fit at each strength, starting from the one before."""
        coef = self.problem.zeros()
        for strength in strengths:
            result = self.solve(float(strength), coef)
            coef = result.coef
            yield result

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
