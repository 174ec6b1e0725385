"""Scoring a path's fits on the rows that a fold holds out."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import aslinearoperator
from sklearn import config_context
from sklearn.base import is_classifier, is_regressor
from sklearn.metrics import check_scoring, log_loss, make_scorer

from .._design.build import multiply
from .._design.data import take_rows
from .._estimators.inputs.data import check_features, check_sample_weight
from .._estimators.inputs.rows import Rows, take
from .._estimators.regressor import explained
from .._estimators.task import Task
from .._frames import as_frame
from .._jit import Array
from .._operator import Operator
from ..losses import Loss
from .path import PathFits
from .routing import Metadata

# The scorings that are computed for a whole path at once.
_TOGETHER = None, "r2", "neg_mean_squared_error"
# The most predictions that are held at once.
_BATCH = 2**22


class Table(NamedTuple):
    """A search's data: checked, and as the user gave them."""

    X: Any
    y: Array
    given: tuple[Any, Any]
    rows: Rows
    for_score: Metadata


class Scores(NamedTuple):
    """The test score and loss of each fit on a path."""

    scores: Array
    losses: Array
    #: The losses from which the 1se rule takes its spread: a robust loss's with clipped
    #: residuals, and Cox's measured from the fold's own null model.
    steady_losses: Array
    #: The total weight of the test rows.
    weight: float


def check_data(search: Any, X: Any, y: Any) -> tuple[Any, Array]:
    """Check the data as the estimator of `search` would, and note the features."""
    allowed = bool(search.estimator.allow_complex)
    X = check_features(search, X, reset=True, allow_complex=allowed)
    return X, search.estimator._check_y(y, X.shape[0])


def as_input(X: Any) -> Any:
    """Return a validated `X` as an estimator or a scorer takes it."""
    return aslinearoperator(X) if isinstance(X, Operator) else X


def weights_or_ones(sample_weight: Any, n: int) -> Array:
    """Return the checked `sample_weight`, or ones."""
    weights = check_sample_weight(sample_weight, n)
    return np.ones(n) if weights is None else weights


class HeldOut:
    """A fold's test rows. The loss of `judge` scores them, on every path."""

    def __init__(self, table: Table, rows: Array, judge: Any, scoring: Any) -> None:
        y, n = table.y, len(table.y)
        if is_classifier(judge):  # a class of no weight is not among the model's
            rows = rows[np.isin(y[rows], judge.classes_)]
        self.table, self.rows, self.judge, self.scoring = table, rows, judge, scoring
        self.given = {k: take(each, rows, n) for k, each in table.for_score.items()}
        self.offset = table.rows.take(rows, n).offset
        self.weights = weights_or_ones(table.for_score.get("sample_weight"), n)[rows]
        self.targets, self.shares = judge._as_rows(y[rows], self.weights)

    def score(self, model: Any, task: Task, trained: Array, fits: PathFits) -> Scores:
        """Score `fits`, which `model` made on the rows' `trained` weights."""
        size, weight = len(fits.values), float(self.shares.sum())
        if not weight:  # the fold is as good as empty
            return Scores(np.full(size, np.nan), np.zeros(size), np.zeros(size), 0.0)
        X, y, loss = self.table.X, self.table.y, model._loss()
        if loss._ranks_rows:  # the test rows are judged beside the training rows
            data, held = task.problem.data, np.bincount(self.rows, self.shares, len(y))
            both = loss._bind(data.targets, (trained + held) / weight)
            (bound, rows), offset = both.held_out(held / weight), data.offset
        else:
            bound = self.judge._loss()._bind(self.targets, self.shares / weight)
            rows, offset = self.rows, self.offset
        count = 1 if is_classifier(model) else len(self.targets)
        together = self.scoring in _TOGETHER and is_regressor(model)
        scores, losses, steady = np.empty((3, size))
        batch = max(_BATCH // (len(y) * len(self.targets)), 1)
        for span in (slice(i, i + batch) for i in range(0, size, batch)):
            products = multiply(X, fits.coefs[span].reshape(-1, X.shape[1]), rows)
            etas = (products + fits.intercepts[span].ravel()).T
            etas = etas.reshape(-1, *bound.y.shape)
            etas = etas if offset is None else etas + np.asarray(offset).T
            with np.errstate(over="ignore"):
                judged = _relinked(etas, loss, bound.loss)
                totals = bound.total(judged)
                losses[span] = totals / count
                steady[span] = bound.for_spread(judged, totals) / count
                if together:
                    scores[span] = self._score_together(loss.inverse_link(etas))
        if not together:
            scores = self._score_each(model, fits)
        return Scores(scores, losses, steady, weight)

    def _score_together(self, predictions: Array) -> Array:
        y, predictions = self.table.y[self.rows], predictions.swapaxes(1, 2)
        if self.scoring != "neg_mean_squared_error":
            return explained(y, predictions, self.weights)
        errors = (np.abs(predictions - y.reshape(len(y), -1)) ** 2).mean(axis=2)
        return -np.asarray(np.average(errors, axis=1, weights=self.weights))

    def _score_each(self, model: Any, fits: PathFits) -> Array:
        scorer, model = make_path_scorer(model, self.scoring), copy.copy(model)
        scores = np.empty(len(fits.values))
        for i, value in enumerate(fits.values):
            model.coef_, model.intercept_ = fits.coefs[i], fits.intercepts[i]
            setattr(model, model._strength, value)
            with np.errstate(over="ignore"):
                scores[i] = call_scorer(
                    scorer, model, *self._as_given, self.offset, self.given
                )
        return scores

    @cached_property
    def _as_given(self) -> tuple[Any, Any]:
        """These rows of X and y, in the user's kind of frame, and with y's fields."""
        table, rows, n = self.table, self.rows, len(self.table.y)
        X, y = table.given
        is_frame = as_frame(X) is not None
        X = take(X, rows, n) if is_frame else as_input(take_rows(table.X, rows))
        has_rows = as_frame(y) is not None or len(np.asarray(y)) == n
        return X, take(y if has_rows else table.y, rows, n)


def make_path_scorer(model: Any, scoring: Any) -> Any:
    """Return the scorer. The log loss is told of classes that a fold may lack."""
    if isinstance(scoring, str) and scoring == "neg_log_loss":
        settings = {"greater_is_better": False, "response_method": "predict_proba"}
        return make_scorer(log_loss, labels=model.classes_, **settings)
    return check_scoring(model, scoring)


def call_scorer(
    scorer: Any, model: Any, X: Any, y: Any, offset: Any, given: Metadata
) -> Any:
    """Score `model` with `offset` in its predictions, which scorers do not pass on."""
    if offset is not None:
        decide, model = model._decide, copy.copy(model)
        model._decide = lambda X, _=None, count=1: decide(X, offset, count)
    # A scorer takes more than weights only under routing, and a thread starts without.
    with config_context(enable_metadata_routing=bool(given.keys() - {"sample_weight"})):
        return scorer(model, X, y, **given)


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
