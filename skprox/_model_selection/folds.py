"""Fitting and scoring a path on one fold."""

import copy
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import aslinearoperator
from sklearn import config_context
from sklearn.base import is_classifier, is_regressor
from sklearn.metrics import check_scoring, log_loss, make_scorer

from .._design.build import multiply
from .._design.folds import hold_out, take_rows
from .._engine.settings import Tick
from .._estimators.checks.data import (
    check_features,
    check_sample_weight,
)
from .._estimators.regressor import explained
from .._estimators.task import Task
from .._frames import as_frame
from .._jit import Array
from .._operator import Operator
from ..losses import Loss
from .path import fit_path

#: A fit's or a score's arguments as the user gave them, by name.
Metadata = dict[str, Any]
# The scorings that are computed for a whole path at once.
_TOGETHER = None, "r2", "neg_mean_squared_error"
# The most predictions that are held at once.
_BATCH = 2**22


class Table(NamedTuple):
    """A search's data: checked, and as the user gave them."""

    X: Any
    y: Array
    given: tuple[Any, Any]
    for_fit: Metadata
    for_score: Metadata


class FoldScores(NamedTuple):
    """The test score and loss at each value, and what the whole fold took."""

    scores: Array
    losses: Array
    #: The losses without their outliers, if the loss is a robust one.
    robust_losses: Array
    #: The total weight of the test rows.
    weight: float
    fit_time: float
    score_time: float
    converged: bool


def check_data(search: Any, X: Any, y: Any) -> tuple[Any, Array]:
    """Check the data as the estimator of `search` would, and note the features."""
    allowed = bool(search.estimator.allow_complex)
    X = check_features(search, X, reset=True, allow_complex=allowed)
    return X, search.estimator._check_y(y, X.shape[0])


def as_input(X: Any) -> Any:
    """Return a validated `X` as an estimator or a scorer takes it."""
    return aslinearoperator(X) if isinstance(X, Operator) else X


