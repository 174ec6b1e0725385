"""Cross-validation along regularisation paths."""

import copy
import warnings
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import GroupKFold, ParameterGrid
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MethodMapping, get_routing_for_object
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._engine.settings import Tick
from .._estimators.combinations import check_has_strength
from .._estimators.inputs.rows import as_rows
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
from .cells import Path, make_paths
from .folds import FoldScores, run_fold
from .grid import deeper_span, first_span, make_grid
from .path import ESTIMATOR
from .results import choice_converged, tabulate, within_one_error
from .routing import (
    PREDICTIONS,
    Metadata,
    estimator_requests,
    estimator_router,
    is_routing,
    own_request,
    route,
    scorer_requests,
)
from .scoring import Table, call_scorer, check_data, make_path_scorer
from .splits import is_count, make_splits

_SCORING = NONE | instance(str, "a name") | Rule(callable, "a callable")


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
        where the fit is empty to as far down as the data need. If the estimator's own
        is "auto", a count also scales the columns as that would.
    param_grid : dict or list of dict, default=None
        Other parameters to search. Each combination gets its own path, unless only
        `max_features`, `debias` or `refit_ridge` differ.
    cv : int, splitter or iterable, default=5
        The folds, as in scikit-learn.
    scoring : str or callable, default=None
        A scikit-learn scorer, whose mean chooses. With None, the loss of `estimator`
        as given chooses, pooled over the held-out rows, even where `param_grid` fits
        other losses. The scores are then its `score`.
    rule : {"best", "1se"}, default="best"
        "1se" takes the strongest value on the best path that is within
        one standard error of the best; if `max_features` is searched, the smallest fit.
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
        among its values. "mean_test_loss" is the pooled loss, "mean_n_features" the
        fits' size, and "rank_test_score" ranks by what chooses.
    alpha_, noise_std_ : float
        The chosen strength, under the estimator's name for it.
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

    _rules: ClassVar[dict[str, Rule]] = {
        "estimator": ESTIMATOR,
        "scoring": _SCORING,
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
        """Return a router to the estimator, the scorer and the splitter."""
        router = estimator_router(self, self.estimator, ("fit", "score", *PREDICTIONS))
        if self.scoring is None:
            scorer = estimator_requests(self, self.estimator)
        else:
            scorer = scorer_requests(self, check_scoring(self.estimator, self.scoring))
        scores = MethodMapping().add(caller="fit", callee="score")
        router.add(
            scorer=scorer, method_mapping=scores.add(caller="score", callee="score")
        )
        splitter = get_routing_for_object(
            GroupKFold() if is_count(self.cv) else self.cv
        )
        if splitter.split.requests.get("groups") is True:
            splitter.split.add_request(
                param="groups", alias=own_request(self, "groups")
            )
        splits = MethodMapping().add(caller="fit", callee="split")
        return router.add(splitter=splitter, method_mapping=splits)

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
            The samples' groups, for the splitter. With a number for `cv`, the folds are
            made of whole groups.
        offset : array-like of shape (n_samples,), default=None
            As in :meth:`SpaRSARegressor.fit`. It is split with the rows.
        sample_groups : array-like of shape (n_samples,), default=None
            Labels of rows that no fold may part. They also serve as `groups`, if that
            is None.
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

    def predict(self, X: Any, offset: ArrayLike | None = None, **aliases: Any) -> Array:
        """Return the predictions of `best_estimator_` for the features `X`."""
        return self._call("predict", X, offset=offset, **aliases)

    @available_if(_classifies)
    def predict_log_proba(
        self, X: Any, offset: ArrayLike | None = None, **aliases: Any
    ) -> Array:
        """Return the log-probabilities of `best_estimator_` for the features `X`."""
        return self._call("predict_log_proba", X, offset=offset, **aliases)

    @available_if(_classifies)
    def predict_proba(
        self, X: Any, offset: ArrayLike | None = None, **aliases: Any
    ) -> Array:
        """Return the probabilities of `best_estimator_` for the features `X`."""
        return self._call("predict_proba", X, offset=offset, **aliases)

    @available_if(_classifies)
    def decision_function(
        self, X: Any, offset: ArrayLike | None = None, **aliases: Any
    ) -> Array:
        """Return the linear scores of `best_estimator_` for the features `X`."""
        return self._call("decision_function", X, offset=offset, **aliases)

    @available_if(lambda search: hasattr(search.estimator, "predict_survival"))
    def predict_survival(
        self, X: Any, times: ArrayLike, *args: Any, **params: Any
    ) -> Array:
        """Return the survival curves of `best_estimator_` for the features `X`."""
        check_is_fitted(self)
        return self.best_estimator_.predict_survival(X, times, *args, **params)

    @available_if(lambda search: hasattr(search.estimator, "predict_survival"))
    def predict_survival_function(self, X: Any, *args: Any, **params: Any) -> Array:
        """Return those curves as functions of time."""
        check_is_fitted(self)
        return self.best_estimator_.predict_survival_function(X, *args, **params)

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
        given = {"sample_weight": sample_weight, "offset": offset, **aliases}
        routed, model = route(self, "score", given), self.best_estimator_
        scorer = make_path_scorer(model, self.scoring)
        offset = routed.estimator.score.get("offset")
        return float(call_scorer(scorer, model, X, y, offset, routed.scorer.score))

    def _call(self, method: str, X: Any, **given: Any) -> Any:
        check_is_fitted(self)
        routed = route(self, method, given).estimator[method]
        return getattr(self.best_estimator_, method)(X, **routed)

    def _fit(self, X: Any, y: Any, given: Metadata) -> None:
        check_parameters(self)
        check_has_strength("PathCV", self.estimator)
        size = np.size(self.values) if np.ndim(self.values) else self.values
        (NONE | count(1)).check("values", size or None)
        for_fit, for_score, for_split = self._route_fit(given)
        table = Table(*check_data(self, X, y), (X, y), as_rows(for_fit), for_score)
        splits = make_splits(self.cv, _classifies(self), table, for_split)

        def prepare(model: Any) -> Task:
            return model._prepare_for("PathCV", X, y, for_fit)

        settings = list(ParameterGrid(self.param_grid or {}))
        paths = make_paths(self.estimator, settings, not np.ndim(self.values), prepare)
        with progress(self, len(splits) * len(settings) * cast(int, size)) as tick:
            grids, cells = self._follow(paths, table, splits, tick)

        name = self.estimator._strength
        params = [
            {**setting, name: float(value)}
            for setting, grid in zip(settings, grids)
            for value in grid
        ]
        self.n_splits_ = len(splits)
        self.cv_results_ = tabulate(params, cells, self.scoring)
        if not choice_converged(self.cv_results_, cells):
            paths[0].models[0]._warn_unconverged()
        self.best_index_ = int(self.cv_results_["rank_test_score"].argmin())
        if self.rule == "1se":
            self.best_index_ = within_one_error(
                self.cv_results_, cells, paths, self.scoring
            )
        self.best_params_ = params[self.best_index_]
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        self._refit(paths, self.best_index_ // cast(int, size))

    def _route_fit(self, given: Metadata) -> tuple[Metadata, Metadata, Metadata]:
        """Return the arguments of the fits, of the scorer and of the splitter."""
        # Without routing any splitter gets the groups, as in GridSearchCV.
        groups = None if is_routing() else given.pop("groups")
        routed = route(self, "fit", given)
        for_fit, for_score = routed.estimator.fit, routed.scorer.score
        if "sample_weight" in for_fit.keys() - for_score.keys() and not is_routing():
            warnings.warn(
                f"The scoring {self.scoring} takes no sample_weight, so scores are not "
                "weighted.",
                stacklevel=4,
            )
        for_split = routed.splitter.split if groups is None else {"groups": groups}
        return for_fit, for_score, for_split

    def _follow(
        self, paths: list[Path], table: Table, splits: list[Any], tick: Tick
    ) -> tuple[list[Array], list[list[FoldScores]]]:
        """Return each cell's grid, which is deep enough, and its folds."""
        judge = copy.copy(self.estimator)
        if _classifies(self):
            judge.classes_ = paths[0].models[0].classes_
        else:  # the grid may have replaced the loss that judges it
            judge._loss()._check(table.y)
        has_count = not np.ndim(self.values)
        pending = [
            (path, first_span(path.models[0], path.task) if has_count else 1.0)
            for path in paths
        ]
        found: dict[int, tuple[Array, list[FoldScores]]] = {}
        while pending:
            paths, spans = zip(*pending)
            grids = [make_grid(self.values, p.models[0], p.task, s) for p, s in pending]
            run = partial(run_fold, paths, grids, table, judge, self.scoring, tick)
            folds, pending = on_threads(self.n_jobs, run, zip(splits)), []
            for path, span, grid in zip(paths, spans, grids):
                found |= {cell: (grid, [f[cell] for f in folds]) for cell in path.cells}
                losses = np.min([_pooled(found[cell][1]) for cell in path.cells], 0)
                deeper = deeper_span(span, losses, path.task) if has_count else None
                if deeper:
                    pending.append((path, deeper))
        in_order = [found[cell] for cell in sorted(found)]
        return [grid for grid, _ in in_order], [folds for _, folds in in_order]

    def _refit(self, paths: list[Path], cell: int) -> None:
        """Fit the best cell on all the rows, by the path that the folds took."""
        path = next(path for path in paths if cell in path.cells)
        name, best = self.estimator._strength, path.models[path.cells.index(cell)]
        self.best_estimator_ = best.set_params(**{name: self.best_params_[name]})
        best._fit_task(path.task._replace(on_path=True))
        self.coef_, self.intercept_ = best.coef_, best.intercept_
        for stale in "alpha_", "noise_std_", "classes_":
            self.__dict__.pop(stale, None)
        setattr(self, f"{name}_", self.best_params_[name])
        if _classifies(self):
            self.classes_ = best.classes_


def _pooled(folds: list[FoldScores]) -> Array:
    return np.asarray(np.sum([f.steady_losses * f.weight for f in folds], axis=0))
