"""The criterion "support": the shortest description of the data among the refits."""

import math
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.special import gammaln

from .._engine.result import Result
from .._jit import TINY, Array
from .._linalg.correlation import are_independent
from .._linalg.least_squares import Refit
from .._linalg.ranking import largest
from .._methods.base import Method
from .path import EarlyStop, largest_size
from .prediction import Curves
from .refit import refit

# A support is the truth if its margin, times its gain on the best predictor, is above
# this. Where no column can stand in for another, the second will do.
_SPARSE, _SPARSE_IF_INDEPENDENT = 6.0, 2.0
# Above this margin, the best predictor need not be found at all.
_BEYOND_DOUBT = 30.0
# A support that is this far ahead of the best predictor wins even so. The folds then
# had too few rows to find it.
_FAR_AHEAD = 8.0
# Among few rows a search finds much more by chance. At this many, it finds twice that.
_FEW_ROWS = 40
# A refit whose deviance is below this share of the null model's nearly separates the
# classes, so its coefficients are too unstable to judge a support by.
_SEPARATED = 0.1


class Verdict(Enum):
    """What the best support says about the truth."""

    #: It leaves only rounding errors.
    EXACT = auto()
    #: Its effects stand clear of the noise, and nothing predicts better.
    SPARSE = auto()
    #: Held-out rows must decide.
    UNSURE = auto()
    #: Its effects are too weak to be more than the largest of many.
    DENSE = auto()


