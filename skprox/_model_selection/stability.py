"""Stability selection: the features that many half-samples agree on."""

import copy
import itertools
import math
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted

from .._auto.path import max_features
from .._design.base import Design
from .._design.folds import take_rows
from .._engine.result import Result
from .._engine.settings import SQUARED_ERROR, Tick
from .._estimators.base import progress, transaction
from .._jit import TINY, Array, mending_cache
from .._linalg.ranking import largest
from .._methods.base import RATIO, MethodWithStrength
from .._rules import N_JOBS, POSITIVE, VERBOSE, Rule, check_parameters, integer, number
from .folds import as_input, check_data
from .path import ESTIMATOR, SPAN
from .threads import on_threads

# Correlated stand-ins enter early and then shrink, so a path goes on to this many times
# as many features as a half selects.
_BEYOND = 3
# The ratio between the strengths that lead down to a numeric one.
_RATIO = 0.8
# Each half needs two rows, or two groups.
_MIN_UNITS = 4
# Columns are copies if this many random products agree to this share of their digits.
_PROBES, _DIGITS = 6, 2 / 3


class Votes(NamedTuple):
    """What one half selects at each step of its path, and how many features it uses."""

    selected: list[Array]
    sizes: list[int]
    converged: bool


class StabilitySelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keep the features that hold up, with a bound on the number of false ones.

    The rows are split in two many times. Each half follows the estimator's path, and
    selects its largest features. See the :doc:`guide </stability>`.

    Parameters
    ----------
    estimator : skprox estimator
        A regressor or the classifier. It is not changed. If its strength is a number,
        no path goes below that.
    max_false : float, default=1
        The bound on the expected number of false selections.
    threshold : float, default=0.75
        The share of the halves that must select a feature, in (0.5, 1].
    n_pairs : int, default=50
        The number of splits. Classes are split evenly.
    n_jobs : int, default=None
        The number of threads that run halves. -1 uses every core.
    random_state : int, RandomState or None, default=None
        The seed of the splits.
    verbose : int, default=0
        Whether to draw a progress bar.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        The share of the halves that selected each feature. Of columns that are copies
        of each other, the first gets the votes.
    path_scores_ : ndarray of shape (n_steps, n_features)
        That share at each step of the paths. The last row is `scores_`.
    path_sizes_ : ndarray of shape (n_steps,)
        The mean number of nonzeros at each step.
    false_bound_ : float
        The bound that holds, which is at most `max_false`.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if `X` had string column names.

    References
    ----------
    The method is Meinshausen and Bühlmann's (2010), on the complementary pairs of Shah
    and Samworth (2013).

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import SpaRSARegressor, StabilitySelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 200))
    >>> y = X[:, 3] - X[:, 7] + rng.standard_normal(100)
    >>> selector = StabilitySelector(SpaRSARegressor(), random_state=0).fit(X, y)
    >>> selector.get_support(indices=True).tolist()
    [3, 7]
    """

    _rules: ClassVar[dict[str, Rule]] = {
        "estimator": ESTIMATOR,
        "max_false": POSITIVE,
        "threshold": number(0.5, 1, "(]"),
        "n_pairs": integer(1),
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
    }
    n_features_in_: int

    def __init__(
        self,
        estimator: Any,
        *,
        max_false: float = 1,
        threshold: float = 0.75,
        n_pairs: int = 50,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.max_false = max_false
        self.threshold = threshold
        self.n_pairs = n_pairs
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags = copy.copy(get_tags(self.estimator).target_tags)
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def fit(
        self, X: Any, y: ArrayLike, groups: ArrayLike | None = None
    ) -> "StabilitySelector":
        """Count the selections. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. Several are ranked by their joint size.
        groups : array-like of shape (n_samples,), default=None
            Labels of related rows, which stay in the same half.

        Returns
        -------
        self
            The fitted selector.
        """
        with transaction(self) as draft:
            draft._fit(X, y, groups)
        return self

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.asarray(self.scores_ >= self.threshold)

    @mending_cache
    def _fit(self, X: Any, y: Any, groups: Any) -> None:
        check_parameters(self)
        model = clone(self.estimator)
        X, y = check_data(self, X, y)
        labels = y if is_classifier(model) else np.zeros(len(y))
        halves = list(self._halves(labels, groups))
        # Constant columns and copies cannot be selected, so they leave the bound alone.
        design = model._prepare(X, y, None).problem.design
        firsts = first_copies(design)
        n_live = max(len(np.unique(firsts[design.squares > 0])), 1)
        count = self._budget(n_live)
        with progress(self, len(halves)) as tick:
            jobs = ((model, X, y, rows, firsts, count, tick) for rows in halves)
            votes = on_threads(self.n_jobs, _vote, jobs)
        if not all(vote.converged for vote in votes):
            model._warn_unconverged()
        n_steps = max(len(vote.sizes) for vote in votes)
        tallies, sizes = np.zeros((n_steps, X.shape[1])), np.zeros(n_steps)
        for vote in votes:
            for step in range(n_steps):  # a path that has stopped keeps its selection
                last = min(step, len(vote.sizes) - 1)
                tallies[step, vote.selected[last]] += 1
                sizes[step] += vote.sizes[last]
        self.path_scores_, self.path_sizes_ = tallies / len(votes), sizes / len(votes)
        self.scores_ = self.path_scores_[-1].copy()
        self.false_bound_ = count**2 / ((2 * self.threshold - 1) * n_live)

    def _budget(self, n_live: int) -> int:
        """Return the most features that a half may select within the bound."""
        allowance = (2 * self.threshold - 1) * n_live
        if self.max_false * allowance < 1:
            raise ValueError(
                f"max_false={self.max_false} cannot be kept with n_features={n_live} "
                f"and threshold={self.threshold}; the least is {1 / allowance:.3g}."
            )
        return min(math.isqrt(int(self.max_false * allowance)), n_live)

    def _halves(self, labels: Array, groups: Any) -> Iterator[Array]:
        """Yield the rows of each half. Rows or groups are dealt out class by class."""
        n, rng = len(labels), check_random_state(self.random_state)
        if groups is not None and np.shape(groups) != (n,):
            raise ValueError(f"groups must have shape ({n},); got {np.shape(groups)}.")
        _, units = np.unique(
            np.arange(n) if groups is None else groups, return_inverse=True
        )
        if (n_units := units.max() + 1) < _MIN_UNITS:
            given = f"n_samples={n}" if groups is None else f"{n_units} groups"
            raise ValueError(f"Halving needs {_MIN_UNITS} rows or groups; got {given}.")
        # A group's stratum is its rarest class, so that both halves get some of it.
        _, classes, totals = np.unique(labels, return_inverse=True, return_counts=True)
        strata = np.full(n_units, len(totals))
        rarity = totals.argsort(kind="stable").argsort(kind="stable")
        np.minimum.at(strata, units, rarity[classes])
        for _ in range(self.n_pairs):
            first = np.zeros(n_units, bool)
            first[np.lexsort((rng.random(n_units), strata))[rng.randint(2) :: 2]] = True
            for half in first[units], ~first[units]:
                if len(totals) > 1 and np.ptp(classes[half]) == 0:
                    raise ValueError(
                        "A half has only one class. At least two classes need two "
                        "rows or groups each."
                    )
                yield np.flatnonzero(half)


def first_copies(design: Design) -> Array:
    """Return, for each column, the first that equals it but for its scale and sign."""
    probes = np.random.default_rng(0).standard_normal((_PROBES, design.shape[0]))
    marks = np.abs(design.rmatvec(probes.astype(design.dtype)))
    marks /= np.linalg.norm(marks, axis=0) + TINY
    order = np.argsort(marks[0], kind="stable")
    apart = np.abs(np.diff(marks[:, order])).max(axis=0) > design.eps**_DIGITS
    starts = np.r_[True, apart]
    firsts = np.empty_like(order)
    least = np.minimum.reduceat(order, np.flatnonzero(starts))
    firsts[order] = least[np.cumsum(starts) - 1]
    return firsts


def _vote(
    model: Any, X: Any, y: Array, rows: Array, firsts: Array, count: int, tick: Tick
) -> Votes:
    """Follow the path on some rows, and note its `count` largest features."""
    model = copy.copy(model)
    task = model._prepare(as_input(take_rows(X, rows)), y[rows], None)
    settings = model._settings()
    problem, strength = task.problem, getattr(model, model._strength)
    methods = (model._make(part, task.penalty, settings) for part in model._split(task))
    enough = min(_BEYOND * count, max_features(problem, SQUARED_ERROR))
    selected, sizes, converged = [], [], True
    for fits in zip(*(_path(method, strength) for method in methods)):
        energies = sum(np.sum(np.abs(fit.coef) ** 2, axis=0) for fit in fits)
        effects = np.bincount(firsts, np.sqrt(energies * problem.design.squares))
        used = np.flatnonzero(effects)
        selected.append(used[largest(effects[used], count)])
        sizes.append(len(used))
        converged = converged and all(fit.converged for fit in fits)
        if len(used) >= enough:
            break
    tick(1)
    return Votes(selected, sizes, converged)


def _path(method: MethodWithStrength, strength: float | str) -> Iterator[Result]:
    """Yield the method's fits from sparse to dense, down to a numeric `strength`."""
    if isinstance(strength, str):
        return itertools.islice(method.fits(), int(math.log(SPAN, RATIO)) + 1)
    grid = method.strongest() * _RATIO ** np.arange(int(math.log(SPAN, _RATIO)) + 1)
    return method.path(np.append(grid[grid > strength], strength))
