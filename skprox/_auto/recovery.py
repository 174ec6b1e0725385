"""The search for a support in least squares, where a fit can be exact."""

import math
from collections.abc import Callable

import numpy as np

from .._engine.result import Result
from .._engine.settings import Settings
from .._jit import Array
from .._linalg.correlation import are_independent
from .._linalg.least_squares import Refit, gcv, nested_errors
from .._linalg.ranking import largest
from .._methods.base import Method, lasso_path, shares
from ..penalties._compiled import weighted_l1
from .path import is_near_the_limit
from .prediction import Curves
from .support import SupportSearch

# The features left out hold a signal if a lasso cuts the estimated error by this share
# over the root of its residual degrees of freedom, within this many strengths. Pure
# noise does so in about one problem of 25. A path this far short is given up.
_DETAIL, _DETAIL_STEPS, _HOPELESS = 2.0, 10, 3.0
# A ranking is scored up to twice the nonzeros of its fit, and this many more.
_BEYOND = 10
# A support nearly fits if it leaves less than this share of y.
_NEARLY_EXACT = 0.02
# A signal that is missed by a little leaves more than this share of y unpredicted.
_UNPREDICTED = 0.04


def make_search(method: Method) -> SupportSearch:
    """Return the search that suits the loss of `method`."""
    return (RecoverySearch if method.is_least_squares else SupportSearch)(method)


class RecoverySearch(SupportSearch):
    """Goes on in the hope of an exact fit, and looks for detail beside a support."""

    #: A support, and whether it leaves detail.
    _detail: tuple[Refit, bool] | None = None

    def may_hide_a_signal(self, curves: Curves | None) -> bool:
        problem = self.problem
        rows, count = problem.n_observations, problem.n_live
        if rows >= count or curves is None:
            return rows < count
        is_sparse = self.stands_clear(curves.losses.min())
        if not is_near_the_limit(problem, self.best.rank if is_sparse else curves.size):
            return False
        # Among independent columns, a missed signal leaves much of y unpredicted. Among
        # correlated ones, a wrong support nearly fits.
        if are_independent(problem):
            return curves.gain < 1 - _UNPREDICTED
        return bool(self.best.rss < _NEARLY_EXACT * self.null.rss)

    @property
    def _n_targets(self) -> int:
        return len(self.problem.y)

    def _may_win(self, k: int) -> bool:
        return True  # by being exact

    def _progress(self) -> Callable[[Result], tuple[float, int]]:
        """Measure by GCV, since an exact fit may come long after the best score."""
        pilots, rows = self.method.pilots(), self.rows + self.null.rank

        def measure(fit: Result) -> tuple[float, int]:
            # Only a convex fit's size counts what it has learned from the noise. Near
            # the limit, though, the lasso misses what other methods find.
            if not is_near_the_limit(self.problem, self.best.rank):
                fit = next(pilots, fit)
            size = self.penalty.size(fit.coef)
            return gcv(self.problem.rss(fit.coef), size, rows), size

        return measure

    def _candidates(self, fit: Result) -> list[Array]:
        """Score every run of the largest entries, by one factorisation."""
        problem, design, dense = self.problem, self.problem.design, fit.dense
        joined = self.penalty.joins_targets or self.penalty.ties_neighbours
        tall = self.n_features < self.rows
        limit = min(
            2 * len(fit.support) + _BEYOND, self.n_features if tall else self.most
        )
        if dense is None or joined or not 0 < limit <= design.max_direct:
            return [fit.coef]
        sizes = np.abs(dense[0]) * np.sqrt(design.squares) * ~self.free
        order = largest(sizes, min(limit, int(np.count_nonzero(sizes))))
        if not len(order):
            return [fit.coef]
        free = np.flatnonzero(self.free & (design.squares > 0))
        errors, exact = nested_errors(problem, np.concatenate([free, order]))
        counts = np.arange(1, len(order) + 1)
        candidates = [] if exact is None else [exact]
        errors = np.maximum(errors[len(free) :], problem.rounding)
        scores = self._score(counts, counts, errors)
        if scores.min() < self.score:
            candidates.append(np.zeros(dense.shape, bool))
            candidates[-1][0, order[: scores.argmin() + 1]] = True
        if len(fit.support) > len(order):
            candidates.append(fit.coef)
        return candidates

    def _leaves_detail(self, margin: float) -> bool:
        """Tell whether the features outside the best support still hold a signal.

        They do in a signal that is only nearly sparse, though none of them stands out.
        A lasso that leaves the support unpenalised then has a lower GCV.
        """
        if self._detail is None or self._detail[0] is not self.best:
            # The further the support stands above the noise, the less likely is a tail.
            needed = max(_DETAIL, math.log(margin) / 2)
            self._detail = self.best, self._lasso_gains(needed)
        return self._detail[1]

    def _lasso_gains(self, needed: float) -> bool:
        problem, penalty, best = self.problem, self.penalty, self.best
        is_lasso_like = penalty.concave and not penalty.box
        if problem.design.products_are_costly or not is_lasso_like:
            return False
        rows = self.effective + self.null.rank
        others = weighted_l1(penalty.weights * (best.coef[0] == 0), penalty.positive)
        slopes = np.abs(problem.residual_correlation(best.coef)[0])
        strongest = np.max(slopes / np.where(others.weights, others.weights, np.inf))
        if not strongest or best.rank >= rows:
            return False
        alphas = strongest * shares()[1:_DETAIL_STEPS]
        before = gcv(best.rss, best.rank, rows)
        for fit in lasso_path(problem, others, Settings().rough(), alphas):
            size = len(fit.support)
            if size > self.most or size >= rows:
                break
            error = gcv(problem.rss(fit.coef), size, rows)
            gain = (1 - error / before) * math.sqrt(rows - size)
            if not needed - _HOPELESS < gain <= needed:
                return bool(gain > needed)
        return False
