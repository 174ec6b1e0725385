"""Penalised logistic regression by SpaRSA."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._design.problem import Problem
from .._jit import Array
from .._methods.sparsa.search import SpaRSA
from .._rules import NONE, Rule, as_weights, instance, one_of
from ..losses._logistic import Logistic
from ..penalties import Penalty
from ..penalties._regularizer import Regularizer
from .base import REFIT_RULES, LinearEstimator
from .inputs.data import (
    check_features,
    check_labels,
    check_offset,
    check_sample_weight,
    make_data,
)
from .inputs.penalty import SPARSA_RULES, regularizer
from .inputs.rows import Rows
from .running import transaction
from .task import Reading, Task


class SpaRSAClassifier(ClassifierMixin, LinearEstimator):
    """Sparse logistic regression, binary or multinomial, with any penalty.

    It minimises the mean logistic loss plus the penalty of :class:`SpaRSARegressor`.
    So ``alpha = 1 / (C * total)``, where the total is of the rows' weights, in terms of
    :class:`~sklearn.linear_model.LogisticRegression`. See the
    :doc:`guide </losses>`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength. "auto" :doc:`chooses it </automatic>` from the data.
    penalty : str or Penalty, default="l1"
        Any penalty of :class:`SpaRSARegressor`. A group spans all classes.
    class_weight : dict or "balanced", default=None
        Factors on the sample weights, by class. "balanced" gives every class the
        same total.
    max_features, criterion, debias, refit_ridge
        The automatic choice and the refit, as in :class:`SpaRSARegressor`.
    a, q, l1_ratio, groups, group_ratio, penalty_weights, group_weights
        The penalty's shape, as in :class:`SpaRSARegressor`.
    bounds : tuple, default=None
        ``(lower, upper)``, each None, a number or one per feature, in your units. Each
        range must contain 0. They need a penalty on single coefficients.
    max_iter : int, default=1000
        The most quadratic models for one value of `alpha`.
    tol : float or "auto", default="auto"
        The relative accuracy of the objective.
        "auto" is 1e-6, or 3e-3 for an automatic strength on a
        :ref:`large operator <large-operator>`.
    fit_intercept, standardize, positive, warm_start, verbose
        As in :class:`SpaRSARegressor`.
    allow_complex, n_jobs
        Accepted so that grids can share them. The data must be real, and the
        classes are not independent.

    Other Parameters
    ----------------
    step_rule, nonmonotone, continuation
        The steps on each quadratic model, as in :class:`SpaRSARegressor`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels that have any weight.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients. Those not selected are exactly 0.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    alpha_ : float
        The strength used.
    criterion_, debias_, refit_ridge_
        What was chosen, as in :class:`SpaRSARegressor`.
    n_iter_ : int
        The number of quadratic models in the last run, at `alpha_`.
    converged_ : bool
        Whether the fit converged.
    history_ : dict of ndarray
        The "objective" and "n_nonzero" after each of them, before any refit.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if `X` had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from skprox import SpaRSAClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> SpaRSAClassifier().fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.94
    True
    """

    _method = SpaRSA
    _rules: ClassVar[dict[str, Rule]] = {
        **LinearEstimator._rules,
        **SPARSA_RULES,
        **REFIT_RULES,
        "class_weight": NONE | one_of("balanced") | instance(Mapping, "a dict"),
    }

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        penalty: str | Penalty = "l1",
        class_weight: Mapping[Any, float] | str | None = None,
        a: float | None = None,
        q: float = 0.5,
        l1_ratio: float = 1.0,
        groups: ArrayLike | None = None,
        group_ratio: float = 0.5,
        penalty_weights: ArrayLike | None = None,
        group_weights: ArrayLike | str | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        step_rule: str = "bb",
        nonmonotone: int = 5,
        continuation: bool = True,
        max_features: int | None = None,
        criterion: str = "auto",
        debias: bool | str = "auto",
        refit_ridge: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 1000,
        tol: float | str = "auto",
        warm_start: bool = False,
        allow_complex: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.penalty = penalty
        self.class_weight = class_weight
        self.a = a
        self.q = q
        self.l1_ratio = l1_ratio
        self.groups = groups
        self.group_ratio = group_ratio
        self.penalty_weights = penalty_weights
        self.group_weights = group_weights
        self.bounds = bounds
        self.step_rule = step_rule
        self.nonmonotone = nonmonotone
        self.continuation = continuation
        self.max_features = max_features
        self.criterion = criterion
        self.debias = debias
        self.refit_ridge = refit_ridge
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.positive = positive
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.allow_complex = allow_complex
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        sample_groups: ArrayLike | None = None,
        coef_init: ArrayLike | None = None,
    ) -> "SpaRSAClassifier":
        """Fit the model. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The labels.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts. A class of no weight is left out.
        offset : float or array-like, default=None
            A known part of the scores, in the shape that :meth:`decision_function` has.
        sample_groups : array-like of shape (n_samples,), default=None
            Labels of rows that belong together, such as a subject's replicates. "auto"
            holds them out together, and does not count them as independent.
        coef_init : array-like, default=None
            Where the iteration starts, in the shape and units of `coef_`. It needs a
            number for the strength.

        Returns
        -------
        self
            The fitted estimator.
        """
        with transaction(self) as draft:
            draft._fit(X, y, Rows(sample_weight, offset, sample_groups), coef_init)
        return self

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Return the linear scores.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        offset : float or array-like, default=None
            As in :meth:`fit`. It is needed if the fit had one; 0 leaves it out.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, the log-odds of the second.
        """
        check_is_fitted(self, "coef_")
        scores = self._decide_now(X, offset, len(self.coef_))
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Predict the most probable class.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        offset : float or array-like, default=None
            As in :meth:`fit`. It is needed if the fit had one; 0 leaves it out.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        scores = self.decision_function(X, offset)
        index = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[index])

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Predict the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        offset : float or array-like, default=None
            As in :meth:`fit`. It is needed if the fit had one; 0 leaves it out.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of `classes_`.
        """
        scores = self.decision_function(X, offset)
        if scores.ndim == 1:
            return np.column_stack([expit(-scores), expit(scores)])
        return np.asarray(softmax(scores, axis=1))

    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Predict the logarithm of the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        offset : float or array-like, default=None
            As in :meth:`fit`. It is needed if the fit had one; 0 leaves it out.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The log-probabilities, in the order of `classes_`.
        """
        scores = self.decision_function(X, offset)
        scores = np.column_stack([0 * scores, scores]) if scores.ndim == 1 else scores
        return np.asarray(log_softmax(scores, axis=1))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return the share of the labels that are predicted correctly.

        Parameters
        ----------
        X, y, sample_weight, offset
            As in :meth:`fit`.

        Returns
        -------
        float
            The accuracy.
        """
        predicted = self.predict(X, offset)
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def _loss(self) -> Logistic:
        return Logistic()

    def _check_y(self, y: Any, n_samples: int) -> Array:
        return check_labels(self, y, n_samples)

    def _split(self, task: Task) -> list[Problem]:
        return [task.problem]

    def _shaped(self, task: Task, coef: Array, intercept: Array) -> tuple[Array, Any]:
        """Centre across the classes what neither the loss nor the penalty fixes."""
        if intercept.shape[1] == 1:
            return coef, intercept
        penalty = task.penalty
        free = (penalty.weights == 0) & (not (penalty.positive or penalty.box))
        coef = coef - coef.mean(axis=1, keepdims=True) * free
        return coef, intercept - intercept.mean(axis=1, keepdims=True)

    def _regularizer(self, columns: Sequence[Any]) -> Regularizer:
        return regularizer(self, columns, self.penalty, self.a)

    def _read(self, X: Any, y: Any, rows: Rows, reset: bool) -> Reading:
        X = check_features(self, X, reset=reset, allow_complex=self.allow_complex)
        y = check_labels(self, y, X.shape[0])
        if isinstance(self.class_weight, Mapping):
            _refuse_misspelt(set(self.class_weight), set(np.unique(y).tolist()))
        shares = self._balanced(y, check_sample_weight(rows.sample_weight, len(y)))
        self.classes_ = np.unique(y[shares > 0])
        if len(self.classes_) < 2:
            raise ValueError(
                "y has only one class of positive weight; it needs at least 2 classes."
            )
        labels = self._as_rows(y, None)[0]
        weights = None if shares.min() == shares.max() else shares
        offset = check_offset(rows.offset, len(y), len(labels))
        data = make_data(X, labels, weights, rows)._replace(offset=offset)
        return Reading(data, X.dtype, y.shape)

    def _as_rows(self, y: Array, weights: Array | None) -> tuple[Array, Array]:
        labels = (np.ravel(y) == self.classes_[:, None]).astype(np.float64)
        weights = self._balanced(y, weights) * labels.sum(axis=0)
        return labels[1:] if len(labels) == 2 else labels, weights

    def _balanced(self, y: Array, weights: Array | None) -> Array:
        """Return the rows' `weights` times their classes'."""
        weights = np.ones(len(y)) if weights is None else weights
        if self.class_weight is None:
            return weights
        classes, codes = np.unique(y, return_inverse=True)
        if isinstance(self.class_weight, str):
            totals = np.bincount(codes, weights)
            return weights * weights.sum() / np.where(totals, totals, 1.0)[codes]
        factors = [self.class_weight.get(label, 1.0) for label in classes]
        return (
            weights * as_weights("class_weight", factors, len(classes), "class")[codes]
        )


def _refuse_misspelt(keys: set[Any], classes: set[Any]) -> None:
    """Raise if a key names no class while a class has no key. A fold may lack one."""
    if keys - classes and classes - keys:
        unknown, missing = (
            sorted(map(repr, s)) for s in (keys - classes, classes - keys)
        )
        raise ValueError(
            f"The classes {', '.join(missing)} are not in class_weight, whose keys "
            f"{', '.join(unknown)} are not in y."
        )
