"""Non-convex sorted ℓ1, by reweighting (Algorithm 1) or thresholding (Algorithm 2).

X. Huang, L. Shi and M. Yan, "Nonconvex sorted ℓ1 minimization for sparse
approximation", Journal of the Operations Research Society of China 3, 2015.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._design.problem import Problem, squared_norm
from .._engine.lasso.basis_pursuit import BasisPursuit
from .._engine.result import Result, Trace
from .._engine.routes import make_solver
from .._engine.settings import Settings
from .._jit import EPS, TINY, Array
from .._linalg.ranking import largest
from ..penalties._compiled import RankedRegularizer, weighted_l1
from ..penalties._regularizer import Regularizer
from ..penalties._sorted import check_rank_weights
from .base import MethodWithGrid

SCHEDULES = ("multilevel", "two_level", "isd", "smap", "k_sparse", "irl1", "l1")
# The paper's K is the lasso's count over this for Algorithm 1, and p over this for 2.
_COUNT_PER_TOP, _FEATURES_PER_TOP = 3, 5
# The paper's limits on the multilevel steepness, and on the halvings of IRL1's offset.
_MAX_RATE, _MAX_HALVINGS = 10.0, 8
# ISD's first gap is this many times max|w| / n, and falls by this factor a round. It
# frees at most this share of the rows.
_ISD_GAP, _ISD_DECAY, _ISD_SHARE = 6, 0.8, 0.7


@dataclass(kw_only=True)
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
        self.lasso = make_solver(problem, penalty, self.inner, "series")
        self.pursuit = BasisPursuit(make_solver(problem, penalty, self.inner))
        self._first: Array | None = None

    def strongest(self) -> float:
        return self.lasso.strongest(self.penalty)

    def solve(self, strength: float, start: Array) -> Result:
        if self.thresholding and self.settings.plain:
            return self._threshold(strength, start)
        return self._reweight(strength, start, 1)

    def solve_from(self, strength: float, start: Array) -> Result:
        """Rank the features by `start`, in the place of the ℓ1 fit."""
        has_rounds = self.name != "l1" and self.settings.max_reweights
        if not (has_rounds or strength):
            raise ValueError(
                "Basis pursuit has no use for coef_init: it follows the lasso path."
            )
        steps_from_it = self.thresholding and self.settings.plain
        if steps_from_it or not (has_rounds and start.any()):
            return self.solve(strength, start)
        return self._rounds(strength, start, Trace(self.settings.max_reweights), 1)

    def _threshold(self, alpha: float, coef: Array) -> Result:
        """Algorithm 2. The schedule moves on after each step, until its last round."""
        settings, weights = self.settings, self.penalty.weights
        steps = settings.replace(step_rule="fixed", continuation=False, stop="step")
        trace, n_top = Trace(settings.max_iter), self._n_top(coef)
        for round in itertools.count(1):
            if round <= settings.max_reweights:
                weights, n_top = self._schedule(round, coef, n_top)
            last = round >= min(settings.max_reweights, settings.max_iter)
            penalty = RankedRegularizer(weights, self.penalty.positive)
            steps = steps.replace(max_iter=trace.left if last else 1)
            fit = make_solver(self.problem, penalty, steps).solve(penalty, alpha, coef)
            trace.record(**fit.history)
            coef = fit.coef
            if last:
                break
        return trace.result(
            coef, fit.converged, attributes=Attributes(n_top, weights.copy())
        )

    def rough_path(self, grid: Array) -> Iterator[Result]:
        """Take only two of the rounds: the middle one, and the last."""
        stride = max(self.settings.max_reweights // 2, 1)
        for alpha in grid:
            yield self._reweight(float(alpha), self.problem.zeros(), stride)

    def further_fits(self) -> Iterator[Result]:
        if self.problem.design.has_columns and not self.thresholding:
            yield self.solve_at(0.0)

    def polish(self, fit: Result) -> Result:
        return self.solve_at(fit.strength) if fit.strength else fit

    def solve_at(self, value: float) -> Result:
        return self.solve(value, self.problem.zeros())

    def _reweight(self, alpha: float, start: Array, stride: int) -> Result:
        trace, ones = Trace(self.settings.max_reweights + 1), self.penalty.weights
        fit = self._weighted(ones, alpha, start if self._first is None else self._first)
        self._first = fit.coef
        self._record(trace, fit.coef, ones, alpha)
        return self._rounds(alpha, fit.coef, trace, stride, fit.converged)

    def _rounds(
        self,
        alpha: float,
        coef: Array,
        trace: Trace,
        stride: int,
        converged: bool = True,
    ) -> Result:
        """Algorithm 1 from `coef`, with every `stride`-th round of the schedule."""
        settings, weights = self.settings, self.penalty.weights
        n_top, rows = self._n_top(coef), max(self.problem.n_observations, 1)
        for round in range(settings.max_reweights, 0, -stride)[::-1]:
            if self.name == "l1" or not (coef.any() and converged):
                break
            previous, (weights, n_top) = weights, self._schedule(round, coef, n_top)
            fixed = np.array_equal(weights, previous) and self.name != "isd"
            last = fixed or round == settings.max_reweights
            fit = self._round(weights, alpha, coef, last or settings.plain)
            moved = squared_norm(fit.coef - coef)
            coef, converged = fit.coef, fit.converged
            self._record(trace, coef, weights, alpha)
            # No growth of the schedule can improve on an exact fit this sparse.
            sparse = (
                not (alpha or settings.plain) and 2 * np.count_nonzero(coef) <= rows
            )
            if moved <= EPS * squared_norm(coef) and (fixed or sparse):
                break
        found = Attributes(n_top, weights.copy())
        return trace.result(
            coef, converged, strength=alpha, attributes=found, dense=coef
        )

    def _round(self, weights: Array, alpha: float, coef: Array, last: bool) -> Result:
        """Solve with `weights` by rank. Without exact solves, only `last` is tight."""
        problem, positive = self.problem, self.penalty.positive
        if self.thresholding or np.isinf(weights[-1]):
            penalty: Regularizer = RankedRegularizer(weights, positive)
        elif alpha and not last and not problem.design.has_columns:
            penalty = weighted_l1(self._assign(weights, coef), positive)
        else:
            return self._weighted(self._assign(weights, coef), alpha, coef)
        tol = self.settings.tol if last else self.settings.tol**0.5
        steps = self.inner.replace(nonmonotone=0, continuation=False, tol=tol)
        if self.thresholding and self.settings.step_size != "auto":
            steps = steps.replace(step_rule="fixed", step_size=self.settings.step_size)
        return make_solver(problem, penalty, steps).solve(penalty, alpha, coef)

    def _weighted(self, weights: Array, alpha: float, start: Array) -> Result:
        penalty = weighted_l1(weights, self.penalty.positive)
        if not alpha:
            return self.pursuit.solve(penalty)
        return self.lasso.solve(penalty, alpha, start)

    def _schedule(self, round: int, coef: Array, n_top: int) -> tuple[Array, int]:
        """Return the weights, largest coefficient first, and K. Rounds count from 1."""
        settings, name, size = self.settings, self.name, coef.shape[1]
        if name is None:
            given = settings.schedule
            if callable(given):
                given = given(round, self.problem.to_user(coef)[0][0].copy())
            return check_rank_weights("schedule", given, size), n_top
        weights = np.ones(size)
        if name == "multilevel":
            rate = min(_MAX_RATE, settings.rate * round)
            weights[:n_top] = np.exp(-rate * np.arange(n_top)[::-1] / max(n_top, 1))
        elif name == "two_level":
            decayed = 0.5 * settings.weight_decay**round
            weights[:n_top] = max(settings.min_weight, decayed)
        elif name == "smap":
            weights = np.linspace(settings.min_weight, 1.0, size)
        elif name == "k_sparse":
            weights[:n_top], weights[n_top:] = 0.0, np.inf
        elif name == "isd":
            if settings.n_top == "auto":
                n_top = detect_support(
                    round, coef[0], max(self.problem.n_observations, 1)
                )
            weights[:n_top] = 0.0
        elif name == "irl1":
            sizes = np.sort(np.abs(coef[0]))[::-1]
            offset = 0.5 ** min(round - 1, _MAX_HALVINGS)
            if settings.plain:
                return 1 / (sizes + offset), n_top
            # The paper's offset is for nonzeros of size 1.
            offset *= np.sqrt(np.mean(sizes[sizes > 0] ** 2))
            weights = offset / (sizes + offset)
        return weights, n_top

    def _n_top(self, first: Array) -> int:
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

    def _assign(self, weights: Array, coef: Array) -> Array:
        """Weight the features by rank. Zeros rank by gradient, not by position."""
        sizes = np.abs(coef[0])
        if weights[min(int(np.count_nonzero(sizes)), len(sizes) - 1)] < weights[-1]:
            slopes = np.abs(self.problem.residual_correlation(coef)[0])
            least = sizes[sizes > 0].min()
            sizes = np.where(
                sizes > 0, sizes, slopes / (2 * slopes.max() + TINY) * least
            )
        light = int(np.count_nonzero(weights < weights[-1]))
        assigned = np.full(len(sizes), weights[-1])
        assigned[largest(sizes, light)] = weights[:light]
        return assigned

    def _record(self, trace: Trace, coef: Array, weights: Array, alpha: float) -> None:
        sizes = np.sort(np.abs(coef[coef != 0]))[::-1]
        value = (alpha or 1.0) * float(sizes @ weights[: len(sizes)])
        if alpha:
            value += self.problem.rss(coef) / 2
        trace.record(objective=value, n_nonzero=np.count_nonzero(coef))


def detect_support(round: int, coef: Array, n_rows: int) -> int:
    """Count the magnitudes above the first large gap: ISD's growth rule."""
    sizes = np.sort(np.abs(coef[coef != 0]))
    threshold = _ISD_GAP * _ISD_DECAY ** (round - 1) * sizes.max(initial=0.0) / n_rows
    jumps = np.flatnonzero(np.diff(sizes, prepend=0.0) > threshold)
    count = len(sizes) - jumps[0] if len(jumps) else 0
    return int(min(count, _ISD_SHARE * n_rows))
