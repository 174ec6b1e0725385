"""Refitting what a method selected, without its penalty or with only a ridge."""

from collections.abc import Sequence

import numpy as np

from .._design.build import make_problem, multiply, take_columns
from .._design.problem import Problem, squared_norm
from .._engine.proximal_newton import ProximalNewton
from .._engine.settings import Settings
from .._jit import EPS, Array
from .._linalg.least_squares import Refit, least_squares, normal_equations
from .._methods.base import Method
from .._methods.sparsa import SpaRSA, make_solver
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Box, Regularizer

# The most flat pieces that are refitted: each costs a product.
_MAX_PIECES = 1024
# A refit has blown up if it is this many times as long as the fit.
_BLOWN_UP = 1.5
# A refit's residual measures the noise if it leaves this many rows to spare.
_SPARE = 10
# The tolerance of a refit by iteration: for a comparison, and for an answer.
_ROUGH, _FINE = 1e-2, 1e-9


def refit(
    method: Method, coef: Array, ridge: float = 0.0, rough: bool = False
) -> Refit:
    """Refit the units that `coef` uses, and the unpenalised ones."""
    problem, penalty = method.problem, method.penalty
    if penalty.ties_neighbours:
        return _refit_pieces(method, coef, ridge)
    support = _support(method, coef)
    if not method.settings.loss._quadratic:
        return _iterate(method, support, coef, [ridge], rough)[0]
    if ridge:
        return ridge_refits(method, coef, [ridge], rough)[0]
    fit = least_squares(problem, support, positive=penalty.positive, rough=rough)
    if penalty.box and not penalty.box.holds(fit.coef):
        return _iterate(method, support, coef, [0.0], rough)[0]
    return fit


def ridge_refits(
    method: Method, coef: Array, ridges: Sequence[float], rough: bool
) -> list[Refit]:
    """Return `refit` at each of `ridges`. One decomposition gives them all."""
    problem, design = method.problem, method.problem.design
    support = _support(method, coef)
    if method.penalty.ties_neighbours:
        return [_refit_pieces(method, coef, ridge) for ridge in ridges]
    constrained = method.penalty.positive or method.penalty.box
    if constrained or not method.settings.loss._quadratic:
        return _iterate(method, support, coef, ridges, rough)
    if not (any(ridges) and 0 < len(support) <= design.max_direct):
        damped = [ridge for ridge in ridges if ridge]
        found = iter(_iterate(method, support, coef, damped, rough) if damped else ())
        return [
            next(found) if ridge else least_squares(problem, support, rough=rough)
            for ridge in ridges
        ]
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
    # With rows to spare, a much shrunken fit may rightly grow to the size of y.
    spare = problem.dof - fit.rank
    size = max(np.sum(np.abs(own) ** 2 * squares), problem.energy * (spare >= _SPARE))
    support = np.flatnonzero(fit.coef.any(axis=0))
    plain = method.settings.loss._quadratic and not (
        method.penalty.ties_neighbours or method.penalty.box
    )
    if not plain or np.sum(np.abs(fit.coef) ** 2 * squares) <= _BLOWN_UP**2 * size:
        return fit
    if len(support) > problem.design.max_direct:
        return fit._replace(coef=own)
    energies, basis, _, norms = _decompose(problem, support)
    noise = (
        fit.rss / spare if spare >= _SPARE else problem.rss(own) / max(problem.dof, 1)
    )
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
    problem, design, loss = method.problem, method.problem.design, method.settings.loss
    rank, box, positive = len(support), method.penalty.box, method.penalty.positive
    if not rank and loss._quadratic:
        return [Refit(problem.zeros(), problem.energy, 0)] * len(ridges)
    if not rank:
        null = ProximalNewton(problem, method.settings, make_solver).null
        return [Refit(null.coef, 2 * null.loss, 0, null.intercept)] * len(ridges)
    if loss._quadratic:
        part = problem.columns(support)
    else:
        data = problem.data._replace(X=take_columns(problem.data.X, support))
        scale = design.scale is not None and design.scale[support]
        part = make_problem(data, centre=problem.x_mean is not None, standardize=scale)
    penalty: Regularizer = weighted_l1(design.squares[support], positive)
    penalty = penalty.bounded(Box(*(side[support] for side in box))) if box else penalty
    settings = Settings(loss=loss, l1_ratio=0.0, tol=_ROUGH if rough else _FINE)
    solver, fits = SpaRSA(part, penalty, settings), []
    start = part.zeros() if ridges[0] else coef[:, support]
    for ridge in ridges:
        result = solver.solve(ridge, start)
        fitted, start = problem.zeros(), result.coef
        fitted[:, support] = start
        deviance = 2 * solver.newton.last.loss if solver.newton else part.rss(start)
        fits.append(Refit(fitted, deviance, rank, result.intercept, result.converged))
    return fits


def _refit_pieces(method: Method, coef: Array, ridge: float) -> Refit:
    """Fit one level to each piece of `coef`. With too many pieces, keep `coef`."""
    problem, design = method.problem, method.problem.design
    labels = method.penalty.pieces(coef)
    count = int(labels.max()) + 1
    if not method.settings.loss._quadratic:
        return _iterate_pieces(method, labels, ridge)
    if count < min(problem.dof, _MAX_PIECES):
        pieces = ((labels == i)[None] * 1.0 for i in range(count))
        columns = np.vstack([design.matvec(piece) for piece in pieces]).T
        damping = np.diag(np.sqrt(ridge * np.bincount(labels, design.squares)))
        target = np.append(problem.y[0], np.zeros(count))
        levels = np.linalg.lstsq(np.vstack([columns, damping]), target, rcond=None)[0]
        levels = np.maximum(levels, 0.0) if method.penalty.positive else levels
        coef = levels[labels][None]
    return Refit(coef, squared_norm(problem.y - design.matvec(coef)), count)


def _iterate_pieces(method: Method, labels: Array, ridge: float) -> Refit:
    """Fit one level to each piece under any loss: a refit on the pieces' sums."""
    problem, count = method.problem, int(labels.max()) + 1
    scale = 1.0 if problem.design.scale is None else problem.design.scale
    X = multiply(problem.data.X, (labels == np.arange(count)[:, None]) * scale)
    centre = problem.x_mean is not None
    sums = make_problem(problem.data._replace(X=X), centre=centre, standardize=False)
    l1 = weighted_l1(np.ones(count), method.penalty.positive)
    inner = SpaRSA(sums, l1, method.settings)
    fit = _iterate(
        inner, np.flatnonzero(sums.design.squares), sums.zeros(), [ridge], False
    )[0]
    return fit._replace(coef=fit.coef[:, labels])
