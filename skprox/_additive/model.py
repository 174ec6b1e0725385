"""The meta-estimator that fits a raw table."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._estimators.base import LinearEstimator
from .._estimators.combinations import check_additive
from .._estimators.inputs.data import as_counts, check_sample_weight
from .._estimators.inputs.rows import Rows
from .._estimators.running import transaction
from .._estimators.sparsa import SpaRSARegressor
from .._jit import Array
from .._model_selection.routing import PREDICTIONS, estimator_router, route
from .._rules import AUTO, NONE, Rule, check_parameters, count, instance
from ..penalties._group import Grouped
from ..penalties._names import GROUPED
from .columns import Columns, as_kind, read, time_zones, warn_of_numbers_as_text
from .encoder import Encoder
from .pairs import find_pairs


def _linear(estimator: Any) -> Any:
    """Look through a search."""
    return getattr(
        estimator, "best_estimator_", getattr(estimator, "estimator", estimator)
    )


def _has(method: str) -> Callable[[Any], bool]:
    return lambda model: hasattr(model._template(), method)


class AdditiveModel(MetaEstimatorMixin, BaseEstimator):
    """A few curves and levels that explain a raw table.

    It fits ``intercept + Σ f(column) + Σ f(pair)``, where most terms are exactly zero.
    Text, categories, booleans, dates and gaps are taken as they are. See the
    :doc:`guide </tables>`.

    Parameters
    ----------
    estimator : estimator, default=None
        What chooses among the basis columns: any of skprox's but DZAP, or a ``PathCV``
        of one. It makes this a regressor, a classifier or a survival model. None is
        ``SpaRSARegressor()``. A group penalty gets a group for each term.
    n_knots : int, default=5
        The quantiles at which a numeric column's curve may bend. 0 keeps it straight.
    interactions : int or "auto", default="auto"
        The most pairs to consider. "auto" takes those that help on held-out rows.
    monotone : dict, default=None
        1 for each column whose effect must never fall, and -1 if it must never rise.
        Such a column enters no pair.
    always : list, default=None
        The columns that enter unpenalised.

    Attributes
    ----------
    terms_ : list
        The terms in use, most important first: a column's name, or a tuple of two.
    importances_ : ndarray of shape (n_terms,)
        Each term's standard deviation over the training rows.
    intercept_ : float or ndarray of shape (n_outputs,)
        The linear prediction where every term is zero.
    estimator_ : estimator
        The fitted copy of `estimator`, whose features are the basis columns.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_columns,)
        Their names, if all are strings.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skprox import AdditiveModel
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.uniform(-1, 1, (300, 2)), columns=["dose", "noise"])
    >>> X["site"] = rng.choice(["north", "south", "west"], 300)
    >>> y = 4 * X["dose"].clip(0) + (X["site"] == "west") + rng.normal(0, 0.2, 300)
    >>> AdditiveModel().fit(X, y).terms_
    ['dose', 'site']
    """

    _rules: ClassVar[dict[str, Rule]] = {
        "estimator": NONE
        | Rule(
            lambda v: isinstance(_linear(v), LinearEstimator) and hasattr(v, "predict"),
            "a skprox estimator, or a search over one",
        ),
        "n_knots": count(0, 1000),
        "interactions": AUTO | count(0),
        "monotone": NONE | instance(Mapping, "a dict from columns to 1 or -1"),
        "always": NONE | Rule(lambda v: np.ndim(v) == 1, "a list of columns"),
    }

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_knots: int = 5,
        interactions: int | str = "auto",
        monotone: Mapping[Any, int] | None = None,
        always: list[Any] | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_knots = n_knots
        self.interactions = interactions
        self.monotone = monotone
        self.always = always

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_encoder" in state:
            state["_encoder"] = self._encoder.to_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(state.get("_encoder"), dict):  # version 0.3 stored the object
            self._encoder = Encoder.from_plain(state["_encoder"])

    def __sklearn_tags__(self) -> Tags:
        tags = copy.deepcopy(get_tags(self._template()))
        tags.input_tags.sparse = False
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def get_metadata_routing(self) -> Any:
        """Return a router to the estimator."""
        return estimator_router(self, self._template(), ("fit", "score", *PREDICTIONS))

    @property
    def classes_(self) -> Array:
        """The labels, if `estimator` is a classifier."""
        return self.estimator_.classes_

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> "AdditiveModel":
        """Fit the model. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_columns)
            A pandas, polars or Arrow table, or an array.
        y : array-like
            The targets, as `estimator` takes them.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.
        offset, **params
            For the estimator's ``fit``, such as `sample_groups`.

        Returns
        -------
        self
            The fitted model.
        """
        check_parameters(self)
        given = {"sample_weight": sample_weight, "offset": offset, **params}
        given = dict(route(self, "fit", given).estimator.fit)
        with transaction(self) as draft:
            draft._fit(X, y, given.pop("sample_weight", None), given)
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None, **params: Any) -> Array:
        """Predict for the table `X`, with the `offset` if the fit had one."""
        return self._call("predict", X, offset=offset, **params)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> float:
        """Return the estimator's own score on the table `X` and the targets `y`."""
        return self._call(
            "score", X, y, sample_weight=sample_weight, offset=offset, **params
        )

    @available_if(_has("predict_proba"))
    def predict_proba(
        self, X: Any, offset: ArrayLike | None = None, **params: Any
    ) -> Array:
        """Predict the probability of each class for the table `X`."""
        return self._call("predict_proba", X, offset=offset, **params)

    @available_if(_has("predict_log_proba"))
    def predict_log_proba(
        self, X: Any, offset: ArrayLike | None = None, **params: Any
    ) -> Array:
        """Predict the logarithm of each class's probability for the table `X`."""
        return self._call("predict_log_proba", X, offset=offset, **params)

    @available_if(_has("decision_function"))
    def decision_function(
        self, X: Any, offset: ArrayLike | None = None, **params: Any
    ) -> Array:
        """Return the classifier's linear scores for the table `X`."""
        return self._call("decision_function", X, offset=offset, **params)

    @available_if(_has("predict_survival"))
    def predict_survival(
        self, X: Any, times: ArrayLike, *args: Any, **params: Any
    ) -> Array:
        """Predict the survival of each row of the table `X`, up to each of `times`."""
        basis = self._basis(self._read(X))
        return self.estimator_.predict_survival(basis, times, *args, **params)

    @available_if(_has("predict_survival_function"))
    def predict_survival_function(self, X: Any, *args: Any, **params: Any) -> Array:
        """Predict the survival of each row of the table `X`, as a function of time."""
        basis = self._basis(self._read(X))
        return self.estimator_.predict_survival_function(basis, *args, **params)

    def contributions(self, X: Any) -> Array:
        """Return what each of `terms_` adds to the linear prediction.

        Parameters
        ----------
        X : frame or array-like of shape (n_samples, n_columns)
            The table.

        Returns
        -------
        ndarray of shape (n_samples, n_terms) or (n_samples, n_terms, n_outputs)
            Summed over the terms, it is the linear prediction less `intercept_`. A
            column adds nothing at its median, or at a level that the fit never saw.
        """
        effects = self._effects(self._read(X), self.terms_)
        return effects[..., 0] if effects.shape[2] == 1 else effects

    def _template(self) -> Any:
        return SpaRSARegressor() if self.estimator is None else self.estimator

    def _call(self, method: str, X: Any, *args: Any, **params: Any) -> Any:
        basis = self._basis(self._read(X))
        routed = route(self, method, params).estimator[method]
        return getattr(self.estimator_, method)(basis, *args, **routed)

    def _read(self, X: Any) -> Columns:
        check_is_fitted(self, "terms_")
        columns = read(X, list(self._kinds), self._zones)
        return {k: as_kind(k, columns[k], kind) for k, kind in self._kinds.items()}

    def _basis(self, columns: Columns) -> Any:
        return self._encoder.transform(columns)

    def _effects(self, columns: Columns, terms: list[Any]) -> Array:
        """Return the `terms` of `columns`, by row, term and output."""
        known, basis = self._encoder.terms, self._basis(columns)
        effects = np.empty((basis.shape[0], len(terms), len(self._coef())))
        for place, term in enumerate(terms):
            term = term[::-1] if isinstance(term, tuple) and term not in known else term
            if term not in known:
                raise ValueError(f"{term!r} is no column, and no pair in terms_.")
            effects[:, place] = self._effect(basis, known.index(term))
        return effects

    def _coef(self) -> Array:
        return np.atleast_2d(_linear(self.estimator_).coef_)

    def _effect(self, basis: Any, term: int) -> Array:
        coef = self._coef()
        used = np.flatnonzero((self._encoder.owners == term) & coef.any(axis=0))
        return np.asarray(basis[:, used] @ coef[:, used].T)

    def _fit(self, X: Any, y: Any, sample_weight: Any, params: dict[str, Any]) -> None:
        linear = _linear(self._template())
        n_classes = len(np.unique(y)) if self.monotone and is_classifier(linear) else 0
        has_always = self.always is not None and len(self.always) > 0
        check_additive(linear, has_always, bool(self.monotone), n_classes)
        self._zones = time_zones(X)
        columns = read(X, None, self._zones)
        self._remember(columns)
        n = len(next(iter(columns.values())))
        weights = check_sample_weight(sample_weight, n)
        counts = as_counts(sample_weight, n)
        if counts is None:
            counts = np.ones(n) if weights is None else weights  # a row is one at most
        shares = counts / counts.sum()
        self._encoder = encoder = Encoder()
        encoder.fit(columns, counts, self.n_knots, self.monotone or {})
        basis = encoder.scaled_basis(columns, shares)
        del columns
        ranking = self._fit_basis(basis, y, sample_weight, params, shares)
        if not self.interactions:
            return
        slopes = self._slopes(basis, y, sample_weight, params)
        given = Rows(counts, sample_groups=params.get("sample_groups"))
        found = find_pairs(
            encoder, basis, self._coef(), ranking, slopes, given, self.interactions
        )
        if found.pairs.size:
            basis = encoder.add_pairs(basis, shares, *found)
            self._fit_basis(basis, y, sample_weight, params, shares)

    def _remember(self, columns: Columns) -> None:
        """Keep the columns' names and kinds, and check the parameters about them."""
        self._kinds = {name: values.dtype.kind for name, values in columns.items()}
        self.n_features_in_ = len(columns)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(list(columns), object)
        for parameter in "monotone", "always":
            names = getattr(self, parameter)
            unknown = [] if names is None else [k for k in names if k not in columns]
            if unknown:
                raise ValueError(f"{parameter} names columns that X lacks: {unknown}.")
        for name, sign in (self.monotone or {}).items():
            if sign not in (1, 0, -1) or (sign and self._kinds[name] == "O"):
                raise ValueError(
                    "monotone must map columns of numbers or dates to 1 or -1; "
                    f"see {name!r}."
                )
        warn_of_numbers_as_text(columns)

    def _fit_basis(
        self, basis: Any, y: Any, weights: Any, params: dict[str, Any], shares: Array
    ) -> Array:
        """Fit a copy of the estimator, and return all the terms, strongest first."""
        self.estimator_ = self._configured().fit(basis, y, weights, **params)
        terms = self._encoder.terms
        sizes = np.zeros(len(terms))
        for term in np.unique(self._encoder.owners[self._coef().any(axis=0)]):
            effect = self._effect(basis, term)
            sizes[term] = np.sqrt(np.sum(shares @ (effect - shares @ effect) ** 2))
        ranking = np.argsort(-sizes, kind="stable")
        used = ranking[: np.count_nonzero(sizes)]
        self.terms_, self.importances_ = [terms[i] for i in used], sizes[used]
        self.intercept_ = _linear(self.estimator_).intercept_
        return ranking

    def _configured(self) -> Any:
        """Return a copy of the estimator, with a value for each basis column."""
        model, encoder = clone(self._template()), self._encoder
        linear = _linear(model)
        known = linear.get_params(deep=False)
        always = [] if self.always is None else [*map(encoder.terms.index, self.always)]
        penalty, settings = known.get("penalty"), dict[str, Any]()
        if penalty in GROUPED or isinstance(penalty, Grouped):
            owner = linear if isinstance(penalty, str) else penalty
            sizes = np.sqrt(np.bincount(encoder.owners))
            sizes[always] = 0.0
            owner.set_params(groups=encoder.owners, group_weights=sizes)
        takes_weights = isinstance(penalty, str) and penalty != "sl0"
        if penalty not in ("group_l2", "group_linf") and (always or takes_weights):
            is_free = np.isin(encoder.owners, always)
            settings["penalty_weights"] = np.where(is_free, 0.0, encoder.penalties)
        if self.monotone:
            lower = np.where(encoder.signs > 0, 0.0, -np.inf)
            settings["bounds"] = lower, np.where(encoder.signs < 0, 0.0, np.inf)
        linear.set_params(**settings)
        return model

    def _slopes(
        self, basis: Any, y: Any, weights: Any, params: dict[str, Any]
    ) -> Array:
        """Return the derivative of each row's loss at the fit, for each output."""
        model, scores = clone(_linear(self._template())), basis @ self._coef().T
        given = {k: v for k, v in params.items() if k not in ("groups", "coef_init")}
        task = model._prepare(scores, y, Rows(weights, **given))
        data, shares = task.problem.data, task.problem.sample.weights
        eta = (scores + self.intercept_).T + (0 if data.offset is None else data.offset)
        loss = model._loss()._bind(data.targets, shares / shares.sum())
        gradient = loss.gradient(eta)
        return np.asarray(gradient / np.where(shares, shares, np.inf))
