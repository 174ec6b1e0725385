"""Plots of paths, searches, convergence, coefficients and terms, by matplotlib."""

from ._fits import CoefficientDisplay, ConvergenceDisplay
from ._paths import PathDisplay, StabilityDisplay
from ._terms import TermDisplay
from ._validation import ValidationDisplay

__all__ = [
    "CoefficientDisplay",
    "ConvergenceDisplay",
    "PathDisplay",
    "StabilityDisplay",
    "TermDisplay",
    "ValidationDisplay",
]
