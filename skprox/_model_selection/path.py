"""An estimator's fits along a series of strengths."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._engine.settings import Tick
from .._estimators.base import LinearEstimator
from .._estimators.running import progress
from .._estimators.task import Task
from .._jit import Array
from .._rules import Rule, as_weights, count

ESTIMATOR = Rule(
    lambda value: isinstance(value, LinearEstimator) and hasattr(value, "_method"),
    "one of skprox's estimators that has a strength, such as SpaRSARegressor(), and "
    "not a pipeline: put this step inside the pipeline instead",
)
#: The weakest value of a grid, as a share of the strongest.
SPAN = 1e-3


class PathBunch(Bunch):
    """A Bunch whose attribute `values` is its entry, not the method of a dict."""

    @property
    def values(self) -> Array:
        return self["values"]


def regularization_path(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    *,
    values: int | ArrayLike = 100,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **params: Any,
) -> Bunch:
    """Fit `estimator` from a strong value of its first parameter to a weak one.

    The fits share Gram matrices, factorisations and warm starts. Given a count, the
    columns and groups are scaled as in a fit of `estimator`, so a default's path is
    the one that it chooses from. Given values, each fit is the one that this number
    would give, though the :doc:`mixture </mixture>` may reach another fixed point.
    `debias` follows the latter.

    Parameters
    ----------
    estimator : skprox estimator
        It is not changed.
    X : array-like, sparse matrix or operator of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The targets.
    values : int or array-like, default=100
        The values of `alpha` or `noise_std`. A count spaces them geometrically from
        the value that just zeroes the fit to a thousandth of it.
    sample_weight : array-like of shape (n_samples,), default=None
        How many times each row counts.
    offset : array-like of shape (n_samples,), default=None
        As in :meth:`SpaRSARegressor.fit`.
    **params
        A survival model's `strata` and `entry`.

    Returns
    -------
    Bunch
        `values` in decreasing order, with the `coefs` and `intercepts` at each.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import SpaRSARegressor, regularization_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> path = regularization_path(SpaRSARegressor(), X, y, values=5)
    >>> (path.coefs != 0).sum(axis=1).tolist()
    [0, 4, 7, 9, 10]
    """
    ESTIMATOR.check("estimator", estimator)
    # Values that the user gives mean what they do in a single fit.
    preparer = numeric(estimator) if np.ndim(values) else copy.copy(estimator)
    task = preparer._prepare(X, y, sample_weight, offset=offset, **params)
    model = numeric(preparer)
    grid = make_grid(values, model, task)
    with progress(model, len(grid)) as tick:
        coefs, intercepts, converged = fit_path(model, task, grid, tick)
    if not converged:
        model._warn_unconverged()
    return PathBunch(values=grid, coefs=coefs, intercepts=intercepts)


def fit_path(
    model: Any, task: Task, values: Array, tick: Tick
) -> tuple[Array, Array, bool]:
    """Return the coefficients and intercepts at `values`, and if all converged."""
    settings, (coefs, intercepts) = model._settings(), task.empty_fits(len(values))
    converged = True
    for index, part in enumerate(model._split(task)):
        method = model._make(part, task.penalty, settings)
        rows = slice(index, index + len(part.y))
        for position, fit in enumerate(method.path(values)):
            choice = model._finish(method, fit)
            fit, converged = choice.fit, converged and choice.converged
            coefs[position, rows] = fit.coef
            if fit.intercept is not None:
                intercepts[position, rows] = fit.intercept
    tick(len(values))
    coefs, intercepts = model._to_user(task, coefs, intercepts)
    return coefs, intercepts, converged


def numeric(estimator: Any) -> Any:
    """Return a shallow copy of `estimator`, with a numeric strength."""
    model = copy.copy(estimator)
    setattr(model, model._strength, 1.0)
    return model


def make_grid(values: Any, model: Any, task: Task, span: float = SPAN) -> Array:
    """Return decreasing strengths, given them or their count."""
    if np.ndim(values) == 0:
        count(1).check("values", values)
        settings = model._settings()
        methods = (model._make(p, task.penalty, settings) for p in model._split(task))
        strongest = max(method.strongest() for method in methods) or 1.0
        return strongest * np.geomspace(1, span, values)
    if not np.size(values):
        raise ValueError("values must not be empty.")
    return np.sort(as_weights("values", values, np.size(values), "fit"))[::-1].copy()
