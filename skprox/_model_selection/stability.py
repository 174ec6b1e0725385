"""Stability selection: the features that many half-samples agree on."""

import copy
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from .._design.sample import Sample
from .._estimators.combinations import check_has_strength, refuse
from .._estimators.inputs.data import check_features, check_groups
from .._estimators.running import on_threads, progress, transaction
from .._jit import Array
from .._operator import is_operator
from .._rules import (
    N_JOBS,
    POSITIVE,
    VERBOSE,
    Rule,
    check_parameters,
    count,
    number,
)
from .path import ESTIMATOR
from .routing import estimator_router, own_request, route
from .scoring import as_input, check_data
from .votes import vote, voting_units

# Each half needs two rows, or two groups.
_MIN_UNITS = 4


class StabilitySelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keep the features that hold up, with a bound on the number of false ones.

    The rows are split in two many times. Each half follows the estimator's path, and
    selects its largest features, and any others that stand clear of the noise. A group
    of the penalty stands or falls whole. See the :doc:`guide </stability>`.

    Parameters
    ----------
    estimator : skprox estimator
        Any that has a strength. It is not changed. If that strength is a number,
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
        "n_pairs": count(1),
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

    def get_metadata_routing(self) -> Any:
        """Return a router to the estimator. The selector itself takes `groups`."""
        own = MetadataRequest(owner=type(self).__name__)
        own.fit.add_request(param="groups", alias=own_request(self, "groups"))
        router = estimator_router(self, self.estimator, ["fit", "fit_transform"])
        return router.add_self_request(own)

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        sample_groups: ArrayLike | None = None,
        **params: Any,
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
        sample_weight, offset
            As in the estimator's ``fit``. They are split with the rows.
        sample_groups : array-like of shape (n_samples,), default=None
            The estimators' name for `groups`. Give at most one of the two.
        **params
            A survival model's `strata` and `entry`.

        Returns
        -------
        self
            The fitted selector.
        """
        given = {"sample_weight": sample_weight, "sample_groups": sample_groups}
        given = route(self, "fit", {**given, "offset": offset, **params}).estimator.fit
        if groups is not None and "sample_groups" in given:
            refuse("groups", "sample_groups", "They mean the same here; give one.")
        with transaction(self) as draft:
            draft._fit(X, y, {"sample_groups": groups, **given})
        return self

    def transform(self, X: Any) -> Any:
        """Return the selected columns of `X`. An operator stays one."""
        if not is_operator(X):
            return super().transform(X)
        kept = self.get_support(indices=True)
        X = check_features(self, X, reset=False, allow_complex=True)
        return as_input(X.narrowed(features=kept))

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.asarray(self.scores_ >= self.threshold)

    def _fit(self, X: Any, y: Any, given: dict[str, Any]) -> None:
        check_parameters(self)
        check_has_strength("StabilitySelector", self.estimator)
        model, labels = clone(self.estimator), check_data(self, X, y)[1]
        check_groups("groups", given["sample_groups"], len(labels))
        task = model._prepare_for("StabilitySelector", X, y, given)
        labels = labels if is_classifier(model) else np.zeros(len(labels))
        halves = list(self._halves(task.problem.sample, labels))
        units = voting_units(task)
        # Constant columns, copies and unpenalised features are not in doubt.
        live = (task.problem.design.squares > 0) & (task.penalty.weights > 0)
        n_live = max(len(np.unique(units[live])), 1)
        budget = min(self._budget(n_live), model._options().max_features or n_live)
        with progress(self, len(halves)) as tick:
            jobs = ((model, task, kept, units, budget, tick) for kept in halves)
            votes = on_threads(self.n_jobs, vote, jobs)
        if not all(each.converged for each in votes):
            model._warn_unconverged()

        n_steps = max(len(each.sizes) for each in votes)
        tallies, sizes = np.zeros((n_steps, len(units))), np.zeros(n_steps)
        for each in votes:
            for step in range(n_steps):  # a path that has stopped keeps its selection
                last = min(step, len(each.sizes) - 1)
                tallies[step, each.selected[last]] += 1
                sizes[step] += each.sizes[last]
        # All of a group's features have its votes, but only the first of some copies.
        self.path_scores_ = tallies[:, task.penalty.units] / len(votes)
        self.path_sizes_ = sizes / len(votes)
        self.scores_ = self.path_scores_[-1].copy()
        self.false_bound_ = budget**2 / ((2 * self.threshold - 1) * n_live)

    def _budget(self, n_live: int) -> int:
        """Return the most features that a half may select within the bound."""
        allowance = (2 * self.threshold - 1) * n_live
        if self.max_false * allowance < 1:
            raise ValueError(
                f"max_false={self.max_false} cannot be kept with n_features={n_live} "
                f"and threshold={self.threshold}; the least is {1 / allowance:.3g}."
            )
        return min(math.isqrt(int(self.max_false * allowance)), n_live)

    def _halves(self, sample: Sample, labels: Array) -> Iterator[Array]:
        """Yield each row's share in each half. Rows are dealt out class by class.

        A group stays together, and so do copies that are one observation.
        """
        (places, repeats), rng = sample.places(), check_random_state(self.random_state)
        total = int(repeats.sum())
        if total < _MIN_UNITS:
            grouped = sample.data.groups is not None
            given = f"{total} groups" if grouped else f"n_samples={total}"
            raise ValueError(f"Halving needs {_MIN_UNITS} rows or groups; got {given}.")
        # A group's stratum is its rarest class, so that both halves get some of it.
        classes = np.unique(labels[sample.kept], return_inverse=True)[1]
        totals, strata = np.bincount(classes), np.full(len(repeats), len(places))
        rarity = totals.argsort(kind="stable").argsort(kind="stable")
        np.minimum.at(strata, places, rarity[classes])
        for _ in range(self.n_pairs):
            order = np.lexsort((rng.random(len(repeats)), strata))
            first = np.zeros(len(repeats))
            first[order[rng.randint(2) :: 2]] = 1
            first += rng.binomial(repeats.astype(np.int64) - 1, 0.5)
            for shares in first / repeats, 1 - first / repeats:
                if len(totals) > 1 and np.ptp(classes[shares[places] > 0]) == 0:
                    raise ValueError(
                        "A half has only one class. At least two classes need two "
                        "rows or groups each."
                    )
                yield np.bincount(sample.kept, shares[places], len(labels))
