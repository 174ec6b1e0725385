"""A fitted model as a table, with only what its method can honestly give."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._jit import Array
from .._linalg.ranking import largest
from .wrappers import feature_name, innermost


def summary(estimator: Any) -> Any:
    """Return a pandas frame of the features or terms in use, the strongest first.

    Parameters
    ----------
    estimator : estimator
        Any of skprox's, fitted. It may be inside pipelines and searches.

    Returns
    -------
    DataFrame
        A row for each feature, by name, and with several outputs for each of those. The
        order is by the coefficient times the column's standard deviation. Its columns
        are those that apply:

        - "coef", and "target" or "class" if there are several;
        - "odds_ratio", "rate_ratio" or "hazard_ratio". Like "coef", it is for one unit
          of what the last step is given: behind a scaler, for a standard deviation;
        - "probability" that the feature is real, from SuSiE, and from VAMP where its
          assumptions hold;
        - SuSiE's credible "set", and the "lower" and "upper" ends of its 95% interval;
        - an additive model's "importance", or a stability selector's "frequency".

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import SuSiERegressor, summary
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> table = summary(SuSiERegressor().fit(X, y))
    >>> table.columns.tolist(), table.index[:2].tolist()
    (['coef', 'probability', 'set', 'lower', 'upper'], ['bmi', 's5'])
    """
    import pandas as pd

    check_is_fitted(estimator)
    model, names = innermost(estimator)
    if hasattr(model, "terms_"):
        labels = [_term_name(model, names, term) for term in model.terms_]
        return pd.DataFrame(
            {"importance": model.importances_}, pd.Index(labels, name="term")
        )
    if hasattr(model, "path_scores_"):
        features = largest(model.scores_, model.get_support().sum())
        columns = {"frequency": model.scores_[features]}
    elif hasattr(model, "_loss"):
        features, columns = _linear(model)
    else:
        raise TypeError(f"summary needs one of skprox's estimators; got {model!r}.")
    labels = [feature_name(names, int(feature)) for feature in features]
    return pd.DataFrame(columns, pd.Index(labels, name="feature"))


def _term_name(model: Any, names: Any, term: Any) -> str:
    """Name a column as its frame does, or by its number in an array; or name a pair."""
    columns = list(model._kinds)
    if term not in columns:
        return " × ".join(_term_name(model, names, column) for column in term)
    return (
        feature_name(names, term) if columns == list(range(len(columns))) else str(term)
    )


def _linear(model: Any) -> tuple[Array, dict[str, Any]]:
    """Return the feature of each row, and the columns."""
    coef = np.atleast_2d(model.coef_)
    sizes = np.abs(coef) * getattr(model, "_spreads", 1.0)  # old pickles have none
    numbers = _set_numbers(model) if hasattr(model, "credible_sets_") else None
    if numbers is not None:
        sizes = np.where(numbers >= 0, sizes, 0.0)
    rows = np.argsort(-sizes, axis=None, kind="stable")[: np.count_nonzero(sizes)]
    outputs, features = where = np.unravel_index(rows, coef.shape)
    columns: dict[str, Any] = {}
    if len(coef) > 1:
        classes = getattr(model, "classes_", None)
        columns = (
            {"target": outputs} if classes is None else {"class": classes[outputs]}
        )
    columns["coef"] = coef[where]
    ratio = model._loss()._ratio
    if ratio and "class" not in columns:
        with np.errstate(over="ignore"):
            columns[ratio] = np.exp(coef[where])
    if model._is_calibrated:
        columns["probability"] = np.atleast_2d(model.support_proba_)[where]
    if numbers is not None:
        columns["set"] = numbers[where].astype(object)
        ends = model.coef_interval().reshape(*coef.shape, 2)[where]
        columns["lower"], columns["upper"] = ends.T
    return features, columns


def _set_numbers(model: Any) -> Array:
    """Return the first credible set that holds each coefficient, or -1."""
    numbers = np.full(np.atleast_2d(model.coef_).shape, -1)
    sets = model.credible_sets_ if len(numbers) > 1 else [model.credible_sets_]
    for output, each in enumerate(sets):
        for number, members in reversed(list(enumerate(each))):
            numbers[output, members] = number
    return numbers
