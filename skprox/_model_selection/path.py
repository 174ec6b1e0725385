"""An estimator's fits along a series of strengths."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Bunch

from .._engine.settings import Tick
from .._estimators.base import LinearEstimator
from .._estimators.combinations import can_be_automatic, check_has_strength
from .._estimators.running import progress
from .._estimators.task import Task
from .._jit import Array
from .._rules import Rule
from ..penalties._group import Grouped
from ..penalties._names import GROUPED
from .grid import make_grid

ESTIMATOR = Rule(
    lambda value: isinstance(value, LinearEstimator),
    "one of skprox's linear models, such as SpaRSARegressor(), by itself. A Pipeline "
    "or an AdditiveModel goes around a PathCV, not inside it",
)


class PathFits(NamedTuple):
    """One estimator's fits at `values`, in the user's units."""

    values: Array
    coefs: Array
    intercepts: Array
    #: The features in use at each value; over independent targets, their mean.
    n_features: Array
    converged: Array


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
    """Fit `estimator` at a series of strengths, from an empty fit downwards.

    The fits share Gram matrices, factorisations and warm starts. Given a count, the
    columns and groups are scaled as in a fit of `estimator`, so a default's path is
    the one that it chooses from. Given values, each fit is the one that this number
    would give, though the :doc:`mixture </mixture>` may reach another fixed point.
    Either way, ``debias="auto"`` means what it does at a numeric strength.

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
    check_has_strength("regularization_path", estimator)
    # Values that the user gives mean what they do in a single fit.
    is_as_given = not np.ndim(values) and can_be_automatic(estimator)
    preparer = copy.copy(estimator) if is_as_given else numeric(estimator)
    given = {"sample_weight": sample_weight, "offset": offset, **params}
    task = preparer._prepare_for("regularization_path", X, y, given)
    model = numeric(preparer)
    grid = make_grid(values, model, task)
    with progress(model, len(grid)) as tick:
        (fits,) = fit_path([model], task, grid, tick)
    if not fits.converged.all():
        model._warn_unconverged()
    return PathBunch(values=grid, coefs=fits.coefs, intercepts=fits.intercepts)


def fit_path(
    models: Sequence[Any], task: Task, values: Array, tick: Tick
) -> Iterator[PathFits]:
    """Follow one path, and yield it as each of `models` cuts and refits it."""
    first, settings = models[0], models[0]._settings()
    methods = (first._make(part, task.penalty, settings) for part in first._split(task))
    room = [task.empty_fits(len(values)) for _ in models]
    sizes = np.zeros((len(models), len(values)))
    converged = np.ones(sizes.shape, bool)
    for index, method in enumerate(methods):
        rows = slice(index, index + len(method.problem.y))
        for position, fit in enumerate(method.path(values)):
            for m, (model, (coefs, intercepts)) in enumerate(zip(models, room)):
                choice = model._finish(method, fit)
                converged[m, position] &= choice.converged
                coefs[position, rows] = choice.fit.coef
                if choice.fit.intercept is not None:
                    intercepts[position, rows] = choice.fit.intercept
        sizes += [coefs[:, rows].any(axis=1).sum(axis=1) for coefs, _ in room]
    tick(len(models) * len(values))
    for m, model in enumerate(models):
        coefs, intercepts = model._to_user(task, *room[m])
        yield PathFits(values, coefs, intercepts, sizes[m] / (index + 1), converged[m])


def numeric(estimator: Any) -> Any:
    """Return a shallow copy of `estimator`, with a numeric strength."""
    model = copy.copy(estimator)
    setattr(model, model._strength, 1.0)
    return model


def with_scales(estimator: Any, task: Task) -> Any:
    """Return a copy whose parameters name the scaling that "auto" gave `task`."""
    model = copy.copy(estimator)
    if not model._is_automatic():
        return model
    if model.standardize == "auto" and task.problem.design.scale is not None:
        model.standardize = True
    penalty = getattr(model, "penalty", None)
    if isinstance(penalty, Grouped) and penalty.group_weights is None:
        model.penalty = clone(penalty).set_params(group_weights="size")
    elif penalty in GROUPED and model.group_weights is None:
        model.group_weights = "size"
    return model
