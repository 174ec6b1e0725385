"""The penalised least-squares objective, a point on it, and its duality gap."""

import math
from typing import NamedTuple

import numpy as np

from .._design.base import Design
from .._design.problem import Problem
from .._jit import EPS, Array, jit
from ..penalties import _kernels
from ..penalties._base import Packed
from ..penalties._regularizer import Regularizer
from ..penalties._separable import conjugate
from .result import Result, Trace

# A threshold below this share of the largest possible gradient counts as none.
_UNPENALISED = 1e-9
# The gap's few terms each add about one rounding.
_ROUNDINGS = 4


class Terms(NamedTuple):
    """What the objective holds besides the data."""

    penalty: Packed
    alpha: float
    #: Each feature's whole factor on `alpha`, its ridge, and its natural step.
    weights: Array
    ridge: Array
    precond: Array
    #: The squared norm of the targets, and the precision of the products.
    tss: float
    eps: float


class Objective(NamedTuple):
    """The loss ``‖y - A w‖² / 2`` plus ``penalty(w; alpha) + Σ ridge |w|² / 2``."""

    penalty: Regularizer
    alpha: float
    ridge: Array
    precond: Array

    def terms(self, tss: float, eps: float) -> Terms:
        """Return the kernels' form, which only a built-in penalty has."""
        penalty, alpha, ridge, precond = self
        return Terms(penalty.packed, alpha, penalty.weights, ridge, precond, tss, eps)

    def restrict(self, features: Array) -> "Objective":
        """Return the objective on some features."""
        penalty, alpha, ridge, precond = self
        return Objective(
            penalty.restrict(features), alpha, ridge[features], precond[features]
        )

    def gap(self, point: "Iterate", tss: float, eps: float) -> tuple[float, float]:
        """Return the duality gap at `point`, and the objective."""
        coef, gradient, loss = point.coef, point.gradient, point.loss
        value = self.penalty.value(coef, self.alpha)
        scratch = np.empty_like(coef), np.empty(self.penalty.n_units)
        terms = self.terms(tss, eps)
        return duality_gap(terms, coef, gradient, loss, value, *scratch), loss + value


def make_objective(
    design: Design, penalty: Regularizer, alpha: float, ridge: float
) -> Objective:
    """Weight the ridge term as the penalty is, and choose each feature's step."""
    ridges = ridge * penalty.ridge_weights
    precond = penalty.preconditioner(design.squares + ridges)
    return Objective(penalty, float(alpha), ridges, precond)


class Iterate(NamedTuple):
    """A point, with the smooth part's value and gradient, ridge included."""

    coef: Array
    gradient: Array
    loss: float
    converged: bool = False
    #: ``A w - y``, where the plain loop has it at hand.
    residual: Array | None = None


def finish(
    problem: Problem,
    objective: Objective,
    point: Iterate,
    converged: bool,
    trace: Trace,
) -> Result:
    """Return the result at `point`, with its duality gap if there is one."""
    if not trace:  # finding the start optimal counts as an iteration
        value = point.loss + objective.penalty.value(point.coef, objective.alpha)
        trace.record(objective=value, n_nonzero=np.count_nonzero(point.coef))
    if not objective.penalty.has_dual_gap:
        return trace.result(point.coef, converged)
    gap, _ = objective.gap(point, problem.tss, 0.0)
    return trace.result(point.coef, converged, dual_gap=gap)


@jit
def duality_gap(
    terms: Terms,
    coef: Array,
    gradient: Array,
    loss: float,
    value: float,
    scratch: Array,
    critical: Array,
) -> float:
    """Return how far a convex objective may lie above its minimum, beyond rounding.

    `loss` and `gradient` include the ridge, and `value` is the penalty's. `scratch`,
    like `coef`, and `critical`, one per unit, are overwritten.

    The dual point is the residual, scaled into the feasible set. No scaling can serve
    an unpenalised feature, so its gradient is charged over the distance that its
    coefficient might still travel.
    """
    penalty, alpha, weights, _, precond, tss, eps = terms
    positive, shape = penalty.positive, penalty.shape
    pairing = dual_cost = mass = squares = 0.0
    for t in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            threshold, size, slope = alpha * weights[j], abs(coef[t, j]), gradient[t, j]
            descent = max(-slope.real, 0.0) if positive else abs(slope)
            pairing += (slope.conjugate() * coef[t, j]).real
            if size != 0:
                mass += size / math.sqrt(precond[j])
                squares += size * size / precond[j]
            if threshold * threshold * precond[j] <= _UNPENALISED**2 * tss:
                distance = size + math.sqrt(tss * precond[j])
                dual_cost += max(descent - threshold, 0.0) * distance
                scratch[t, j] = 0.0
            else:
                paid = conjugate(shape, descent, threshold)
                dual_cost += paid
                scratch[t, j] = 0.0 if paid else slope

    _kernels.critical(scratch, precond, critical, *penalty[:])
    dual_norm = 0.0
    for i in range(len(critical)):
        dual_norm = max(dual_norm, critical[i])
    scale = alpha / dual_norm if dual_norm > alpha else 1.0
    gap = (1 - scale) ** 2 * loss + scale * (pairing + dual_cost) + value
    rounding = eps * math.sqrt(2 * abs(loss)) * mass
    rounding += EPS * (tss + mass * math.sqrt(squares))
    return max(gap - _ROUNDINGS * rounding, 0.0)
