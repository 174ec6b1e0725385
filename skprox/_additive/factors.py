"""The tables that one axis offers as factors of a product."""

from typing import NamedTuple

import numpy as np

from .._design.lookup.matrix import Bins, count
from .._jit import EPS, TINY, Array
from .basis import Axis, Levels
from .encoder import unit_scales

# A smooth factor is clipped at this many standard deviations, lest a far row blow up.
_CLIP = 2.2


class Factors(NamedTuple):
    """Centred tables on the encoder's axis of the number `axis`."""

    axis: int
    #: They begin with `n_basic` simple ones: a line, or each level.
    tables: Array
    n_basic: int
    #: Their squares, for a score's variance. Interpolating squares overstates them
    #: between knots, so each is rescaled to its exact mean over the rows.
    squares: Array
    #: The line and the fitted effect, standardised and clipped.
    smooth: Array
    #: The standard deviation of the fitted effect.
    importance: float


def make_factors(
    number: int, axis: Axis, bins: Bins, shares: Array, effect: Array
) -> Factors:
    """Return the factors of an axis, given the table of its fitted `effect`."""
    cells = count([bins, bins], shares[None])[0]
    entries = cells.sum(axis=1)

    def scales(tables: Array) -> Array:
        return unit_scales(tables @ entries, np.sum(tables @ cells * tables, axis=1))

    if isinstance(axis, Levels):
        basic, local = np.eye(axis.size)[:-1], np.empty((0, axis.size))
        smooth = effect[None] if effect.any() else basic[:1]
    else:
        basic, local = _on_knots(axis.knots, entries)
        smooth = np.vstack([basic, effect])
    basic, local, smooth = (each[scales(each) > 0] for each in (basic, local, smooth))
    smooth = (smooth - (smooth @ entries)[:, None]) * scales(smooth)[:, None]
    if len(smooth) == 2 and abs(smooth[0] @ cells @ smooth[1]) > 1 - EPS**0.5:
        smooth = smooth[:1]  # the fitted effect is the line
    smooth = np.clip(smooth, -_CLIP, _CLIP)
    tables = np.vstack([basic, local])
    tables = np.vstack([tables - (tables @ entries)[:, None], smooth])
    if isinstance(axis, Levels):  # a label that is no level has no effect
        if entries[-1] > entries.mean():  # so where those are many, they are the base
            tables, smooth = tables - tables[:, -1:], smooth - smooth[:, -1:]
        tables[:, -1] = smooth[:, -1] = 0.0
    importance = 1 / (scales(effect[None])[0] or np.inf)
    rescale = np.sum(tables @ cells * tables, axis=1) / (tables**2 @ entries + TINY)
    squares = tables**2 * rescale[:, None]
    return Factors(number, tables, len(basic), squares, smooth, importance)


def _on_knots(knots: Array, entries: Array) -> tuple[Array, Array]:
    """Return the line; and a hat at each entry, and a step between each two knots.

    Unlike hinges, those stay small in a long tail. The gap is as the median knot is.
    """
    size = len(knots)
    sums = np.cumsum(entries[:-1])
    median = np.searchsorted(sums, sums[-1] / 2)
    line = (knots - knots[0]) / (np.ptp(knots) or 1.0)
    hats = np.eye(size) if size > 2 else np.empty((0, size))
    steps = np.triu(np.ones((size, size)))[2:-1]  # the outer two are hats
    tables = np.vstack([line, hats, steps])
    tables = np.column_stack([tables, tables[:, median]])
    return tables[:1], np.vstack([tables[1:], np.eye(size + 1)[-1]])
