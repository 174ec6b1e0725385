"""The parameters that configure SpaRSA and its penalty, for either loss."""

from typing import Any

import numpy as np

from ..._engine.rules import STEP_RULES, STOP_RULES
from ..._rules import (
    AUTO,
    BOOL,
    FRACTION,
    NONE,
    NONNEGATIVE,
    POSITIVE,
    as_weights,
    integer,
    number,
    one_of,
)
from ...penalties._compiled import make_regularizer
from ...penalties._group import index_groups
from ...penalties._names import penalty_rule, resolve
from ...penalties._regularizer import Box, Regularizer
from ..task import Task

PENALTY_RULES = {"a": NONE | POSITIVE, "q": number(0, 2, "(]"), "group_ratio": FRACTION}
SPARSA_RULES = {
    **PENALTY_RULES,
    "alpha": AUTO | NONNEGATIVE,
    "penalty": penalty_rule(),
    "l1_ratio": FRACTION,
    "step_rule": one_of(*STEP_RULES),
    "nonmonotone": integer(0),
    "continuation": BOOL,
}
_FLAT = "q", "groups", "group_ratio", "group_weights"
STOP_RULE = one_of("auto", *STOP_RULES)


def regularizer(estimator: Any, n_features: int, penalty: Any, a: Any) -> Regularizer:
    """Prepare `penalty`, a name or an object, with the estimator's flat parameters."""
    groups, group_weights = estimator.groups, estimator.group_weights
    if groups is not None or group_weights is not None:  # checked even if unused
        n_groups = len(index_groups(groups, n_features)[1]) - 1
        as_weights("group_weights", group_weights, n_groups, "group")
    weights = estimator.penalty_weights
    if weights is not None:
        weights = as_weights("penalty_weights", weights, n_features, "feature")
    flat = {name: getattr(estimator, name) for name in _FLAT}
    resolved = resolve(penalty, a=a, **flat)
    return make_regularizer(resolved, n_features, estimator.positive, weights)


def with_bounds(task: Task, bounds: Any) -> Task:
    """Return `task` within the user's `bounds`."""
    if bounds is None:
        return task
    design, penalty = task.problem.design, task.penalty
    try:
        lower, upper = (np.broadcast_to(side, design.shape[1]) for side in bounds)
        sides = np.array([lower, upper], np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a pair (lower, upper), each a number or one per feature, "
            f"so of shape ({design.shape[1]},); got {bounds!r}."
        ) from None
    if not ((sides[0] <= 0) & (sides[1] >= 0)).all():
        raise ValueError("bounds must have lower <= 0 <= upper for every feature.")
    if design.dtype.kind == "c":
        raise ValueError("bounds have no meaning for complex data.")
    sides[0] = 0.0 if penalty.positive else sides[0]
    box = Box(*(sides if design.scale is None else sides / design.scale))
    rounded = sides.astype(np.finfo(task.dtype).dtype)
    rounded = np.where(
        np.abs(rounded) > np.abs(sides), np.nextafter(rounded, 0), rounded
    )
    return task._replace(penalty=penalty.bounded(box), bounds=rounded)
