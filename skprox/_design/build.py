"""From validated data of any kind to a `Problem`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._jit import EPS, Array
from .._operator import Operator
from . import distributed
from .base import Design
from .data import Data
from .dense import DenseDesign
from .distributed import (
    DaskDesign,
    TallDaskDesign,
    is_dask,
    is_tall,
    triangle,
    triangles,
)
from .lookup.design import LookupDesign
from .lookup.matrix import LookupMatrix
from .operator import OperatorDesign
from .problem import Problem
from .sample import ROUNDINGS, Sample
from .sparse import SparseDesign

#: Any columns are made dense up to this many entries, where Python's calls dominate.
SMALL = 2**16


def make_design(X: Any, rows: Array | float = 1.0) -> Design:
    """Wrap a validated `X` in the design of its kind."""
    if isinstance(X, Operator):
        return OperatorDesign(X, rows)
    if isinstance(X, LookupMatrix):
        return LookupDesign(X, rows)
    if is_dask(X):
        return (TallDaskDesign if is_tall(X) else DaskDesign)(X, rows)
    return SparseDesign(X, rows) if sparse.issparse(X) else DenseDesign(X, rows)


def on_features(problem: Problem, features: Array) -> Problem:
    """Return the problem on some increasing `features`, which can be reweighted."""
    design, size, X = problem.design, len(features), problem.design.matrix
    cheap = design.has_columns or size <= design.max_direct
    if size == design.shape[1] and isinstance(design, DenseDesign | TallDaskDesign):
        return problem
    if isinstance(design, LookupDesign):  # which shares its Gram matrix
        return _on_design(problem, design.columns(features), features)
    if isinstance(design, TallDaskDesign):
        X = X[:, features]
    elif cheap and size * design.shape[0] <= SMALL:
        X = design.stored(features).astype(design.dtype, copy=False)
    elif isinstance(X, Operator):
        X = X.narrowed(features=features)
    else:
        X = X[:, features] if sparse.issparse(X) else design.stored(features)
    part = make_design(X, design.rows)
    part.eps, part._squares = design.eps, design.squares[features]
    part.scale = None if design.scale is None else design.scale[features]
    part.mean = None if design.mean is None else design.mean[features]
    return _on_design(problem, part, features)


def _on_design(problem: Problem, part: Design, features: Array) -> Problem:
    x_mean = None if problem.x_mean is None else problem.x_mean[features]
    return replace(problem, design=part, x_mean=x_mean, _correlation=None)


def on_sums(problem: Problem, labels: Array) -> Problem:
    """Return the problem in which the features of each label share one coefficient."""
    data, design = problem.data, problem.design
    scale = 1.0 if design.scale is None else design.scale
    members = (scale * (labels == label) for label in range(labels.max() + 1))
    if problem.sample.design is None:  # only the compressed rows are at hand
        sums = np.array([design.matrix @ each for each in members]).T
        return replace(problem, design=DenseDesign(sums), _correlation=None)
    sums = np.array([multiply(data.X, each) for each in members], design.dtype).T
    centre = problem.x_mean is not None
    merged = make_problem(data._replace(X=sums), centre=centre, standardize=False)
    return merged.with_targets(problem.y)


def multiply(X: Any, coef: Array, rows: Array | None = None) -> Any:
    """Return ``X[rows] @ coef.T`` for a validated `X`. It is lazy for all of Dask's."""
    if isinstance(X, Operator):
        product = X.narrowed(rows=rows).forward(np.atleast_2d(coef)).T
        return product[:, 0] if coef.ndim == 1 else product
    if rows is None:
        return X @ coef.T
    if is_dask(X):  # picking rows on the cluster would take far more tasks
        return distributed.product(X, coef)[rows]
    used = np.flatnonzero(coef.any(axis=0))
    if isinstance(X, np.ndarray):
        few = 2 * len(used) < X.shape[1]
        return X[rows[:, None], used] @ coef[:, used].T if few else X[rows] @ coef.T
    return X[:, used][rows] @ coef[:, used].T


def make_problem(
    data: Data,
    *,
    centre: bool,
    standardize: bool | Array,
    folds: bool = False,
    squared: bool = True,
) -> Problem:
    """Weight, centre and scale validated data.

    `standardize` may be the columns' factors themselves. With `folds`, data that are
    read only once are readied for holding out rows. Only a `squared` loss reads so.
    """
    X, y = data[:2]
    compress = squared and is_tall(X)
    problem = _compressed(data, centre, folds) if compress else _whole(data, centre)
    if not np.isfinite(problem.tss):
        raise ValueError("y contains NaN, infinity, or values too large to square.")
    if standardize is not False:
        problem.standardize(None if standardize is True else standardize)
    problem.eps = max(problem.design.eps, float(np.finfo(y.dtype).eps))
    return problem


