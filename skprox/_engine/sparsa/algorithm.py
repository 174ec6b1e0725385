"""SpaRSA: proximal gradient steps with Barzilai-Borwein lengths.

S. J. Wright, R. D. Nowak and M. A. T. Figueiredo, "Sparse reconstruction by
separable approximation", IEEE Transactions on Signal Processing 57(7), 2009.

Line numbers are those of Algorithm SpaRSA, in Section II-A. The paper's x is `coef`,
its τ is `alpha`, and its α is ``1 / step``. ``rules.py`` has its choice of α (21), its
acceptance test (22), its stopping rules (Section II-H) and its continuation. A ridge
term and a step for each feature, `precond`, are additions.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._design.base import Design
from ..._design.problem import squared_norm
from ..._jit import Array
from ..objective import Objective
from . import kernels
from .rules import MIN_STEP, Move, Rules, accepts, change_in_objective, next_step


class Point(NamedTuple):
    """An iterate x, with what is known there."""

    coef: Array
    #: ``A x - y``.
    residual: Array
    #: The gradient and the value of the smooth part f, ridge included.
    gradient: Array
    loss: float
    #: τ c(x).
    penalty: float


class Trial(NamedTuple):
    """A solution of subproblem (6), and how it differs from the step's origin."""

    coef: Array
    residual: Array
    loss: float
    penalty: float
    step: float
    move: Move
    #: The change in the objective.
    change: float
    n_nonzero: int
    #: How many coefficients have left zero or reached it.
    n_flipped: int


def sparsa(
    design: Design, objective: Objective, point: Point, rules: Rules
) -> Iterator[tuple[Point, Trial]]:
    """Algorithm SpaRSA. Yield each iterate, and the accepted trial that led to it.

    The caller applies the stopping criterion of line 10. The run also ends if no α up
    to α_max is accepted.
    """
    # `accepts` keeps in `recent` how far the last M objectives lie above the present.
    step, recent = rules.first, np.zeros(rules.memory)
    for t in itertools.count():
        trial = solve_subproblem(design, objective, point, step)  # line 6
        while not accepts(rules, trial.move, step, trial.change, recent):  # line 8
            step /= rules.backtrack  # line 7
            if step < MIN_STEP:  # α has passed α_max
                return
            trial = solve_subproblem(design, objective, point, step)
        point, response = move_to(design, objective, trial, point)
        yield point, trial
        move = trial.move._replace(response=response)
        step = next_step(rules, move, step, t)  # line 4


def solve_subproblem(
    design: Design, objective: Objective, origin: Point, step: float
) -> Trial:
    """Take the gradient step (7) from `origin`, and then the proximal map (6)."""
    penalty, alpha, ridge, precond = objective
    u, s = np.empty_like(origin.coef), np.empty_like(origin.coef)
    kernels.gradient_step(origin.coef, origin.gradient, step, precond, u)
    coef = penalty.prox(u, alpha, step, precond)

    # For the move s: `length` is ‖s‖², `slope` is s·∇f, and `size` is ‖x‖².
    length, slope, ridge_curvature, size, ridge_term, n_nonzero, n_flipped = (
        kernels.compare(coef, origin.coef, origin.gradient, ridge, precond, s)
    )
    A_s = design.matvec(s)
    curvature = squared_norm(A_s) + ridge_curvature
    move = Move(length, curvature, response=0.0, size=size)
    residual = origin.residual + A_s
    loss = (squared_norm(residual) + ridge_term) / 2
    value = penalty.value(coef, alpha)
    # An infinite penalty marks an origin outside a user's constraint.
    penalty_change = (
        value - origin.penalty if math.isfinite(origin.penalty) else math.inf
    )
    change = change_in_objective(move, step, slope, penalty_change)
    return Trial(coef, residual, loss, value, step, move, change, n_nonzero, n_flipped)


def move_to(
    design: Design, objective: Objective, trial: Trial, previous: Point
) -> tuple[Point, float]:
    """Return the point of `trial`, and ``r·r`` for the gradient's change r.

    The second Barzilai-Borwein formula, which follows (21), needs that.
    """
    gradient = design.rmatvec(trial.residual)
    response = kernels.finish_gradient(
        gradient, previous.gradient, trial.coef, objective.ridge, objective.precond
    )
    point = Point(trial.coef, trial.residual, gradient, trial.loss, trial.penalty)
    return point, response
