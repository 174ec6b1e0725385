"""Harrell's concordance, in n log n time."""

import numpy as np

from ..._jit import Array, helper, jit


def concordance(y: Array, risks: Array, weights: Array, strata: Array) -> float:
    """Return the share of comparable pairs in order. Without any, it is a half."""
    order, sums = np.argsort(-y["time"], kind="stable"), np.zeros(2)
    order = order[np.argsort(strata[order], kind="stable")]
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(strata[order]))):
        ranks = np.unique(risks[rows], return_inverse=True)[1]
        sums += _count_pairs(y["event"][rows], y["time"][rows], ranks, weights[rows])
    return float(sums[0] / sums[1]) if sums[1] else 0.5


@jit
def _count_pairs(
    events: Array, times: Array, ranks: Array, weights: Array
) -> tuple[float, float]:
    """Compare each event with the rows that outlive it, held in a Fenwick tree.

    The `times` fall. A row censored at an event's time outlives that event.
    """
    tree, start = np.zeros(len(ranks) + 1), 0
    agreeing = comparable = total = 0.0
    while start < len(ranks):
        stop = start
        while stop < len(ranks) and times[stop] == times[start]:
            if not events[stop]:
                total += _add(tree, ranks[stop], weights[stop])
            stop += 1
        for i in range(start, stop):
            if events[i]:
                comparable += weights[i] * total
                below, up_to = _sum(tree, ranks[i]), _sum(tree, ranks[i] + 1)
                agreeing += weights[i] * (below + up_to) / 2  # equal risks count half
        for i in range(start, stop):
            if events[i]:
                total += _add(tree, ranks[i], weights[i])
        start = stop
    return agreeing, comparable


@helper
def _add(tree: Array, rank: int, weight: float) -> float:
    node = rank + 1
    while node < len(tree):
        tree[node] += weight
        node += node & -node
    return weight


@helper
def _sum(tree: Array, count: int) -> float:
    total = 0.0
    while count > 0:
        total += tree[count]
        count -= count & -count
    return total
