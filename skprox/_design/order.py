"""An order of the rows that does not depend on how the table is arranged."""

import numpy as np

from .._jit import Array
from .base import Design


def order_rows(
    design: Design | None, y: Array, offset: Array | None, rows: Array
) -> Array:
    """Return the positions that sort `rows` by their targets `y`, and ties by the rest.

    Neither the order of the rows, columns, targets or classes matters, nor their units.
    """
    y = y.real
    if design is None or (len(y) == 1 and len(np.unique(y[0, rows])) == len(rows)):
        return np.lexsort(y[::-1, rows])
    shares, squares = design.roots**2, np.where(design.squares, design.squares, np.inf)

    def scaled(values: Array) -> Array:
        sizes = np.sqrt(values**2 @ shares)[:, None]
        return np.asarray(values / np.where(sizes, sizes, 1.0))

    # A column is known by its correlation with y, and a row by its columns. A second
    # round, made nonlinear, tells apart columns whose correlations are equal.
    marks = targets = scaled(y - (y @ shares)[:, None])
    for _ in range(2):
        slopes = design.rmatvec((np.sin(marks) * design.roots).astype(design.dtype))
        marks = scaled(design.unweighted(design.matvec(slopes / squares)).real)
    # A skewness gives each target a sign and a place, even between equal classes.
    skews = (targets * (targets**2 + marks**2)) @ shares
    signs = np.where(skews < 0, -1.0, 1.0)[:, None]
    places = np.argsort(np.abs(skews), kind="stable")
    # Equal rows of X have marks that differ by rounding, so an offset comes first.
    sizes = 0 * shares if offset is None else np.abs(np.atleast_2d(offset)).sum(axis=0)
    keys = np.vstack([(signs * marks)[places], sizes, (signs * y)[places]])
    return np.lexsort(keys[:, rows])
