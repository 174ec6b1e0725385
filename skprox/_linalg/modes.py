"""A residual along the singular vectors: exactly, or by Lanczos' quadrature."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._design.base import MAX_GRAM
from .._design.problem import Problem, squared_norm
from .._jit import Array
from .spectrum import Basis, decompose

# Lanczos' steps for the spectrum, and for a residual. Each costs two products.
_SPECTRUM_STEPS, _RESIDUAL_STEPS = 60, 25
# A Krylov space is exhausted once a new direction is this share of its image.
_EXHAUSTED = 1e-5
# Modes are weak below these shares of the mean, and this many of them measure noise.
_WEAK, _ENOUGH = np.geomspace(1e-2, 1e-10, 9)[:, None], 10


class Expansion(NamedTuple):
    """A residual's `powers` on the modes whose singular values have `squares`."""

    squares: Array
    powers: Array
    #: Returns ``Aᴴ f(A Aᴴ) r``, given the value of ``f`` on each mode.
    filtered: Callable[[Array], Array]


class Modes:
    """The squared singular values of a problem, zero included, and their `counts`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.basis, self.floor = problem, None, 0.0
        if factorises(problem):
            self.basis = basis = Basis(problem, decompose(problem.design))
            residual_dof = max(problem.n_observations - len(basis.values), 0)
            self.squares = np.append(basis.values**2, 0.0)
            self.counts = np.append(np.ones(len(basis.values)), residual_dof)
            left = problem.tss - squared_norm(basis.data)
            self.floor = max(left, problem.rounding) if residual_dof > 0 else 0.0
        else:
            rows = problem.design.roots
            probe = np.random.default_rng(0).choice([-1.0, 1.0], len(rows)) * (rows > 0)
            if problem.x_mean is not None:
                probe -= (probe @ rows) * rows
            self.squares, powers, _ = self._lanczos(probe, _SPECTRUM_STEPS)
            self.counts = powers * problem.n_observations / (powers.sum() or 1.0)

    def expand(self, coef: Array, rough: bool = False) -> Expansion:
        """Expand the residual of `coef`. Only one target can be `filtered`."""
        problem, basis = self.problem, self.basis
        if basis is None:
            residual = problem.y - problem.design.matvec(coef)
            return self._lanczos(residual[0], _RESIDUAL_STEPS)
        parts = basis.data - basis.values * basis.analyse(coef, rough)
        powers = np.append(np.sum(np.abs(parts) ** 2, axis=0), self.floor)
        return Expansion(
            self.squares,
            powers / len(parts),
            lambda f: basis.synthesise(f[:-1] * basis.values * parts, rough),
        )

    @cached_property
    def data(self) -> Expansion:
        """The expansion of y itself."""
        if self.basis is None:
            return self._lanczos(self.problem.y[0], _SPECTRUM_STEPS)
        return self.expand(self.problem.zeros())

    def noise(self) -> float:
        """Return the `noise_std` that y shows along the weak modes, if it has any."""
        problem = self.problem
        if not (problem.tss and self.squares.any()):
            return 0.0
        squares, powers, _ = self.data
        limits = _WEAK * (self.counts @ self.squares) / self.counts.sum()
        counts = (1 + self.squares / limits) ** -2 @ self.counts
        sums = (1 + squares / limits) ** -2 @ powers
        usable = (counts >= _ENOUGH) & (limits[:, 0] >= squares.min())
        if not usable.any():
            return 0.0
        # Few modes may be low by chance, so each estimate is judged by its upper limit.
        variances = sums[usable] / counts[usable]
        best = np.argmin(variances * (1 + 2 * np.sqrt(2 / counts[usable])))
        return float(np.sqrt(variances[best] * problem.count_rows()))

    def _lanczos(self, vector: Array, steps: int) -> Expansion:
        design, norm = self.problem.design, np.linalg.norm(vector)
        basis = np.zeros((steps + 1, len(vector)), design.dtype)
        basis[0], matrix = vector / (norm or 1.0), np.zeros((steps + 1, steps + 1))
        for size in range(1, steps + 1):
            image = design.matvec(design.rmatvec(basis[size - 1, None]))[0]
            overlaps = (basis[:size] @ image.conj()).conj()
            fresh = image - overlaps @ basis[:size]
            matrix[size - 1, size - 1] = overlaps[-1].real
            matrix[size, size - 1] = length = np.linalg.norm(fresh)
            if length <= _EXHAUSTED * np.linalg.norm(image):
                break
            basis[size] = fresh / length
        squares, vectors = np.linalg.eigh(matrix[:size, :size])
        parts = norm * vectors[0]
        return Expansion(
            np.maximum(squares, 0.0),
            parts**2,
            lambda f: design.rmatvec((vectors @ (f * parts))[None] @ basis[:size]),
        )


def factorises(problem: Problem) -> bool:
    """Tell whether a decomposition costs less than iterating."""
    design = problem.design
    return min(design.shape) <= min(design.max_spectrum, MAX_GRAM)
