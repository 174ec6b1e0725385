"""SpaRSA's choices of step, acceptance and stopping, shared by its two loops.

Section and equation numbers are those of Wright, Nowak and Figueiredo (2009). The
paper's α is ``1 / step``. Lengths are measured in the metric ``1 / reach``.
"""

import math
from typing import NamedTuple

from .._jit import Array, jit
from ..penalties import _kernels
from ..penalties._kernels import Packed, Shape

STEP_RULES = ("bb", "inverse_bb", "cyclic")
BB, INVERSE_BB, CYCLIC = range(3)
STOP_RULES = ("gap", "complementarity", "support", "objective", "step")
GAP, COMPLEMENTARITY, SUPPORT, OBJECTIVE, STEP = range(5)

BACKTRACK = 2.0  # η
CONTINUATION = 0.2  # ζ
_SUFFICIENT = 0.01  # σ
_CYCLE = 3  # steps for which the cyclic rule keeps one value
CALM = 5  # steps for which the support must stand still
_EPS = 2.0**-52


class Rules(NamedTuple):
    """How to step, and when to stop."""

    step_rule: int
    memory: int
    stop: int
    tol: float


class Move(NamedTuple):
    """Inner products of a step ``s`` and the change ``r`` in the gradient."""

    length: float  # s·s
    curvature: float  # s·r
    response: float  # r·r
    size: float  # w·w, after the step


@jit
def change_in_objective(
    move: Move, step: float, slope: float, penalty_change: float
) -> float:
    """Return the objective's change, given the gradient's `slope` along the move.

    Near the solution the direct sum is all rounding, but the bound that any exact
    proximal step obeys (Lemma 3) stays accurate.
    """
    direct = slope + move.curvature / 2 + penalty_change
    return min(direct, (move.curvature - move.length / step) / 2)


@jit
def accepts(move: Move, step: float, change: float, recent: Array) -> bool:
    """Apply test 22. If it passes, advance `recent`, the past objectives' excesses."""
    room = 0.0
    for excess in recent:
        room = max(room, excess)
    if not change <= room - _SUFFICIENT * move.length / (2 * step):
        return False
    for i in range(len(recent) - 1, -1, -1):
        recent[i] = (recent[i - 1] if i else 0.0) - change
    return True


@jit
def next_step(rules: Rules, move: Move, step: float, iteration: int) -> float:
    """Return the Barzilai-Borwein step of Section II-E."""
    if rules.step_rule == CYCLIC and iteration % _CYCLE:
        return step
    if not (move.curvature > 0 and move.response > 0):
        return step
    if rules.step_rule == INVERSE_BB:
        return min(move.curvature / move.response, 1e12)
    return min(move.length / move.curvature, 1e12)


@jit
def settled(
    rules: Rules, move: Move, step: float, change: float, objective: float, calm: int
) -> bool:
    """Apply a rule of Section II-H other than the gap, after an accepted step.

    `calm` counts the latest steps that changed the support by a share of `tol` at most.
    """
    residual = move.length / min(step, 1.0) ** 2  # bounds that of a unit step
    if residual <= (4 * _EPS) ** 2 * move.size:  # a fixed point, up to rounding
        return True
    if rules.stop == COMPLEMENTARITY:
        noise = (64 * _EPS) ** 2 * move.size
        return residual <= rules.tol**2 * 2 * abs(objective) + noise
    if rules.stop == SUPPORT:
        return calm >= CALM
    if rules.stop == OBJECTIVE:
        return abs(change) <= rules.tol * abs(objective)
    return rules.stop == STEP and move.length <= rules.tol**2 * move.size


class Terms(NamedTuple):
    """What the objective holds besides the data."""

    penalty: Packed
    alpha: float
    #: Each feature's whole factor on `alpha`, its ridge, and its natural step.
    weights: Array
    ridge: Array
    reach: Array
    #: The squared norm of the targets, and the precision of the products.
    energy: float
    eps: float


@jit
def duality_gap(
    terms: Terms,
    coef: Array,
    gradient: Array,
    loss: float,
    value: float,
    spare: Array,
    levels: Array,
) -> float:
    """Return how far a convex objective may lie above its minimum, beyond rounding.

    `loss` and `gradient` include the ridge, and `value` is the penalty's. `spare`,
    like `coef`, and `levels`, one per unit, are overwritten.

    The dual point is the residual, scaled into the feasible set. No scaling can serve
    an unpenalised feature, so its gradient is charged over the distance that its
    coefficient might still travel.
    """
    (l1_weights, positive, shape, groups), alpha, weights, _, reach, energy, eps = terms
    pairing = conjugate = mass = squares = 0.0
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            threshold, size, slope = alpha * weights[j], abs(coef[t, j]), gradient[t, j]
            pull = max(-slope.real, 0.0) if positive else abs(slope)
            pairing += (slope.conjugate() * coef[t, j]).real
            if size != 0:
                mass += size / math.sqrt(reach[j])
                squares += size * size / reach[j]
            if threshold * threshold * reach[j] <= 1e-18 * energy:
                distance = size + math.sqrt(energy * reach[j])
                conjugate += max(pull - threshold, 0.0) * distance
                spare[t, j] = 0.0
            else:
                paid = _conjugate(shape, pull, threshold)
                conjugate += paid
                spare[t, j] = 0.0 if paid else slope

    _kernels.critical(spare, reach, levels, l1_weights, positive, shape, groups)
    dual_norm = 0.0
    for i in range(len(levels)):
        dual_norm = max(dual_norm, levels[i])
    scale = alpha / dual_norm if dual_norm > alpha else 1.0
    gap = (1 - scale) ** 2 * loss + scale * (pairing + conjugate) + value
    rounding = eps * math.sqrt(2 * abs(loss)) * mass
    rounding += _EPS * (energy + mass * math.sqrt(squares))
    return max(gap - 4 * rounding, 0.0)


@jit
def _conjugate(shape: Shape | None, pull: float, threshold: float) -> float:
    """Return the convex conjugate of a power above 1. A norm's is 0 where finite."""
    if shape is None:
        return 0.0
    q = shape.a
    return pull * threshold * (pull / (q * threshold)) ** (1 / (q - 1)) * (1 - 1 / q)
