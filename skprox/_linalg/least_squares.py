"""Least squares on some of a design's columns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, solve_triangular
from scipy.sparse.linalg import LinearOperator, lsqr

from .._design.base import Design
from .._design.problem import Problem, squared_norm
from .._jit import EPS, Array

# Among unit columns, a direction is null below this eigenvalue, or this share of the
# largest.
_NULL, _NULL_SHARE = 1e-13, 18 * EPS
# A Cholesky pivot only bounds the least eigenvalue, so it must clear that widely.
_SAFE_PIVOT = 1e3 * _NULL
#: The ridge that keeps a factor of dependent columns definite, as a share of the
#: diagonal, and the factor by which it grows if that is not enough.
JITTER, _MORE_JITTER = 1e-12, 100
# In an exact fit, a feature that explains at most this many times the rounding error,
# and this share of y, is dropped if that at most doubles the residual's norm.
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 1e4, 1e-10
# The normal equations give an error to 1e-6 if it exceeds these shares of the sums of
# squares of y, and of the coefficients.
_SAFE_RSS, _SAFE_COEF = 1e-6, 1e-10
# LSQR's tolerance and step limit, for scoring and for a final fit.
_ROUGH_LSQR, _FINE_LSQR = (1e-4, 100), (1e-10, 2000)
_OUT_OF_STEPS = 7  # among its reasons for stopping
# LSQR starts again on the residual while a run cuts the error to this share.
_REFINES = 1e-3
# The most steps of the nonnegative solver, for each feature.
_NNLS_STEPS = 50
#: An iterative solver cannot get within this many roundings of its products.
ITERATIVE_ERROR = 10


class Refit(NamedTuple):
    """A least-squares fit: all `p` coefficients, and the residual sum of squares."""

    coef: Array
    rss: float
    rank: int
    #: In the user's units. None where it follows from the means.
    intercept: Array | None = None
    #: False if an iterative solver ran out of steps.
    converged: bool = True
    #: Whether only rounding errors are left.
    exact: bool = False
    #: Of a refit under another loss, the one that it minimised.
    loss: Any = None


def least_squares(
    problem: Problem, support: Array, *, positive: bool = False, rough: bool = False
) -> Refit:
    """Fit the features `support`, and set to zero what rounding alone explains.

    A `rough` fit is for scoring: only its `rss` and `rank` need be accurate.
    """
    design, coef = problem.design, problem.zeros()
    support = support[design.squares[support] > 0]
    if not len(support):
        return Refit(coef, problem.tss, 0, exact=problem.tss <= problem.rounding)
    direct = design.uses_gram or len(support) <= design.max_direct
    solve = _solve_directly if direct else _solve_iteratively
    fit = solve(problem, support, rough)
    if positive and (fit.coef < 0).any():
        return _nonnegative(problem, support, fit.coef, rough)

    if fit.rss <= problem.rounding:
        # An exact fit leaves rounding errors on the features that it did not need.
        shares = np.abs(fit.coef) ** 2 * design.squares[support]
        is_tiny = shares <= min(
            _NEGLIGIBLE * problem.rounding, _NEGLIGIBLE_SHARE * problem.tss
        )
        fit.coef[is_tiny] = 0
        needed = ~is_tiny.all(axis=0)
        if not needed.all():
            smaller = least_squares(problem, support[needed], positive=positive)
            if np.sqrt(smaller.rss) <= 2 * np.sqrt(problem.rounding):
                return smaller._replace(exact=True)
            fit = solve(problem, support, rough)
    coef[:, support] = fit.coef
    return fit._replace(coef=coef, exact=fit.rss <= problem.rounding)


def _nonnegative(problem: Problem, support: Array, values: Array, rough: bool) -> Refit:
    """Fit under ``w >= 0``, given the unconstrained `values`."""
    if len(problem.y) > 1:
        parts = map(problem.target, range(len(problem.y)))
        fits = [least_squares(p, support, positive=True, rough=rough) for p in parts]
        coefs, errors, ranks, _, solved, exact, _ = zip(*fits)
        rss, rank = sum(errors), max(ranks)
        return Refit(np.vstack(coefs), rss, rank, None, all(solved), all(exact))
    if len(support) <= problem.design.max_direct:
        from scipy.optimize import nnls

        gram, correlation, _ = normal_equations(problem, support)
        norms = np.sqrt(gram.diagonal())
        root = jittered_cholesky(gram / np.outer(norms, norms))
        target = solve_triangular(root, correlation[0] / norms, lower=True)
        chosen = nnls(root.T, target, maxiter=_NNLS_STEPS * len(support))[0] > 0
        if not chosen.all():
            return least_squares(problem, support[chosen], positive=True, rough=rough)
    return least_squares(problem, support[values[0] > 0], positive=True, rough=rough)


def normal_equations(
    problem: Problem, support: Array
) -> tuple[Array, Array, Design | None]:
    """Return the Gram matrix and ``Aᴴ y`` on `support`, and its columns if gathered."""
    design = problem.design
    if design.uses_gram:
        gram = design.gram[support].take(support, axis=1)
        return gram, problem.correlation[:, support], None
    part = design.columns(support)
    return part.gram, part.rmatvec(problem.y), part


def jittered_cholesky(gram: Array) -> Array:
    """Factorise a Gram matrix with just enough ridge to make it definite."""
    jitter = JITTER
    while True:
        try:
            raised = gram.copy()
            raised.flat[:: len(gram) + 1] *= 1 + jitter
            return np.linalg.cholesky(raised)
        except np.linalg.LinAlgError:
            if jitter > 1:
                raise
            jitter *= _MORE_JITTER


def _inverse(gram: Array) -> tuple[Callable[[Array], Array], int]:
    """Return the map ``c -> c G⁺`` for a Gram matrix of unit diagonal, and its rank."""
    # NumPy factorises here, not SciPy: their wheels ship separate BLAS libraries,
    # whose threads slow each other down when calls alternate.
    try:
        root = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        root = np.zeros((1, 1))
    if root.diagonal().real.min() ** 2 > _SAFE_PIVOT:
        trsv, upper = get_blas_funcs("trsv", [root]), root.T  # in Fortran's order

        def solve(row: Array) -> Array:
            return np.asarray(trsv(upper, trsv(upper, row.conj(), trans=1).conj()))

        return lambda rows: np.array([solve(row) for row in rows]), len(gram)
    eigenvalues, basis = np.linalg.eigh(gram)
    kept = eigenvalues > max(_NULL, _NULL_SHARE * eigenvalues[-1])
    eigenvalues, basis = eigenvalues[kept], basis[:, kept]
    return lambda rows: (rows @ basis / eigenvalues) @ basis.conj().T, len(eigenvalues)


def ridge_solve(gram: Array, correlation: Array, ridge: float) -> Array:
    """Return the coefficients under a `ridge`, from the Gram matrix of unit columns."""
    raised = gram.copy()
    raised.flat[:: len(gram) + 1] += max(ridge, _SAFE_PIVOT)
    return np.linalg.solve(raised.T, correlation.T).T


def _solve_directly(problem: Problem, support: Array, rough: bool) -> Refit:
    gram, correlation, part = normal_equations(problem, support)
    norms = np.sqrt(gram.diagonal().real)
    norms[norms == 0] = 1.0
    inverse, rank = _inverse(gram / norms / norms[:, None])
    values = inverse(correlation / norms) / norms
    rss = problem.tss - float(np.vdot(values, correlation).real)
    blur = _SAFE_RSS * problem.tss + _SAFE_COEF * squared_norm(values * norms)
    if rough and rss > blur:
        return Refit(values, rss, rank)

    # Refining on the true residual wins back what squaring the condition lost.
    part = part or problem.design.columns(support)
    for _ in range(2):
        residual = problem.y - part.matvec(values)
        values += inverse(part.rmatvec(residual) / norms) / norms
    return Refit(values, squared_norm(problem.y - part.matvec(values)), rank)


def _solve_iteratively(problem: Problem, support: Array, rough: bool) -> Refit:
    part = problem.design.columns(support)
    norms = np.sqrt(part.squares)
    operator = LinearOperator(
        part.shape,
        matvec=lambda coef: part.matvec(coef.reshape(1, -1) / norms)[0],
        rmatvec=lambda data: part.rmatvec(data.reshape(1, -1))[0] / norms,
        dtype=part.dtype,
    )
    tol, limit = _ROUGH_LSQR if rough else _FINE_LSQR
    tol = max(tol, ITERATIVE_ERROR * part.eps)
    values = np.zeros((len(problem.y), len(support)), part.dtype)
    residual, rss, solved = problem.y, problem.tss, True
    while rss > problem.rounding / ITERATIVE_ERROR**2:
        solved = True
        for row, data in zip(values, residual):
            unit = np.linalg.norm(data) or 1.0  # LSQR has absolute guards
            found, reason, *_ = lsqr(operator, data / unit, 0.0, tol, tol, 0.0, limit)
            solved &= reason != _OUT_OF_STEPS
            row += unit * found / norms
        residual = problem.y - part.matvec(values)
        before, rss = rss, squared_norm(residual)
        if rss > _REFINES * before:  # no exact fit is in sight
            break
    return Refit(values, rss, min(part.shape), None, solved or rss <= problem.rounding)


def nested_errors(problem: Problem, order: Array) -> tuple[Array, Array | None]:
    """Return the residual sum of squares of each prefix of the features `order`.

    Also return the coefficients, if all those features fit exactly.
    """
    gram, correlation, _ = normal_equations(problem, order)
    root = jittered_cholesky(gram)
    gains = solve_triangular(root, correlation.conj().T, lower=True, check_finite=False)
    gains = np.sum(np.abs(gains) ** 2, axis=1)
    last, later = problem.tss - gains.sum(), np.cumsum(gains[:0:-1])[::-1]
    later = np.append(later, 0.0)
    if last < _SAFE_RSS * problem.tss:
        # The features that gain anything may do, and cost far less to fit.
        # Where columns are dependent, the jitter alone leaves some gain for later ones.
        shares = _MORE_JITTER * JITTER, EPS
        needed = {1 + int(np.sum(later > share * problem.tss)) for share in shares}
        for count in sorted({*needed, len(order)}):
            coef, last, *_ = least_squares(problem, order[:count], rough=True)
            if last <= problem.rounding:
                return last + later, coef
    return last + later, None


def gcv(deviance: Any, size: Any, rows: float) -> Any:
    """Return the generalised cross-validation score of a fit of `size` parameters."""
    return deviance / np.maximum(1 - size / max(rows, 1), EPS) ** 2
