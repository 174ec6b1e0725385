"""The lasso on a Gram matrix, by exact solves alone.

Where the support is small or barely changes, a few solves of `active_set` find it. That
needs no return to Python, so paths, many targets and Newton's models all use it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._design.kernels import combine
from ..._design.problem import Problem
from ..._jit import EPS, TINY, Array, inlined, jit
from ...penalties._regularizer import Regularizer
from ..active_set import descend_on_support, extend
from ..settings import Settings

#: The most solves at one strength. Each costs about two passes over the matrix at most.
MAX_ROUNDS = 40
# A round may add the worst violators: half as many as the support, and this many more.
_MIN_GROWTH = 4
# On its way, a solve may hold one more feature for this many.
_SPARE = 4
# A gradient this much closer than `tol` to optimal keeps the duality gap within `tol`.
_GRADIENT_TOL = 0.1
# The error of a gradient, as a share of the largest.
_NOISE = 45 * EPS
# A member at zero holds this size instead, which carries its sign.
_SEED = TINY**0.5


class Lasso(NamedTuple):
    """The objective ``w gram w / 2 - correlation·w + alpha weights·|w|``."""

    gram: Array
    correlation: Array
    weights: Array
    positive: bool
    tol: float


class State(NamedTuple):
    """A point, the factor of its `members`, its product with the matrix, and room."""

    coef: Array
    factor: Array
    members: Array
    fitted: Array
    keeps_sign: Array
    scratch: Array


def is_plain_lasso(problem: Problem, penalty: Regularizer, settings: Settings) -> bool:
    """Tell whether this is a real lasso, and the user asked for no particular steps."""
    is_lasso = penalty.has_dual_gap and penalty.concave and settings.l1_ratio == 1
    is_usual = settings.has_usual_steps and settings.stop == "auto"
    is_real = problem.y.dtype.kind == "f"
    return is_lasso and is_real and is_usual and settings.max_iter >= MAX_ROUNDS


def make_state(size: int, most: int) -> State:
    """Return the state at zero, with room for solutions of `most` nonzeros."""
    room = min(size, most + most // _SPARE + _MIN_GROWTH)
    factor, members = np.empty((room, room)), np.empty(room, np.intp)
    coef, fitted, scratch = np.zeros(size), np.zeros(size), np.zeros((5, size))
    return State(coef, factor, members, fitted, np.empty(size, bool), scratch)


@inlined
def start(lasso: Lasso, state: State, count: int) -> int:
    """Ready `state` for `settle`, if its factor holds `count` of the nonzeros."""
    coef, factor, members, fitted, keeps_sign, scratch = state
    grown = count
    for j in range(len(coef)):
        keeps_sign[j] = lasso.positive or lasso.weights[j] > 0
        if coef[j] != 0 and not count:
            if grown < len(members) and lasso.gram[j, j] > 0:
                members[grown], grown = j, grown + 1
            else:
                coef[j] = 0.0
    extend(lasso.gram, scratch[0], factor, members, count, grown, scratch[1])
    combine(lasso.gram, coef, fitted)
    return grown


@inlined
def settle(
    lasso: Lasso, state: State, count: int, alpha: float, history: Array
) -> tuple[int, int]:
    """Solve at `alpha`. Return the support's size, and the rounds or -1 for a failure.

    `history` receives the objective and the size before each round, and at the end.
    """
    gram, correlation, weights, positive, tol = lasso
    coef, factor, members, fitted, keeps_sign, scratch = state
    no_ridge, work, downhill = scratch[0], scratch[1], scratch[2]
    excess, norms = scratch[-2], scratch[-1]
    size, noise = len(coef), 0.0
    for j in range(size):
        norms[j] = math.sqrt(gram[j, j] + TINY)
        noise = max(noise, _NOISE * abs(correlation[j]) / norms[j])
    for attempt in range(MAX_ROUNDS + 1):
        solved, value, worst = True, 0.0, 0.0
        for j in range(size):
            slope, threshold = correlation[j] - fitted[j], alpha * weights[j]
            norm = norms[j]
            slack = _GRADIENT_TOL * tol * threshold + noise * norm
            excess[j] = ((slope if positive else abs(slope)) - threshold - slack) / norm
            if coef[j] != 0:
                solved &= abs(slope - math.copysign(threshold, coef[j])) <= slack
                value += threshold * abs(coef[j]) - coef[j] * (slope + fitted[j] / 2)
            if coef[j] != 0 or norm <= 2 * _SEED:
                excess[j] = 0.0
            worst = max(worst, excess[j])
        history[0, attempt], history[1, attempt] = value, count
        if solved and worst == 0:
            return count, attempt
        if attempt == MAX_ROUNDS:
            break

        grown = count
        if solved or attempt:  # newcomers wait until the members have been solved
            room = min(count // 2 + _MIN_GROWTH, len(members) - count)
            bar = _bar(excess, worst, room)
            for j in range(size):
                if excess[j] > bar and grown < count + room:
                    coef[j] = math.copysign(_SEED, correlation[j] - fitted[j])
                    members[grown], grown = j, grown + 1
        extend(gram, no_ridge, factor, members, count, grown, work)
        for i in range(grown):
            j = members[i]
            tangent = math.copysign(alpha * weights[j], coef[j])
            downhill[i] = correlation[j] - fitted[j] - tangent
        count = descend_on_support(
            factor, members, coef, downhill[:grown], keeps_sign, grown, work
        )
        for i in range(count):  # a member that landed on zero keeps its place
            if coef[members[i]] == 0:
                coef[members[i]] = _SEED
        combine(gram, coef, fitted)
    return count, -1


@inlined
def _bar(excess: Array, worst: float, room: int) -> float:
    """Raise a bar, halfway to the worst each time, until few enough are above it."""
    bar = 0.0
    for _ in range(MAX_ROUNDS):
        above = 0
        for j in range(len(excess)):
            above += excess[j] > bar
        if above <= room:
            break
        bar += (worst - bar) / 2
    return bar


@inlined
def read(state: State, out: Array) -> None:
    """Copy the coefficients, without the seeds."""
    for j in range(len(out)):
        out[j] = state.coef[j] if abs(state.coef[j]) > 2 * _SEED else 0.0


@jit
def solve_series(
    lasso: Lasso, state: State, count: int, alphas: Array, out: Array, history: Array
) -> tuple[int, int]:
    """Fill `out` while solves succeed. Return their number, and the support's size."""
    count = start(lasso, state, count)
    for index in range(len(alphas)):
        count, rounds = settle(lasso, state, count, alphas[index], history)
        if rounds < 0:
            return index, count
        read(state, out[index])
    return len(alphas), count


def make_history() -> Array:
    """Return room for the history of one solve."""
    return np.empty((2, MAX_ROUNDS + 1))
