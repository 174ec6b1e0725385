"""Choosing a model without cross-validation: the mechanism behind ``"auto"``.

A solver proposes supports as it walks from a strong threshold to a weak one. Each is
refitted by least squares and scored by the length of a description of the data: the
residual, the coefficients, and which features they belong to.
"""

import math
from collections.abc import Callable

import numpy as np

from .._design.least_squares import Refit, least_squares
from .._design.problem import Problem, squared_norm
from .._jit import Array
from ..penalties._bound import Bound
from .result import Result

# A fit with more parameters than this share of the observations wins only if exact.
_MAX_SHARE = 0.8


class Selector:
    """Scores supports of one problem, and remembers the best."""

    def __init__(self, problem: Problem, penalty: Bound) -> None:
        self.problem = problem
        self.penalty = penalty
        self.free = penalty.weights == 0
        self.null = self.refit(np.flatnonzero(self.free), rough=False)
        self.dof = problem.dof - self.null.rank
        live = (problem.design.squares > 0) & ~self.free
        self.n_features = int(np.count_nonzero(live))
        self.n_units = int(np.count_nonzero(penalty.active(live[None])))
        self.best, self.best_score = self.null, self.score(0, 0, self.null.rss)
        self._seen: set[bytes] = set()

    def refit(self, support: Array, rough: bool) -> Refit:
        """Fit `support` by least squares, within the sign constraint."""
        positive = self.penalty.positive
        return least_squares(self.problem, support, positive=positive, rough=rough)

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

    def score(self, k: int, n_units: int, rss: float) -> float:
        """Score a fit of `k` penalised features in `n_units` units; lower is better."""
        m, floor = self.dof, max(self.problem.rounding, 1e-300)
        whole = k == self.n_features
        if k and (k >= m or (k > _MAX_SHARE * m and rss > floor and not whole)):
            return math.inf
        variance = max(rss, floor) / max(m - k, 1)
        signal = max((self.null.rss - rss) / k, variance) if k else variance
        copies = len(self.problem.y) * (2 if np.iscomplexobj(self.problem.y) else 1)
        length = (m - k) * math.log(variance) + k * math.log(signal)
        return copies * length + 2 * _log_binomial(self.n_units, n_units)

    def offer(self, support: Array) -> bool:
        """Score the fit on `support`, and tell whether it is the best so far."""
        mask = self.free.copy()
        mask[support] = True
        key = np.packbits(mask).tobytes()
        if key in self._seen:
            return False
        self._seen.add(key)
        fit = self.refit(np.flatnonzero(mask), rough=True)
        used = fit.coef * ~self.free
        n_units = int(np.count_nonzero(self.penalty.active(used)))
        k = max(fit.rank - self.null.rank, 0)
        if np.count_nonzero(mask) >= self.problem.dof <= fit.rank:
            return False  # it interpolates
        score = self.score(k, n_units, fit.rss)
        if not score < self.best_score - 1e-6:
            return False
        self.best, self.best_score = fit, score
        return True

    def strongest(self) -> float:
        """Return the `alpha` at which the first penalised unit is about to enter."""
        problem, design = self.problem, self.problem.design
        gradient = -problem.correlation
        if self.null.coef.any():
            gradient = design.rmatvec(design.matvec(self.null.coef) - problem.y)
        return self.penalty.strongest(gradient, self.penalty.reach(design.squares))


def _log_binomial(n: int, k: int) -> float:
    k = min(k, n)
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def walk(
    selector: Selector,
    solve: Callable[[float, Array], Result],
    alpha: float,
    ratio: float = 0.85,
) -> Result:
    """Lower `alpha` by `ratio` with warm starts, and return the best-scoring result."""
    problem = selector.problem
    result = best = solve(alpha, problem.zeros())
    best.extras["alpha"] = alpha
    lowest, failures, stale, least_error = (
        alpha * max(1e-9, problem.design.eps),
        0,
        0,
        np.inf,
    )
    size, chosen_last = 0, True

    while alpha > lowest and not selector.exact and failures < 3 and selector.dof > 1:
        alpha *= ratio if stale < 4 else ratio**3
        result = solve(alpha, result.coef)
        result.extras["alpha"] = alpha
        support = result.support
        failures += not result.converged
        if chosen_last and not result.converged:  # its rival never had a fair chance
            best.converged = False
        chosen_last = selector.offer(support)
        if chosen_last:
            best = result
        stale = stale + 1 if len(support) <= size else 0
        size = max(size, len(support))
        k = len(support) - selector.null.rank
        if k >= min(selector.n_features, selector.dof):
            break
        # A long walk ends once generalised cross-validation has clearly turned.
        if k > 300:
            rss = squared_norm(problem.design.matvec(result.coef) - problem.y)
            error = rss / (selector.dof - k) ** 2
            if error > least_error and k > 2 * selector.best.rank:
                break
            least_error = min(error, least_error)
    return best
