"""Dynamic zero-point attracting projection: the equations of the paper's Table 1.

J. Zhou, L. Chen and Y. Gu, "Dynamic zero-point attracting projection for time-varying
sparse signal recovery".

Each frame starts from its `forecast`, and runs `zap` with the `sharpness` that the last
frame gives. `DZAPRegressor.partial_fit` is the loop over the frames.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._design.problem import squared_norm
from ..._jit import TINY, Array
from .kernels import attract

# The paper only says that κ falls. It halves after this many iterations without
# progress, and the run ends once it is below this share of κ₀.
_PATIENCE, _LEAST_STEP = 6, 1 / 10
# Equation 11 gives the latest frame at least this weight.
_LEAST_GAMMA = 1e-4


def zap(
    s: Array,
    alpha: Array,
    kappa: float,
    project: Callable[[Array], None],
    tol: float,
    positive: bool,
) -> Iterator[float]:
    """Recover one frame in place, from `s`. Yield the penalty J before each iteration.

    Entries within ``1 / alpha`` of zero are attracted to it, and the rest are free. A
    fall of J by the share `tol` counts as progress.
    """
    least, lowest, waited = _LEAST_STEP * kappa, math.inf, 0
    while kappa > least:
        penalty = attract(s[0], alpha, kappa, positive)  # equation 5
        project(s)  # equation 6
        yield penalty
        waited += 1
        if penalty < lowest * (1 - tol):
            lowest, waited = penalty, 0
        if waited == _PATIENCE:
            kappa, waited = kappa / 2, 0


def shrinkage_support(s: Array, beta: float) -> Array:
    """Equation 7: mark the fewest entries that hold the share `beta` of the energy."""
    support = np.flatnonzero(s)
    order = support[np.argsort(-np.abs(s[support]), kind="stable")]
    squares = np.abs(s[order]) ** 2
    mask = np.zeros(len(s), bool)
    mask[order[np.cumsum(squares) - squares < beta * squares.sum()]] = True
    return mask


def sharpness(support: Array, alpha_in: float, alpha_out: float) -> Array:
    """Equation 8: return each entry's α, given the last frame's shrinkage support."""
    return np.where(support, float(alpha_in), float(alpha_out))


def forecast(frame: Array, predicted: Array, gamma: float) -> Array:
    """Equation 9: predict the next frame from this one, and from its own prediction."""
    return gamma * frame + (1 - gamma) * predicted


def adaptive_gamma(frame: Array, predicted: Array) -> float:
    """Equation 11: γ is the relative error with which `frame` was predicted."""
    error = math.sqrt(squared_norm(frame - predicted) / (squared_norm(frame) or TINY))
    return min(max(error, _LEAST_GAMMA), 1.0)
