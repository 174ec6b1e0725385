"""A problem with some rows held out, which shares its `X`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._jit import Array
from .build import centre_targets, from_triangles, multiply
from .problem import Problem
from .sample import Sample

# Where products are dear, rows this many times the median are scored but never held
# out. Like the low frequencies of a picture, they hold what no other row does.
_DOMINANT = 5.0


class Fold(NamedTuple):
    """The training problem, and the held-out `rows` of `X` with their targets."""

    problem: Problem
    X: Any
    rows: Array
    y: Array
    #: The rows' weights, and what the intercept is multiplied by in each.
    weights: Array
    ones: Array | float = 1.0
    offset: Array | float = 0.0

    def predict(self, coefs: Array, intercepts: Array) -> Array:
        """Return the held-out predictions of a stack of fits in the user's units."""
        products = np.asarray(multiply(self.X, np.concatenate(coefs), self.rows))
        etas = products.T.reshape(len(coefs), *self.y.shape)
        return etas + intercepts[..., None] * self.ones + self.offset


def make_folds(problem: Problem) -> Iterator[Fold]:
    """Yield the folds. Their weights are shares of the whole."""
    sample, (X, y, *_) = problem.sample, problem.data
    (folds, n_folds), weights = sample.held_out(), sample.weights / sample.weights.sum()
    sizes = np.linalg.norm(problem.y, axis=0)
    dominant = problem.design.dear and sizes > _DOMINANT * (np.median(sizes) or np.inf)
    for index, shares in enumerate(folds):
        if sample.design is None:
            yield _compressed(problem, index, weights * (1 - shares))
            continue
        scored = weights * np.where(dominant, 1 / n_folds, shares)
        rows = np.flatnonzero(scored)
        kept = weights * np.where(dominant, 1.0, 1 - shares)
        design, shift = problem.design.reweighted(np.sqrt(kept / kept.sum()))
        design.whole = problem.design, shares
        x_mean = None if problem.x_mean is None else problem.x_mean + shift
        targets, y_mean = centre_targets(y, design, x_mean is not None)
        rest = Sample(problem.data._replace(weights=kept), design)
        offset = sample.data.offset
        trained = Problem(design, targets, x_mean, y_mean, rest, problem.eps)
        fold = Fold(trained, X, rows, y[:, rows], scored[rows])
        yield fold if offset is None else fold._replace(offset=offset[rows])


def _compressed(problem: Problem, index: int, weights: Array) -> Fold:
    """Hold out one triangle. Its rows stand for the fold's in any sum of squares."""
    factors, p = problem.sample.triangles[0], problem.design.shape[1]
    sample = Sample(problem.data._replace(weights=weights), None)
    trained = from_triangles(
        np.delete(factors, index, 0), sample, problem.x_mean is not None
    )
    if problem.design.scale is not None:
        trained.design.standardize(problem.design.scale)
    count, share = len(factors[index]), 1 - weights.sum()
    held = factors[index] * np.sqrt(count / share)
    X, y = held[:, 1 : p + 1], held[:, p + 1 :].T
    weights = np.full(count, share / count)
    return Fold(
        replace(trained, eps=problem.eps), X, np.arange(count), y, weights, held[:, 0]
    )
