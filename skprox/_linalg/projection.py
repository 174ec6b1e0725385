"""Projection on the coefficients that fit the data within a radius.

The set is ``‖y - A w‖² <= floor² + radius²``, where `floor` is the least-squares
residual, so it is never empty. The projection of ``z`` is ``z + d``, where ``d``
minimises ``‖A (z + d) - y‖² + damping ‖d‖²`` at the damping that meets the radius.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._design.base import Design
from .._design.problem import Problem, squared_norm
from .._jit import TINY, Array
from .least_squares import ITERATIVE_ERROR, JITTER
from .projection_kernels import corrections, project_in_one_pass
from .spectrum import Basis, decompose, whiten

#: Single precision serves an iteration until its error is this share of the first.
ROUGH = 3e-5
# Conjugate gradients' tolerance and step limit: rough, fine, and for the floor.
_ROUGH_CG, _FINE_CG, _FLOOR_CG = (1e-2, 20), (1e-4, 200), (1e-8, 1000)
# The most updates of their damping in a rough and a fine projection, each by a factor
# of at most this, until the radius is met within this many tolerances.
_ROUGH_UPDATES, _FINE_UPDATES, _MAX_FACTOR, _SLACK = 3, 50, 10, 3
# Two rounds of products may err by this many roundings, and at least this share.
_ROUNDINGS, _MARGIN = 100, 1e-9


class Projection(ABC):
    """Projects one row of coefficients for each target of a problem."""

    rank: int
    #: Whether a projection costs only a few products.
    direct = True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def project(self, coef: Array, radii: Array, rough: bool = False) -> None:
        """Project `coef` in place. A `rough` projection may err by 1e-6 of its size.

        The `radii` are all zero, or all positive.
        """

    @abstractmethod
    def floor(self) -> float:
        """Return the squared least-squares residual."""

    def onto(self, radii: Array, rough: bool = False) -> Callable[[Array], None]:
        """Return `project` at fixed radii, ready to be called many times."""
        return partial(self.project, radii=radii, rough=rough)

    def radii(self, noise_std: float | Array) -> Array:
        """Return each target's radius for a level of noise in one sample."""
        rows = self.problem.count_rows() if np.any(noise_std) else 1
        return np.full(len(self.problem.y), noise_std * math.sqrt(self.rank / rows))

    def noise_of(self, coef: Array) -> float:
        """Return the least `noise_std` at which `coef` fits the data."""
        rss = self.problem.rss(coef) if coef.any() else self.problem.tss
        excess = math.sqrt(max(rss - self.floor(), 0.0))
        return (1 + _MARGIN) * excess / (float(self.radii(1.0)[0]) or 1.0)


