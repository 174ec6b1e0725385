"""Cross-validation along regularisation paths."""

import copy
from contextlib import nullcontext
from typing import Any, ClassVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import ParameterGrid, check_cv
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from .._estimators.base import progress, transaction
from .._estimators.validation import (
    check_features,
    check_length,
    check_sample_weight,
    check_targets,
)
from .._jit import Array
from .._rules import N_JOBS, NONE, VERBOSE, Rule, instance, one_of
from .folds import Fold, run_fold, weighted_score
from .path import ESTIMATOR, make_grid, numeric


def _classifies(search: "PathCV") -> bool:
    return bool(is_classifier(search.estimator))


class PathCV(MetaEstimatorMixin, BaseEstimator):
    """Choose a strength by cross-validation along warm-started paths.

    It gives the results of :class:`~sklearn.model_selection.GridSearchCV`, much
    sooner, and can also split a matrix-free `X`. See the
    :doc:`guide </model_selection>`.

    Parameters
    ----------
    estimator : skprox estimator
        A regressor or the classifier. It is not changed.
    values : int or array-like, default=100
        The values of `alpha` or `noise_std`, as in :func:`regularization_path`.
    param_grid : dict or list of dict, default=None
        Other parameters to search. Each combination gets its own path.
    cv : int, splitter or iterable, default=5
        The folds, as in scikit-learn.
    scoring : str or callable, default=None
        A scikit-learn scorer. None is the estimator's `score`.
    rule : {"best", "1se"}, default="best"
        "1se" takes the strongest value on the best path whose mean score is within
        one standard error of the best.
    n_jobs : int, default=None
        The number of threads that run folds. -1 uses every core.
    verbose : int, default=0
        Whether to draw a progress bar.

    Attributes
    ----------
    best_estimator_ : estimator
        The chosen estimator, fitted on all the data.
    best_params_ : dict
        Its searched parameters.
    best_score_ : float
        Its mean test score.
    best_index_ : int
        Its row in `cv_results_`.
    cv_results_ : dict of ndarray
        A table for pandas, with a row per fit. A path's time is shared equally
        among its values.
    coef_, intercept_ : ndarray
        Those of `best_estimator_`.
    n_splits_ : int
        The number of folds.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if `X` had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import PathCV, SpaRSARegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> search = PathCV(SpaRSARegressor(), rule="1se").fit(X, y)
    >>> round(search.best_score_, 2), int((search.coef_ != 0).sum())
    (0.46, 5)
    """

    # A router hands these over whenever it is given them.
    __metadata_request__fit: ClassVar = {"sample_weight": True, "groups": True}
    __metadata_request__score: ClassVar = {"sample_weight": True}
    _rules: ClassVar[dict[str, Rule]] = {
        "estimator": ESTIMATOR,
        "scoring": NONE | instance(str, "a name") | Rule(callable, "a callable"),
        "rule": one_of("best", "1se"),
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
    }

    def __init__(
        self,
        estimator: Any,
        *,
        values: int | ArrayLike = 100,
        param_grid: Any = None,
        cv: Any = 5,
        scoring: Any = None,
        rule: str = "best",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.values = values
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        return copy.deepcopy(get_tags(self.estimator))

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "PathCV":
        """Run the search, and refit. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts, in the fits and in the scores.
        groups : array-like of shape (n_samples,), default=None
            The samples' groups, for the splitter.

        Returns
        -------
        self
            The fitted search.
        """
        with transaction(self) as draft:
            draft._fit(X, y, sample_weight, groups)
        return self

    def predict(self, X: Any) -> Array:
        """Return the predictions of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return self.best_estimator_.predict(X)

    @available_if(_classifies)
    def predict_proba(self, X: Any) -> Array:
        """Return the probabilities of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.predict_proba(X))

    @available_if(_classifies)
    def decision_function(self, X: Any) -> Array:
        """Return the linear scores of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.decision_function(X))

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the score of `best_estimator_` on `X` and `y`, by `scoring`."""
        check_is_fitted(self)
        scorer = check_scoring(self.best_estimator_, self.scoring)
        return float(weighted_score(scorer, self.best_estimator_, X, y, sample_weight))

    def _fit(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> None:
        for name, rule in self._rules.items():
            rule.check(name, getattr(self, name))
        settings = list(ParameterGrid(self.param_grid or {}))
        models = [numeric(self.estimator, **setting) for setting in settings]
        data = self._check_data(X, y, sample_weight)
        grids = []
        for model in models:  # only the last task is kept: each may hold a Gram matrix
            task = model._prepare(X, y, sample_weight)
            grids.append(make_grid(self.values, model, task))
        splitter = check_cv(self.cv, data[1], classifier=_classifies(self))
        splits = list(splitter.split(np.empty((len(data[1]), 0)), data[1], groups))
        if not splits:
            raise ValueError("cv must give at least one split.")

        # Threads that each call a threaded BLAS would fight over the cores.
        shared = effective_n_jobs(self.n_jobs) > 1
        limit = threadpool_limits(1, "blas") if shared else nullcontext()
        with progress(self, len(splits) * sum(map(len, grids))) as tick, limit:
            folds = Parallel(self.n_jobs, require="sharedmem")(
                delayed(run_fold)(model, grid, data, split, self.scoring, tick)
                for model, grid in zip(models, grids)
                for split in splits
            )
        if not all(fold.converged for fold in folds):
            models[0]._warn_unconverged()

        self.n_splits_, name = len(splits), self.estimator._strength
        params = [
            {**s, name: float(v)} for s, grid in zip(settings, grids) for v in grid
        ]
        self.cv_results_ = _tabulate(params, folds, len(splits))
        self.best_index_ = self._choose(len(grids[0]))
        self.best_params_ = params[self.best_index_]
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        best = models[self.best_index_ // len(grids[0])]
        self.best_estimator_ = best.set_params(**{name: self.best_params_[name]})
        best._fit_task(task if best is model else best._prepare(X, y, sample_weight))
        self.coef_, self.intercept_ = best.coef_, best.intercept_
        if _classifies(self):
            self.classes_ = best.classes_

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Any, Array, Array | None]:
        allowed = bool(self.estimator.allow_complex)
        X = check_features(self, X, reset=True, allow_complex=allowed)
        if _classifies(self) and y is not None:
            y = np.asarray(y)
            check_length(len(y), X.shape[0])
        else:
            y = np.asarray(check_targets(self, y, X.shape[0], allowed))
        return X, y, check_sample_weight(sample_weight, len(y))

    def _choose(self, n_values: int) -> int:
        means, stds = (self.cv_results_[f"{s}_test_score"] for s in ("mean", "std"))
        if np.isnan(means).all():
            raise ValueError("Every test score is NaN; check the folds and the scorer.")
        best = int(np.nanargmax(means))
        # Scores that differ only by rounding tie, and the strongest value wins a tie.
        slack = 1e-12 * abs(means[best])
        if self.rule == "1se":
            slack += stds[best] / np.sqrt(max(self.n_splits_ - 1, 1))
        first = best - best % n_values
        return first + int(np.argmax(means[first : best + 1] >= means[best] - slack))


def _tabulate(
    params: list[dict[str, Any]], folds: list[Fold], n_splits: int
) -> dict[str, Any]:
    """Lay the folds out as `GridSearchCV` does."""
    n_values = len(folds[0].scores)
    by_path = np.array([fold.scores for fold in folds]).reshape(-1, n_splits, n_values)
    scores: Array = by_path.swapaxes(0, 1).reshape(n_splits, -1)
    table: dict[str, Any] = {}
    for name in ("fit_time", "score_time"):
        times = np.array([getattr(fold, name) for fold in folds])
        times = times.reshape(-1, n_splits) / n_values
        table[f"mean_{name}"] = times.mean(axis=1).repeat(n_values)
        table[f"std_{name}"] = times.std(axis=1).repeat(n_values)
    for name in sorted({name for row in params for name in row}):
        entries = [row.get(name) for row in params]
        numbers = all(isinstance(entry, float) for entry in entries)
        column = np.fromiter(entries, float if numbers else object, len(entries))
        table[f"param_{name}"] = np.ma.array(
            column, mask=[name not in row for row in params]
        )
    table["params"] = params
    table.update({f"split{i}_test_score": row for i, row in enumerate(scores)})
    counted = ~np.isnan(scores).all(axis=1)
    scores = scores[counted] if counted.any() else scores
    table["mean_test_score"] = scores.mean(axis=0)
    table["std_test_score"] = scores.std(axis=0)
    worst_first = np.nan_to_num(table["mean_test_score"], nan=-np.inf)
    table["rank_test_score"] = rankdata(-worst_first, method="min").astype(np.int32)
    return table