def without_empty_rows(data: Data, centre: bool) -> Data:
    """Give no weight to the rows of X that are zero, such as unmeasured frequencies.

    They do measure an intercept, unless an operator has them and y is zero in them all.
    """
    if is_dask(data.X) or (centre and not isinstance(data.X, Operator)):
        return data
    probe = np.random.default_rng(0).standard_normal(data.X.shape[1])
    with np.errstate(all="ignore"):  # `make_problem` reports what is not finite
        measures = multiply(data.X, probe.astype(data.X.dtype)) != 0
    if centre and data.y[:, ~measures].any():
        return data
    weights = measures * (1.0 if data.weights is None else data.weights)
    return (
        data if measures.all() or not weights.any() else data._replace(weights=weights)
    )


def _whole(data: Data, centre: bool) -> Problem:
    X, y, weights = data[:3]
    n = X.shape[0]
    rows = n**-0.5 if weights is None else np.sqrt(weights / weights.sum())
    design = make_design(X, rows)
    data = data._replace(y=np.ascontiguousarray(y, design.dtype))
    y, y_mean = centre_targets(data.y, design, centre)
    x_mean, correlation = design.measure(y, centre)
    # The column norms are needed anyway, so they replace a pass that looks for NaN.
    if not isinstance(X, Operator) and not np.isfinite(design.squares).all():
        raise _not_finite(X.data if sparse.issparse(X) else X)
    return Problem(design, y, x_mean, y_mean, Sample(data, design), EPS, correlation)


def centre_targets(y: Array, design: Design, centre: bool) -> tuple[Array, Array]:
    """Return the targets as a problem holds them, and the means that they lost."""
    y, y_mean = np.ascontiguousarray(y, design.dtype), np.zeros(len(y), design.dtype)
    if centre:
        shares = design.roots**2
        anchor = y[:, shares.argmax(), None]  # leaves a constant target at exactly 0
        y = y - anchor
        y_mean = y @ shares
        y -= y_mean[:, None]
        y_mean += anchor[:, 0]
    return y * design.rows, y_mean


def _compressed(data: Data, centre: bool, folds: bool) -> Problem:
    """Return a small local problem that has the same loss as a tall distributed one."""
    X, y = data.X, np.asarray(data.y)
    sample = Sample(data._replace(y=y), None)
    shares = [sample.weights / sample.weights.sum()]
    if folds:
        held = np.array(
            [sample.targets(slice(t, t + 1)).held_out() for t in range(len(y))]
        )
        parts = np.concatenate([held, 1 - held.sum(axis=1, keepdims=True)], axis=1)
        shares = list(parts.reshape(-1, X.shape[0]) * shares[0])
    factors = triangles(X, y.T, np.transpose(shares))
    if not np.isfinite(factors[:, :, : X.shape[1] + 1]).all():
        raise _not_finite(X)
    if folds:
        sample.triangles = factors.reshape(len(y), -1, *factors.shape[1:])
        factors = sample.triangles[0]
    return from_triangles(factors, sample, centre)


def from_triangles(factors: Array, sample: Sample, centre: bool) -> Problem:
    """Return the problem of the rows that some triangles stand for."""
    factor, (_, p) = triangle(np.vstack(list(factors))), sample.data.X.shape
    factor /= abs(factor[0, 0])  # so that the weights sum to 1
    # The first row is the part along the constant column, so dropping it centres.
    means, table = factor[0, 1:] / factor[0, 0], factor[int(centre) :, 1:]
    table = np.vstack([table, np.zeros((1, table.shape[1]))])
    if centre:
        spreads = np.linalg.norm(table, axis=0)
        table[:, spreads <= ROUNDINGS * EPS * np.abs(means)] = 0
    design = DenseDesign(np.asfortranarray(table[:, :p]))
    design.eps = float(np.finfo(sample.data.X.dtype).eps)
    targets = np.ascontiguousarray(table[:, p:].T)
    x_mean = means[:p] if centre else None
    y_mean = means[p:] if centre else np.zeros_like(means[p:])
    return Problem(design, targets, x_mean, y_mean, sample)


def _not_finite(values: Any) -> ValueError:
    if np.isnan(values).any():
        return ValueError(
            "Input X contains NaN. Impute or drop the missing values, or use "
            "skprox.AdditiveModel, which takes them."
        )
    if np.isinf(values).any():
        return ValueError("Input X contains infinity.")
    return ValueError("X has values too large to square; rescale it.")
