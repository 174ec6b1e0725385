"""Non-convex sorted ℓ1, by reweighting (Algorithm 1) or thresholding (Algorithm 2).

X. Huang, L. Shi and M. Yan, "Nonconvex sorted ℓ1 minimization for sparse
approximation", Journal of the Operations Research Society of China 3, 2015.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._design.problem import Problem, squared_norm
from .._jit import Array
from ..penalties._bound import Bound, weighted_l1
from ..penalties._sorted import SortedL1, by_rank, sorted_value
from . import sparsa
from .basis_pursuit import BasisPursuit
from .result import Result, Trace
from .schedules import Schedule, detect_support
from .working_set import make_solver


@dataclass(frozen=True)
class Options:
    """The settings of a sorted ℓ1 run. `n_top` is None where the paper chooses it."""

    schedule: Schedule
    n_top: int | None
    thresholding: bool
    max_reweights: int
    positive: bool
    inner: sparsa.Options


class SortedSolver:
    """Solves one problem at any series of strengths, on one working set."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.l1 = weighted_l1(np.ones(problem.design.shape[1]), options.positive)
        self.lasso = make_solver(problem, self.l1, options.inner)
        self.pursuit = BasisPursuit(self.lasso)
        monotone = replace(options.inner, nonmonotone=0, continuation=False)
        self.thresholder = sparsa.PlainSolver(problem, monotone)
        self.rough = sparsa.PlainSolver(
            problem, replace(monotone, tol=monotone.tol**0.4)
        )
        self._first: Array | None = None

    def solve(self, alpha: float, start: Array) -> Result:
        """Start from the ℓ1 solution, and lighten the largest entries by rounds."""
        options, schedule = self.options, self.options.schedule
        trace = Trace(options.max_reweights + 1)
        weights = self.l1.weights
        result = self._weighted(
            weights, alpha, start if self._first is None else self._first
        )
        self._first = coef = result.coef
        self._record(trace, coef, weights, alpha)
        n_top, rows = self._n_top(coef), max(self.problem.dof, 1)

        for round in range(1, options.max_reweights + 1):
            if schedule.named("l1") or not (coef.any() and result.converged):
                break
            if schedule.named("isd") and options.n_top is None:
                n_top = detect_support(round, coef[0], rows)
            seen = (self.problem.to_user(coef)[0] if callable(schedule.kind) else coef)[
                0
            ]
            previous, weights = weights, schedule.weights(round, seen, n_top)
            fixed = np.array_equal(weights, previous) and not schedule.named("isd")
            # Without exact solves a tight fit is dear; only the last round needs one.
            last = fixed or round == options.max_reweights
            if options.thresholding or np.isinf(weights[-1]):
                penalty = Bound(SortedL1(weights), len(weights), options.positive)
                result = (self.thresholder if last else self.rough).solve(
                    penalty, alpha, coef
                )
            elif alpha and not last and not self.problem.design.has_columns:
                weighted = weighted_l1(self._assign(weights, coef), options.positive)
                result = self.rough.solve(weighted, alpha, coef)
            else:
                result = self._weighted(self._assign(weights, coef), alpha, coef)
            moved, coef = squared_norm(result.coef - coef), result.coef
            self._record(trace, coef, weights, alpha)
            # No growth of the schedule can improve on an exact fit this sparse.
            sparse = not alpha and 2 * np.count_nonzero(coef) <= rows
            if moved <= 1e-18 * squared_norm(coef) and (fixed or sparse):
                break
        return trace.result(coef, result.converged, n_top=n_top, weights=weights.copy())

    def _weighted(self, weights: Array, alpha: float, start: Array) -> Result:
        penalty = weighted_l1(weights, self.options.positive)
        return (
            self.lasso.solve(penalty, alpha, start)
            if alpha
            else self.pursuit.solve(penalty)
        )

    def _n_top(self, first: Array) -> int:
        options, width = self.options, first.shape[1]
        if options.n_top is not None:
            return min(options.n_top, width)
        count, half = int(np.count_nonzero(first)), max(self.problem.dof // 2, 1)
        if options.schedule.named("k_sparse"):
            return min(count, half)
        return (
            min(self.problem.n_live // 5, half) if options.thresholding else count // 3
        )

    def _assign(self, weights: Array, coef: Array) -> Array:
        """Weight the features by rank. Zeros rank by their pull, not their position."""
        sizes = np.abs(coef[0])
        if weights[min(int(np.count_nonzero(sizes)), len(sizes) - 1)] < weights[-1]:
            pull = np.abs(self.problem.pull(coef)[0])
            sizes = np.where(sizes > 0, sizes, pull - 2 * pull.max())
        return by_rank(sizes, weights)

    def _record(self, trace: Trace, coef: Array, weights: Array, alpha: float) -> None:
        value = sorted_value(coef[0], weights, alpha or 1.0)
        if alpha:
            value += self.problem.rss(coef) / 2
        trace.record(objective=value, n_nonzero=np.count_nonzero(coef))
