"""The base of the regressors: their targets, their refit and their score."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score

from .._auto.options import Choice
from .._design.sample import Data
from .._frames import column_names
from .._jit import Array
from .._operator import as_output
from .base import LinearEstimator
from .checks.data import (
    check_features,
    check_sample_weight,
    check_targets,
    make_data,
    match_types,
)
from .checks.real import as_real
from .task import Task


class Regressor(MultiOutputMixin, RegressorMixin, LinearEstimator):
    """A sparse linear regressor."""

    def predict(self, X: Any) -> Array:
        """Predict the targets.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        return self._decide(X)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return R², the share of the variance of `y` that is explained.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. If complex, the squares are those of the magnitudes.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.

        Returns
        -------
        float
            The mean over the targets. 1 is a perfect fit.
        """
        return self._score(X, np.asarray(self.predict(X)), y, sample_weight)

    def _score(self, X: Any, predicted: Array, y: Any, sample_weight: Any) -> float:
        y, sample_weight = (as_output(X, each) for each in (y, sample_weight))
        if not (np.iscomplexobj(predicted) or np.iscomplexobj(y)):
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        y = np.asarray(check_targets(self, y, len(predicted), True))
        weights = check_sample_weight(sample_weight, len(y))
        return float(explained(y, predicted.reshape(1, *y.shape), weights)[0])

    def _prepare(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        scale: Array | bool | None = None,
        *,
        offset: Any = None,
        sample_groups: Any = None,
    ) -> Task:
        """Check everything, and return it in the methods' form.

        A `scale` marks data that continue a fit: the columns' factors, or False.
        """
        self._check_parameters()
        given, reset = X, scale is None
        X = check_features(self, X, reset=reset, allow_complex=self.allow_complex)
        y, sample_weight = (as_output(given, each) for each in (y, sample_weight))
        y = check_targets(self, y, X.shape[0], self.allow_complex)
        weights = check_sample_weight(sample_weight, X.shape[0])
        penalty = self._regularizer(columns := column_names(given, X.shape[1]))
        keep_complex = scale is not None and bool(self.coef_.imag.any())
        X, y, dtype = match_types(X, y, keep_complex)
        if self.positive and X.dtype.kind == "c" and not self._wants_real():
            raise ValueError("positive=True has no meaning for complex data.")
        data = make_data(
            X, y.reshape(len(y), -1).T, weights, sample_weight, sample_groups
        )
        data, shapes = self._with_offset(data, offset), (X.shape, y.shape)
        if self._wants_real() and X.dtype.kind == "c":
            data, means = as_real(data, self.fit_intercept)
            problem = self._problem(data, penalty, centre=False)
            dtype = np.finfo(dtype).dtype
        else:
            problem, means = self._problem(data, penalty, scale), None
        return Task(
            problem, penalty, dtype, shapes, columns, offset is not None, means=means
        )

    def _wants_real(self) -> bool:
        """Tell whether complex data are to get real coefficients."""
        return False

    def _with_offset(self, data: Data, offset: Any) -> Data:
        if offset is not None:
            raise TypeError(
                f"{type(self).__name__} takes no offset; subtract it from y."
            )
        return data

    def _shaped(self, task: Task, coef: Array, intercept: Array) -> tuple[Array, Any]:
        flat = len(task.shapes[1]) == 1
        coef = coef[:, 0] if coef.shape[1] == 1 else coef
        return coef, intercept[:, 0] if flat else intercept

    def _store(self, task: Task, choices: list[Choice]) -> None:
        super()._store(task, choices)
        if not self.fit_intercept:
            self.intercept_ = 0.0


def explained(y: Array, predictions: Array, weights: Array | None) -> Array:
    """Return the R² of each of several predictions of real or complex `y`."""
    y = y.reshape(len(y), -1)
    weights = np.ones(len(y)) if weights is None else weights
    errors = weights @ np.abs(predictions.reshape(-1, *y.shape) - y) ** 2
    spread = weights @ np.abs(y - weights @ y / weights.sum()) ** 2
    # A constant target scores 1 if it is predicted exactly, and otherwise 0.
    left = np.where(spread > 0, errors / np.where(spread > 0, spread, 1.0), errors > 0)
    return np.asarray(1 - left.mean(axis=1))
