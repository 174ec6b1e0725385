"""What the default adds to sorted ℓ1: its start, its K, quick solves and early ends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._design.problem import Problem, squared_norm
from ..._engine.lasso.basis_pursuit import BasisPursuit
from ..._engine.plain import fixed_step
from ..._engine.result import Result, Trace
from ..._engine.routes import make_reweighter, make_solver
from ..._engine.settings import Settings
from ..._jit import EPS, TINY, Array
from ...penalties._compiled import RankedRegularizer, weighted_l1
from ...penalties._regularizer import Regularizer
from ...penalties._sorted import check_rank_weights
from ..base import MethodWithGrid, lasso_path
from . import algorithm
from .k_sparse import HardThresholding

SCHEDULES = ("multilevel", "two_level", "isd", "smap", "k_sparse", "irl1", "l1")
# The paper's K is the lasso's count over this for Algorithm 1, and p over this for 2.
_COUNT_PER_TOP, _FEATURES_PER_TOP = 3, 5


@dataclass(kw_only=True, frozen=True)
class SortedL1Settings(Settings):
    """The parameters of `SortedL1Regressor`."""

    schedule: Any
    n_top: Any
    min_weight: float
    weight_decay: float
    rate: float
    solver: str
    max_reweights: int


class Attributes(NamedTuple):
    """What `SortedL1Regressor` reports."""

    n_top: int
    weights: Array


class SortedL1Method(MethodWithGrid):
    """Starts from the ℓ1 solution, and lightens the largest entries by rounds."""

    settings_type = SortedL1Settings
    settings: SortedL1Settings

    def __init__(self, problem: Problem, penalty: Regularizer, settings: Settings):
        super().__init__(problem, penalty, settings)
        schedule = self.settings.schedule
        self.name = schedule if isinstance(schedule, str) else None
        self.thresholding = self.settings.solver == "thresholding"
        # The paper leaves open how a weighted lasso is solved.
        self.inner = settings.replace(plain=False, step_size="auto")
        #: The solver of the weighted lassos. A path puts a quicker one in its place.
        self.lasso = make_solver(problem, self.penalty, self.inner, "series")

    @cached_property
    def pursuit(self) -> BasisPursuit:
        """The solver that takes its place at ``alpha=0``."""
        return BasisPursuit(make_solver(self.problem, self.penalty, self.inner))

    @cached_property
    def hard_thresholding(self) -> HardThresholding:
        """The solver of the rounds of "k_sparse", where its steps would stall."""
        return HardThresholding(self.problem, self.penalty)

    @property
    def _steps_stall(self) -> bool:
        """Whether thresholding steps need the help of exact fits, and may have it."""
        has_help = self.problem.design.has_columns and not self.settings.plain
        return has_help and not self.continues

    def strongest(self) -> float:
        return self.lasso.strongest(self.penalty)

    def solve(self, strength: float, start: Array) -> Result:
        if self.thresholding and self.settings.plain:
            return self._threshold(strength, start)
        return self._from_l1(
            strength, self._weighted(self.penalty.weights, strength, start)
        )

    def solve_from(self, strength: float, start: Array) -> Result:
        """Rank the features by `start`, in the place of the ℓ1 fit."""
        has_rounds = self.name != "l1" and self.settings.max_reweights
        steps_from_it = self.thresholding and self.settings.plain
        if steps_from_it or not (has_rounds and start.any()):
            return self.solve(strength, start)
        return self._reweight(
            strength, Result(start, True), self._n_top(start), self._rounds
        )

    def path(self, strengths: Array) -> Iterator[Result]:
        """Yield the fits of `solve` from zero, whose ℓ1 fits form one path."""
        shared = strengths[strengths > 0]
        if self.thresholding and self.settings.plain:
            shared = shared[:0]
        l1_fits = self._l1_path(self.inner, shared)
        yield from map(self._from_l1, map(float, shared), l1_fits)
        yield from map(self.solve_at, map(float, strengths[len(shared) :]))

    def rough_path(self, grid: Array) -> Iterator[Result]:
        """Take two rounds from each ℓ1 fit: the schedule's middle one, and its last.

        A path that `continues` takes only the last, from the fit before.
        """
        fit, rounds = Result(self.problem.zeros(), True), self._rounds
        stride = max(len(rounds) // 2, 1)
        pilot = self.inner.rough(self.problem.design.products_are_costly)
        for alpha, l1 in zip(map(float, grid), self._l1_path(pilot, grid)):
            k = self._n_top(l1.coef)
            if self._builds_on(fit):
                fit = self._reweight(alpha, fit, k, rounds[-1:])
            else:
                fit = self._reweight(alpha, l1, k, rounds[::-stride][::-1])
            yield fit

    def _l1_path(self, settings: Settings, alphas: Array) -> Iterator[Result]:
        if len(alphas) > 1:
            self.lasso = make_reweighter(self.problem, self.penalty, self.inner)
        return lasso_path(self.problem, self.penalty, settings, alphas)

    def _builds_on(self, fit: Result) -> bool:
        return bool(
            self._rounds and fit.converged and fit.coef.any() and self.continues
        )

    def further_fits(self) -> Iterator[Result]:
        if self.problem.design.has_columns and not self.thresholding:
            # On a spectrum, steps would take a hundred times as long as pivots.
            twin = SortedL1Method(self.problem, self.penalty, self.settings)
            twin.pursuit = BasisPursuit(
                make_reweighter(self.problem, self.penalty, self.inner)
            )
            yield twin.solve_at(0.0)

    def polish(self, fit: Result) -> Result:
        """Run all the rounds; on a path that `continues`, the last as many times."""
        if not fit.strength:
            return fit
        if not self._builds_on(fit):
            return self.solve_at(fit.strength)
        rounds = [self._rounds[-1]] * len(self._rounds)
        return self._reweight(fit.strength, fit, fit.attributes.n_top, rounds)

    def solve_at(self, value: float) -> Result:
        return self.solve(value, self.problem.zeros())

    def _from_l1(self, alpha: float, l1: Result) -> Result:
        """Run all the rounds from the ℓ1 fit, which is the history's first entry."""
        trace = Trace(self.settings.max_reweights + 1)
        self._record(trace, l1.coef, self.penalty.weights, alpha)
        return self._reweight(alpha, l1, self._n_top(l1.coef), self._rounds, trace)

    @property
    def _rounds(self) -> range:
        count = 0 if self.name == "l1" else self.settings.max_reweights
        return range(1, 1 + count)

    def _reweight(
        self,
        alpha: float,
        first: Result,
        k: int,
        rounds: Sequence[int],
        trace: Trace | None = None,
    ) -> Result:
        """Run those `rounds` of Algorithm 1 from `first`, with the paper's K at `k`."""
        trace = Trace(len(rounds)) if trace is None else trace
        last = algorithm.Iterate(first.coef, self.penalty.weights, first.converged)
        if not (first.converged and first.coef.any()):
            rounds = []
        schedule, minimise = partial(self._schedule, k), partial(self._minimise, alpha)
        for iterate in algorithm.reweighted_l1(first.coef, schedule, rounds, minimise):
            self._record(trace, iterate.u, iterate.weights, alpha)
            previous, last = last, iterate
            if self.name == "isd":
                k = int(np.count_nonzero(last.weights == 0))
            if self._has_ended(alpha, previous, last):
                break
        found = Attributes(k, last.weights.copy())
        return trace.result(
            last.u, last.converged, strength=alpha, attributes=found, dense=last.u
        )

    def _has_ended(
        self, alpha: float, previous: algorithm.Iterate, last: algorithm.Iterate
    ) -> bool:
        """Tell whether further rounds are useless."""
        if not (last.converged and last.u.any()):
            return True
        if squared_norm(last.u - previous.u) > EPS * squared_norm(last.u):
            return False
        # ISD's weights can stand still for a round, and then move on.
        if np.array_equal(last.weights, previous.weights) and self.name != "isd":
            return True
        # No steeper weights can improve on an exact fit this sparse.
        is_sparse = 2 * np.count_nonzero(last.u) <= max(self.problem.n_observations, 1)
        return bool(is_sparse) and not (alpha or self.settings.plain)

    def _minimise(
        self, alpha: float, weights: Array, coef: Array, round: int
    ) -> tuple[Array, bool]:
        """Solve one round. Where that takes steps, only the last round is tight."""
        problem, settings, positive = self.problem, self.settings, self.penalty.positive
        is_tight = settings.plain or round == settings.max_reweights
        if self.thresholding or np.isinf(weights[-1]):
            penalty: Regularizer = RankedRegularizer(weights, positive)
        elif alpha and not is_tight and not problem.design.has_columns:
            penalty = weighted_l1(self._permute(weights, coef), positive)
        else:
            fit = self._weighted(self._permute(weights, coef), alpha, coef)
            return fit.coef, fit.converged
        tol = settings.tol if is_tight else settings.tol**0.5
        steps = self.inner.replace(nonmonotone=0, continuation=False, tol=tol)
        if self.thresholding and settings.step_size != "auto":
            steps = steps.replace(step_rule="fixed", step_size=settings.step_size)
        if self.name == "k_sparse" and self._steps_stall:
            k = int(np.count_nonzero(weights == 0))
            fit = self.hard_thresholding.solve(k, coef, steps)
        else:
            fit = make_solver(problem, penalty, steps).solve(penalty, alpha, coef)
        return fit.coef, fit.converged

    def _weighted(self, weights: Array, alpha: float, start: Array) -> Result:
        penalty = weighted_l1(weights, self.penalty.positive)
        if not alpha:
            return self.pursuit.solve(penalty)
        return self.lasso.solve(penalty, alpha, start)

    def _threshold(self, alpha: float, start: Array) -> Result:
        """Run Algorithm 2 as written, until a step is `tol` times the iterate."""
        problem, settings, k = self.problem, self.settings, self._n_top(start)
        trace, previous = Trace(settings.max_iter), start
        iterates = algorithm.sorted_thresholding(
            start,
            partial(self._schedule, k),
            settings.max_reweights,
            lambda u: problem.design.normal(u) - problem.correlation,
            fixed_step(problem.design, settings.step_size),
            alpha,
            self.penalty.positive,
        )
        for u, weights, _ in iterates:
            self._record(trace, u, weights, alpha)
            settings.tick(1)
            is_short = squared_norm(u - previous) <= settings.tol**2 * squared_norm(u)
            done, previous = is_short and len(trace) >= settings.max_reweights, u
            if done or not trace.left:
                break
        k = int(np.count_nonzero(weights == 0)) if self.name == "isd" else k
        return trace.result(u, done, attributes=Attributes(k, weights.copy()))

    def _schedule(self, k: int, round: int, coef: Array) -> Array:
        """Return the weights of the user's schedule, largest coefficient first."""
        settings, size = self.settings, coef.shape[1]
        match self.name:
            case "multilevel":
                return algorithm.multilevel(round, size, k, settings.rate)
            case "two_level":
                decay, least = settings.weight_decay, settings.min_weight
                return algorithm.two_level(round, size, k, decay, least)
            case "isd":
                if settings.n_top == "auto":
                    n_rows = max(self.problem.n_observations, 1)
                    k = algorithm.detect_support(round, coef, n_rows)
                return algorithm.isd(size, k)
            case "smap":
                return algorithm.smap(size, settings.min_weight)
            case "k_sparse":
                return algorithm.k_sparse(size, k)
            case "irl1" if settings.plain:
                return algorithm.irl1(round, coef, unit=1.0)[0]
            case "irl1":  # in units of the nonzeros, and with a weight of 1 on a zero
                unit = np.sqrt(squared_norm(coef) / np.count_nonzero(coef))
                weights, epsilon = algorithm.irl1(round, coef, unit)
                return epsilon * weights
            case "l1":
                return np.ones(size)
        given = settings.schedule
        if callable(given):
            given = given(round, self.problem.to_user(coef)[0][0].copy())
        return check_rank_weights("schedule", given, size)

    def _n_top(self, first: Array) -> int:
        """Return the paper's K, given the `first` iterate."""
        if self.settings.n_top != "auto":
            return min(self.settings.n_top, first.shape[1])
        count = int(np.count_nonzero(first))
        half = max(self.problem.n_observations // 2, 1)
        if self.name == "k_sparse" and (count or not self.settings.plain):
            return min(count, half)
        if self.thresholding:
            top = self.problem.n_live // _FEATURES_PER_TOP
            return max(top, 1) if self.settings.plain else min(top, half)
        return count // _COUNT_PER_TOP

    def _permute(self, weights: Array, coef: Array) -> Array:
        """Weight the features by rank. Zeros rank by gradient, not by position."""
        sizes = np.abs(coef[0])
        if weights[min(int(np.count_nonzero(sizes)), len(sizes) - 1)] < weights[-1]:
            slopes = np.abs(self.problem.residual_correlation(coef)[0])
            least = sizes[sizes > 0].min()
            sizes = np.where(
                sizes > 0, sizes, slopes / (2 * slopes.max() + TINY) * least
            )
        return algorithm.permute(weights, sizes)

    def _record(self, trace: Trace, coef: Array, weights: Array, alpha: float) -> None:
        value = algorithm.penalty(coef, weights)
        if alpha:
            value = alpha * value + self.problem.rss(coef) / 2
        trace.record(objective=value, n_nonzero=np.count_nonzero(coef))
