"""Compiled order statistics, for the penalties that weight entries by their rank."""

import math

import numpy as np

from .._jit import Array, allocating_jit, helper


@helper
def kth_largest(sizes: Array, k: int, scratch: Array) -> float:
    """Return the size that has `k` before it in decreasing order, by Hoare's method."""
    count = 0
    for size in sizes:  # zeros are the most, and need no order
        scratch[count] = size
        count += size > 0
    if count <= k:
        return 0.0
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = scratch[k], low, high
        while i <= j:
            while scratch[i] > pivot:
                i += 1
            while scratch[j] < pivot:
                j -= 1
            if i <= j:
                scratch[i], scratch[j] = scratch[j], scratch[i]
                i, j = i + 1, j - 1
        low, high = i if j < k else low, j if k < i else high
    return scratch[k]


@allocating_jit
def by_rank(sizes: Array, weights: Array) -> Array:
    """Give each size the weight of its rank. Only the light head is sorted."""
    head, out = 0, np.empty(len(sizes))
    while weights[head] < weights[-1]:
        head += 1
    bar, top, count = kth_largest(sizes, head, out), np.empty(head, np.intp), 0
    for tied in False, True:
        for j in range(len(sizes)):
            if count < head and (sizes[j] == bar if tied else sizes[j] > bar):
                top[count], count = j, count + 1
    for j in range(len(sizes)):
        out[j] = weights[-1]
    keys = np.empty(count)
    for i in range(count):
        keys[i] = -sizes[top[i]]
    for rank, i in enumerate(np.argsort(keys)):  # numba's sort is the same everywhere
        out[top[i]] = weights[rank]
    return out


@allocating_jit
def ranked_value(coef: Array, weights: Array, alpha: float) -> float:
    """Return the sorted ℓ1 penalty of one row."""
    sizes, total = np.empty(len(coef)), 0.0
    for j in range(len(coef)):
        sizes[j] = abs(coef[j])
    for j, weight in enumerate(by_rank(sizes, weights)):
        if sizes[j] > 0:
            total += weight * sizes[j]
    return total if math.isinf(total) else alpha * total


@allocating_jit
def ranked_prox(z: Array, weights: Array, threshold: float, positive: bool) -> None:
    """Apply its proximal map in place. An infinite weight forbids a nonzero."""
    sizes = np.empty(len(z))
    for j in range(len(z)):
        sizes[j] = max(z[j].real, 0.0) if positive else abs(z[j])
    for j, weight in enumerate(by_rank(sizes, weights)):
        kept = sizes[j] - threshold * weight
        z[j] = 0.0 if kept <= 0 or math.isinf(weight) else z[j] / sizes[j] * kept
