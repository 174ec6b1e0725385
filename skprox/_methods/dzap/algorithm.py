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
_PATIENCE, _MIN_KAPPA_SHARE = 6, 1 / 10
# Equation 11's γ for a perfect forecast. Here it is also the least γ.
_LEAST_GAMMA = 1e-4


def zap(
    s: Array,
    alpha: Array,
    kappa: float,
    project: Callable[[Array], None],
    tol: float,
    positive: bool,
) -> Iterator[float]:
    """Recover one frame in place, from `s`, which has the shape (1, p).

    After each iteration, yield the penalty J (4) at its starting point.
    Entries within ``1 / alpha`` of zero are attracted to it, and the rest are free. A
    fall of J by the share `tol` counts as progress.
    """
    min_kappa, best_penalty, waited = _MIN_KAPPA_SHARE * kappa, math.inf, 0
    while kappa > min_kappa:
        penalty = attract(s[0], alpha, kappa, positive)  # equation 5
        project(s)  # equation 6
        yield penalty
        waited += 1
        if penalty < best_penalty * (1 - tol):
            best_penalty, waited = penalty, 0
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
    """Equation 11: γ is the relative error with which `frame` was predicted.

    The recovered frame stands in for the paper's true one.
    """
    error = math.sqrt(squared_norm(frame - predicted) / (squared_norm(frame) or TINY))
    return min(max(error, _LEAST_GAMMA), 1.0)
