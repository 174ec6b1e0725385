"""Penalties: a value and a proximal map each."""

from ._base import Penalty
from ._group import GroupL2, GroupLinf, SparseGroup
from ._separable import L0, L1, MCP, SCAD, CappedL1, Log, Lq
from ._sorted import SortedL1
from ._total_variation import TotalVariation

__all__ = [
    "L0",
    "L1",
    "MCP",
    "SCAD",
    "CappedL1",
    "GroupL2",
    "GroupLinf",
    "Log",
    "Lq",
    "Penalty",
    "SortedL1",
    "SparseGroup",
    "TotalVariation",
]
