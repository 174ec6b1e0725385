"""Cross-validation along regularisation paths."""

import copy
import math
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._estimators.running import on_threads, progress, transaction
from .._estimators.task import Task
from .._jit import Array
from .._rules import (
    N_JOBS,
    NONE,
    VERBOSE,
    Rule,
    check_parameters,
    count,
    instance,
    one_of,
)
from .folds import (
    FoldScores,
    Table,
    call_scorer,
    check_data,
    make_path_scorer,
    run_fold,
)
from .path import ESTIMATOR, SPAN, make_grid, numeric
from .results import best_row, tabulate
from .routing import route, sources
from .splits import make_splits

# A grid is deepened, down to this share of its first value, while the loss is least in
# this last share of it, and falls there by this share of itself, or of its fall so far.
_DEEPEST, _TAIL, _FALL = 1e-12, 0.1, 1e-3
# It starts deeper if one column's scale makes it this many times too strong for others.
_UNEVEN = 10


def _classifies(search: "PathCV") -> bool:
    return bool(is_classifier(search.estimator))


class PathCV(MetaEstimatorMixin, BaseEstimator):
    """Choose a strength by cross-validation along warm-started paths.

    It does the job of :class:`~sklearn.model_selection.GridSearchCV` much sooner, and
    can also split a matrix-free `X`. See the
    :doc:`guide </model_selection>`.

    Parameters
    ----------
    estimator : skprox estimator
        Any that has a strength. It is not changed.
    values : int or array-like, default=100
        The values of `alpha` or `noise_std`. A count spaces them geometrically, from
        where the fit is empty to a thousandth of that, or as much further as the
        data need. Several targets share one value.
    param_grid : dict or list of dict, default=None
        Other parameters to search. Each combination gets its own path.
    cv : int, splitter or iterable, default=5
        The folds, as in scikit-learn.
    scoring : str or callable, default=None
        A scikit-learn scorer, whose mean chooses. With None, the loss of `estimator`
        as given chooses, pooled over the held-out rows, even where `param_grid` fits
        other losses. The scores are then its `score`.
    rule : {"best", "1se"}, default="best"
        "1se" takes the strongest value on the best path that is within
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
        among its values. "mean_test_loss" is the pooled loss.
    alpha_, noise_std_ : float
        The chosen value of the estimator's first parameter.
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
    (0.47, 6)
    """

    # A router hands these over whenever it is given them.
    __metadata_request__fit: ClassVar = {
        "sample_weight": True,
        "groups": True,
        "offset": True,
        "sample_groups": True,
    }
    __metadata_request__score: ClassVar = {"sample_weight": True, "offset": True}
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a search from an earlier release its `alpha_` or `noise_std_`."""
        super().__setstate__(state)
        if "best_params_" in state:
            name = self.estimator._strength
            setattr(self, f"{name}_", self.best_params_[name])

    def __sklearn_tags__(self) -> Tags:
        return copy.deepcopy(get_tags(self.estimator))

    def get_metadata_routing(self) -> Any:
        """Return what the estimator, the scorer and the splitter request."""
        request, found = copy.deepcopy(super().get_metadata_routing()), sources(self)
        for method, consumers in ("fit", found.values()), ("score", [found["score"]]):
            own = getattr(request, method)
            wanted = {name for each in consumers for name in each.values()}
            for name in wanted - set(own.requests):
                own.add_request(param=name, alias=True)
            for name in set(own.requests) - wanted:
                own.add_request(param=name, alias=False)
        return request

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        sample_groups: ArrayLike | None = None,
        **aliases: Any,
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
        offset : array-like of shape (n_samples,), default=None
            As in :meth:`SpaRSARegressor.fit`. It is split with the rows.
        sample_groups : array-like of shape (n_samples,), default=None
            Labels of rows that no fold may part. With a number for `cv`, the folds are
            made of whole groups. They also serve as `groups`, if that is None.
        **aliases
            A survival model's `strata` and `entry`.
            With metadata routing, also the names under which these were requested, and
            whatever else the scorer or the splitter requests.

        Returns
        -------
        self
            The fitted search.
        """
        given = {"sample_weight": sample_weight, "groups": groups, "offset": offset}
        with transaction(self) as draft:
            draft._fit(X, y, {**given, "sample_groups": sample_groups, **aliases})
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Return the predictions of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return self.best_estimator_.predict(X, *([] if offset is None else [offset]))

    @available_if(_classifies)
    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Return the log-probabilities of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.predict_log_proba(X, offset))

    @available_if(_classifies)
    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Return the probabilities of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.predict_proba(X, offset))

    @available_if(_classifies)
    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Return the linear scores of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.decision_function(X, offset))

    @available_if(lambda search: hasattr(search.estimator, "predict_survival"))
    def predict_survival(
        self, X: Any, times: ArrayLike, *args: Any, **params: Any
    ) -> Array:
        """Return the survival curves of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return self.best_estimator_.predict_survival(X, times, *args, **params)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **aliases: Any,
    ) -> float:
        """Return the score of `best_estimator_` on `X` and `y`, by `scoring`."""
        check_is_fitted(self)
        given = route(
            self, {"sample_weight": sample_weight, "offset": offset} | aliases
        )
        scorer = make_path_scorer(self.best_estimator_, self.scoring)
        return float(call_scorer(scorer, self.best_estimator_, X, y, given["score"]))

    def _fit(self, X: Any, y: Any, given: dict[str, Any]) -> None:
        check_parameters(self)
        settings = list(ParameterGrid(self.param_grid or {}))
        routed = route(self, given)
        models = [self._model(setting) for setting in settings]
        table = Table(*check_data(self, X, y), (X, y), routed["fit"], routed["score"])
        splits = make_splits(self.cv, _classifies(self), table, routed["split"])

        def prepare(model: Any) -> Task:
            given = {"sample_weight": None, **routed["fit"]}
            return model._prepare(X, y, **given).with_own_rows("PathCV")

        size = np.size(self.values) if np.ndim(self.values) else self.values
        (NONE | count(1)).check("values", size or None)
        name, params, folds = self.estimator._strength, [], []
        with progress(self, len(splits) * len(models) * cast(int, size)) as tick:
            for model, setting in zip(models, settings):
                # Only the last task is kept, since each may hold a Gram matrix.
                task = prepare(model)
                grid, found = self._follow(model, task, table, splits, tick)
                params += [{**setting, name: float(value)} for value in grid]
                folds.append(found)
        if not all(fold.converged for path in folds for fold in path):
            models[0]._warn_unconverged()

        self.n_splits_, self.cv_results_ = len(splits), tabulate(params, folds)
        self.best_index_ = best_row(self.cv_results_, folds, self.scoring, self.rule)
        self.best_params_ = params[self.best_index_]
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        best = models[self.best_index_ // len(grid)]
        self.best_estimator_ = best.set_params(**{name: self.best_params_[name]})
        task = task if best is model else prepare(best)
        best._fit_task(task._replace(on_path=True))
        self.coef_, self.intercept_ = best.coef_, best.intercept_
        for stale in "alpha_", "noise_std_", "classes_":
            self.__dict__.pop(stale, None)
        setattr(self, f"{name}_", self.best_params_[name])
        if _classifies(self):
            self.classes_ = best.classes_

    def _model(self, setting: dict[str, Any]) -> Any:
        """Return a new estimator with one `setting` of the grid."""
        if (name := self.estimator._strength) in setting:
            raise ValueError(f"param_grid must not hold {name}; give it as values.")
        return numeric(clone(self.estimator).set_params(**clone(setting, safe=False)))

    def _follow(
        self, model: Any, task: Task, table: Table, splits: list[Any], tick: Any
    ) -> tuple[Array, list[FoldScores]]:
        """Return a grid that is deep enough, and its folds."""
        judge, span = copy.copy(self.estimator), SPAN * _unevenness(task)
        if _classifies(self):
            judge.classes_ = model.classes_
        else:  # the grid may have replaced the loss that judges it
            judge._loss()._check(table.y)
        while True:
            grid = make_grid(self.values, model, task, span)
            run = partial(run_fold, model, task, judge, grid, table, self.scoring, tick)
            folds = on_threads(self.n_jobs, run, zip(splits))
            losses = np.sum(
                [fold.robust_losses * fold.weight for fold in folds], axis=0
            )
            before = losses[-1 - math.ceil(_TAIL * (len(grid) - 1))]
            fall, span = before - losses[-1], span * SPAN
            scale = min(abs(before), losses[0] - before)
            falling = losses[-1] == losses.min() and fall > _FALL * scale
            deepest = span < max(_DEEPEST, task.problem.eps)
            if np.ndim(self.values) or deepest or not falling:
                return grid, folds


def _unevenness(task: Task) -> float:
    """Return the share of the strongest value that suits a column of typical scale."""
    problem = task.problem
    norms = np.sqrt(problem.design.squares)
    slopes = np.abs(problem.correlation).max(axis=0)
    if not slopes.any():
        return 1.0
    live = norms > 0
    share = np.max(slopes[live] / norms[live]) * np.median(norms[live]) / slopes.max()
    return float(share) if share < 1 / _UNEVEN else 1.0
