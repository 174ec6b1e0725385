"""Whether columns go with each other, or with the targets, beyond chance."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from .._design.base import Design
from .._design.problem import Problem
from .._jit import TINY, Array
from .spectrum import largest_square

# The share of tables of pure noise in which some column passes for correlated with y.
_FALSE_ALARMS = 0.05
# Two columns are twins if their squared correlation is above this, and above chance.
_TWINS = 0.5
# The most columns that are compared with all the others. Each costs two products.
_COMPARED = 256
# Columns are copies if this many random products agree to this share of their digits.
_PROBES, _DIGITS = 6, 2 / 3


class Copies(NamedTuple):
    """Each column is its factor times the column `firsts`, which may be itself."""

    firsts: Array
    factors: Array


def find_copies(design: Design) -> Copies:
    """Find, for each column, the first that equals it but for its scale and sign."""
    if "copies" in design.factors:
        return design.factors["copies"]
    probes = np.random.default_rng(0).standard_normal((_PROBES, design.shape[0]))
    products = design.rmatvec(probes.astype(design.dtype))
    norms = np.linalg.norm(products, axis=0) + TINY**0.5
    marks = np.abs(products) / norms
    order = np.argsort(marks[0], kind="stable")
    apart = np.abs(np.diff(marks[:, order])).max(axis=0) > design.eps**_DIGITS
    starts = np.r_[True, apart]
    firsts = np.empty_like(order)
    least = np.minimum.reduceat(order, np.flatnonzero(starts))
    firsts[order] = least[np.cumsum(starts) - 1]
    factors = np.sum(products.conj() * products[:, firsts], axis=0) / norms[firsts] ** 2
    design.factors["copies"] = Copies(firsts, factors)
    return design.factors["copies"]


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


def have_twins(problem: Problem, marked: Array) -> bool:
    """Tell whether another column could stand in for one of the `marked` ones."""
    design, (_, p) = problem.design, problem.design.shape
    squares = np.where(design.squares, design.squares, np.inf)
    features = np.flatnonzero(marked & (design.squares > 0))
    most = 0 if design.products_are_costly else _COMPARED
    residual_dof = max(problem.sample.effective - 2, 1)
    for feature in features[:: len(features) // _COMPARED + 1][:most]:
        products = design.normal(np.eye(1, p, feature, design.dtype))[0]
        shares = np.abs(products) ** 2 / squares / squares[feature]
        share = min(np.delete(shares, feature).max(initial=0.0), 1.0)
        chance = betainc(residual_dof / 2, 1 / 2, 1 - share) * p * len(features)
        if share > _TWINS and chance < _FALSE_ALARMS:
            return True
    return False


def any_correlated(problem: Problem) -> bool:
    """Tell whether any column goes with any target beyond chance, by Simes's test."""
    squares, residual_dof = problem.design.squares, max(problem.sample.effective - 2, 1)
    tss = np.sum(np.abs(problem.y) ** 2, axis=1, keepdims=True) + TINY
    shares = np.abs(problem.correlation[:, squares > 0]) ** 2 / squares[squares > 0]
    left = np.sort(np.clip(1 - shares / tss, 0.0, 1.0), axis=None)
    chances = betainc(residual_dof / 2, 1 / 2, left)
    return bool(
        (chances * len(left) <= _FALSE_ALARMS * np.arange(1, len(left) + 1)).any()
    )
