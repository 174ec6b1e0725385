"""The compiled steps on patches.

A picture has the axes (plane, row, column); a complex one has two planes. A patch is
named by the row and the column of its first pixel. Stacks have the axes (patch, plane,
stack, pixel), so that each cosine transform is one matrix product.
"""

import math

import numpy as np

from ..._jit import Array, helper, jit

#: A number of rows, and of columns.
Pair = tuple[int, int]


@helper
def _distance(
    planes: Array, size: Pair, first: Array, row: int, column: int, most: float
) -> float:
    """Return the squared distance between two patches, or anything above `most`."""
    total = 0.0
    for plane in range(len(planes)):
        for i in range(size[0]):
            ours = planes[plane, first[0] + i, first[1] : first[1] + size[1]]
            theirs = planes[plane, row + i, column : column + size[1]]
            for j in range(size[1]):
                total += (ours[j] - theirs[j]) ** 2
            if total > most:
                return total
    return total


@jit
def match(
    planes: Array,
    size: Pair,
    reach: Pair,
    stacks: Array,
    distances: Array,
) -> None:
    """Fill each of `stacks` with the patches within `reach` most like its first.

    `distances` is scratch, with an entry for each patch of a stack.
    """
    n_rows, n_columns = planes.shape[1] - size[0] + 1, planes.shape[2] - size[1] + 1
    for stack in stacks:
        top, left = stack[0, 0], stack[0, 1]
        distances[:] = np.inf
        distances[0] = -np.inf
        for row in range(max(top - reach[0], 0), min(top + reach[0] + 1, n_rows)):
            last = min(left + reach[1] + 1, n_columns)
            for column in range(max(left - reach[1], 0), last):
                distance = _distance(planes, size, stack[0], row, column, distances[-1])
                if distance >= distances[-1] or (row == top and column == left):
                    continue
                k = len(stack) - 1
                while distances[k - 1] > distance:
                    distances[k] = distances[k - 1]
                    stack[k, 0], stack[k, 1] = stack[k - 1, 0], stack[k - 1, 1]
                    k -= 1
                distances[k], stack[k, 0], stack[k, 1] = distance, row, column


@jit
def gather(planes: Array, size: Pair, stacks: Array, values: Array) -> None:
    """Copy the pixels of `stacks` into `values`."""
    for k in range(len(values)):
        for plane in range(len(planes)):
            for s in range(len(stacks)):
                row, column, out = stacks[s, k, 0], stacks[s, k, 1], values[k, plane, s]
                for i in range(size[0]):
                    for j in range(size[1]):
                        out[i * size[1] + j] = planes[plane, row + i, column + j]


@jit
def shrink_firmly(values: Array, low: float, high: float, weights: Array) -> None:
    """Zero the `values` below `low`, keep those above `high`, and ramp between.

    Each stack keeps its mean. Its weight falls with the number of its large entries.
    """
    n_patches, n_planes, n_stacks, n_pixels = values.shape
    for s in range(n_stacks):
        count = 1
        for k in range(n_patches):
            for j in range(0 if k else 1, n_pixels):
                square = 0.0
                for plane in range(n_planes):
                    square += values[k, plane, s, j] ** 2
                if square >= high**2:
                    count += 1
                    continue
                share = 0.0
                if square > low**2:
                    size = math.sqrt(square)
                    share = high * (size - low) / ((high - low) * size)
                    count += 2 * size > low + high
                for plane in range(n_planes):
                    values[k, plane, s, j] *= share
        weights[s] = 1 / count


@jit
def scatter(
    values: Array,
    size: Pair,
    stacks: Array,
    weights: Array,
    sums: Array,
    totals: Array,
) -> None:
    """Add each patch times its stack's weight to `sums`, and the weight to `totals`."""
    for s in range(len(stacks)):
        for k in range(len(values)):
            row, column = stacks[s, k, 0], stacks[s, k, 1]
            for i in range(size[0]):
                for j in range(size[1]):
                    totals[row + i, column + j] += weights[s]
                    for plane in range(len(sums)):
                        value = values[k, plane, s, i * size[1] + j]
                        sums[plane, row + i, column + j] += weights[s] * value
