"""Harrell's concordance, in n log n time."""

import numpy as np

from ..._jit import EPS, Array, allocating_jit


def concordance(outcomes: Array, risks: Array, weights: Array) -> float:
    """Return the share of comparable pairs in order. Without any, it is a half."""
    # A censored copy of negative weight cancels a row until it has entered.
    late = outcomes["entry"] >= 0
    copies = outcomes[late]
    copies["event"], copies["time"] = False, copies["entry"]
    y, risks = np.concatenate([outcomes, copies]), np.r_[risks, risks[late]]
    weights, strata = np.r_[weights, -weights[late]], y["stratum"]
    order, sums = np.lexsort((y["event"], -y["time"], strata)), np.zeros(2)
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(strata[order]))):
        ranks = np.unique(risks[rows], return_inverse=True)[1]
        sums += _count_pairs(y["event"][rows], y["time"][rows], ranks, weights[rows])
    rounding = len(y) * EPS * weights.max() * (weights @ y["event"])
    return float(sums[0] / sums[1]) if sums[1] > rounding else 0.5


@allocating_jit
def _count_pairs(
    events: Array, times: Array, ranks: Array, weights: Array
) -> tuple[float, float]:
    """Compare each event with the rows before it, held by rank in a Fenwick tree."""
    tree, added = np.zeros(len(ranks) + 1), 0
    agreeing = comparable = total = 0.0
    for i in range(len(ranks)):
        if not events[i]:
            continue
        while not (events[added] and times[added] == times[i]):
            node, total = ranks[added] + 1, total + weights[added]
            while node < len(tree):
                tree[node] += weights[added]
                node += node & -node
            added += 1
        comparable += weights[i] * total
        for node in (ranks[i], ranks[i] + 1):  # equal risks count half
            while node > 0:
                agreeing += weights[i] * tree[node] / 2
                node -= node & -node
    return agreeing, comparable
