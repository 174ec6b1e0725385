"""Total variation, along a line or over a picture or a volume."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._jit import TINY, Array
from .._rules import BOOL, NONNEGATIVE, integer
from ._base import Penalty, as_rows, shaped_like
from ._regularizer import Regularizer
from ._transforms.base import Transformed
from ._transforms.lines import alternate, sweep_rows

# Two neighbours are equal within this share of the range.
_EQUAL = 1e-5
# Within a fit, a map may err by this share of the squared step since the last one.
_OF_STEP = 0.05


class _Differences(Transformed):
    """The quick map starts each inner solve from the last, and ends once it is sure."""

    _last: tuple[Array, Array] | None = None

    def __init__(
        self, penalty: "TotalVariation", n_features: int, positive: bool
    ) -> None:
        super().__init__(penalty, n_features, positive)
        self.shape = penalty._shape(n_features)
        # The first and the second of each pair of neighbours, along each axis.
        before = [(slice(None),) * (1 + axis) for axis in range(len(self.shape))]
        self.pairs = [((*b, slice(-1)), (*b, slice(1, None))) for b in before]

    @cached_property
    def norm(self) -> float:
        return sum(4 * math.cos(math.pi / 2 / size) ** 2 for size in self.shape)

    def forward(self, coef: Array) -> Array:
        pictures = coef.reshape(-1, *self.shape)
        image = np.zeros((len(self.shape), *pictures.shape), coef.dtype)
        for along, (first, second) in zip(image, self.pairs):
            np.subtract(pictures[second], pictures[first], out=along[first])
        return image

    def adjoint(self, dual: Array) -> Array:
        pictures = np.zeros(dual.shape[1:], dual.dtype)
        for along, (first, second) in zip(dual, self.pairs):
            pictures[second] += along[first]
            pictures[first] -= along[first]
        return pictures.reshape(len(pictures), -1)

    def outer_value(self, image: Array, alpha: float) -> float:
        return alpha * float(self._sizes(image).sum())

    def outer_prox(self, image: Array, alpha: float, step: float) -> Array:
        threshold = alpha * step + TINY
        return image * (1 - threshold / np.maximum(self._sizes(image), threshold))

    def _sizes(self, image: Array) -> Array:
        if not self.penalty.isotropic:
            return np.abs(image)
        return np.asarray(np.sqrt((image * image.conj()).real.sum(axis=0)))

    def has_quick_map(self, is_small: bool, is_complex: bool) -> bool:
        flat = len(self.shape) == 2 and is_small and not self.penalty.isotropic
        return (len(self.shape) == 1 or flat) and not (is_complex or self.box)

    def fork(self) -> Regularizer:
        twin = super().fork()
        twin._last = None  # type: ignore[attr-defined]
        return twin

    def prox(self, z: Array, alpha: float, step: float, precond: Array) -> Array:
        if not self.has_quick_map(True, np.iscomplexobj(z)):
            return super().prox(z, alpha, step, precond)
        return self.constrained(
            self.flattened(z, float(alpha * step * precond[0]), _OF_STEP)
        )

    def flattened(self, z: Array, threshold: float, slack: float) -> Array:
        """Return the quick map, without constraints."""
        pictures = z.reshape(len(z), -1, self.shape[-1])
        if self._last is None or self._last[0].shape != pictures.shape:
            self._last = np.zeros_like(pictures), pictures.copy()
        scratch = tuple(np.empty((5, 2 * max(self.shape) + 2)))
        limits = float(self.penalty.tol), slack, int(self.penalty.max_iter)
        for picture, dual, flat in zip(pictures, *self._last):
            if not threshold:
                flat[:] = picture
            elif len(picture) == 1:
                sweep_rows(picture, threshold, flat, scratch)
            else:
                alternate(picture, threshold, dual, flat, limits, scratch)
        return self._last[1].reshape(z.shape).copy()

    def pieces(self, coef: Array) -> Array:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        coef, index = coef[0], np.arange(coef.shape[1]).reshape(1, *self.shape)
        first, second = (
            np.concatenate([index[side].ravel() for side in sides])
            for sides in zip(*self.pairs)
        )
        equal = np.abs(coef[first] - coef[second]) <= _EQUAL * abs(np.ptp(coef))
        links = (np.ones(equal.sum()), (first[equal], second[equal]))
        graph = coo_array(links, shape=(len(coef),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])


class TotalVariation(Penalty):
    """`alpha` times the sum of the absolute differences between neighbours.

    It favours coefficients that are constant in pieces, rather than sparse. They may be
    complex. See the :doc:`guide </pictures>`.

    Parameters
    ----------
    shape : tuple of int, default=None
        The sizes of the picture or the volume that the coefficients make, in C order.
        None means a line.
    isotropic : bool, default=False
        Whether to sum the lengths of the gradients, rather than each axis's absolute
        differences. That favours no direction, and suits pictures better.
    tol : float, default=1e-8
        The relative duality gap at which an iterative proximal map stops.
    max_iter : int, default=200
        The most sweeps of that map. On a real line it is exact, and needs none.

    Examples
    --------
    >>> from skprox.penalties import TotalVariation
    >>> TotalVariation().prox([1.0, 0.0, 5.0, 6.0], alpha=1.0, step=1.0)
    array([1., 1., 5., 5.])
    """

    _regularizer = _Differences
    #: For the pickles of releases that lacked the parameter.
    isotropic = False

    def __init__(
        self,
        shape: tuple[int, ...] | None = None,
        *,
        isotropic: bool = False,
        tol: float = 1e-8,
        max_iter: int = 200,
    ) -> None:
        self.shape = shape
        self.isotropic = isotropic
        self.tol = tol
        self.max_iter = max_iter

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        rows = as_rows(coef)
        return _Differences(self, rows.shape[1], False).value(rows, alpha)

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows, threshold = as_rows(z), float(alpha * step)
        own = _Differences(self, rows.shape[1], False)
        if own.has_quick_map(True, np.iscomplexobj(rows)):
            return shaped_like(own.flattened(rows, threshold, 0.0), z)
        return shaped_like(own.prox(rows, alpha, step, np.ones(1)), z)

    def _shape(self, size: int) -> tuple[int, ...]:
        """Check the parameters, and return the axes that have neighbours."""
        BOOL.check("isotropic", self.isotropic)
        NONNEGATIVE.check("tol", self.tol)
        integer(1).check("max_iter", self.max_iter)
        shape: Any = np.atleast_1d(size if self.shape is None else self.shape)
        valid = shape.dtype.kind in "iu" and shape.ndim == 1 and (shape > 0).all()
        if not valid or shape.prod() != size:
            raise ValueError(
                f"shape must be sizes whose product is {size}, the number of features; "
                f"got {self.shape!r}."
            )
        return tuple(shape[shape > 1].tolist()) or (1,)
