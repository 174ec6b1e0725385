"""Choosing a model without cross-validation: the mechanism behind ``"auto"``.

A solver proposes supports as it walks from a strong threshold to a weak one. Each is
refitted by least squares, and `scores` decides which fit is the best.
"""

import math

import numpy as np

from .._design.least_squares import Refit, least_squares, nested_errors
from .._design.problem import Problem
from .._jit import Array
from ..penalties._regularizer import Regularizer
from .scores import MAX_SHARE, Judge, Score


class Selector:
    """Scores supports of one problem, and remembers the best."""

    def __init__(
        self, problem: Problem, penalty: Regularizer, thorough: bool = True
    ) -> None:
        self.problem = problem
        self.penalty = penalty
        self.free = penalty.weights == 0
        self.null = self.refit(np.flatnonzero(self.free), rough=False)
        self.dof = problem.dof - self.null.rank
        live = (problem.design.squares > 0) & ~self.free
        self.n_features = int(np.count_nonzero(live))
        self.judge = Judge(
            self.dof,
            len(problem.y) * (2 if np.iscomplexobj(problem.y) else 1),
            self.n_features,
            int(np.count_nonzero(penalty.active(live[None]))),
            self.null.rss,
            problem.rounding,
            thorough,
        )
        self.best, self._size = self.null, (0, 0)
        self._tried = math.inf
        self._seen: set[bytes] = set()

    def refit(self, support: Array, rough: bool) -> Refit:
        """Fit `support` by least squares, within the sign constraint."""
        positive = self.penalty.positive
        return least_squares(self.problem, support, positive=positive, rough=rough)

    @property
    def score(self) -> Score:
        """The best fit's score."""
        return self.judge.score(*self._size, self.best.rss)

    @property
    def exact(self) -> bool:
        """Whether the best fit leaves only rounding errors."""
        return self.best.rss <= self.problem.rounding

    @property
    def noise(self) -> float:
        """The standard deviation of one sample's noise, as the best fit sees it."""
        spare = max(self.problem.dof - self.best.rank, 1) * len(self.problem.y)
        variance = self.best.rss * self.problem.count_rows() / spare
        return 0.0 if self.exact else math.sqrt(variance)

    @property
    def promising(self) -> bool:
        """Whether an exact fit may lie beyond the best one, which is not exact."""
        return not self.exact and self.best.rss < self.null.rss / 2

    def offer_ranked(self, dense: Array, sparse: Array) -> bool:
        """Offer the best run of the largest in `dense`, an estimate near `sparse`."""
        problem, design = self.problem, self.problem.design
        support = np.flatnonzero(sparse.any(axis=0))
        limit = min(int(1.5 * len(support)) + 20, int(MAX_SHARE * self.dof))
        if self.penalty.joins_targets or not 0 < limit <= design.max_direct:
            better = len(support) < self.dof and self.offer(support)
            return (not self.penalty.joins_targets and self._complete()) or better
        sizes = np.abs(dense[0]) * np.sqrt(design.squares) * ~self.free
        order = np.argsort(-sizes)[: min(limit, np.count_nonzero(sizes))]
        if not len(order):
            return self.offer(support)
        free = np.flatnonzero(self.free & (design.squares > 0))
        errors = nested_errors(problem, np.concatenate([free, order]))[len(free) :]
        counts = np.arange(1, len(order) + 1)
        # Below this, the nested errors are all rounding.
        blur = max(1e-10 * problem.energy, problem.rounding)
        if errors[-1] <= blur:
            enough = order[: np.argmax(errors <= blur) + 1]
            found = self.offer(enough)
            return self.exact or self.offer(order) or found
        scores, better = self.judge.score(counts, counts, errors), False
        for last in sorted({scores.strict.argmin(), scores.gentle.argmin()}):
            if self.judge.prefers(Score(*(part[last] for part in scores)), self.score):
                better |= self.offer(order[: last + 1])
        if len(support) == self.n_features:
            better |= self.offer(support)
        return self._complete() or better

    def _complete(self) -> bool:
        """Look for an exact fit among the features most like the residual."""
        problem, design, fit = self.problem, self.problem.design, self.best
        room = min((self.dof - fit.rank) // 3, fit.rank // 2 + 10)
        if self.exact or fit.rss > min(self._tried, 1e-2 * self.null.rss) or room < 1:
            return False
        self._tried = fit.rss / 2
        slopes = np.abs(problem.residual_correlation(fit.coef)[0])
        slopes /= np.sqrt(np.where(design.squares > 0, design.squares, 1.0))
        support = np.union1d(np.flatnonzero(fit.coef), np.argsort(-slopes)[:room])
        return self.offer(support, only_exact=True)

    def offer(self, support: Array, only_exact: bool = False) -> bool:
        """Score the fit on `support`, and tell whether it is the best so far."""
        mask = self.free.copy()
        mask[support] = True
        key = np.packbits(mask).tobytes()
        if key in self._seen:
            return False
        self._seen.add(key)
        fit = self.refit(np.flatnonzero(mask), rough=True)
        if only_exact and fit.rss > self.problem.rounding:
            return False
        used = fit.coef * ~self.free
        n_units = int(np.count_nonzero(self.penalty.active(used)))
        k = max(fit.rank - self.null.rank, 0)
        if np.count_nonzero(mask) >= self.problem.dof <= fit.rank:
            return False  # it interpolates
        score = self.judge.score(k, n_units, fit.rss)
        if not self.judge.prefers(score, self.score):
            return False
        self.best, self._size = fit, (k, n_units)
        return True
