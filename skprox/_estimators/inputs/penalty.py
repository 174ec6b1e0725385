"""The parameters that configure SpaRSA and its penalty, for either loss."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._engine.sparsa.rules import STEP_RULES, STOP_RULES
from ..._jit import Array
from ..._rules import (
    AUTO,
    BOOL,
    FRACTION,
    NONE,
    NONNEGATIVE,
    POSITIVE,
    as_weights,
    count,
    number,
    one_of,
)
from ...penalties._compiled import make_regularizer
from ...penalties._group import Grouped, GroupL2, SparseGroup, index_groups
from ...penalties._names import penalty_rule, resolve
from ...penalties._regularizer import Box, Regularizer
from ..combinations import FLAT, check_flat_parameters, check_penalty_weights
from ..task import Task
from .names import REQUIRED, by_name

PENALTY_RULES = {"a": NONE | POSITIVE, "q": number(0, 2, "(]"), "group_ratio": FRACTION}
SPARSA_RULES = {
    **PENALTY_RULES,
    "alpha": AUTO | NONNEGATIVE,
    "penalty": penalty_rule(),
    "l1_ratio": FRACTION,
    "step_rule": one_of(*STEP_RULES),
    "nonmonotone": count(0),
    "continuation": BOOL,
}
STOP_RULE = one_of("auto", *STOP_RULES)


def regularizer(
    estimator: Any, columns: Sequence[Any], penalty: Any, a: Any
) -> Regularizer:
    """Prepare `penalty`, a name or an object, with the estimator's flat parameters."""
    size, flat = len(columns), {name: getattr(estimator, name) for name in FLAT}
    if not isinstance(penalty, str):
        check_flat_parameters(penalty, flat)
    grouping = _groups_by_name(estimator, columns)
    flat |= {"a": a, **grouping}
    if flat["groups"] is not None or flat["group_weights"] is not None:
        GroupL2(**grouping)._groups(size, 1.0)  # checked even if unused
    weights = by_name("penalty_weights", estimator.penalty_weights, columns, 1.0)
    if weights is not None:
        weights = as_weights("penalty_weights", weights, size, "feature")
    resolved: Any = copy.copy(resolve(penalty, **flat))
    if isinstance(resolved, SparseGroup):
        resolved.weights = by_name("weights", resolved.weights, columns, 1.0)
    if isinstance(resolved, Grouped):
        resolved.set_params(**_groups_by_name(resolved, columns))
        if resolved.group_weights is None and estimator._is_automatic():
            resolved.group_weights = "size"
    if weights is not None:
        check_penalty_weights(resolved, weights)
    return make_regularizer(resolved, size, estimator.positive, weights)


def _groups_by_name(owner: Any, columns: Sequence[Any]) -> dict[str, Any]:
    """Return the `groups` and `group_weights` of an estimator or a penalty."""
    groups = by_name("groups", owner.groups, columns, REQUIRED)
    weights = owner.group_weights
    if hasattr(weights, "keys"):
        order, starts = index_groups(groups, len(columns))
        labels = np.asarray(columns if groups is None else groups)[order[starts[:-1]]]
        weights = by_name("group_weights", weights, labels.tolist(), 1.0)
    return {"groups": groups, "group_weights": weights}


def _sides(bounds: Any, columns: Sequence[Any]) -> Array:
    """Return the lower and the upper bounds, as two rows."""
    if isinstance(bounds, Mapping):
        bounds = list(zip(*by_name("bounds", bounds, columns, (None, None))))
    sides = bounds if np.iterable(bounds) else ()
    sides = [by_name("bounds", side, columns, None) for side in sides]
    try:
        lower, upper = (
            np.broadcast_to(
                np.where(np.asarray(side) == np.array(None), free, side), len(columns)
            )
            for side, free in zip(sides, (-np.inf, np.inf), strict=True)
        )
        return np.array([lower, upper], np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a pair (lower, upper), each None, a number or one per "
            f"feature, so of shape ({len(columns)},); got {bounds!r}."
        ) from None


def with_bounds(task: Task, bounds: Any) -> Task:
    """Return `task` within the user's `bounds`."""
    if bounds is None:
        return task
    design, penalty = task.problem.design, task.penalty
    sides = _sides(bounds, task.columns)
    if not ((sides[0] <= 0) & (sides[1] >= 0)).all():
        raise ValueError(
            "bounds must have lower <= 0 <= upper for every feature. For another "
            "range, take coefficients c within it: subtract c from the bounds, fit "
            "with offset=X @ c, and add c to coef_."
        )
    sides[0] = 0.0 if penalty.positive else sides[0]
    box = Box(*(sides if design.scale is None else sides / design.scale))
    rounded = sides.astype(np.finfo(task.dtype).dtype)
    rounded = np.where(
        np.abs(rounded) > np.abs(sides), np.nextafter(rounded, 0), rounded
    )
    return task._replace(penalty=penalty.bounded(box), bounds=rounded)
