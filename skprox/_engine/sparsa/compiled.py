"""The loop of `algorithm.sparsa`, compiled whole for a working set."""

from typing import NamedTuple

import numpy as np

from ..._design.hessian import Hessian, hessian_product
from ..._jit import Array, jit
from ...penalties import _kernels
from ..objective import Terms, duality_gap
from . import rules as paper
from .rules import Move, Rules


class Scratch(NamedTuple):
    """The arrays that `descend` works in."""

    trial: Array
    moved: Array
    turn: Array
    critical: Array
    recent: Array


def make_scratch(coef: Array, n_units: int, rules: Rules) -> Scratch:
    """Return the arrays for one call of `descend`."""
    trial, moved, turn = np.empty_like(coef), np.empty_like(coef), np.empty_like(coef)
    return Scratch(trial, moved, turn, np.empty(n_units), np.zeros(rules.memory))


@jit
def evaluate(
    hessian: Hessian, correlation: Array, terms: Terms, coef: Array, gradient: Array
) -> float:
    """Write the smooth part's gradient at `coef`, and return its value."""
    hessian_product(coef, gradient, hessian.gram, hessian.columns)
    twice_loss, ridge = terms.tss, terms.ridge
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            gradient[t, j] += ridge[j] * coef[t, j] - correlation[t, j]
            middle = gradient[t, j] - correlation[t, j]
            twice_loss += (coef[t, j].conjugate() * middle).real
    return max(twice_loss, 0.0) / 2


@jit
def descend(
    hessian: Hessian,
    terms: Terms,
    rules: Rules,
    coef: Array,
    gradient: Array,
    loss: float,
    step: float,
    history: Array,
    scratch: Scratch,
) -> tuple[int, float, float, bool]:
    """Take as many steps as `history` has columns, updating `coef` and `gradient`.

    `history` receives the objective and the number of nonzeros. Return the number of
    steps taken, the loss, the next step, and whether `rules` were met.
    """
    penalty, alpha, _, ridge, precond, _, _ = terms
    n_targets, size = coef.shape
    trial, moved, turn, critical, recent = scratch
    value = _kernels.value(coef, alpha, *penalty[:])
    calm = 0

    for iteration in range(history.shape[1] + 1):
        if rules.stop == paper.GAP:
            gap = duality_gap(terms, coef, gradient, loss, value, turn, critical)
            if gap <= rules.tol * (loss + value):
                return iteration, loss, step, True
        if iteration == history.shape[1]:
            break

        while True:
            for t in range(n_targets):
                for j in range(size):
                    trial[t, j] = coef[t, j] - step * precond[j] * gradient[t, j]
            _kernels.prox(trial, alpha, step, precond, *penalty[:])
            for t in range(n_targets):
                for j in range(size):
                    moved[t, j] = trial[t, j] - coef[t, j]
            hessian_product(moved, turn, hessian.gram, hessian.columns)
            length = curvature = response = norm = slope = 0.0
            for t in range(n_targets):
                for j in range(size):
                    s, r = moved[t, j], turn[t, j] + ridge[j] * moved[t, j]
                    turn[t, j] = r
                    length += (s.conjugate() * s).real / precond[j]
                    curvature += (s.conjugate() * r).real
                    response += (r.conjugate() * r).real * precond[j]
                    norm += (trial[t, j].conjugate() * trial[t, j]).real / precond[j]
                    slope += (s.conjugate() * gradient[t, j]).real
            move = Move(length, curvature, response, norm)
            trial_value = _kernels.value(trial, alpha, *penalty[:])
            change = paper.change_in_objective(move, step, slope, trial_value - value)
            if paper.accepts(rules, move, step, change, recent):
                break
            step /= rules.backtrack
            if step < paper.MIN_STEP:
                return iteration, loss, 1.0, True

        count = flips = 0
        for t in range(n_targets):
            for j in range(size):
                count += trial[t, j] != 0
                flips += (trial[t, j] == 0) != (coef[t, j] == 0)
                coef[t, j] = trial[t, j]
                gradient[t, j] += turn[t, j]
        calm = paper.count_calm(rules, calm, flips, count)
        loss, value = max(loss + slope + curvature / 2, 0.0), trial_value
        history[0, iteration], history[1, iteration] = loss + value, count
        if paper.settled(rules, move, step, change, loss + value, calm):
            return iteration + 1, loss, step, True
        step = paper.next_step(rules, move, step, iteration)
    return history.shape[1], loss, step, False
