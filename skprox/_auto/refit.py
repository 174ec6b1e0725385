"""Refitting what a method selected, without its penalty or with only a ridge."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._design.build import on_features, on_sums
from .._design.problem import Problem, squared_norm
from .._engine.result import Result
from .._engine.routes import make_solver
from .._engine.settings import Settings
from .._engine.sparsa.rules import EXACT
from .._jit import Array
from .._linalg.least_squares import Refit, least_squares, normal_equations, ridge_solve
from .._methods.base import Method
from ..losses import Loss
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Box

# The most flat pieces that are refitted: each costs a product.
_MAX_PIECES = 1024
# A refit has blown up if it is this many times as long as the fit.
_BLOWN_UP = 1.5


class Selection(NamedTuple):
    """Some features of a problem, and what a refit on them must keep to."""

    problem: Problem
    support: Array
    #: Each feature's factor on the ridge.
    squares: Array
    loss: Loss
    positive: bool
    box: Box | None


def refit(
    method: Method, fit: Result, ridges: Sequence[float] = (0.0,), rough: bool = False
) -> list[Refit]:
    """Refit the features of `fit`, and the unpenalised ones, at each of `ridges`.

    A `rough` refit is only to be compared with others.
    """
    problem, penalty, loss = method.problem, method.penalty, method.settings.loss
    squares, box = problem.design.squares, penalty.box
    used, start = fit.coef.any(axis=0) | (penalty.weights == 0), fit.coef
    if penalty.ties_neighbours:  # each flat piece becomes one feature
        labels = penalty.pieces(fit.coef)
        count = int(labels.max()) + 1
        if count >= min(problem.n_observations, _MAX_PIECES):
            return [
                Refit(fit.coef, math.inf, count, fit.intercept, loss=fit.loss)
            ] * len(ridges)
        problem, squares = on_sums(problem, labels), np.bincount(labels, squares)
        used, start = np.ones(count, bool), problem.zeros()
        box = box and box.shared_by(labels)
    support = np.flatnonzero(used & (problem.design.squares > 0))
    selection = Selection(problem, support, squares, loss, penalty.positive, box)
    refits = _directly(selection, ridges, rough) if loss._quadratic else None
    refits = refits or _by_iteration(selection, ridges, rough, start)
    if penalty.ties_neighbours:
        return [each._replace(coef=each.coef[:, labels]) for each in refits]
    return refits


def _directly(
    selection: Selection, ridges: Sequence[float], rough: bool
) -> list[Refit] | None:
    """Return least-squares refits, if they are few and keep to the constraints."""
    problem, support, squares, _, positive, box = selection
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
        fits.append(Refit(coef, problem.energy - explained, len(support)))
    return fits


def without_blow_up(method: Method, own: Array, fit: Refit) -> Refit:
    """Return the least-squares `fit`, but `own` in directions that noise blew up."""
    problem, penalty = method.problem, method.penalty
    squares, spare = problem.design.squares, problem.n_observations - fit.rank
    # With rows to spare, a much shrunken fit may rightly grow to the size of y.
    size = max(np.sum(np.abs(own) ** 2 * squares), problem.energy * (spare > 0))
    blown_up = np.sum(np.abs(fit.coef) ** 2 * squares) > _BLOWN_UP**2 * size
    if not blown_up or penalty.ties_neighbours or penalty.box:
        return fit
    if len(support := np.flatnonzero(fit.coef.any(axis=0))) > problem.design.max_direct:
        return fit._replace(coef=own)
    norms = np.sqrt(squares[support])
    gram = normal_equations(problem, support)[0]
    energies, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    noise = problem.rss(own) / max(problem.n_observations, 1)
    noise = fit.rss / spare if spare > 0 else noise
    lost, coef = vectors[:, noise > energies * size / len(support)], fit.coef.copy()
    coef[:, support] -= (coef - own)[:, support] * norms @ lost @ lost.conj().T / norms
    return fit._replace(coef=np.maximum(coef, 0.0) if penalty.positive else coef)


def _by_iteration(
    selection: Selection, ridges: Sequence[float], rough: bool, start: Array
) -> list[Refit]:
    """Refit under any loss or constraint, as a problem with only a ridge penalty."""
    problem, support, squares, loss, positive, box = selection
    settings = Settings(loss=loss, l1_ratio=0.0, tol=loss._rough if rough else EXACT)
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
