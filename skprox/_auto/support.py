"""The criterion "support": the shortest description of the data among the refits."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import gammaln

from .._design.problem import Problem
from .._engine.result import Result
from .._jit import TINY, Array
from .._linalg.least_squares import nested_errors
from .._linalg.ranking import largest
from .._linalg.spectrum import largest_square
from .._methods.base import Method, Trail
from .patience import Patience
from .refit import refit

#: A fit with more parameters than this share of the observations wins only if exact.
MAX_SHARE = 0.8
# Other losses break down sooner: a large refit separates classes, or follows outliers.
_OTHER_SHARE = 0.3
# Effects stand clear if the weaker half explain this many times what it takes to enter.
_CLEAR = 6.0
# Among few rows a search finds much more by chance. At this many, the bar is doubled.
_FEW_ROWS = 40
# Clear effects need no check on held-out rows if they leave less than this share.
_LITTLE = 0.01
# A ranking is scored this far beyond the nonzeros of its fit: a factor, and a count.
_BEYOND = 1.5, 20
# A dear refit waits until the support grows by less than this factor in one step.
_PAUSE = 1.05


def log_choices(n: int, k: Any) -> Any:
    """Return the logarithm of the number of ways to choose `k` things from `n`."""
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def like_random(problem: Problem) -> bool:
    """Tell whether the columns are about as independent as random ones."""
    squares = problem.design.squares
    top = largest_square(
        problem.design, 1 / np.sqrt(np.where(squares > 0, squares, 1.0))
    )
    # Random unit columns stay below this edge (Marchenko and Pastur).
    return top < 2 * (1 + np.sqrt(problem.n_live / problem.dof)) ** 2


class Selector:
    """Scores the supports of one method's fits, and remembers the best."""

    def __init__(self, method: Method) -> None:
        self.method, self.loss = method, method.settings.loss
        self.problem = problem = method.problem
        self.penalty = penalty = method.penalty
        self.free = penalty.weights == 0
        self.null = self.best = refit(method, problem.zeros())
        #: The method's fit that gave `best`.
        self.source: Result | None = None
        live = (problem.design.squares > 0) & ~self.free
        self.n_features = int(np.count_nonzero(live))
        self.n_units = int(np.count_nonzero(penalty.active(live[None])))
        # The observations that a fit could interpolate, and those that measure noise.
        used = self.null.rank + (problem.x_mean is not None)
        self.rows = max(problem.count_rows(), problem.sample.effective) - used
        self.dof = max(problem.sample.effective - used, 1.0)
        self.copies = len(problem.y) * (2 if np.iscomplexobj(problem.y) else 1)
        self.score = float(self._score(0, 0, self.null.rss))
        self._top = self.score
        self._seen: set[bytes] = set()
        self._margin: float | None = 0.0

    @property
    def exact(self) -> bool:
        """Whether the best fit leaves only rounding errors."""
        return self.loss._quadratic and self.best.rss <= self.problem.rounding

    @property
    def noise(self) -> float:
        """The standard deviation of one sample's noise, as the best fit sees it."""
        spare = max(self.problem.dof - self.best.rank, 1) * len(self.problem.y)
        variance = self.best.rss * self.problem.count_rows() / spare
        return 0.0 if self.exact else math.sqrt(variance)

    @property
    def clear(self) -> bool:
        """Whether the data show a sparse truth: an exact fit, or effects far from 0."""
        return self.exact or self.margin > _CLEAR

    @property
    def margin(self) -> float:
        """How many times what it takes to enter the weaker effects explain."""
        if self._margin is None:
            self._margin = self._weaker_half() / self._bar()
        return self._margin

    @property
    def certain(self) -> bool:
        """Whether a clear support leaves so little that no predictor need be tried."""
        if self.exact or self.problem.design.dear or not (self.little and self.clear):
            return self.exact
        return self.dof > _FEW_ROWS or like_random(self.problem)

    @property
    def little(self) -> bool:
        """Whether the best fit leaves very little."""
        return self.best.rss < _LITTLE * self.null.rss

    @property
    def floor(self) -> float:
        """The mean loss that noise alone would cause, if the best support is true."""
        rank, rss = self.best.rank, self.best.rss
        return float(rss + rank * self._variance(rank, rss)) / 2

    def search(self, runs: Iterable[Iterable[Result]]) -> None:
        """Offer the fits of each run, until one is exact."""
        room, method = min(self.n_features, self.rows), self.method
        for run in runs:
            patience = Patience(room, method.ratio, steady=method.shrinks)
            before, chosen = 0, False
            for fit in run:
                if chosen and self.source and not fit.converged:
                    self.source.converged = False  # the next fit had no fair chance
                size = self.penalty.size(fit.coef)
                due = not isinstance(run, Trail) or self._affords(size, before)
                before, chosen = size, due and self.offer(fit)
                if self.exact:
                    return
                if isinstance(run, Trail) and self._over(patience, fit, size):
                    break

    def _affords(self, size: int, before: int) -> bool:
        """Tell whether a fit along a trail is worth its refit."""
        design = self.problem.design
        if self.penalty.ties_neighbours:
            return size <= design.max_direct
        return design.has_columns or size <= max(_PAUSE * before, design.max_direct)

    def _over(self, patience: Patience, fit: Result, size: int) -> bool:
        """Tell by generalised cross-validation whether a trail has reached noise."""
        if not self.loss._quadratic:
            return patience.over(math.exp((self.score - self._top) / self.dof), size)
        spare = 1 - size / max(self.rows + self.null.rank, 1)
        if spare <= 0 or size >= self.n_features + self.null.rank:
            return True
        return patience.over(self.problem.rss(fit.coef) / spare**2, size)

    def offer(self, fit: Result) -> bool:
        """Score `fit`, or the best run of its largest entries. Tell if it now leads."""
        better = False
        for coef in self._candidates(fit):
            if not self.exact and self._offer(coef):
                self.source, better = fit, True
                fit.dense = None if fit.dense is None else fit.dense.copy()
        return better

    def _candidates(self, fit: Result) -> list[Array]:
        problem, design, dense = self.problem, self.problem.design, fit.dense
        joined = self.penalty.joins_targets or self.penalty.ties_neighbours
        limit = _BEYOND[0] * len(fit.support) + _BEYOND[1]
        # With rows to spare, the fit on all the features is always a candidate.
        tall = self.n_features < self.rows
        limit = int(min(limit, self.n_features if tall else MAX_SHARE * self.rows))
        if dense is None or joined or not 0 < limit <= design.max_direct:
            return [fit.coef]
        sizes = np.abs(dense[0]) * np.sqrt(design.squares) * ~self.free
        order = largest(sizes, min(limit, np.count_nonzero(sizes)))
        if not len(order):
            return [fit.coef]
        free = np.flatnonzero(self.free & (design.squares > 0))
        errors, exact = nested_errors(problem, np.concatenate([free, order]))
        counts = np.arange(1, len(order) + 1)
        candidates = [] if exact is None else [exact]
        scores = self._score(counts, counts, errors[len(free) :])
        if scores.min() < self.score:
            candidates.append(np.zeros(dense.shape, bool))
            candidates[-1][0, order[: scores.argmin() + 1]] = True
        return candidates + [fit.coef] * (len(fit.support) > len(order))

    def _offer(self, coef: Array) -> bool:
        penalty, used = self.penalty, coef.any(axis=0) | self.free
        key = (
            penalty.pieces(coef) if penalty.ties_neighbours else np.packbits(used)
        ).tobytes()
        size = penalty.size(coef) if penalty.ties_neighbours else np.count_nonzero(used)
        spare = self.problem.spare if self.n_features >= self.rows else 1
        added = size - self.null.rank
        if key in self._seen or added + spare - 1 >= self.rows:
            return False
        if self._crowded(added) and not self.loss._quadratic:
            return False  # it cannot be exact, and its refit would be the dearest
        self._seen.add(key)
        fit = refit(self.method, coef, rough=True)
        k = max(fit.rank - self.null.rank, 0)
        active = np.count_nonzero(penalty.active(fit.coef * ~self.free))
        score = float(self._score(k, k if penalty.ties_neighbours else active, fit.rss))
        exact = self.loss._quadratic and fit.rss <= self.problem.rounding
        if not (score < self.score - 1e-6 or exact):
            return False
        self.best, self.score, self._margin = fit, score, None
        return True

    def _score(self, k: Any, n_units: Any, rss: Any) -> Any:
        """Return the description length of fits of `k` features in `n_units` units."""
        m, variance = self.dof, self._variance(k, rss)
        signal = np.maximum((self.null.rss - rss) / np.maximum(k, 1), variance)
        if self.loss._dispersion is None:
            length = self.copies * ((m - k) * np.log(variance) + k * np.log(signal))
        else:
            length = self.copies * (rss / variance + k + k * np.log(signal / variance))
        search = 2 * log_choices(self.n_units, np.minimum(n_units, self.n_units))
        return np.where(self._crowded(k), np.inf, length + search)

    def _crowded(self, k: Any) -> Any:
        """Tell whether `k` features leave too few rows to score them by."""
        most = MAX_SHARE if self.loss._quadratic else _OTHER_SHARE
        return (k >= self.dof) | ((k > most * self.dof) & (k != self.n_features))

    def _variance(self, k: Any, rss: Any) -> Any:
        """Return what one observation of noise adds to `rss`."""
        if self.loss._dispersion is not None:
            return self.loss._dispersion * self.copies / self.dof
        floor = max(self.problem.rounding * self.loss._quadratic, TINY)
        return np.maximum(rss, floor) / np.maximum(self.dof - k, 1)

    def _bar(self) -> float:
        """Return about what a search gains from one more feature of pure noise."""
        choices = max(self.n_features / max(self.best.rank, 1), 1.0)
        # Luck averages out over targets that share a support.
        targets = len(self.problem.y) if self.loss._quadratic else 1
        luck = (1 + 2 * math.log(choices)) / math.sqrt(targets)
        bar = (1 + luck) * (1 + _FEW_ROWS / self.dof)
        # On wide data, the noise is underrated more as a support fills the rows.
        spare = max(1 - self.best.rank / self.dof, 1 / self.dof)
        return bar / spare**2 if self.n_features > self.rows else bar

    def _weaker_half(self) -> float:
        """Return what each of the weaker effects explains, in noise variances."""
        fit, penalty = self.best, self.penalty
        # Between separable classes there is no finite refit.
        if penalty.ties_neighbours or (self.loss._separates and self.little):
            return 0.0
        energies = np.sum(np.abs(fit.coef) ** 2, axis=0) * self.problem.design.squares
        sizes = np.bincount(penalty.units, energies * ~self.free)
        stronger = largest(sizes, np.count_nonzero(sizes) // 2)
        half = refit(
            self.method, fit.coef * np.isin(penalty.units, stronger), rough=True
        )
        variance = self._variance(fit.rank - self.null.rank, fit.rss)
        return float((half.rss - fit.rss) / max(fit.rank - half.rank, 1) / variance)
