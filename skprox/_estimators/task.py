"""What a fit is asked to do, once everything has been checked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._design.data import Data
from .._design.problem import Problem
from .._jit import Array
from ..penalties._regularizer import Box, Regularizer


class Reading(NamedTuple):
    """Checked data, with the type of the results and the shape that `y` had."""

    data: Data
    dtype: Any
    y_shape: tuple[int, ...]


class Task(NamedTuple):
    """Checked data and parameters, with the type and the shapes that the user gave."""

    problem: Problem
    penalty: Regularizer
    dtype: Any
    shapes: tuple[tuple[int, ...], tuple[int, ...]]
    #: The labels of the columns, or their numbers.
    columns: Sequence[Any]
    has_offset: bool
    bounds: Array | None = None
    #: The user's `coef_init`, with a row for each target.
    start: Array | None = None
    #: Whether to return the fit that a path reaches, as a search has scored it.
    on_path: bool = False
    #: Of complex data whose rows were split into real ones: the means of X and of y.
    means: tuple[Array, Array] | None = None
    #: What 1 in every coefficient adds to each prediction, if that is free; else 0.
    constant_gain: complex = 0

    def empty_fits(self, count: int) -> tuple[Array, Array]:
        """Return room for `count` fits, with intercepts of NaN."""
        design, shape = self.problem.design, (count, len(self.problem.y))
        return np.empty((*shape, design.shape[1]), design.dtype), np.full(shape, np.nan)

    def to_user(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        """Convert a stack of fits to the user's units and type.

        An intercept of NaN is one that follows from the means.
        """
        coefs, implied = self.problem.to_user(coefs)
        intercepts = np.where(np.isnan(intercepts), implied, intercepts)
        if self.constant_gain:
            coefs = coefs + intercepts[..., None] / self.constant_gain
            intercepts = np.zeros_like(intercepts)
        with np.errstate(over="ignore", invalid="ignore"):
            coefs = coefs.astype(self.dtype, copy=False)
            intercepts = intercepts.astype(self.dtype)
        if not (np.isfinite(coefs).all() and np.isfinite(intercepts).all()):
            raise ValueError(
                f"The coefficients overflow {coefs.dtype}; rescale X or y."
            )
        if self.bounds is not None:  # the change of units has rounded
            coefs = np.clip(coefs, *self.bounds)
        if self.means is not None:
            intercepts = self.means[1] - coefs @ self.means[0]
        return coefs, intercepts

    def on(self, problem: Problem) -> "Task":
        """Return the task on other weights and scales of the same data."""
        old, new = self.problem.design.scale, problem.design.scale
        box = self.penalty.box
        if box is None or old is None or new is None:
            return self._replace(problem=problem)
        penalty = self.penalty.bounded(Box(*(side * old / new for side in box)))
        return self._replace(problem=problem, penalty=penalty)
