"""The end of a solve under a loss of two straight pieces, by primal-dual steps.

As the rounding of the kink narrows, Newton's models become so ill-conditioned that only
exact solves serve. Where the support is too large for those, these steps take over.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._design.base import Design
from ..._design.problem import squared_norm
from ..._jit import Array
from ..._linalg.spectrum import largest_square
from ..objective import Objective
from ..result import Trace
from .steps import Term, primal_dual


class Kinked(NamedTuple):
    """Coefficients, the change of the mean predictions, and the duals."""

    coef: Array
    shift: Array
    duals: Array
    converged: bool


def descend_kinked(
    design: Design,
    objective: Objective,
    slopes: tuple[float, float],
    start: tuple[Array, Array, Array],
    goal: float,
    trace: Trace,
) -> Kinked:
    """Bring the duality gap under `goal`.

    `start` holds the coefficients, then errors and duals weighted as the rows are.
    """
    coef, errors, duals = start
    penalty, alpha, ridge, _ = objective
    precond, rows = penalty.preconditioner(design.squares), design.roots
    # The last unknown is the intercept, whose column is orthogonal to the scaled ones.
    roots = np.sqrt(precond)
    ones = np.zeros_like(rows) if design.mean is None else rows
    targets = design.matvec(coef) - errors
    lower, upper = (slope * rows for slope in slopes)

    def prox(z: Array, step: float) -> Array:
        kept = 1 / (1 + step * precond * ridge)
        shrunk = penalty.prox(z[:, :-1] * (roots * kept), alpha, step, precond * kept)
        return np.hstack([shrunk / roots, z[:, -1:]])

    loss = Term(
        lambda z: design.matvec(z[:, :-1] * roots) + z[:, -1:] * ones,
        lambda u: np.hstack([design.rmatvec(u) * roots, (u @ ones)[:, None]]),
        lambda u, step: np.clip(u - step * targets, lower, upper, out=u),
        1 / max(largest_square(design, roots), 1.0),
    )
    z = np.hstack([coef / roots, np.zeros((len(coef), 1))])
    balance = 1 / math.sqrt(loss.step * (squared_norm(z) or squared_norm(errors)))
    for point in primal_dual(prox, [loss], z, [duals], balance):
        coef, errors = point.coef[:, :-1] * roots, loss.forward(point.coef) - targets
        signs, (duals,) = np.where(errors > 0, upper, lower), point.duals
        value = np.vdot(signs, errors) + np.vdot(ridge * coef, coef) / 2
        value += penalty.value(coef, alpha)
        trace.record(objective=value, n_nonzero=np.count_nonzero(coef))
        done = bool(np.vdot(signs - duals, errors) + point.hidden <= goal)
        if done or not trace.left:
            break
    return Kinked(coef, point.coef[:, -1], duals, done)
