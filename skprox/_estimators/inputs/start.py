"""The coefficients from which a user starts a fit."""

from typing import Any

import numpy as np

from ..._jit import Array
from ..task import Task
from .names import by_name


def check_start(coef_init: Any, task: Task) -> Array:
    """Return `coef_init` with a row for each target."""
    design, rows = task.problem.design, len(task.problem.y)
    if np.ndim(coef_init) < 2:
        coef_init = by_name("coef_init", coef_init, task.columns, 0.0)
    start, shape = np.atleast_2d(coef_init), (rows, design.shape[1])
    if start.shape != shape or start.dtype.kind not in "fiubc":
        raise ValueError(
            f"coef_init must hold numbers in the shape of coef_, {shape[rows == 1 :]}; "
            f"got {start.dtype} of shape {np.shape(coef_init)}."
        )
    if not np.isfinite(start).all():
        raise ValueError("coef_init must be finite; it contains NaN or infinity.")
    if start.imag.any() and design.dtype.kind != "c":
        raise ValueError("coef_init is complex, but the data are real.")
    return start
