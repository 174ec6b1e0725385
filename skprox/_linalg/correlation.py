"""Whether columns go with each other, or with the targets, beyond chance."""

import math

import numpy as np
from scipy.special import betainc

from .._design.problem import Problem
from .._jit import TINY
from .spectrum import largest_square

# The share of tables of pure noise in which some column passes for correlated with y.
_LEVEL = 0.05


def are_independent(problem: Problem) -> bool:
    """Tell whether the columns are about as independent as random ones."""
    design, aspect = problem.design, problem.n_live * problem.sample.heaviest
    if "top of the correlations" not in design.factors:  # all the targets share it
        scale = 1 / np.sqrt(np.where(design.squares, design.squares, 1.0))
        design.factors["top of the correlations"] = largest_square(design, scale)
    # Random unit columns stay below half of this (Marchenko and Pastur).
    return bool(
        design.factors["top of the correlations"] < 2 * (1 + math.sqrt(aspect)) ** 2
    )


def any_correlated(problem: Problem) -> bool:
    """Tell whether any column goes with any target beyond chance, by Simes's test."""
    squares, spare = problem.design.squares, max(problem.sample.effective - 2, 1)
    energies = np.sum(np.abs(problem.y) ** 2, axis=1, keepdims=True) + TINY
    shares = np.abs(problem.correlation[:, squares > 0]) ** 2 / squares[squares > 0]
    left = np.sort(np.clip(1 - shares / energies, 0.0, 1.0), axis=None)
    chances = betainc(spare / 2, 1 / 2, left)
    return bool((chances * len(left) <= _LEVEL * np.arange(1, len(left) + 1)).any())