class ExactProjection(Projection):
    """Diagonal in the basis of the singular vectors."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._flat = Basis(problem, whiten(problem.design))
        self._basis: Basis | None = None
        self.rank = self._flat.spectrum.rank

    def project(self, coef: Array, radii: Array, rough: bool = False) -> None:
        self.onto(radii, rough)(coef)

    def onto(self, radii: Array, rough: bool = False) -> Callable[[Array], None]:
        basis = self._basis_for(radii)
        rows = basis.real_rows(rough)
        if rows is not None and len(radii) == 1 and not radii[0]:
            targets = (basis.data[0] / basis.values).astype(rows.dtype)
            scratch = np.empty((2, rows.shape[1]), rows.dtype)
            return partial(project_in_one_pass, rows, targets, *scratch)

        def project(coef: Array) -> None:
            parts = basis.analyse(coef, rough).astype(coef.dtype, copy=False)
            corrections(parts, basis.data, basis.values, radii)
            coef += basis.synthesise(parts, rough)

        return project

    def _basis_for(self, radii: Array) -> Basis:
        if not radii[0]:
            return self._flat
        self._basis = self._basis or Basis(self.problem, decompose(self.problem.design))
        return self._basis

    def floor(self) -> float:
        fit = self.problem.zeros()
        for _ in range(2):  # the second pass refines the first
            self.project(fit, self.radii(0.0))
        return squared_norm(self.problem.y - self.problem.design.matvec(fit))


class TightProjection(Projection):
    """For a design whose nonzero singular values all have the square `gain`."""

    def __init__(self, problem: Problem, gain: float) -> None:
        super().__init__(problem)
        self.gain = gain
        self.rank = min(problem.n_observations, problem.n_live)

    def project(self, coef: Array, radii: Array, rough: bool = False) -> None:
        correlation = self.problem.residual_correlation(coef)
        excess = np.linalg.norm(correlation, axis=1) / math.sqrt(self.gain)
        share = 1 - radii / np.maximum(excess, np.maximum(radii, TINY))
        coef += (share / self.gain)[:, None] * correlation

    def floor(self) -> float:
        fit = self.problem.design.matvec(self.problem.correlation / self.gain)
        return squared_norm(self.problem.y - fit)


class IterativeProjection(Projection):
    """Conjugate gradients, each run starting from the correction before it.

    The correction's error is a small share of its length, so it vanishes as an outer
    iteration converges.
    """

    direct = False

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.rank = min(problem.n_observations, problem.n_live)
        self._last = problem.zeros()
        self._typical = problem.design.squares.sum() / max(self.rank, 1)
        self._damping = np.full(len(problem.y), self._typical)
        self._floors: Array | None = None

    def project(self, coef: Array, radii: Array, rough: bool = False) -> None:
        design = self.problem.design
        residuals = self.problem.y - design.matvec(coef)
        tol, limit = _ROUGH_CG if rough else _FINE_CG
        for t, residual in enumerate(residuals[:, None]):
            floor = self._target_floors()[t] if radii[t] else 0.0
            if squared_norm(residual) <= floor + radii[t] ** 2:
                continue
            correlation = design.rmatvec(residual)[0]
            for _ in range(_ROUGH_UPDATES if rough else _FINE_UPDATES):
                damping = self._damping[t] if radii[t] else 0.0
                self._last[t] = self._solve(
                    correlation, damping, self._last[t], tol, limit
                )
                if not radii[t]:
                    break
                left = squared_norm(residual - design.matvec(self._last[t, None]))
                ratio = radii[t] / math.sqrt(max(left - floor, TINY))
                ratio = min(ratio, _MAX_FACTOR)
                self._damping[t] = max(damping * ratio, JITTER * self._typical)
                if abs(ratio - 1) < _SLACK * tol:
                    break
            coef[t] += self._last[t]

    def project_damped(self, coef: Array, damping: float) -> None:
        """Project roughly, in place, given the `damping` in place of a radius."""
        for t, correlation in enumerate(self.problem.residual_correlation(coef)):
            self._last[t] = self._solve(correlation, damping, self._last[t], *_ROUGH_CG)
            coef[t] += self._last[t]

    def floor(self) -> float:
        return float(self._target_floors().sum())

    def _target_floors(self) -> Array:
        if self._floors is None:
            problem = self.problem
            fits = [self._solve(c, 0.0, 0 * c, *_FLOOR_CG) for c in problem.correlation]
            residuals = problem.y - problem.design.matvec(np.array(fits))
            self._floors = np.linalg.norm(residuals, axis=1) ** 2
        return self._floors

    def _solve(
        self, correlation: Array, damping: float, start: Array, tol: float, limit: int
    ) -> Array:
        design = self.problem.design
        normal = LinearOperator(
            (len(correlation),) * 2,
            lambda d: design.rmatvec(design.matvec(d[None]))[0] + damping * d,
            dtype=design.dtype,
        )
        # The old correction helps only at the scale that suits the new residual.
        curvature = np.vdot(start, normal @ start).real if start.any() else 0.0
        scale = np.vdot(start, correlation).real / curvature if curvature > 0 else 0.0
        tol = max(tol, ITERATIVE_ERROR * design.eps)
        return np.asarray(
            cg(normal, correlation, scale * start, rtol=tol, maxiter=limit)[0]
        )


def make_projection(problem: Problem) -> Projection:
    """Return the cheapest projection that the design allows."""
    design = problem.design
    small = min(design.shape) <= design.max_spectrum
    gain = None if small and design.has_columns else _tight_gain(design)
    if gain:
        return TightProjection(problem, gain)
    return ExactProjection(problem) if small else IterativeProjection(problem)


def share_projection(problem: Problem) -> None:
    """Factorise now, so that threads do not each do it."""
    design = problem.design
    if min(design.shape) <= design.max_spectrum and design.has_columns:
        whiten(design)


def _tight_gain(design: Design) -> float:
    """Return ``c`` if ``A Aᴴ A = c A``, as for orthonormal rows, and otherwise 0."""
    probe = np.random.default_rng(0).standard_normal((1, design.shape[1]))
    image = design.matvec(probe.astype(design.dtype))
    again = design.matvec(design.rmatvec(image))
    gain = math.sqrt(squared_norm(again) / (squared_norm(image) or 1.0))
    error = squared_norm(again - gain * image)
    allowed = max(_MARGIN, _ROUNDINGS * design.eps) ** 2 * squared_norm(again)
    return gain if error <= allowed else 0.0
