"""Rankings in which ties keep their order.

NumPy's default sort, and its partition, break ties differently on different processors.
"""

import numpy as np

from .._jit import Array


def largest(values: Array, count: int | np.integer) -> Array:
    """Return the indices of the `count` largest values, largest first."""
    rest = min(max(len(values) - int(count), 0), len(values) - 1)
    if rest <= 0:
        return np.argsort(-values, kind="stable")[:count]
    leading = np.flatnonzero(values >= np.partition(values, rest)[rest])
    return leading[np.argsort(-values[leading], kind="stable")[:count]]
