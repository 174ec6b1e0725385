"""From validated data of any kind to a `Problem`."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from .._jit import EPS, Array
from .base import MAX_GRAM, Design
from .dense import DenseDesign
from .distributed import DaskDesign, is_dask, triangle
from .operator import Operator, OperatorDesign
from .problem import Data, Problem
from .sparse import SparseDesign

# Sums that differ by fewer roundings than this are equal.
_ROUNDINGS = 64


def make_design(X: Any, rows: Array | float = 1.0) -> Design:
    """Wrap a validated `X` in the design of its kind."""
    if isinstance(X, Operator):
        return OperatorDesign(X, rows)
    if is_dask(X):
        return DaskDesign(X, rows)
    return SparseDesign(X, rows) if sparse.issparse(X) else DenseDesign(X, rows)


def take_columns(X: Any, features: Array) -> Any:
    """Return some columns of a validated `X`, in increasing order."""
    if len(features) == X.shape[1]:
        return X
    return X[:, features] if sparse.issparse(X) else X.T[features].T


def make_problem(data: Data, *, centre: bool, standardize: bool | Array) -> Problem:
    """Weight, centre and scale validated data.

    `standardize` may be the columns' factors themselves.
    """
    X, y, _ = data
    compress = is_dask(X) and X.shape[1] <= min(X.shape[0], MAX_GRAM)
    problem = (_compressed if compress else _whole)(data, centre)
    if not np.isfinite(problem.energy):
        raise ValueError("y contains NaN, infinity, or values too large to square.")
    if standardize is not False:
        problem.design.standardize(None if standardize is True else standardize)
    problem.eps = max(problem.design.eps, float(np.finfo(y.dtype).eps))
    return problem


def _whole(data: Data, centre: bool) -> Problem:
    X, y, weights = data
    n = X.shape[0]
    y = np.ascontiguousarray(y, np.result_type(X.dtype, np.float64))
    shares = np.full(n, 1 / n) if weights is None else weights / weights.sum()
    design = make_design(X, n**-0.5 if weights is None else np.sqrt(shares))
    # The column norms are needed anyway, so they replace a pass that looks for NaN.
    if design.has_columns and not np.isfinite(design.squares).all():
        raise _not_finite(X.data if sparse.issparse(X) else X)

    x_mean, y_mean, centred = None, np.zeros(len(y), y.dtype), y
    if centre:
        x_mean = design.centre()
        anchor = y[:, np.argmax(shares), None]  # leaves a constant target at exactly 0
        centred = y - anchor
        y_mean = centred @ shares
        centred -= y_mean[:, None]
        y_mean += anchor[:, 0]
    count_rows = functools.cache(lambda: _distinct_rows(design, y, shares > 0))
    return Problem(design, centred * design.rows, x_mean, y_mean, count_rows, data)


def _compressed(data: Data, centre: bool) -> Problem:
    """Return a small local problem that has the same loss as a tall distributed one."""
    X, y, weights = data
    p, eps = X.shape[1], float(np.finfo(X.dtype).eps)
    factor = triangle(X, y.T, weights)
    if not np.isfinite(factor[:, : p + 1]).all():
        raise _not_finite(X)
    # The first row is the part along the constant column, so dropping it centres.
    means, table = factor[0, 1:] / factor[0, 0], factor[int(centre) :, 1:]
    table = np.vstack([table, np.zeros((1, table.shape[1]))])
    if centre:
        spreads = np.linalg.norm(table, axis=0)
        table[:, spreads <= _ROUNDINGS * EPS * np.abs(means)] = 0
    design = DenseDesign(np.asfortranarray(table[:, :p]))
    design.eps = eps
    count = X.shape[0] if weights is None else int(np.count_nonzero(weights))
    targets = np.ascontiguousarray(table[:, p:].T)
    x_mean = means[:p] if centre else None
    return Problem(design, targets, x_mean, means[p:] * centre, lambda: count, data)


def _not_finite(values: Any) -> ValueError:
    if np.isnan(values).any():
        return ValueError("Input X contains NaN; impute or drop the missing values.")
    if np.isinf(values).any():
        return ValueError("Input X contains infinity.")
    return ValueError("X has values too large to square; rescale it.")


def _distinct_rows(design: Design, y: Array, counted: Array) -> int:
    """Count the different pairs of a row of X and its targets.

    Rows of X are compared through one random projection, and only if targets tie.
    """
    labels = y[0, counted]
    if len(np.unique(labels)) == len(labels):
        return len(labels)
    norms = np.sqrt(np.where(design.squares > 0, design.squares, 1.0))
    probe = np.random.default_rng(0).standard_normal((1, len(norms))) / norms
    rows = np.broadcast_to(design.rows, len(counted))[counted]
    marks = design.matvec(probe.astype(design.dtype))[0, counted].real / rows
    labels = np.unique(y[:, counted], axis=1, return_inverse=True)[1].ravel()
    order = np.lexsort((marks, labels))
    apart = np.abs(np.diff(marks[order])) > _ROUNDINGS * design.eps * len(norms) ** 0.5
    return 1 + int(np.count_nonzero(apart | (np.diff(labels[order]) != 0)))
