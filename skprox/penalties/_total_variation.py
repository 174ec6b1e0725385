"""Total variation, along a line or over a picture."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from .._jit import Array, jit
from .._rules import NONNEGATIVE, integer
from ._base import Penalty, as_rows, shaped_like
from ._regularizer import Regularizer

# A picture is flat, and two neighbours are equal, within these shares of the range.
_FLAT, _EQUAL = 1e-3, 1e-5
# The most doublings in the search for a strength that flattens.
_DOUBLINGS = 30
# Within a fit, a map may err by this share of the squared step since the last one.
_OF_STEP = 0.05


class _Piecewise(Regularizer):
    """Starts each inner solve from the last, and ends it once the step is sure."""

    is_convex = ties_neighbours = True
    _last: tuple[Array, Array] | None = None

    def fork(self) -> Regularizer:
        twin = copy.copy(self)
        twin._last = None
        return twin

    def prox(self, z: Array, alpha: float, step: float, precond: Array) -> Array:
        pictures = self.penalty._pictures(z)
        threshold = float(alpha * step * precond[0])
        if self._last is None or self._last[0].shape != pictures.shape:
            self._last = np.zeros_like(pictures), pictures.copy()
        duals, flat = self._last
        self.penalty._flatten(pictures, threshold, duals, flat, _OF_STEP)
        flat = flat.reshape(z.shape)
        return np.maximum(flat, 0.0) if self.positive else flat.copy()

    def strongest(self, gradient: Array, precond: Array) -> float:
        """Return an `alpha` at which a step from zero is about flat."""
        alpha, limit = float(np.abs(gradient).max()), _FLAT * np.ptp(gradient)
        for _ in range(_DOUBLINGS):
            if np.ptp(self.penalty.prox(gradient, alpha, 1.0)) <= limit:
                break
            alpha *= 2
        return alpha

    def pieces(self, coef: Array) -> Array:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        coef = coef[0]
        index = np.arange(len(coef)).reshape(self.penalty._pictures(coef)[0].shape)
        first = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
        second = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
        equal = np.abs(coef[first] - coef[second]) <= _EQUAL * np.ptp(coef)
        links = (np.ones(equal.sum()), (first[equal], second[equal]))
        graph = coo_array(links, shape=(len(coef),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])


class TotalVariation(Penalty):
    """`alpha` times the sum of the absolute differences between neighbours.

    It favours coefficients that are constant in pieces, rather than sparse. In 2-D it
    is the anisotropic form, which sums over horizontal and vertical neighbours.

    Parameters
    ----------
    shape : tuple of int, default=None
        The height and width of the picture that the coefficients make, in C order.
        None means a line, for which the proximal map is exact.
    tol : float, default=1e-8
        The relative duality gap at which the 2-D proximal map stops.
    max_iter : int, default=200
        The most sweeps of the 2-D proximal map.

    Examples
    --------
    >>> from skprox.penalties import TotalVariation
    >>> TotalVariation().prox([1.0, 0.0, 5.0, 6.0], alpha=1.0, step=1.0)
    array([1., 1., 5., 5.])
    """

    _regularizer = _Piecewise

    def __init__(
        self,
        shape: tuple[int, ...] | None = None,
        *,
        tol: float = 1e-8,
        max_iter: int = 200,
    ) -> None:
        self.shape = shape
        self.tol = tol
        self.max_iter = max_iter

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        pictures = self._pictures(coef)
        return alpha * sum(
            float(np.abs(np.diff(pictures, axis=a)).sum()) for a in (1, 2)
        )

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        pictures = self._pictures(z)
        flat, duals = pictures.copy(), np.zeros_like(pictures)
        self._flatten(pictures, float(alpha * step), duals, flat, 0.0)
        return shaped_like(flat, z)

    def _pictures(self, coef: ArrayLike) -> Array:
        rows = as_rows(coef)
        if rows.dtype.kind == "c":
            raise ValueError(
                "TotalVariation needs real coefficients, not complex ones."
            )
        shape = np.atleast_1d(rows.shape[1] if self.shape is None else self.shape)
        valid = shape.dtype.kind in "iu" and shape.size in (1, 2) and shape.min() > 0
        if not valid or shape.prod() != rows.shape[1]:
            raise ValueError(
                f"shape must be one or two sizes whose product is {rows.shape[1]}, the "
                f"number of features; got {self.shape!r}."
            )
        return rows.reshape(len(rows), -1, shape[-1])

    def _flatten(
        self, pictures: Array, threshold: float, duals: Array, out: Array, slack: float
    ) -> None:
        NONNEGATIVE.check("tol", self.tol)
        integer(1).check("max_iter", self.max_iter)
        if not threshold:
            out[:] = pictures
            return
        spare = tuple(np.empty((5, 2 * max(pictures.shape[1:]) + 2)))
        limits = float(self.tol), slack, int(self.max_iter)
        for picture, dual, flat in zip(pictures, duals, out):
            if len(picture) == 1:
                _sweep_rows(picture, threshold, flat, spare)
            else:
                _alternate(picture, threshold, dual, flat, limits, spare)


def _alternate(
    picture: Array,
    threshold: float,
    dual: Array,
    out: Array,
    limits: tuple,
    spare: tuple,
) -> None:
    """Alternate exact maps of the rows and columns, with momentum in the dual.

    `dual` is in units of the threshold, and is updated. So is `out`, the last result.
    """
    tol, slack, max_iter = limits
    by_rows, by_columns = np.empty_like(picture), np.empty(picture.shape[::-1])
    current = ahead = threshold * dual
    pace = 1.0
    for _ in range(max_iter):
        source = picture - ahead
        _sweep_rows(source, threshold, by_rows, spare)
        shifted = np.ascontiguousarray((by_rows + ahead).T)
        _sweep_rows(shifted, threshold, by_columns, spare)
        flat = by_columns.T
        previous, current = current, shifted.T - flat
        across = threshold * np.abs(np.diff(flat)).sum()
        gap = across - np.vdot(source - by_rows, flat)
        size = across + np.sum((picture - flat) ** 2)
        if gap <= max(tol * size, slack * np.sum((flat - out) ** 2)):
            break
        faster = 0.5 + math.hypot(0.5, pace)
        ahead, pace = current + (pace - 1) / faster * (current - previous), faster
    dual[:], out[:] = current / threshold, flat


@jit
def _sweep_rows(rows: Array, threshold: float, out: Array, spare: tuple) -> None:
    """The exact 1-D map of each row, by dynamic programming in linear time.

    The derivative of the best cost so far, as a function of the last value, is
    piecewise linear. Each knot stores the change in its slope and intercept. Passing
    to the next entry clips that derivative to ±threshold, at `lows` and `highs`.
    """
    knots, slopes, intercepts, lows, highs = spare
    size = rows.shape[1]
    for r in range(len(rows)):
        left, right = size + 1, size
        for i in range(size):
            edge, last = threshold * (i > 0), i == size - 1
            level = 0.0 if last else -threshold
            slope, intercept = 1.0, -rows[r, i] - edge
            while left <= right and slope * knots[left] + intercept < level:
                slope, intercept = slope + slopes[left], intercept + intercepts[left]
                left += 1
            lows[i] = (level - intercept) / slope
            if last:
                break
            top_slope, top = 1.0, -rows[r, i] + edge
            while left <= right and top_slope * knots[right] + top > threshold:
                top_slope, top = top_slope - slopes[right], top - intercepts[right]
                right -= 1
            highs[i] = (threshold - top) / top_slope
            left, right = left - 1, right + 1
            knots[left], knots[right] = lows[i], highs[i]
            slopes[left], intercepts[left] = slope, intercept + threshold
            slopes[right], intercepts[right] = -top_slope, threshold - top
        out[r, size - 1] = lows[size - 1]
        for i in range(size - 2, -1, -1):
            out[r, i] = min(max(out[r, i + 1], lows[i]), highs[i])
