"""The penalties that estimators accept by name."""

from typing import Any

from .._rules import Rule, instance, one_of
from ._base import Penalty
from ._group import GroupL2, GroupLinf, SparseGroup
from ._separable import L0, L1, MCP, SCAD, CappedL1, Log, Lq

_SHAPED = {"scad": SCAD, "mcp": MCP, "log": Log, "capped_l1": CappedL1}
_GROUPED = {"group_l2": GroupL2, "group_linf": GroupLinf}
NAMES = ("l1", "l0", "lq", *_SHAPED, *_GROUPED, "sparse_group")


def penalty_rule(*extra: str) -> Rule:
    """Return the rule for a `penalty` parameter that also takes `extra` names."""
    return one_of(*NAMES, *extra) | instance(Penalty, "a skprox.penalties.Penalty")


def resolve(
    penalty: str | Penalty,
    *,
    a: float | None = None,
    q: float = 0.5,
    groups: Any = None,
    group_ratio: float = 0.5,
    group_weights: Any = None,
) -> Penalty:
    """Return the penalty that a name and the flat parameters stand for."""
    if isinstance(penalty, Penalty):
        return penalty
    if penalty in _SHAPED:
        return _SHAPED[penalty]() if a is None else _SHAPED[penalty](a)
    if penalty in _GROUPED:
        return _GROUPED[penalty](groups, group_weights=group_weights)
    if penalty == "sparse_group":
        return SparseGroup(groups, group_ratio=group_ratio, group_weights=group_weights)
    return Lq(q) if penalty == "lq" else L0() if penalty == "l0" else L1()
