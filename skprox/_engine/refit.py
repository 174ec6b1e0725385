"""Fitting chosen features under any loss, with only a ridge for a penalty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._design.build import on_features
from .._design.problem import Problem, squared_norm
from .._jit import Array
from .._linalg.least_squares import Refit, least_squares, normal_equations, ridge_solve
from ..losses import Loss
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Box
from .result import Result
from .routes import make_solver
from .settings import Settings
from .sparsa.rules import EXACT


class Selection(NamedTuple):
    """Some features of a problem, and what a refit on them must keep to."""

    problem: Problem
    support: Array
    #: Each feature's factor on the ridge.
    squares: Array
    loss: Loss
    positive: bool
    box: Box | None


def solve_selection(
    selection: Selection, ridges: Sequence[float], rough: bool, start: Array
) -> list[Refit]:
    """Return the fit at each of `ridges`. A `rough` one is only to be compared."""
    refits = _directly(selection, ridges, rough) if selection.loss._quadratic else None
    return refits or _by_iteration(selection, ridges, rough, start)


def _directly(
    selection: Selection, ridges: Sequence[float], rough: bool
) -> list[Refit] | None:
    """Return least-squares refits, if they are few and keep to the constraints."""
    problem, support, squares, _, positive, box = selection
    if len(problem.design.levels) and len(support) > problem.design.max_direct:
        return None  # backfitting takes far fewer steps than LSQR
    if not (any(ridges) and len(support)):
        fit = least_squares(problem, support, positive=positive, rough=rough)
        return None if box and not box.holds(fit.coef) else [fit] * len(ridges)
    if positive or box or len(support) > problem.design.max_direct:
        return None
    gram, correlation, _ = normal_equations(problem, support)
    norms, fits = np.sqrt(squares[support]), []
    gram, correlation = gram / np.outer(norms, norms), correlation / norms
    for ridge in ridges:
        values, coef = ridge_solve(gram, correlation, ridge), problem.zeros()
        coef[:, support] = values / norms
        explained = np.vdot(values, correlation).real + ridge * squared_norm(values)
        fits.append(Refit(coef, problem.tss - explained, len(support)))
    return fits


def _by_iteration(
    selection: Selection, ridges: Sequence[float], rough: bool, start: Array
) -> list[Refit]:
    """Refit under any loss or constraint, as a problem with only a ridge penalty."""
    problem, support, squares, loss, positive, box = selection
    settings = Settings(loss=loss, l1_ratio=0.0, tol=EXACT)
    settings = settings.rough() if rough else settings
    if not len(support):
        fit = make_solver(problem, weighted_l1(squares, False), settings).empty_fit()
        empty = Refit(
            fit.coef, _deviance(problem, fit), 0, fit.intercept, loss=fit.loss
        )
        return [empty] * len(ridges)
    part = on_features(problem, support)
    penalty = weighted_l1(squares[support], positive)
    bounded = penalty.bounded(Box(*(side[support] for side in box))) if box else penalty
    solver, fits = make_solver(part, bounded, settings), []
    # A ridge's minimum can be far from the fit, as it is between separable classes.
    start = part.zeros() if loss._quadratic or any(ridges) else start[:, support]
    for ridge in ridges:
        fit, coef = solver.solve(bounded, 0.0, start, ridge), problem.zeros()
        coef[:, support] = start = fit.coef
        found = _deviance(part, fit), len(support), fit.intercept, fit.converged
        fits.append(Refit(coef, *found, loss=fit.loss))
    return fits


def _deviance(problem: Problem, fit: Result) -> float:
    """Return twice the mean loss of `fit`, less that of a perfect fit."""
    return problem.rss(fit.coef) if fit.deviance is None else fit.deviance
