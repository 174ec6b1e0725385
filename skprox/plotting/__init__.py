"""Plots of paths, searches, convergence, coefficients and terms, by matplotlib."""

from ._fits import CoefficientDisplay, ConvergenceDisplay
from ._paths import PathDisplay, StabilityDisplay, ValidationDisplay
from ._terms import TermDisplay

__all__ = [
    "CoefficientDisplay",
    "ConvergenceDisplay",
    "PathDisplay",
    "StabilityDisplay",
    "TermDisplay",
    "ValidationDisplay",
]
