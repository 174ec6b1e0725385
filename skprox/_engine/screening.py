"""Which features a working set holds: one policy for fits, paths and other losses."""

import numpy as np

from .._design.base import Design
from .._design.sparse import SparseDesign
from .._jit import Array
from .._linalg.ranking import largest
from ..penalties._regularizer import Regularizer

# A unit within this share of entering is likely to enter once others move.
_NEAR = 0.9
# Idle units that are not so near leave once they are this share of the set.
_IDLE = 0.2
# A round may admit this share of the units in use, or so many features, or groups.
_GROWTH, _MIN_GROWTH, _MIN_GROUPS = 0.7, 50, 4
# Sparse columns cost less than passes do, up to these shares of the rows and columns.
_SPARSE_ROWS, _SPARSE_COLUMNS = 0.1, 0.01


def screen(
    design: Design,
    penalty: Regularizer,
    features: Array,
    needed: Array,
    entry: Array,
    generous: bool = False,
) -> tuple[Array, int]:
    """Return a mask of the features to hold next, and how many violators must wait.

    `features` are held now. For each unit, `needed` tells if it is in use, and `entry`
    is its gradient over its threshold: above 1, it violates optimality. A `generous`
    set grows twice as fast, since its columns are cheap or serve several strengths.
    """
    (n, p), held = design.shape, np.zeros(penalty.n_units, bool)
    held[penalty.units[features]] = True
    new = np.flatnonzero((entry > _NEAR) & ~(held | needed))
    violators, unit_size = int(np.count_nonzero(entry[new] > 1)), p / penalty.n_units
    if len(features) and not violators and not (needed & ~held).any():
        return held[penalty.units], 0

    room = max(_GROWTH * int(needed.sum()), _MIN_GROWTH / unit_size, _MIN_GROUPS)
    if generous:
        cheap = min(_SPARSE_ROWS * n, _SPARSE_COLUMNS * p) / unit_size
        room = max(2 * room, cheap if isinstance(design, SparseDesign) else 0)
    idle = held & ~needed & (entry < _NEAR)
    if np.count_nonzero(idle) > _IDLE * np.count_nonzero(held):
        held &= ~idle
    held |= needed
    held[new if len(new) <= room else new[largest(entry[new], int(room))]] = True
    held[0] |= not held.any()
    return held[penalty.units], int(max(violators - int(room), 0) * unit_size)
