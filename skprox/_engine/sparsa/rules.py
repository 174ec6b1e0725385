"""SpaRSA's choices of step, acceptance and stopping, shared by its two loops.

Section and equation numbers are those of Wright, Nowak and Figueiredo (2009). The
paper's α is ``1 / step``. Lengths are measured in the metric ``1 / precond``.
"""

from typing import NamedTuple

from ..._jit import EPS, Array, helper
from ..settings import Settings

STEP_RULES = ("bb", "inverse_bb", "cyclic", "alternating", "fixed", "accelerated")
BB, INVERSE_BB, CYCLIC, ALTERNATING, FIXED, ACCELERATED = range(6)
STOP_RULES = ("gap", "complementarity", "support", "objective", "step")
GAP, COMPLEMENTARITY, SUPPORT, OBJECTIVE, STEP = range(5)

_CYCLE = 3  # steps for which the cyclic rule keeps one value
CALM = 5  # steps for which the support must stand still
MIN_STEP, _MAX_STEP = 1e-30, 1e12  # the safeguards 1 / α_max and 1 / α_min
#: Where rough steps stop depends on their rounding. Solves that can end exactly go on
#: to this tolerance, so that a series of them is reproducible.
EXACT = 1e-9
# A step is rounding alone within this many roundings of the iterate. Its sums add more.
_FIXED_POINT, _NOISE = 4 * EPS, 64 * EPS


class Rules(NamedTuple):
    """How to step, and when to stop."""

    step_rule: int
    #: The paper's M, η and σ.
    memory: int
    backtrack: float
    min_decrease: float
    stop: int
    tol: float
    #: The first step, and the least and the most that a rule may choose.
    first: float = 1.0
    least: float = MIN_STEP
    most: float = _MAX_STEP


def make_rules(settings: Settings, convex: bool) -> Rules:
    """Return the rules for the last stage of continuation."""
    best = "gap" if convex else "complementarity"
    stop = STOP_RULES.index(best if settings.stop == "auto" else settings.stop)
    step_rule = STEP_RULES.index(settings.step_rule)
    test = (
        int(settings.nonmonotone),
        float(settings.backtrack),
        float(settings.min_decrease),
    )
    return Rules(step_rule, *test, stop, float(settings.tol))


def next_alpha(
    settings: Settings, stage_alpha: float, entry: float, alpha: float
) -> float:
    """Line 4 of Adaptive Continuation, where `entry` is the largest gradient.

    It keeps below the last `stage_alpha`, though a rough stage or a constraint may
    leave a gradient far above that.
    """
    lower = settings.continuation_ratio * entry
    if lower >= stage_alpha or not settings.stages.are_finished:
        lower = settings.continuation_ratio * min(stage_alpha, entry)
    return lower if settings.continuation and lower > alpha > 0 else alpha


class Move(NamedTuple):
    """Inner products of a step ``s`` and the change ``r`` in the gradient."""

    length: float  # s·s
    curvature: float  # s·r
    response: float  # r·r
    size: float  # w·w, after the step


@helper
def change_in_objective(
    move: Move, step: float, slope: float, penalty_change: float
) -> float:
    """Return the objective's change, given the gradient's `slope` along the move.

    Near the solution the direct sum is all rounding, but the bound that any exact
    proximal step obeys (Lemma 3) stays accurate.
    """
    direct = slope + move.curvature / 2 + penalty_change
    return min(direct, (move.curvature - move.length / step) / 2)


@helper
def accepts(
    rules: Rules, move: Move, step: float, change: float, recent: Array
) -> bool:
    """Apply test 22. If it passes, advance `recent`, the past objectives' excesses."""
    if rules.step_rule == FIXED:
        return True
    room = 0.0
    for excess in recent:
        room = max(room, excess)
    if not change <= room - rules.min_decrease * move.length / (2 * step):
        return False
    for i in range(len(recent) - 1, -1, -1):
        recent[i] = (recent[i - 1] if i else 0.0) - change
    return True


@helper
def next_step(rules: Rules, move: Move, step: float, iteration: int) -> float:
    """Return the Barzilai-Borwein step (21), or a variant from Section II-E."""
    rule = rules.step_rule
    kept = rule == FIXED or (rule == CYCLIC and iteration % _CYCLE != 0)
    if not kept and move.curvature > 0 and move.response > 0:
        inverse = rule == INVERSE_BB or (rule == ALTERNATING and iteration % 2 == 1)
        step = (
            move.curvature / move.response if inverse else move.length / move.curvature
        )
    return min(max(step, rules.least), rules.most)


@helper
def count_calm(rules: Rules, calm: int, n_flipped: int, n_nonzero: int) -> int:
    """Count the latest steps that changed the support by a share of `tol` at most."""
    return calm + 1 if n_flipped <= rules.tol * n_nonzero else 0


@helper
def settled(
    rules: Rules, move: Move, step: float, change: float, objective: float, calm: int
) -> bool:
    """Apply a rule of Section II-H other than the gap, after an accepted step."""
    residual = move.length / min(step, 1.0) ** 2  # bounds that of a unit step
    if residual <= _FIXED_POINT**2 * move.size:  # a fixed point, up to rounding
        return True
    if rules.stop == COMPLEMENTARITY:
        noise = _NOISE**2 * move.size
        return residual <= rules.tol**2 * 2 * abs(objective) + noise
    if rules.stop == SUPPORT:
        return calm >= CALM
    if rules.stop == OBJECTIVE:
        return abs(change) <= rules.tol * abs(objective)
    return rules.stop == STEP and move.length <= rules.tol**2 * move.size