class SupportSearch:
    """Scores the supports of one method's fits, and remembers the best."""

    def __init__(self, method: Method) -> None:
        self.method, self.family = method, method.family
        self.problem = problem = method.problem
        self.penalty = penalty = method.penalty
        self.free = penalty.weights == 0
        self.null = self.best = refit(method, Result(problem.zeros(), True))[0]
        #: The method's fit that gave `best`.
        self.source: Result | None = None
        live = (problem.design.squares > 0) & ~self.free
        self.n_features = int(np.count_nonzero(live))
        self.n_units = int(np.count_nonzero(penalty.active(live[None])))
        # The observations that a fit could interpolate, and those that measure noise.
        used = self.null.rank + (problem.x_mean is not None)
        self.rows = max(problem.count_rows(), problem.sample.effective) - used
        self.effective = max(problem.sample.effective - used, 1.0)
        self.most = largest_size(problem, self.family) - self.null.rank
        #: Real observations in a row: one for each target, or two if y is complex.
        self.n_reals = len(problem.y) * (2 if np.iscomplexobj(problem.y) else 1)
        self.score = float(self._score(0, 0, self.null.rss))
        #: A support, and its margin.
        self._margin: tuple[Refit, float] | None = None
        self._seen: set[bytes] = set()

    @property
    def noise(self) -> float:
        """The standard deviation of one sample's noise, as the best fit sees it."""
        problem = self.problem
        residual_dof = max(problem.n_observations - self.best.rank, 1) * len(problem.y)
        variance = self.best.rss * problem.count_rows() / residual_dof
        return 0.0 if self.best.exact else math.sqrt(variance)

    @property
    def test_loss(self) -> float:
        """The mean loss on new rows, if the best support is the truth."""
        rank, rss = self.best.rank, self.best.rss
        return float(rss + 2 * rank * self._variance(rank, rss)) / 2

    def verdict(self, least_loss: float | None = None) -> Verdict:
        """Judge the best support, perhaps given the best predictor's held-out loss."""
        if self.best.exact:
            return Verdict.EXACT
        margin = self._margin_if_sparse()
        if least_loss is None:
            is_clear = margin > _BEYOND_DOUBT and self.effective > _FEW_ROWS
            if is_clear and self._is_thorough and not self._leaves_detail(margin):
                return Verdict.SPARSE
            return Verdict.UNSURE if margin > _SPARSE else Verdict.DENSE
        if not self.stands_clear(least_loss):
            return Verdict.DENSE
        is_far_ahead = least_loss > _FAR_AHEAD * self.test_loss
        has_tail = not is_far_ahead and self._leaves_detail(margin)
        return Verdict.DENSE if has_tail else Verdict.SPARSE

    def stands_clear(self, least_loss: float) -> bool:
        """Tell whether the best support beats the noise, and the best predictor."""
        margin, gain = self._margin_if_sparse(), least_loss / (self.test_loss or TINY)
        # A non-convex search can fit noise, which has a large gain too, but no margin.
        # Near the limit, a convex path's margin is lost among its false features.
        has_margin = margin >= 1 or (self.method.is_convex and gain > _FAR_AHEAD)
        evidence = margin * gain if has_margin and gain >= 1 else 0.0
        root = self._n_targets**-0.5  # over several, both ratios vary less by chance
        return bool(evidence > _SPARSE**root) or (
            evidence > _SPARSE_IF_INDEPENDENT**root
            and self._is_thorough
            and are_independent(self.problem)
        )

    def may_hide_a_signal(self, curves: Curves | None) -> bool:
        """Tell whether y may be an exact signal, too dense for this search to find."""
        return False

    @property
    def _n_targets(self) -> int:
        """The targets with independent noise that share the support."""
        return 1

    def _leaves_detail(self, margin: float) -> bool:
        """Tell whether the features outside the best support still hold a signal."""
        return False

    @property
    def _is_thorough(self) -> bool:
        """On a large operator few rows are held out, and few supports are refitted."""
        return not self.problem.design.products_are_costly

    def _margin_if_sparse(self) -> float:
        """Return `margin`, unless the support is full and says nothing of sparsity."""
        margin = self.margin()
        return min(margin, 1.0) if self.best.rank == self.problem.n_live else margin

    def margin(self) -> float:
        """Return what the weaker half of the effects explain, over what noise would."""
        # A refit that separates classes has no finite effects to measure.
        if self.source is None or self.penalty.ties_neighbours or self._is_separated:
            return 0.0
        if self._margin is None or self._margin[0] is not self.best:
            self._margin = self.best, self._weaker_half() / self._by_chance()
        return self._margin[1]

    @property
    def _is_separated(self) -> bool:
        return bool(self.family.is_separated(self.best.rss, self.null.rss, _SEPARATED))

    def follow(self, path: Iterable[Result], may_predict: bool = False) -> None:
        """Offer the fits of a path, until they have stopped improving.

        If the caller `may_predict`, also stop once no support can have a margin.
        """
        design, stop = self.problem.design, EarlyStop(self.problem, self.family)
        before, leads, progress = 0, False, self._progress()
        for fit in path:
            if leads and self.source and not fit.converged:
                self.source.converged = False  # this fit might have beaten it
            size = self.penalty.size(fit.coef)
            may_win = self._may_win(size - self.null.rank)
            if not (may_win or self._may_win(self.n_features)):
                return
            # A refit by iteration waits until the support stops growing.
            cheap = design.has_columns or size <= design.max_direct
            paused = size <= before and not self.penalty.ties_neighbours
            leads = self.offer(fit) if may_win and (cheap or paused) else False
            before = size
            if may_predict and self._is_separated:
                return
            if self.best.exact or stop.reached(*progress(fit)):
                return

    def _may_win(self, k: int) -> bool:
        """Tell whether a support of `k` features could be the best."""
        return not self._too_many(k)

    def _progress(self) -> Callable[[Result], tuple[float, int]]:
        """Return what measures the error and the size of a path's next fit."""
        first = self.score

        def measure(fit: Result) -> tuple[float, int]:
            error = math.exp((self.score - first) / self.effective)
            return error, self.penalty.size(fit.coef)

        return measure

    def offer_all(self, fits: Iterable[Result]) -> None:
        """Offer `fits`, until one is exact."""
        for fit in fits:
            self.offer(fit)
            if self.best.exact:
                return

    def offer(self, fit: Result) -> bool:
        """Score `fit`, or the best run of its largest entries. Tell if it now leads."""
        better = False
        for coef in self._candidates(fit):
            if not self.best.exact and self._improves(coef):
                self.source, better = fit, True
                fit.dense = None if fit.dense is None else fit.dense.copy()
        return better

    def _candidates(self, fit: Result) -> list[Array]:
        """Return coefficients on each support of `fit` that is worth a refit."""
        return [fit.coef]

    def _improves(self, coef: Array) -> bool:
        """Refit the support of `coef`, and keep it if it is the best so far."""
        penalty, used = self.penalty, coef.any(axis=0) | self.free
        pieces = penalty.ties_neighbours
        key = (penalty.pieces(coef) if pieces else np.packbits(used)).tobytes()
        added = (penalty.size(coef) if pieces else used.sum()) - self.null.rank
        left_over = self.problem.rows_to_confirm if self.n_features >= self.rows else 1
        if key in self._seen or added + left_over - 1 >= self.rows:
            return False
        self._seen.add(key)
        fit = refit(self.method, Result(coef, True), rough=True)[0]
        k = max(fit.rank - self.null.rank, 0)
        units = k if pieces else np.count_nonzero(penalty.active(fit.coef * ~self.free))
        score = float(self._score(k, units, fit.rss))
        if not (score < self.score - 1e-6 or fit.exact):
            return False
        self.best, self.score = fit, score
        return True

    def _score(self, k: Any, n_units: Any, rss: Any) -> Any:
        """Return the description length of fits of `k` features in `n_units` units."""
        m, variance = self.effective, self._variance(k, rss)
        signal = np.maximum((self.null.rss - rss) / np.maximum(k, 1), variance)
        length = self.family.code_length(rss, k, m, variance, signal)
        chosen, count = np.minimum(n_units, self.n_units), self.n_units
        ways = gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1)
        # All the features, or nearly, cost nothing to name, but their scale still does.
        naming = np.maximum(2 * ways, np.where(k > 0, math.log(m), 0.0))
        return np.where(self._too_many(k), np.inf, self.n_reals * length + naming)

    def _too_many(self, k: Any) -> Any:
        """Tell whether `k` features are too many to score, unless they are all."""
        return (k >= self.effective) | (
            (k > max(self.most, 0)) & (k != self.n_features)
        )

    def _variance(self, k: Any, rss: Any) -> Any:
        """Return what one observation of noise adds to `rss`."""
        return self.family.variance(rss, k, self.effective, self.n_reals)

    def _by_chance(self) -> float:
        """Return the noise variances that a search gains from a feature of noise."""
        choices = max(self.n_features / max(self.best.rank, 1), 1.0)
        # Luck averages out over targets that share a support.
        luck = (1 + 2 * math.log(choices)) / math.sqrt(len(self.problem.y))
        gain = (1 + luck) * (1 + _FEW_ROWS / self.effective)
        # On wide data, the noise is underrated more as a support fills the rows.
        free_share = max(1 - self.best.rank / self.effective, 1 / self.effective)
        return gain / free_share**2 if self.n_features > self.rows else gain

    def _weaker_half(self) -> float:
        """Return what each of the weaker effects explains, in noise variances."""
        fit, penalty = self.best, self.penalty
        effects = np.sum(np.abs(fit.coef) ** 2, axis=0) * self.problem.design.squares
        sizes = np.bincount(penalty.units, effects * ~self.free)
        stronger = np.isin(penalty.units, largest(sizes, np.count_nonzero(sizes) // 2))
        half = refit(self.method, Result(fit.coef * stronger, True), rough=True)[0]
        variance = self._variance(fit.rank - self.null.rank, fit.rss)
        return float((half.rss - fit.rss) / max(fit.rank - half.rank, 1) / variance)
