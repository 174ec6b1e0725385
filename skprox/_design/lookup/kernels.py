"""Compiled passes over the rows: interpolating tables, and counting into them.

A row lies `places` of the way from the entry `codes` to the next one. Where its place
is 0, there need be no next entry.
"""

from ..._jit import Array, jit


@jit
def interpolate(codes: Array, places: Array, tables: Array, out: Array) -> None:
    """Add each table's value at each row to a row of `out`."""
    for s in range(len(tables)):
        table, sums = tables[s], out[s]
        for i in range(len(codes)):
            code, place = codes[i], places[i]
            low, high = table[code], table[code + (place != 0)]
            sums[i] += low + place * (high - low)


@jit
def interpolate_grids(first: tuple, second: tuple, grids: Array, out: Array) -> None:
    """`interpolate` on two axes, each given as its codes and places."""
    for s in range(len(grids)):
        grid, sums = grids[s], out[s]
        for i in range(len(sums)):
            a, u, b, v = first[0][i], first[1][i], second[0][i], second[1][i]
            next_a, next_b = a + (u != 0), b + (v != 0)
            low = grid[a, b] + v * (grid[a, next_b] - grid[a, b])
            high = grid[next_a, b] + v * (grid[next_a, next_b] - grid[next_a, b])
            sums[i] += low + u * (high - low)


@jit
def count(codes: Array, places: Array, weights: Array, out: Array) -> None:
    """The transpose of `interpolate`: share each row's weight between two entries."""
    for s in range(len(weights)):
        table, own = out[s], weights[s]
        for i in range(len(codes)):
            code, place = codes[i], places[i]
            upper = place * own[i]
            table[code] += own[i] - upper
            table[code + (place != 0)] += upper


@jit
def count_many(codes: Array, places: Array, weights: Array, out: Array) -> None:
    """`count` with `weights` and `out` transposed, which is faster for many vectors."""
    for i in range(len(codes)):
        own, low, place = weights[i], out[codes[i]], places[i]
        for s in range(len(own)):
            low[s] += (1 - place) * own[s]
        if place != 0:
            high = out[codes[i] + 1]
            for s in range(len(own)):
                high[s] += place * own[s]


@jit
def count_grids(first: tuple, second: tuple, weights: Array, out: Array) -> None:
    """The transpose of `interpolate_grids`."""
    for s in range(len(weights)):
        grid, own = out[s], weights[s]
        for i in range(len(own)):
            a, u, b, v = first[0][i], first[1][i], second[0][i], second[1][i]
            next_a, next_b = a + (u != 0), b + (v != 0)
            high = u * own[i]
            low = own[i] - high
            grid[a, b] += low - v * low
            grid[a, next_b] += v * low
            grid[next_a, b] += high - v * high
            grid[next_a, next_b] += v * high
