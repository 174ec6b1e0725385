"""SLOPE's compiled value, proximal map and dual norm. Its weights do not increase."""

import numpy as np

from .._jit import Array, allocating_jit


@allocating_jit
def _largest_first(row: Array, positive: bool, above: float) -> tuple[Array, Array]:
    """Return where the sizes in `row` exceed `above`, largest first, and the sizes."""
    places, keys, count = np.empty(len(row), np.intp), np.empty(len(row)), 0
    for j in range(len(row)):
        size = row[j].real if positive else abs(row[j])
        if not size <= above:  # a NaN stays in view
            places[count], keys[count] = j, -size
            count += 1
    order, sizes = np.argsort(keys[:count]), np.empty(count)
    for rank, i in enumerate(order):
        order[rank], sizes[rank] = places[i], -keys[i]
    return order, sizes


@allocating_jit
def slope_value(coef: Array, weights: Array) -> float:
    """Return the sum of the rows' sorted norms."""
    total = 0.0
    for t in range(len(coef)):
        for rank, size in enumerate(_largest_first(coef[t], False, 0.0)[1]):
            total += weights[rank] * size
    return total


@allocating_jit
def slope_prox(z: Array, weights: Array, threshold: float, positive: bool) -> None:
    """Sort each row, subtract, and pool the neighbours that are then out of order."""
    for t in range(len(z)):
        row, shrunk = z[t], np.zeros_like(z[t])
        order, sizes = _largest_first(row, positive, threshold * weights[-1])
        kept = _pooled(sizes - threshold * weights[: len(sizes)], np.ones(len(sizes)))
        for rank, j in enumerate(order):
            if not kept[rank] <= 0:
                shrunk[j] = row[j] / sizes[rank] * kept[rank]
        for j in range(len(row)):
            row[j] = shrunk[j]


@allocating_jit
def slope_critical(gradient: Array, weights: Array, positive: bool, out: Array) -> None:
    """Write the `alpha` below which a step from zero keeps each entry.

    A pool survives if its sum exceeds `alpha` times that of its weights.
    """
    order, sizes = _largest_first(-gradient, positive, 0.0)
    for j in range(len(out)):
        out[j] = 0.0
    for rank, ratio in enumerate(_pooled(sizes, weights)):
        out[order[rank]] = ratio


@allocating_jit
def _pooled(values: Array, weights: Array) -> Array:
    """Return ``values / weights``, with neighbours pooled until it does not increase.

    This is isotonic regression, by pooling adjacent violators.
    """
    count, n_pools = len(values), 0
    ends, sums, masses = np.empty(count, np.intp), np.empty(count), np.empty(count)
    for i in range(count):
        total, mass = values[i], weights[i]
        while n_pools and sums[n_pools - 1] * mass < total * masses[n_pools - 1]:
            n_pools -= 1
            total, mass = total + sums[n_pools], mass + masses[n_pools]
        ends[n_pools], sums[n_pools], masses[n_pools] = i + 1, total, mass
        n_pools += 1
    ratios, pool = np.empty(count), 0
    for i in range(count):
        if i == ends[pool]:
            pool += 1
        ratios[i] = sums[pool] / masses[pool]
    return ratios
