"""Refitting what a method selected, without its penalty or with only a ridge."""

from collections.abc import Sequence

import numpy as np

from .._design.build import make_problem, take_columns
from .._design.least_squares import Refit, least_squares, normal_equations
from .._design.problem import Problem, squared_norm
from .._engine.settings import Settings
from .._jit import EPS, Array
from .._methods.base import Method
from .._methods.sparsa import SpaRSA
from ..penalties._compiled import weighted_l1

# The most flat pieces that are refitted: each costs a product.
_MAX_PIECES = 1024
# A refit has blown up if it is this many times as long as the fit, and as y.
_BLOWN_UP = 2.0
# The tolerance of a refit by iteration: for a comparison, and for an answer.
_ROUGH, _FINE = 1e-3, 1e-9


def refit(
    method: Method, coef: Array, ridge: float = 0.0, rough: bool = False
) -> Refit:
    """Refit the units that `coef` uses, and the unpenalised ones."""
    problem, penalty = method.problem, method.penalty
    if penalty.ties_neighbours:
        return _refit_pieces(method, coef, ridge)
    support = _support(method, coef)
    if not method.settings.loss.quadratic:
        return _iterate(method, support, coef, [ridge], rough)[0]
    if ridge:
        return ridge_refits(method, coef, [ridge], rough)[0]
    return least_squares(problem, support, positive=penalty.positive, rough=rough)


def ridge_refits(
    method: Method, coef: Array, ridges: Sequence[float], rough: bool
) -> list[Refit]:
    """Return `refit` at each of `ridges`. One decomposition gives them all."""
    problem, design = method.problem, method.problem.design
    support = _support(method, coef)
    if method.penalty.ties_neighbours:
        return [_refit_pieces(method, coef, ridge) for ridge in ridges]
    direct = method.settings.loss.quadratic and not method.penalty.positive
    if not (direct and 0 < len(support) <= design.max_direct):
        return _iterate(method, support, coef, ridges, rough)
    energies, basis, parts, _ = _decompose(problem, support)
    fits, null = [], energies <= len(support) * EPS * energies[-1]
    for ridge in ridges:
        gains = np.where(null, 0.0, 1 / np.where(null, 1.0, energies + ridge))
        fitted = problem.zeros()
        fitted[:, support] = (parts * gains) @ basis
        explained = np.sum(np.abs(parts) ** 2 * gains * (2 - gains * energies))
        fits.append(Refit(fitted, problem.energy - explained, len(support)))
    return fits


def steadied(method: Method, own: Array, fit: Refit) -> Refit:
    """Return the least-squares `fit`, or `own` in the directions that noise blew up."""
    problem, squares = method.problem, method.problem.design.squares
    size = max(np.sum(np.abs(own) ** 2 * squares), problem.energy)
    support = np.flatnonzero(fit.coef.any(axis=0))
    plain = method.settings.loss.quadratic and not method.penalty.ties_neighbours
    if not plain or np.sum(np.abs(fit.coef) ** 2 * squares) <= _BLOWN_UP**2 * size:
        return fit
    if len(support) > problem.design.max_direct:
        return fit._replace(coef=own)
    energies, basis, _, norms = _decompose(problem, support)
    spare = problem.dof - fit.rank
    noise = fit.rss / spare if spare > 0 else problem.rss(own) / max(problem.dof, 1)
    lost = basis[noise > energies * size / len(support)] * norms
    coef = fit.coef.copy()
    excess = (coef - own)[:, support] * norms
    coef[:, support] -= excess @ lost.conj().T @ lost / norms
    return fit._replace(coef=np.maximum(coef, 0.0) if method.penalty.positive else coef)


def _support(method: Method, coef: Array) -> Array:
    used = coef.any(axis=0) | (method.penalty.weights == 0)
    return np.flatnonzero(used & (method.problem.design.squares > 0))


def _decompose(problem: Problem, support: Array) -> tuple[Array, Array, Array, Array]:
    """Return the unit columns' eigenvalues and eigenvectors, ``Aᴴ y``, and the norms.

    The vectors are rows in the coefficients' units, and ``Aᴴ y`` is in their basis.
    """
    gram, correlation, _ = normal_equations(problem, support)
    norms = np.sqrt(gram.diagonal().real)
    norms[norms == 0] = 1.0
    energies, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    return energies, vectors.conj().T / norms, correlation / norms @ vectors, norms


def _iterate(
    method: Method, support: Array, coef: Array, ridges: Sequence[float], rough: bool
) -> list[Refit]:
    """Refit under any loss or constraint, as a penalised problem on `support`."""
    problem, design = method.problem, method.problem.design
    squares = design.squares[support]
    if not len(support):  # a fit needs a column, so it gets one that is scaled away
        support, squares = np.zeros(1, np.intp), np.full(1, np.inf)
    units = 1 / np.sqrt(squares)
    part = make_problem(
        problem.data._replace(X=take_columns(problem.data.X, support)),
        centre=problem.x_mean is not None,
        standardize=units if design.scale is None else units * design.scale[support],
    )
    settings = Settings(loss=method.settings.loss, l1_ratio=0.0)
    settings.tol = _ROUGH if rough else _FINE
    l1 = weighted_l1(np.ones(len(support)), method.penalty.positive)
    solver, fits = SpaRSA(part, l1, settings), []
    for result in solver.path(np.array(ridges)):
        fitted = problem.zeros()
        fitted[:, support] = result.coef * units
        deviance = (
            2 * solver.newton.last.loss if solver.newton else part.rss(result.coef)
        )
        rank = int(np.count_nonzero(units))
        fits.append(Refit(fitted, deviance, rank, result.intercept))
    return fits


def _refit_pieces(method: Method, coef: Array, ridge: float) -> Refit:
    """Fit one level to each piece of `coef`. With too many pieces, keep `coef`."""
    problem, design, labels = (
        method.problem,
        method.problem.design,
        method.penalty.pieces(coef),
    )
    count = int(labels.max()) + 1
    if count < min(problem.dof, _MAX_PIECES) and method.settings.loss.quadratic:
        pieces = ((labels == i)[None] * 1.0 for i in range(count))
        columns = np.vstack([design.matvec(piece) for piece in pieces]).T
        damping = np.diag(np.sqrt(ridge * np.bincount(labels, design.squares)))
        target = np.append(problem.y[0], np.zeros(count))
        levels = np.linalg.lstsq(np.vstack([columns, damping]), target, rcond=None)[0]
        levels = np.maximum(levels, 0.0) if method.penalty.positive else levels
        coef = levels[labels][None]
    return Refit(coef, squared_norm(problem.y - design.matvec(coef)), count)
