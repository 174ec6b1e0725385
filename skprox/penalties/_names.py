"""The penalties that estimators accept by name."""

from typing import Any

from .._rules import Rule, instance, one_of
from . import _separable
from ._base import Penalty
from ._group import GroupL2, GroupLinf, SparseGroup

_KINDS = [getattr(_separable, name) for name in _separable.__all__]
_BY_NAME = {"l1": _separable.L1} | {kind._name: kind for kind in _KINDS}
_GROUPED = {"group_l2": GroupL2, "group_linf": GroupLinf, "sparse_group": SparseGroup}
_BY_NAME |= _GROUPED
#: The names of the penalties on groups.
GROUPED = tuple(_GROUPED)


def penalty_rule(*extra: str) -> Rule:
    """Return the rule for a `penalty` parameter that also takes `extra` names."""
    return one_of(*_BY_NAME, *extra) | instance(Penalty, "a skprox.penalties.Penalty")


def resolve(penalty: str | Penalty, **flat: Any) -> Penalty:
    """Return the penalty that a name stands for, with those of `flat` that it takes."""
    if isinstance(penalty, Penalty):
        return penalty
    made = _BY_NAME[penalty]()
    for name in vars(made):
        if flat.get(name) is not None:
            setattr(made, name, flat[name])
    return made
