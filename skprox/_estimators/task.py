"""What a fit is asked to do, once everything has been checked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._design.problem import Problem
from .._jit import Array
from ..penalties._regularizer import Box, Regularizer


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
    level_gain: complex = 0

    def empty_fits(self, count: int) -> tuple[Array, Array]:
        """Return room for `count` fits, with intercepts of NaN."""
        design, shape = self.problem.design, (count, len(self.problem.y))
        return np.empty((*shape, design.shape[1]), design.dtype), np.full(shape, np.nan)

    def with_own_rows(self, user: str) -> "Task":
        """Return the task, unless its rows are not those that `user` would split."""
        if self.means is not None:
            raise ValueError(
                f"{user} cannot fit real coefficients to complex data. Stack the real "
                "and the imaginary parts as rows, or use alpha='auto'."
            )
        return self

    def on(self, problem: Problem) -> "Task":
        """Return the task on other weights and scales of the same data."""
        old, new = self.problem.design.scale, problem.design.scale
        box = self.penalty.box
        if box is None or old is None or new is None:
            return self._replace(problem=problem)
        penalty = self.penalty.bounded(Box(*(side * old / new for side in box)))
        return self._replace(problem=problem, penalty=penalty)
