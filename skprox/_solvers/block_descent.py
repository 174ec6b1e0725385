"""The solve on a working set: bursts of compiled steps, between exact solves."""

import numpy as np

from .._design.block import Block
from .._jit import Array
from ..penalties._bound import CompiledBound
from . import sparsa_compiled as compiled
from . import sparsa_rules as paper
from .newton import Newton
from .result import Trace
from .sparsa import Iterate, Objective, descend
from .sparsa_rules import Rules, Terms

# Multiply-adds in one compiled call. Ctrl-C is heard between calls.
_MAX_WORK = 5e8
# Steps on sparse columns after which a Gram matrix and its exact solves may pay off.
_PATIENCE = 100
# An exact solve of fewer multiply-adds than this costs less than calling it.
_FREE_WORK = 3e5


def descend_block(
    block: Block,
    newton: Newton,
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
    if block.hessian is None:
        assert block.columns is not None
        return descend(block.columns, block.problem.y, objective, coef, rules, trace)
    penalty = objective.penalty
    assert isinstance(penalty, CompiledBound)
    terms = objective.terms(block.problem.energy, 0.0)
    solvable = penalty.concave and coef.dtype.kind == "f"
    gradient = np.empty_like(coef)
    loss = compiled.evaluate(block.hessian, block.correlation, terms, coef, gradient)
    step, converged, drops, spent, owed = 1.0, False, 0, 0, 0

    while trace.left > 0 and not converged:
        exact = solvable and block.has_gram
        price = _price(newton, coef, drops) if exact else _PATIENCE
        step_work = coef.size * (coef.shape[1] + 200) if block.has_gram else 1
        look = max(12 + spent, int(_FREE_WORK / step_work) * block.has_gram)
        burst = max(min(price - owed, look, int(_MAX_WORK / step_work)), 2)
        if rules.stop == paper.SUPPORT:
            burst = max(burst, 2 * paper.CALM)
        history = np.empty((2, min(burst, trace.left)))
        scratch = compiled.make_scratch(coef, penalty.n_units, rules)
        taken, loss, step, converged = compiled.descend(
            block.hessian, terms, rules, coef, gradient, loss, step, history, scratch
        )
        if taken:
            counts = history[1, :taken].astype(np.intp)
            trace.record(objective=history[0, :taken], n_nonzero=counts)
        spent, owed = spent + taken, (owed + taken) * exact
        if not exact:
            stuck = not converged and spent >= max(_PATIENCE, coef.size / 10)
            if solvable and stuck:
                block.form_gram()
            continue

        due = not converged and owed >= _price(newton, coef, drops)
        if not due and converged and polish:
            due = newton.work(coef, 0) <= _FREE_WORK
        if not (due and trace.left > 0 and coef.any()):
            continue
        loss, drops = _solve_exactly(block, newton, terms, coef, gradient, loss, drops)
        converged, owed = converged and not drops, 0
        value = penalty.value(coef, objective.alpha)
        trace.record(objective=loss + value, n_nonzero=np.count_nonzero(coef))
    return Iterate(coef, gradient, loss, step, converged)


def _price(newton: Newton, coef: Array, drops: int) -> int:
    """Return the number of steps that cost as much as the next exact solve."""
    step_work = coef.size * (np.count_nonzero(coef) + 200) + 2000
    return int((newton.work(coef, drops) + _FREE_WORK) / step_work)


def _solve_exactly(
    block: Block,
    newton: Newton,
    terms: Terms,
    coef: Array,
    gradient: Array,
    loss: float,
    drops: int,
) -> tuple[float, int]:
    """Update `coef` and `gradient`. Return the loss, and how many nonzeros dropped."""
    hessian, penalty = block.hessian, CompiledBound(terms.penalty)
    assert hessian is not None and hessian.gram is not None
    start, before = coef.copy(), loss + penalty.value(coef, terms.alpha)
    drop_work = (np.count_nonzero(coef) + 1) ** 2
    allowed = min(10 + 2 * drops + 1e6 / drop_work, 1 + _MAX_WORK / drop_work)
    drops = newton.step(hessian.gram, terms, coef, gradient, int(allowed))
    loss = compiled.evaluate(hessian, block.correlation, terms, coef, gradient)
    after = loss + penalty.value(coef, terms.alpha)
    if not after <= before + 1e-12 * terms.energy:  # rounding misled the solve
        newton.reset()
        coef[:], drops = start, 0
        loss = compiled.evaluate(hessian, block.correlation, terms, coef, gradient)
    return loss, drops
