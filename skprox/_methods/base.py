"""What a method offers: its fits, and perhaps a strength and a grid of strengths."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._design.folds import Fold
from .._design.problem import Problem
from .._engine.result import Result
from .._engine.routes import make_solver
from .._engine.settings import Settings
from .._jit import EPS, Array
from .._linalg.correlation import are_independent
from ..losses._base import BoundLoss
from ..losses._family import Family
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Regularizer

#: The ratio between neighbours in a grid.
RATIO = 0.75
#: The most targets that are solved at once, which takes a fraction of a second.
BATCH = 256


class Method:
    """An algorithm set up on one problem. It may keep work from one fit to the next."""

    #: The type of `settings`, whose fields are parameters of the estimator.
    settings_type: ClassVar[type[Settings]] = Settings
    #: Whether its fits minimise a convex objective, and so shrink enough to predict.
    is_convex = False
    #: Whether the strength of its fits is a noise level that it learns from the data.
    learns_noise = False

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Any) -> None:
        self.problem, self.penalty = problem, penalty.fork()
        self.settings: Settings = settings
        #: How its fits are judged.
        self.family: Family = settings.loss._family
        #: Whether a fit can be exact, and its error be estimated from its residuals.
        self.is_least_squares: bool = settings.loss._quadratic
        #: Whether its rough fits show which features, or which flat pieces, they use.
        self.has_supports = penalty.has_pieces

    @staticmethod
    def share(problem: Problem) -> None:
        """Do the work that all the targets need, before threads split them."""
        problem.share()

    @property
    def given_noise(self) -> float | None:
        """The noise level that the user gave for the choice of a strength, if any."""
        return None if self.learns_noise else self.settings.known_noise

    @property
    def ridge_unit(self) -> float:
        """The ridge that is as strong as 1 is in least squares, in any units of y."""
        return 1.0

    def held_out_loss(self, fold: Fold) -> tuple[BoundLoss, Array]:
        """Return the loss that scores `fold`, and the rows that it needs predicted."""
        whole = self.settings.loss._bind(fold.data.targets, fold.weights)
        return whole.held_out(fold.scored)

    def fits(self) -> Iterator[Result]:
        """Yield the fits to choose from, from sparse to dense. They may be rough."""
        raise NotImplementedError

    def iterates(self) -> Iterator[Result] | None:
        """Return iterates of one run, if they show supports sooner than `fits` do."""
        return None

    def pilots(self) -> Iterator[Result]:
        """Yield the lasso's fits beside `fits`, if it has a quick path."""
        problem = self.problem
        if not self.is_convex and len(problem.y) == 1:
            l1 = weighted_l1(self.penalty.weights, self.penalty.positive)
            lasso = make_solver(problem, l1, Settings().rough())
            yield from lasso.path(l1, lasso.strongest(l1) * shares(problem.design.eps))

    def further_fits(self) -> Iterator[Result]:
        """Yield fits for the limit of recovery, such as noiseless ones, cheap first."""
        yield from ()

    def related_fits(self) -> Iterator[Result]:
        """Yield the fits of an easier problem that may have the same support."""
        yield from ()

    def moved(self, fit: Result, steps: float) -> Result:
        """Return `fit` with a strength that many `steps` on, if the grid is coarse."""
        return fit

    def polish(self, fit: Result) -> Result:
        """Return the method's full answer in the place of one of its rough fits."""
        return fit

    def polish_support(self, fit: Result, n_nonzero: int) -> Result:
        """Return what `polish` does, given that the truth has so many nonzeros."""
        return self.polish(fit)


class MethodWithStrength(Method, ABC):
    """A method that can be given its estimator's strength as a number."""

    @abstractmethod
    def solve(self, strength: float, start: Array) -> Result:
        """Return the fit at `strength`, starting from the coefficients `start`."""

    def solve_from(self, strength: float, start: Array) -> Result:
        """Return the fit from the user's own `start`, which is more than a hint."""
        return self.solve(strength, start)

    def solve_on_path(self, strength: float) -> Result:
        """Return the fit that `path` reaches at `strength`."""
        return self.solve(strength, self.problem.zeros())

    @abstractmethod
    def strongest(self) -> float:
        """Return the strength at which the first penalised unit is about to enter."""

    def share_like(self, pilot: Result, share: float) -> float:
        """Return the share of the strongest that fits as the lasso does at `share`."""
        return share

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


class MethodWithGrid(MethodWithStrength):
    """A method whose `fits` follow a grid, which its fits on other rows can share."""

    _whole: "MethodWithGrid | None" = None
    #: Whether other targets will be solved at a value of `grid`, as their strength.
    shares_strength = False

    @cached_property
    def grid(self) -> Array:
        """Decreasing values, down to where the squares of the data lose them."""
        # At the strongest value itself, rounding would decide whether a feature enters.
        return self.strongest() * (1 + EPS**0.5) * shares(self.problem.design.eps)

    @cached_property
    def continues(self) -> bool:
        """Whether each fit along the grid should build on the one before.

        That finds more of a signal among independent columns. Among correlated ones it
        would keep an early, wrong choice between similar columns. It does so under a
        blur, and in a dictionary for patches, whose spectra pass for independent.
        """
        if self._whole is not None:
            return self._whole.continues
        return not self.may_be_a_picture and are_independent(self.problem)

    @property
    def may_be_a_picture(self) -> bool:
        """Whether X is a large operator, or y is one of many short targets."""
        return self.problem.design.products_are_costly or self.shares_strength

    def rough_noise(self) -> float:
        """Return the noise level, if the method estimates one anyway, and else 0."""
        return 0.0

    def on(self, problem: Problem, settings: Settings) -> "MethodWithGrid":
        """Return the method on other rows or targets, to follow this one's grid."""
        twin = type(self)(problem, self.penalty, settings)
        twin._whole, twin.shares_strength = self, self.shares_strength
        return twin

    @abstractmethod
    def rough_path(self, grid: Array) -> Iterator[Result]:
        """Yield a fit with its `strength` at each value, perhaps by a shortcut."""

    def fits(self) -> Iterator[Result]:
        yield from self.rough_path(self.grid)

    def solve_at(self, value: float) -> Result:
        """Return the full answer at one value of a grid."""
        return self.polish(next(self.rough_path(np.array([value]))))


def lasso_path(
    problem: Problem, penalty: Regularizer, settings: Settings, alphas: Array
) -> Iterator[Result]:
    """Yield the lasso's fit at each of `alphas`, by a quick path while there is one."""
    solver = make_solver(problem, penalty, settings)
    fit, done = solver.empty_fit(), 0
    for fit in solver.path(penalty, alphas):
        done += 1
        yield fit
    for alpha in alphas[done:]:
        fit = solver.solve(penalty, float(alpha), fit.coef)
        yield fit


def shares(eps: float = EPS) -> Array:
    """Return the powers of `RATIO` that data with the rounding error `eps` resolve."""
    return np.asarray(RATIO ** np.arange(int(math.log(max(EPS**0.5, eps), RATIO))))
