"""A problem with some rows held out, which shares its `X`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._jit import Array
from .build import centre_targets, from_triangles, make_problem, multiply
from .data import Data
from .problem import Problem
from .sample import Sample


def hold_out(problem: Problem, kept: Array, alone: bool = False) -> Problem:
    """Return the training problem in which each row's weight is multiplied by `kept`.

    It shares `X` and the columns' factors, so that strengths keep their meaning. With
    `alone`, it is what a fit of only those rows would be: copied, and scaled afresh.
    """
    whole, centre, data = problem.design, problem.x_mean is not None, problem.data
    weights = problem.sample.weights * kept
    if alone:
        counts = kept if data.counts is None else kept * data.counts
        data = data._replace(weights=weights, counts=counts)
        data = data.take(np.flatnonzero(kept))
        trained = make_problem(
            data,
            centre=centre,
            standardize=whole.scale is not None,
            squared=problem.sample.design is None,
        )
        trained.eps = problem.eps
    else:
        design, shift = whole.reweighted(np.sqrt(weights / weights.sum()))
        x_mean = None if problem.x_mean is None else problem.x_mean + shift
        targets, y_mean = centre_targets(data.y, design, centre)
        sample = Sample(data._replace(weights=weights), design)
        trained = Problem(design, targets, x_mean, y_mean, sample, problem.eps)
    if problem.sample.design is not None and kept.max() <= 1:
        trained.design.whole = whole, 1 - kept
    return trained


class Fold(NamedTuple):
    """A training problem, and the `data` on which its fits are scored."""

    problem: Problem
    data: Data
    #: Each row's share of the whole table's weight, and the part that is scored.
    weights: Array
    scored: Array
    #: What the intercept is multiplied by in each row.
    ones: Array

    def predict(self, coefs: Array, intercepts: Array, rows: Array) -> Array:
        """Return the predictions at `rows` of a stack of fits in the user's units."""
        X, y, offset = self.data.X, self.data.y, self.data.offset
        products = np.asarray(multiply(X, np.concatenate(coefs), rows))
        etas = products.T.reshape(len(coefs), len(y), len(rows))
        etas = etas + intercepts[..., None] * self.ones[rows]
        return etas if offset is None else etas + offset[..., rows]


def make_folds(problem: Problem) -> Iterator[Fold]:
    """Yield the folds into which `Sample.held_out` deals the rows."""
    sample = problem.sample
    folds, weights = sample.held_out(), sample.weights / sample.weights.sum()
    if sample.design is None:
        for index, held in enumerate(folds):
            yield _compressed(problem, index, weights * (1 - held))
        return
    for held in folds:
        trained = hold_out(problem, 1 - held)
        yield Fold(trained, problem.data, weights, weights * held, np.ones(len(held)))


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
    data = Data(held[:, 1 : p + 1], held[:, p + 1 :].T)
    scored = np.full(count, share / count)
    return Fold(replace(trained, eps=problem.eps), data, scored, scored, held[:, 0])
