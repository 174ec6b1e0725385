"""The base of the regressors: their targets, their refit and their score."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score

from .._auto.options import Choice
from .._jit import Array
from .._operator import as_output
from .base import LinearEstimator
from .inputs.data import (
    check_features,
    check_offset,
    check_sample_weight,
    check_targets,
    make_data,
    match_types,
)
from .inputs.rows import Rows
from .task import Reading, Task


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

    def _read(self, X: Any, y: Any, rows: Rows, reset: bool) -> Reading:
        given = X
        X = check_features(self, X, reset=reset, allow_complex=self.allow_complex)
        rows, n = Rows(*(as_output(given, each) for each in rows)), X.shape[0]
        y = check_targets(self, as_output(given, y), n, self.allow_complex)
        weights = check_sample_weight(rows.sample_weight, n)
        keep_complex = not reset and bool(self.coef_.imag.any())
        X, y, dtype = match_types(X, y, keep_complex)
        data = make_data(X, y.reshape(n, -1).T, weights, rows)
        return Reading(
            data._replace(offset=check_offset(rows.offset, n)), dtype, y.shape
        )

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
