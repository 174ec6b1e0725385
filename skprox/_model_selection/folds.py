"""Fitting and scoring a path on one fold."""

import copy
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring

from .._design.build import multiply
from .._design.operator import Operator
from .._engine.settings import Tick
from .._estimators.regressor import explained
from .._jit import Array


class Fold(NamedTuple):
    """The test score at each value, and what the whole fold took."""

    scores: Array
    fit_time: float
    score_time: float
    converged: bool


def take_rows(X: Any, rows: Array) -> Any:
    """Return some rows of a validated `X`."""
    if not isinstance(X, Operator):
        if isinstance(X, np.ndarray) and X.flags.f_contiguous:
            return X.T.take(rows, axis=1).T
        return X[rows]
    part = X.narrowed(rows=rows)
    return LinearOperator(
        part.shape,
        lambda coef: part.forward(coef.reshape(1, -1))[0],
        lambda data: part.adjoint(data.reshape(1, -1))[0],
        dtype=part.dtype,
    )


def run_fold(
    model: Any,
    values: Array,
    data: tuple[Any, Array, Array | None],
    split: tuple[Array, Array],
    scoring: Any,
    tick: Tick,
) -> Fold:
    """Follow the path on the training rows, and score every fit on the test rows."""
    X, y, weights = data
    train, test = (np.arange(len(y))[rows] for rows in split)
    model, start = copy.copy(model), time.perf_counter()
    task = model._prepare(
        take_rows(X, train), y[train], None if weights is None else weights[train]
    )
    coefs, intercepts, converged = model._path(task, values, tick)
    fitted = time.perf_counter()

    X, y = take_rows(X, test), y[test]
    weights = None if weights is None else weights[test]
    if weights is not None and not weights.any():  # the fold is as good as empty
        scores = np.full(len(values), np.nan)
    elif scoring in (None, "r2", "neg_mean_squared_error") and not is_classifier(model):
        scores = _score_together(X, y, weights, coefs, intercepts, scoring)
    else:
        scorer, scores = check_scoring(model, scoring), np.empty(len(values))
        for i, value in enumerate(values):
            model.coef_, model.intercept_ = coefs[i], intercepts[i]
            setattr(model, model._strength, value)
            scores[i] = weighted_score(scorer, model, X, y, weights)
    return Fold(scores, fitted - start, time.perf_counter() - fitted, converged)


def weighted_score(scorer: Any, model: Any, X: Any, y: Any, weights: Any) -> Any:
    """Score with the weights, whether or not scikit-learn routes metadata."""
    if weights is None:
        return scorer(model, X, y)
    with config_context(enable_metadata_routing=False):
        return scorer(model, X, y, sample_weight=weights)


def _score_together(
    X: Any,
    y: Array,
    weights: Array | None,
    coefs: Array,
    intercepts: Array,
    scoring: Any,
) -> Array:
    """Score a regression path by one matrix product."""
    stacked = coefs.reshape(-1, coefs.shape[-1])
    if isinstance(X, LinearOperator):
        X = Operator(X)
    elif isinstance(X, np.ndarray) or sparse.issparse(X):
        used = np.flatnonzero(stacked.any(axis=0))
        if 2 * len(used) < X.shape[1]:
            X, stacked = X[:, used], stacked[:, used]
    products = np.asarray(multiply(X, stacked)) + intercepts.ravel()
    predictions = products.reshape(len(y), len(coefs), -1).swapaxes(0, 1)
    if scoring != "neg_mean_squared_error":
        return explained(y, predictions, weights)
    errors = (np.abs(predictions - y.reshape(len(y), -1)) ** 2).mean(axis=2)
    return -np.asarray(np.average(errors, axis=1, weights=weights))
