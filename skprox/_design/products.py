"""A design's products with one vector at a time, for methods that take many steps."""

import numpy as np

from .._jit import Array
from .base import IN_CACHE, Design
from .dense import DenseDesign
from .kernels import combine


class Products:
    """The products of any design. Each returns a new vector."""

    def __init__(self, design: Design) -> None:
        self.design = design

    def forward(self, coef: Array) -> Array:
        """Return ``A w``."""
        return self.design.matvec(coef[None])[0]

    def adjoint(self, data: Array) -> Array:
        """Return ``Aᴴ r``."""
        return self.design.rmatvec(data[None])[0]

    def normal(self, coef: Array) -> Array:
        """Return ``AᴴA w``."""
        return self.design.normal(coef[None])[0]


class _SmallProducts(Products):
    """On a weighted, centred copy of a small array. Zeros in `coef` cost nothing."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.columns = np.ascontiguousarray(design.gather(np.arange(design.shape[1])))

    def forward(self, coef: Array) -> Array:
        return _combined(self.columns, coef)

    def adjoint(self, data: Array) -> Array:
        return self.columns.dot(data)

    def normal(self, coef: Array) -> Array:
        if self.design.uses_gram:
            return _combined(self.design.gram, coef)
        return self.columns.dot(_combined(self.columns, coef))


def make_products(design: Design) -> Products:
    """Return the quickest products for `design`."""
    is_small = isinstance(design, DenseDesign) and design.matrix.size <= IN_CACHE
    return (_SmallProducts if is_small and design.dtype == float else Products)(design)


def _combined(rows: Array, coef: Array) -> Array:
    out = np.empty(rows.shape[1])
    combine(rows, coef, out)
    return out
