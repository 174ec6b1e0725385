"""Penalties: a value and a proximal map each."""

from . import _separable
from ._base import Penalty
from ._group import GroupL2, GroupLinf, SparseGroup
from ._separable import *  # noqa: F403  (so that a new one needs no line here)
from ._slope import SLOPE
from ._sorted import SortedL1
from ._total_variation import TotalVariation
from ._transforms.analysis import Analysis

__all__ = [
    "SLOPE",
    "Analysis",
    "GroupL2",
    "GroupLinf",
    "Penalty",
    "SortedL1",
    "SparseGroup",
    "TotalVariation",
]
__all__ += _separable.__all__
