"""The regularizer of a convex penalty on a linear transform of the coefficients."""

import copy
from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..._jit import Array
from ..._linalg.momentum import next_momentum
from .._regularizer import Box, Regularizer

# The most steps that seek the least dual of a gradient, for each feature and in all.
_DUAL_STEPS, _MOST_STEPS = 10, 300


class Transformed(Regularizer, ABC):
    """``f(K w)``. The primal-dual solver needs only K's products, and f's map."""

    is_convex = ties_neighbours = True
    #: The last dual of `prox`, over its threshold.
    _dual: Array | None = None

    @property
    @abstractmethod
    def norm(self) -> float:
        """A bound on the squared norm of K."""

    @abstractmethod
    def forward(self, coef: Array) -> Array:
        """Return ``K w`` for each row."""

    @abstractmethod
    def adjoint(self, dual: Array) -> Array:
        """Undo the shape of `forward`, by K's adjoint."""

    @abstractmethod
    def outer_value(self, image: Array, alpha: float) -> float:
        """Return f."""

    @abstractmethod
    def outer_prox(self, image: Array, alpha: float, step: float) -> Array:
        """Return f's proximal map."""

    def has_quick_map(self, is_small: bool, is_complex: bool) -> bool:
        """Tell whether `prox` is quick and exact enough for SpaRSA's own steps."""
        return False

    def fork(self) -> Regularizer:
        twin = copy.copy(self)
        twin._dual = None
        return twin

    def bounded(self, box: Box) -> Regularizer:
        twin = self.fork()
        twin.box = box
        return twin

    constrained = Regularizer.within_bounds

    def pull(self, dual: Array, like: Array) -> Array:
        """Return `adjoint`, which for real coefficients is its real part."""
        return self.adjoint(dual) if np.iscomplexobj(like) else self.adjoint(dual).real

    def value(self, coef: Array, alpha: float) -> float:
        return self.outer_value(self.forward(coef), alpha)

    def value_and_gap(
        self, image: Array, shrunk: Array, dual: Array, alpha: float
    ) -> tuple[float, float]:
        """Return f at `image`, and its Fenchel gap by the subgradient at `shrunk`."""
        value = self.outer_value(image, alpha)
        linear = self.outer_value(shrunk, alpha) + np.vdot(dual, image - shrunk).real
        return value, value - linear

    def prox(self, z: Array, alpha: float, step: float, precond: Array) -> Array:
        """Take accelerated steps on the dual (Beck and Teboulle, 2009)."""
        step = step * precond[0]
        if not (step and alpha):
            return self.constrained(z)
        dual, pace = 0 * self.forward(z), 1.0
        if self._dual is not None and self._dual.shape == dual.shape:
            dual = self._dual * (alpha * step)
        ahead, norm = dual, self.norm or 1.0
        for _ in range(self.penalty.max_iter):
            coef = self.constrained(z - self.pull(ahead, z))
            image = self.forward(coef)
            shrunk = self.outer_prox(norm * ahead + image, alpha, step * norm)
            previous, dual = dual, ahead + (image - shrunk) / norm
            value, gap = self.value_and_gap(image, shrunk, dual / step, alpha)
            value, gap = step * value, step * gap
            gap += np.sum(np.abs(image - shrunk) ** 2) / norm
            if gap <= self.penalty.tol * (value + np.sum(np.abs(z - coef) ** 2)):
                break
            pace = 1.0 if np.vdot(ahead - dual, dual - previous).real > 0 else pace
            pace, momentum = next_momentum(pace)
            ahead = dual + momentum * (dual - previous)
        self._dual = dual / (alpha * step)
        return self.constrained(z - self.pull(dual, z))

    def strongest(self, gradient: Array, precond: Array) -> float:
        """Return an `alpha` at which a step from zero leaves about no transform."""
        image = self.forward(gradient)
        gradient = gradient.astype(image.dtype)
        adjoint = LinearOperator(
            (gradient.size, image.size),
            lambda dual: self.adjoint(dual.reshape(image.shape)).ravel(),
            lambda coef: self.forward(coef.reshape(gradient.shape)).ravel(),
            dtype=image.dtype,
        )
        steps = min(_DUAL_STEPS * gradient.size, _MOST_STEPS)
        return float(np.abs(lsqr(adjoint, gradient.ravel(), iter_lim=steps)[0]).max())
