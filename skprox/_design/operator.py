"""A matrix-free operator as a design."""

from typing import Any

import numpy as np

from .._jit import Array
from .._operator import Operator
from .base import Design
from .dense import dense_columns

# An operator with more entries than this has rough folds, and no direct refits.
_COSTLY = 2**20
# Random products that estimate the columns' norms: for steps, and for scaling columns.
_PROBES, _SCALING_PROBES = 12, 128
# Up to this many times as many products, exact norms cost little more than estimates.
_EXACT_NORMS = 4
# Steps scaled by the norms' full spread overshoot along columns that a blur weakens.
_TEMPER = 0.4
# A product may err by this many roundings.
_PRODUCT_ERROR = 30
# Each column costs a product: the most to fetch from a small and a large operator.
_SMALL_DIRECT, _LARGE_DIRECT = 256, 32


class OperatorDesign(Design):
    """A design of products alone. Unless scaled, its columns' norms are rough."""

    has_columns = is_in_memory = False
    max_spectrum = 512  # a spectrum costs two products for each

    def __init__(self, matrix: Operator, rows: Array | float = 1.0) -> None:
        super().__init__(matrix, rows)
        matrix.test()
        self.products_are_costly = matrix.shape[0] * matrix.shape[1] > _COSTLY
        self.max_direct = _LARGE_DIRECT if self.products_are_costly else _SMALL_DIRECT

    def _dot(self, coef: Array) -> Array:
        return np.asarray(self.matrix.forward(coef))

    def _adjoint(self, data: Array) -> Array:
        return np.asarray(self.matrix.adjoint(data))

    def _raw_squares(self) -> Array:
        if min(self.shape) <= _EXACT_NORMS * _PROBES:
            return self._exact_squares()
        squares = self._estimated_squares(_PROBES)
        tempered = squares**_TEMPER
        return np.asarray(tempered * (squares.sum() / (tempered.sum() or 1.0)))

    def _estimated_squares(self, count: int) -> Array:
        rng, n = np.random.default_rng(0), self.shape[0]
        probes = (rng.choice([-1.0, 1.0], (1, n)) for _ in range(count))
        products = (self.rmatvec(probe.astype(self.dtype))[0] for probe in probes)
        squares = self._cleaned(sum(np.abs(each) ** 2 for each in products) / count)
        # Each logarithm has a variance of 2 / count. Twice that is no accident.
        live = squares > 0
        if live.any() and np.var(np.log(squares[live])) < 2 * 2 / count:
            return np.asarray(live * squares[live].mean())
        return squares

    def _exact_squares(self) -> Array:
        n, p = self.shape
        if n < p:
            parts = (np.abs(self.rmatvec(block)) ** 2 for block in self._identity(n))
            return self._cleaned(sum(part.sum(axis=0) for part in parts))
        parts = (np.abs(self.matvec(block)) ** 2 for block in self._identity(p))
        return self._cleaned(np.concatenate([part.sum(axis=1) for part in parts]))

    def _cleaned(self, squares: Any) -> Array:
        """Zero the columns of which only rounding is left."""
        noise = squares.mean() + (0 if self.mean is None else np.abs(self.mean) ** 2)
        return np.where(
            squares > (_PRODUCT_ERROR * self.eps) ** 2 * noise, squares, 0.0
        )

    def measure(self, y: Array, centre: bool) -> tuple[Array | None, Array | None]:
        self.mean = self._means() if centre else None
        return self.mean, None

    def standardize(self, scale: Array | None = None) -> None:
        large = min(self.shape) > _EXACT_NORMS * _SCALING_PROBES
        if large and self.products_are_costly:
            self._squares = self._estimated_squares(_SCALING_PROBES)
        else:
            self._squares = self._exact_squares()
        super().standardize(scale)

    def stored(self, features: Array) -> Array:
        part = self.matrix.narrowed(features=features)
        rows = [part.forward(block) for block in self._identity(len(features))]
        return np.concatenate([np.empty((0, self.shape[0]), self.dtype), *rows]).T

    def columns(self, features: Array) -> Design:
        if len(features) <= self.max_direct:
            return dense_columns(self, features)
        return self._restricted(self.matrix.narrowed(features=features), features)
