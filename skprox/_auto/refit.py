"""Refitting what a method selected, without its penalty or with only a ridge."""

import math
from collections.abc import Sequence

import numpy as np

from .._design.build import on_sums
from .._engine.refit import Selection, solve_selection
from .._engine.result import Result
from .._jit import Array
from .._linalg.least_squares import Refit, normal_equations
from .._methods.base import Method

# The most flat pieces that are refitted: each costs a product.
_MAX_PIECES = 1024
# A refit has blown up if it is this many times as long as the fit.
_BLOWN_UP = 1.5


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
    refits = solve_selection(selection, ridges, rough, start)
    if penalty.ties_neighbours:
        return [each._replace(coef=each.coef[:, labels]) for each in refits]
    return refits


def without_blow_up(method: Method, own: Array, fit: Refit) -> Refit:
    """Return the least-squares `fit`, but `own` in directions that noise blew up."""
    problem, penalty = method.problem, method.penalty
    squares, residual_dof = problem.design.squares, problem.n_observations - fit.rank
    # With rows left over, a much shrunken fit may rightly grow to the size of y.
    size = np.sum(np.abs(own) ** 2 * squares)
    if residual_dof > 0:
        size = max(size, problem.tss)
    blown_up = np.sum(np.abs(fit.coef) ** 2 * squares) > _BLOWN_UP**2 * size
    if not blown_up or penalty.ties_neighbours or penalty.box:
        return fit
    support = np.flatnonzero(fit.coef.any(axis=0))
    if len(support) > problem.design.max_direct:
        return fit._replace(coef=own)
    norms = np.sqrt(squares[support])
    gram = normal_equations(problem, support)[0]
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    noise = problem.rss(own) / max(problem.n_observations, 1)
    noise = fit.rss / residual_dof if residual_dof > 0 else noise
    lost, coef = vectors[:, noise > eigenvalues * size / len(support)], fit.coef.copy()
    coef[:, support] -= (coef - own)[:, support] * norms @ lost @ lost.conj().T / norms
    return fit._replace(coef=np.maximum(coef, 0.0) if penalty.positive else coef)
