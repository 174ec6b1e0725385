"""Quick proximal maps of real, anisotropic total variation on one or two axes."""

import numpy as np

from ..._jit import Array, jit
from ..._linalg.momentum import next_momentum


def alternate(
    picture: Array,
    threshold: float,
    dual: Array,
    out: Array,
    limits: tuple,
    scratch: tuple,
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
        sweep_rows(source, threshold, by_rows, scratch)
        shifted = np.ascontiguousarray((by_rows + ahead).T)
        sweep_rows(shifted, threshold, by_columns, scratch)
        flat = by_columns.T
        previous, current = current, shifted.T - flat
        across = threshold * np.abs(np.diff(flat)).sum()
        gap = across - np.vdot(source - by_rows, flat)
        size = across + np.sum((picture - flat) ** 2)
        if gap <= max(tol * size, slack * np.sum((flat - out) ** 2)):
            break
        pace, momentum = next_momentum(pace)
        ahead = current + momentum * (current - previous)
    dual[:], out[:] = current / threshold, flat


@jit
def sweep_rows(rows: Array, threshold: float, out: Array, scratch: tuple) -> None:
    """The exact 1-D map of each row, by dynamic programming in linear time.

    The derivative of the best cost so far, as a function of the last value, is
    piecewise linear. Each knot stores the change in its slope and intercept. Passing
    to the next entry clips that derivative to ±threshold, at `lows` and `highs`.
    """
    knots, slopes, intercepts, lows, highs = scratch
    size = rows.shape[1]
    for r in range(len(rows)):
        left, right = size + 1, size
        for i in range(size):
            edge, last = threshold if i > 0 else 0.0, i == size - 1
            crossing = 0.0 if last else -threshold
            slope, intercept = 1.0, -rows[r, i] - edge
            while left <= right and slope * knots[left] + intercept < crossing:
                slope, intercept = slope + slopes[left], intercept + intercepts[left]
                left += 1
            lows[i] = (crossing - intercept) / slope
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
