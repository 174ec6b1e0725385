"""Whether columns go with each other, or with the targets, beyond chance."""

import math

import numpy as np
from scipy.special import betainc

from .._design.problem import Problem
from .._jit import TINY
from .ranking import largest
from .spectrum import largest_square

# The share of tables of pure noise in which some column passes for correlated with y.
_LEVEL = 0.05

# So many columns are searched for a neighbour, whose correlation must be above this.
_LEADING, _CLOSE = 4, 0.5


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


def have_neighbours(problem: Problem) -> bool:
    """Tell whether a column that is close to y has another that is close to it.

    So it is in an overcomplete dictionary, whose spectrum is flat all the same.
    """
    design = problem.design
    norms = np.sqrt(np.where(design.squares, design.squares, 1.0))
    leading = largest(np.linalg.norm(problem.correlation, axis=0) / norms, _LEADING)
    probes = np.zeros((len(leading), len(norms)), design.dtype)
    probes[np.arange(len(leading)), leading] = 1 / norms[leading]
    closest = np.max(np.abs(design.normal(probes)) / norms * (probes == 0))
    # Among random columns, -n log(1 - r²) stays well below twice its expected maximum.
    chance = 4 * math.log(probes.size) / max(problem.n_observations, 1)
    return bool(closest > max(_CLOSE, math.sqrt(-math.expm1(-chance))))


def any_correlated(problem: Problem) -> bool:
    """Tell whether any column goes with any target beyond chance, by Simes's test."""
    squares, spare = problem.design.squares, max(problem.sample.effective - 2, 1)
    energies = np.sum(np.abs(problem.y) ** 2, axis=1, keepdims=True) + TINY
    shares = np.abs(problem.correlation[:, squares > 0]) ** 2 / squares[squares > 0]
    left = np.sort(np.clip(1 - shares / energies, 0.0, 1.0), axis=None)
    chances = betainc(spare / 2, 1 / 2, left)
    return bool((chances * len(left) <= _LEVEL * np.arange(1, len(left) + 1)).any())
