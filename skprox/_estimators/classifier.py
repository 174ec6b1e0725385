"""Penalised logistic regression by SpaRSA."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._design.build import make_problem
from .._design.distributed import is_dask
from .._jit import Array
from .._rules import NONE, Rule, as_weights, instance, one_of
from .._solvers.logistic import Fit, LogisticSolver
from .._solvers.result import Tick, no_tick
from ..penalties import Penalty
from .base import LinearEstimator, Path, progress, transaction
from .sparsa_parameters import SPARSA_RULES, bind_penalty, sparsa_options
from .validation import check_features, check_length, check_sample_weight


class SpaRSAClassifier(ClassifierMixin, LinearEstimator):
    """Sparse logistic regression, binary or multinomial, with any penalty.

    It minimises the mean logistic loss plus the penalty of :class:`SpaRSARegressor`.
    So ``alpha = 1 / (C * n_samples)`` in the terms of
    :class:`~sklearn.linear_model.LogisticRegression`. See the
    :doc:`guide </model_selection>`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength. "auto" chooses it by penalised deviance.
    penalty : str or Penalty, default="l1"
        Any penalty of :class:`SpaRSARegressor`. A group spans all classes.
    class_weight : dict or "balanced", default=None
        Factors on the sample weights, by class. "balanced" gives every class the
        same total.
    a, q, l1_ratio, groups, group_ratio, penalty_weights, group_weights
        The penalty's shape, as in :class:`SpaRSARegressor`.
    step_rule, nonmonotone, continuation
        The steps on each quadratic model, as in :class:`SpaRSARegressor`.
    max_iter : int, default=1000
        The most quadratic models for one value of `alpha`.
    tol : float, default=1e-6
        The relative accuracy of the objective.
    fit_intercept, standardize, positive, warm_start, verbose
        As in :class:`SpaRSARegressor`.
    allow_complex, n_jobs
        Accepted so that grids can share them. The data must be real, and the
        classes are not independent.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients. Those not selected are exactly 0.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    alpha_ : float
        The strength used.
    n_iter_ : int
        The number of quadratic models.
    converged_ : bool
        Whether the fit converged.
    history_ : dict of ndarray
        The "objective" and "n_nonzero" after each iteration.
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

    _rules: ClassVar[dict[str, Rule]] = {
        **LinearEstimator._rules,
        **SPARSA_RULES,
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
        group_weights: ArrayLike | None = None,
        step_rule: str = "bb",
        nonmonotone: int = 5,
        continuation: bool = True,
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 1000,
        tol: float = 1e-6,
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
        self.step_rule = step_rule
        self.nonmonotone = nonmonotone
        self.continuation = continuation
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
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "SpaRSAClassifier":
        """Fit the model. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The labels.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts. Only the proportions matter.

        Returns
        -------
        self
            The fitted estimator.
        """
        with transaction(self) as draft:
            draft._fit(X, y, sample_weight)
        return self

    def decision_function(self, X: Any) -> Array:
        """Return the linear scores.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, the log-odds of the second.
        """
        scores = np.asarray(self._decide(X))
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Array:
        """Predict the most probable class.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        scores = self.decision_function(X)
        index = (
            (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        )
        return np.asarray(self.classes_[index])

    def predict_proba(self, X: Any) -> Array:
        """Predict the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of `classes_`.
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.column_stack([expit(-scores), expit(scores)])
        return np.asarray(softmax(scores, axis=1))

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        with progress(self) as tick:
            solver = self._prepare(X, y, sample_weight, tick)
            if isinstance(self.alpha, str):
                result, fit, self.alpha_ = solver.choose(float(self.l1_ratio))
            else:
                fit, self.alpha_ = solver.null, float(self.alpha)
                if (
                    self.warm_start
                    and np.shape(getattr(self, "coef_", 0)) == fit.coef.shape
                ):
                    coef = solver.problem.to_solver(self.coef_)
                    coef = np.maximum(coef, 0.0) if self.positive else coef
                    warm = solver.start(
                        coef, self.intercept_.astype(float) * self.fit_intercept
                    )
                    fit = warm if warm.loss < fit.loss else fit
                result, fit = solver.solve(*self._split(self.alpha_), fit)
        self.coef_, self.intercept_ = _to_user(solver, fit)
        self.n_iter_, self.history_ = result.n_iter, result.history
        self.converged_ = result.converged
        if not self.converged_:
            self._warn_unconverged()

    def _prepare(
        self, X: Any, y: Any, sample_weight: Any, tick: Tick
    ) -> LogisticSolver:
        self._check_parameters()
        if is_dask(X):
            raise TypeError("SpaRSAClassifier needs X in memory, not as a Dask array.")
        X = check_features(self, X, reset=True)
        if y is None:
            raise ValueError(
                "SpaRSAClassifier requires y to be passed, but the target y is None."
            )
        y = column_or_1d(y, warn=True)
        if y.dtype.kind == "f":
            assert_all_finite(y, input_name="y")
        if y.dtype.kind not in "iub":
            check_classification_targets(y)
        check_length(len(y), X.shape[0])
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights = self._weights(check_sample_weight(sample_weight, len(y)), y, codes)
        if len(np.unique(codes if weights is None else codes[weights > 0])) < 2:
            raise ValueError(
                "y has only one class of positive weight; it needs at least 2 classes."
            )
        labels = (codes == np.arange(len(self.classes_))[:, None]).astype(np.float64)
        labels = labels[1:] if len(labels) == 2 else labels
        penalty = bind_penalty(self, X.shape[1], self.penalty, self.a)
        standardize = self._standardizes(X, penalty)
        problem = make_problem(
            X, labels, weights, centre=self.fit_intercept, standardize=standardize
        )
        return LogisticSolver(
            X, labels, problem, penalty, sparsa_options(self, "auto", tick)
        )

    def _weights(self, weights: Array | None, y: Array, codes: Array) -> Array | None:
        if self.class_weight is None:
            return weights
        weights = np.ones(len(y)) if weights is None else weights
        if isinstance(self.class_weight, str):
            totals = np.bincount(codes, weights)
            return np.asarray(weights / np.where(totals > 0, totals, 1.0)[codes])
        factors = compute_class_weight(
            dict(self.class_weight), classes=self.classes_, y=y
        )
        return np.asarray(
            weights * as_weights("class_weight", factors, len(factors), "class")[codes]
        )

    def _split(self, alpha: float) -> tuple[float, float]:
        return alpha * self.l1_ratio, alpha * (1 - self.l1_ratio)

    def _path(self, X: Any, y: Any, sample_weight: Any) -> Path:
        solver = self._prepare(X, y, sample_weight, no_tick)

        def follow(values: Array, tick: Tick) -> tuple[Array, Array, bool]:
            fit, fits, converged = solver.null, [], True
            for alpha in values:
                result, fit = solver.solve(*self._split(float(alpha)), fit)
                fits.append(_to_user(solver, fit))
                converged &= result.converged
                tick(1)
            coefs, intercepts = map(np.array, zip(*fits))
            return coefs, intercepts, converged

        return Path(lambda: solver.strongest() / max(self.l1_ratio, 1e-3), follow)


def _to_user(solver: LogisticSolver, fit: Fit) -> tuple[Array, Array]:
    intercept = fit.intercept - fit.intercept.mean() * (len(fit.intercept) > 1)
    dtype = solver.X.dtype
    return (fit.coef * solver.scale).astype(dtype), intercept.astype(dtype)
