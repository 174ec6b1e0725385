"""The solve on a working set: bursts of compiled steps, between exact solves."""

from collections.abc import Callable

import numpy as np

from .._design.base import FEW_COLUMNS, MAX_GRAM
from .._design.block import Block
from .._jit import MAX_WORK, Array
from ..penalties._compiled import CompiledRegularizer
from ..penalties._regularizer import Box
from .active_set import ActiveSet
from .clusters import descend_on_clusters, work_on_clusters
from .group_newton import descend_on_groups, work_on_groups
from .objective import Iterate, Objective, Terms
from .result import Trace
from .sparsa import compiled
from .sparsa import rules as paper
from .sparsa.rules import Rules

# Sparse columns get at least this many steps before a Gram matrix and its exact solves.
# Factorising k of them takes as long as reading k³ over this many sparse entries.
_PATIENCE, _CUBE_PER_ENTRY = 100, 90
# The cost model, in multiply-adds: what a call from Python costs, what a step costs
# besides its product (for each coefficient, and in all), and what drops may cost.
_FREE_WORK, _ENTRY_WORK, _STEP_WORK, _FREE_DROPS = 3e5, 200, 2000, 1e6
# The fewest steps before an exact solve is priced again, and the fewest drops in one.
_MIN_BURST, _MIN_DROPS = 12, 10
# The objective is known to about this share of y's sum of squares.
_ROUNDING = 1e-12


def descend_block(
    block: Block,
    active: ActiveSet,
    objective: Objective,
    coef: Array,
    rules: Rules,
    trace: Trace,
    polish: bool,
) -> Iterate:
    """Minimise over the block's features, from `coef`, which may be overwritten.

    Steps and exact solves get about equal work, so neither can waste much. With
    `polish`, a cheap exact solve follows even after `rules` are met.
    """
    assert block.hessian is not None
    penalty = objective.penalty
    assert isinstance(penalty, CompiledRegularizer)
    terms = objective.terms(block.tss, 0.0)
    rounded = penalty.has_round_groups and coef.size <= MAX_GRAM
    clustered = penalty.packed.slope is not None
    solvable = (penalty.concave or rounded or clustered) and coef.dtype.kind == "f"
    work: Callable[[Array, int], int] = active.work
    if rounded or clustered:
        work = work_on_groups if rounded else work_on_clusters
    gradient = np.empty_like(coef)
    loss = compiled.evaluate(block.hessian, block.correlation, terms, coef, gradient)
    step, converged, drops, spent, owed = 1.0, False, 0, 0, 0

    while trace.left > 0 and not converged:
        exact = solvable and block.has_gram
        price = _price(work(coef, drops), coef) if exact else _PATIENCE
        step_work = coef.size * (coef.shape[1] + _ENTRY_WORK) if block.has_gram else 1
        look = max(
            _MIN_BURST + spent, int(_FREE_WORK / step_work) if block.has_gram else 0
        )
        burst = max(min(price - owed, look, int(MAX_WORK / step_work)), 2)
        if rules.stop == paper.SUPPORT:
            burst = max(burst, 2 * paper.CALM)
        history = np.empty((2, min(burst, trace.left)))
        scratch = compiled.make_scratch(coef, penalty.n_units, rules)
        taken, loss, step, converged = compiled.descend(
            block.hessian, terms, rules, coef, gradient, loss, step, history, scratch
        )
        if taken:
            trace.record_steps(history[:, :taken])
        spent, owed = spent + taken, (owed + taken) * exact
        if not exact:
            # Few sparse columns end exactly too, or their storage would change a fit.
            finishes = converged and polish and coef.shape[1] <= FEW_COLUMNS
            if solvable and (
                finishes or (not converged and _stuck(block, coef, spent))
            ):
                block.form_gram()
            if not (solvable and finishes):
                continue

        due = not converged and owed >= _price(work(coef, drops), coef)
        if not due and converged and polish:
            due = work(coef, 0) <= _FREE_WORK
        if not (due and trace.left > 0 and coef.any()):
            continue
        loss, drops = _solve_exactly(block, active, terms, coef, gradient, loss, drops)
        converged, owed = converged and not drops, 0
        value = penalty.value(coef, objective.alpha)
        trace.record(objective=loss + value, n_nonzero=np.count_nonzero(coef))
    return Iterate(coef, gradient, loss, converged)


def _stuck(block: Block, coef: Array, steps: int) -> bool:
    """Tell whether the steps on sparse columns have cost as much as a factorisation."""
    assert block.hessian is not None and block.hessian.columns is not None
    work = steps * len(block.hessian.columns.data) * _CUBE_PER_ENTRY
    return steps >= _PATIENCE and work >= int(np.count_nonzero(coef)) ** 3


def _price(work: int, coef: Array) -> int:
    """Return the number of steps that cost as much as an exact solve's `work`."""
    step_work = coef.size * (np.count_nonzero(coef) + _ENTRY_WORK) + _STEP_WORK
    return int((work + _FREE_WORK) / step_work)


def _solve_exactly(
    block: Block,
    active: ActiveSet,
    terms: Terms,
    coef: Array,
    gradient: Array,
    loss: float,
    drops: int,
) -> tuple[float, int]:
    """Update `coef` and `gradient`. Return the loss, and how many nonzeros dropped."""
    hessian, penalty = block.hessian, CompiledRegularizer(terms.penalty)
    assert hessian is not None and hessian.gram is not None
    start, before = coef.copy(), loss + penalty.value(coef, terms.alpha)
    drop_work = (np.count_nonzero(coef) + 1) ** 2
    wanted = _MIN_DROPS + 2 * drops + _FREE_DROPS / drop_work
    most = int(min(wanted, 1 + MAX_WORK / drop_work))
    if terms.penalty.slope is not None:
        drops = descend_on_clusters(hessian.gram, terms, coef, gradient, most)
    elif penalty.has_round_groups:
        drops = descend_on_groups(hessian.gram, terms, coef, gradient, most)
    elif penalty.box is None:
        drops = active.step(hessian.gram, terms, coef, gradient, most)
    else:
        drops = _step_within(
            penalty.box, active, hessian.gram, terms, coef, gradient, most
        )
    loss = compiled.evaluate(hessian, block.correlation, terms, coef, gradient)
    after = loss + penalty.value(coef, terms.alpha)
    if not after <= before + _ROUNDING * terms.tss:  # rounding misled the solve
        active.reset()
        coef[:], drops = start, 0
        loss = compiled.evaluate(hessian, block.correlation, terms, coef, gradient)
    return loss, drops


def _step_within(
    box: Box,
    active: ActiveSet,
    gram: Array,
    terms: Terms,
    coef: Array,
    gradient: Array,
    max_drops: int,
) -> int:
    """Move the coefficients that are inside their bounds, until one meets a bound."""
    free = np.where((coef > box.lower) & (coef < box.upper), coef, 0.0)
    if not free.any():
        return 0
    moved = free.copy()
    drops = active.step(gram, terms, moved, gradient, max_drops)
    move = moved - free
    room = np.where(move > 0, box.upper - coef, box.lower - coef)
    length = (room[move != 0] / move[move != 0]).min(initial=1.0)
    coef[:] = np.clip(coef + length * move, *box)
    return drops
