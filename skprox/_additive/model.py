"""The meta-estimator that fits a raw table."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._estimators.base import LinearEstimator
from .._estimators.running import transaction
from .._estimators.sparsa import SpaRSARegressor
from .._jit import Array
from .._model_selection.routing import PREDICTIONS, estimator_router, route
from .._rules import (
    AUTO,
    NONE,
    Rule,
    check_parameters,
    count,
    instance,
)
from .columns import Columns, read, read_training
from .encoder import Encoder
from .fitting import Fitter, coefficients, linear_model
from .old_models import migrate
from .table import make_table

_COLUMNS = NONE | Rule(
    lambda v: np.iterable(v) and not isinstance(v, str | Mapping), "a list of columns"
)
_PAIRS = Rule(
    lambda v: (
        isinstance(v, list | tuple)
        and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in v)
    ),
    "a list of pairs of columns",
)


def _has(method: str) -> Callable[[Any], bool]:
    return lambda model: hasattr(model._template(), method)


class AdditiveModel(MetaEstimatorMixin, BaseEstimator):
    """Curves and levels that explain a raw table.

    It fits ``intercept + Σ f(column) + Σ f(pair)``, and leaves out the terms that do
    not help. Text, categories, booleans, dates and gaps are taken as they are. See the
    :doc:`guide </tables>`.

    Parameters
    ----------
    estimator : estimator, default=None
        Each column becomes several numeric *basis columns*, and this selects among
        them. It makes the model a regressor, a classifier or a survival model. None is
        ``SpaRSARegressor()``. Any of skprox's linear models will do, or a ``PathCV`` of
        one, but not DZAP or ``PatchRegressor``. A group penalty gets a group for each
        term.
    n_knots : int or "auto", default="auto"
        The quantiles at which a numeric column's curve may bend. 0 keeps it straight.
        "auto" grows from 5 to 31 with the rows, or with the events of a rare class.
    interactions : int, list or "auto", default="auto"
        The most pairs to consider, or a list of the only pairs of names to offer.
        "auto" takes those that explain more than noise would.
    monotone : dict, default=None
        1 for each column whose effect must never fall, and -1 if it must never rise.
        For two classes, that is the effect on the second. Such a column enters no pair.
    always : list, default=None
        The columns that enter unpenalised.
    linear : list, default=None
        The columns of numbers or dates that enter as one straight line, which goes on
        beyond the training range. They enter only the pairs that you list.

    Attributes
    ----------
    terms_ : list
        The terms in use, most important first: a column's name, or a tuple of two.
    importances_ : ndarray of shape (n_terms,)
        The standard deviation of each term's contribution, over the training rows.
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
    >>> AdditiveModel().fit(X, y).terms_[:2]
    ['dose', 'site']
    """

    _rules: ClassVar[dict[str, Rule]] = {
        "estimator": NONE
        | Rule(
            lambda v: (
                isinstance(linear_model(v), LinearEstimator) and hasattr(v, "predict")
            ),
            "a skprox estimator, or a search over one",
        ),
        "n_knots": AUTO | count(0, 1000),
        "interactions": AUTO | count(0) | _PAIRS,
        "monotone": NONE | instance(Mapping, "a dict from columns to 1 or -1"),
        "always": _COLUMNS,
        "linear": _COLUMNS,
    }

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_knots: int | str = "auto",
        interactions: int | str | list[tuple[Any, Any]] = "auto",
        monotone: Mapping[Any, int] | None = None,
        always: list[Any] | None = None,
        linear: list[Any] | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_knots = n_knots
        self.interactions = interactions
        self.monotone = monotone
        self.always = always
        self.linear = linear

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_encoder" in state:
            state["_encoder"] = self._encoder.to_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"linear": None, **state})
        if "_encoder" in state:
            stored = state["_encoder"]
            if not isinstance(stored, dict):  # version 0.3 stored the object
                stored = migrate(stored, self._kinds)
            self._encoder = Encoder.from_plain(stored)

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

    def table(self, term: Any = None) -> Any:
        """Return the fitted terms as lookup tables, in one pandas frame.

        With `intercept_`, it gives every linear prediction. The :ref:`guide
        <lookup-tables>` says how.

        Parameters
        ----------
        term : default=None
            A column's name, or a pair in `terms_`. None is all of `terms_`.

        Returns
        -------
        DataFrame
            A row for each knot, level, or cell of a pair. Its columns are:

            - "term", as in `terms_`;
            - "part" and "value", and for a pair's second column "part_2" and "value_2";
            - "class" or "target", if there are several;
            - "effect", and its "odds_ratio", "rate_ratio" or "hazard_ratio" if any;
            - "weight": the training rows, or their weight, at a level or near a knot.
        """
        check_is_fitted(self, "terms_")
        terms = self.terms_ if term is None else [self._known(term)]
        dates = [name for name, kind in self._kinds.items() if kind == "M"]
        return make_table(self._encoder, linear_model(self.estimator_), terms, dates)

    def _template(self) -> Any:
        return SpaRSARegressor() if self.estimator is None else self.estimator

    def _call(self, method: str, X: Any, *args: Any, **params: Any) -> Any:
        basis = self._basis(self._read(X))
        routed = route(self, method, params).estimator[method]
        return getattr(self.estimator_, method)(basis, *args, **routed)

    def _read(self, X: Any) -> Columns:
        check_is_fitted(self, "terms_")
        return read(X, self._kinds, self._zones, self._encoder.levels)

    def _basis(self, columns: Columns) -> Any:
        return self._encoder.transform(columns, coefficients(self.estimator_))

    def _known(self, term: Any) -> Any:
        """Return `term` as the model has it: a pair may be given in either order."""
        known = self._encoder.terms
        if isinstance(term, list | tuple) and term not in known:
            term = tuple(term) if tuple(term) in known else tuple(term[::-1])
        if term not in known:
            raise ValueError(f"{term!r} is no column, and no pair in terms_.")
        return term

    def _effects(self, columns: Columns, terms: list[Any]) -> Array:
        """Return the `terms` of `columns`, by row, term and output."""
        basis, coef = self._basis(columns), coefficients(self.estimator_)
        by_term = self._encoder.by_term(basis)
        effects = np.empty((basis.shape[0], len(terms), len(coef)))
        for place, term in enumerate(terms):
            effects[:, place] = by_term[term] @ coef.T
        return effects

    def _fit(self, X: Any, y: Any, sample_weight: Any, params: dict[str, Any]) -> None:
        columns, self._kinds, self._zones = read_training(X)
        self.n_features_in_ = len(columns)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(list(columns), object)
        fitter = Fitter(self, columns, y, sample_weight, params)
        del columns
        self.estimator_, self._encoder = fitter.fit(), fitter.encoder
        sizes, terms = fitter.importances(self.estimator_), self._encoder.terms
        used = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        self.terms_, self.importances_ = [terms[i] for i in used], sizes[used]
        self.intercept_ = linear_model(self.estimator_).intercept_