def run_fold(
    model: Any,
    whole_task: Task,
    judge: Any,
    values: Array,
    table: Table,
    scoring: Any,
    tick: Tick,
    split: tuple[Array, Array],
) -> FoldScores:
    """Follow the path on the training rows, and score every fit on the test rows.

    The loss is that of the estimator `judge`, so that all paths of a search share it.
    """
    X, y, whole, start = table.X, table.y, model, time.perf_counter()
    train, test = (np.arange(len(y))[rows] for rows in split)
    draws, problem = np.bincount(train, minlength=len(y)), whole_task.problem
    # A classifier balances its classes anew in each fold.
    own = _weights(table.for_fit, len(y))
    after, before = (whole._as_rows(y, w)[1] for w in (own * draws, own))
    if not after.any():
        raise ValueError("A fold has no training row of positive sample_weight.")
    kept = after / np.where(before, before, 1.0)
    task = whole_task.on(hold_out(problem, kept, alone=True))
    coefs, intercepts, converged = fit_path(whole, task, values, tick)
    fitted = time.perf_counter()

    if is_classifier(model):  # a class of no weight is not among the model's
        test = test[np.isin(y[test], whole.classes_)]
    given = {name: _take(each, test, len(y)) for name, each in table.for_score.items()}
    weights = _weights(table.for_score, len(y))[test]
    targets, shares = judge._as_rows(y[test], weights)
    if not shares.any():  # the fold is as good as empty
        nothing, zeros = np.full(len(values), np.nan), np.zeros(len(values))
        return FoldScores(nothing, zeros, zeros, 0.0, 0.0, 0.0, converged)
    loss, rows, offset = whole._loss(), test, given.get("offset", 0)
    if loss._ranks_rows:  # the test rows are judged beside the training rows
        held = np.bincount(test, shares, len(y))
        both = loss._bind(problem.data.y, (after + held) / shares.sum())
        bound, rows = both.held_out(held / shares.sum())
        offset = 0 if problem.data.offset is None else problem.data.offset
    else:
        bound = judge._loss()._bind(targets, shares / shares.sum())
    count = 1 if is_classifier(model) else len(targets)
    together = scoring in _TOGETHER and is_regressor(model)
    scores, losses, robust = np.empty((3, len(values)))
    batch = max(_BATCH // (len(y) * len(targets)), 1)
    for span in (slice(i, i + batch) for i in range(0, len(values), batch)):
        products = multiply(X, coefs[span].reshape(-1, X.shape[1]), rows)
        etas = (products + intercepts[span].ravel()).T.reshape(-1, *bound.y.shape)
        etas = etas + np.asarray(offset).T
        with np.errstate(over="ignore"):
            judged = _relinked(etas, loss, bound.loss)
            losses[span] = bound.total(judged) / count
            robust[span] = (
                bound.score(judged) / count if bound.is_robust else losses[span]
            )
            if together:
                predicted = loss.inverse_link(etas)
                scores[span] = _score_together(y[test], predicted, weights, scoring)
    if not together:
        scorer, model = make_path_scorer(whole, scoring), copy.copy(whole)
        frame, target = _as_given(table, test, as_input(take_rows(X, test)))
        for i, value in enumerate(values):
            model.coef_, model.intercept_ = coefs[i], intercepts[i]
            setattr(model, model._strength, value)
            with np.errstate(over="ignore"):
                scores[i] = call_scorer(scorer, model, frame, target, given)
    elapsed = fitted - start, time.perf_counter() - fitted
    return FoldScores(scores, losses, robust, float(shares.sum()), *elapsed, converged)


def _weights(given: Metadata, n: int) -> Array:
    weights = check_sample_weight(given.get("sample_weight"), n)
    return np.ones(n) if weights is None else weights


def _take(data: Any, rows: Array, n: int) -> Any:
    """Return some rows of `data` if it has `n`, in the user's kind of frame."""
    if (frame := as_frame(data)) is not None:
        return frame[rows].to_native() if len(frame) == n else data
    values = np.asarray(data)
    return values[rows] if values.shape[:1] == (n,) else data


def _relinked(etas: Array, loss: Loss, judge: Loss) -> Array:
    """Return what predicts under `judge` as `etas` do under `loss`."""
    if type(loss).inverse_link is type(judge).inverse_link:
        return etas
    has_link = type(judge).inverse_link is not Loss.inverse_link
    if has_link and type(judge)._link is Loss._link:
        raise ValueError(
            f"{type(judge).__name__} cannot score losses of another link. Give the "
            "estimator a built-in loss, which will score all of the grid."
        )
    return judge._link(loss.inverse_link(etas))


def make_path_scorer(model: Any, scoring: Any) -> Any:
    """Return the scorer. The log loss is told of classes that a fold may lack."""
    if isinstance(scoring, str) and scoring == "neg_log_loss":
        settings = {"greater_is_better": False, "response_method": "predict_proba"}
        return make_scorer(log_loss, labels=model.classes_, **settings)
    return check_scoring(model, scoring)


def call_scorer(scorer: Any, model: Any, X: Any, y: Any, given: Metadata) -> Any:
    """Score with the metadata, whether or not scikit-learn routes it."""
    given = dict(given)
    if (offset := given.pop("offset", None)) is not None:  # scorers pass only X
        model = _with_offset(model, offset)
    with config_context(enable_metadata_routing=bool(given.keys() - {"sample_weight"})):
        try:
            return scorer(model, X, y, **given)
        except TypeError as error:
            if "sample_weight" not in str(error) or "sample_weight" not in given:
                raise
        warnings.warn(
            f"The scoring {scorer} takes no sample_weight, so scores are not weighted.",
            stacklevel=1,
        )
        del given["sample_weight"]
        return scorer(model, X, y, **given)


def _with_offset(model: Any, offset: Any) -> Any:
    """Return a copy of `model` that adds `offset` to every prediction."""
    twin = copy.copy(model)
    twin._decide = lambda X, _=None, count=1: model._decide(X, offset, count)
    return twin


def _as_given(table: Table, rows: Array, checked: Any) -> list[Any]:
    """Return some rows of X and y, in the user's kind of frame if they came in one."""
    return [
        plain if as_frame(data) is None else _take(data, rows, len(table.y))
        for data, plain in zip(table.given, (checked, table.y[rows]))
    ]


def _score_together(y: Array, predictions: Array, weights: Any, scoring: Any) -> Array:
    predictions = predictions.swapaxes(1, 2)
    if scoring != "neg_mean_squared_error":
        return explained(y, predictions, weights)
    errors = (np.abs(predictions - y.reshape(len(y), -1)) ** 2).mean(axis=2)
    return -np.asarray(np.average(errors, axis=1, weights=weights))
