"""Non-convex sorted ℓ1, by reweighting (Algorithm 1) or thresholding (Algorithm 2).

X. Huang, L. Shi and M. Yan, "Nonconvex sorted ℓ1 minimization for sparse
approximation", Journal of the Operations Research Society of China 3, 2015.

Both minimise ``L(u) + alpha Σ λ[i] |u|₍ᵢ₎``, where the weights λ rise from the largest
entry to the smallest. The schedules of Section 6 make them steeper in each round. The
paper's α multiplies L instead, and so is ``1 / alpha``. An iterate is a row, (1, p).
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._jit import Array
from ..._linalg.ranking import largest
from ...penalties._ranks import ranked_prox

#: Returns λ, largest entry first, given the round (from 1) and the present u.
Schedule = Callable[[int, Array], Array]
#: Returns the u that minimises the objective under the weights λ, and whether its
#: solver converged. It is given λ, the present u, and the round.
Minimise = Callable[[Array, Array, int], tuple[Array, bool]]

# The paper's limits on the multilevel steepness, and on the halvings of IRL1's offset.
_MAX_RATE, _MAX_HALVINGS = 10.0, 8
# ISD's first gap is this many times max|u| / m, and falls by this factor a round. It
# frees at most this share of the m rows.
_ISD_GAP, _ISD_DECAY, _ISD_SHARE = 6, 0.8, 0.7


class Iterate(NamedTuple):
    """An iterate, and the weights by rank that gave it."""

    u: Array
    weights: Array
    converged: bool = True


def reweighted_l1(
    u: Array, schedule: Schedule, rounds: Iterable[int], minimise: Minimise
) -> Iterator[Iterate]:
    """Algorithm 1, from u⁰. `minimise` finds P by `permute`, and solves its lasso.

    The box breaks once P repeats. Here λ changes too, so the caller ends the rounds
    once both u and λ stand still.
    """
    for round in rounds:
        weights = schedule(round, u)
        u, converged = minimise(weights, u, round)
        yield Iterate(u, weights, converged)


def permute(weights: Array, sizes: Array) -> Array:
    """Return Pλ for the optimal P: each entry gets the weight of its size's rank."""
    n_below_max = int(np.count_nonzero(weights < weights[-1]))
    permuted = np.full(len(sizes), weights[-1])
    permuted[largest(sizes, n_below_max)] = weights[:n_below_max]
    return permuted


def sorted_thresholding(
    u: Array,
    schedule: Schedule,
    n_rounds: int,
    gradient: Callable[[Array], Array],
    beta: float,
    alpha: float,
    positive: bool,
) -> Iterator[Iterate]:
    """Algorithm 2, with the step `beta`. Its first `n_rounds` steps each renew λ."""
    weights = np.ones(u.shape[1])
    for round in itertools.count(1):
        if round <= n_rounds:
            weights = schedule(round, u)
        u = u - beta * gradient(u)
        ranked_prox(u[0], weights, beta * alpha, positive)  # Lemma 3
        yield Iterate(u, weights)


def penalty(u: Array, weights: Array) -> float:
    """Return the sorted ℓ1 penalty ``R_λ(u)``."""
    sizes = np.sort(np.abs(u[u != 0]))[::-1]
    return float(sizes @ weights[: len(sizes)])


def multilevel(round: int, size: int, k: int, rate: float) -> Array:
    """The `k` largest get ``exp(-r (k - i) / k)``, where r grows with the round."""
    r, ranks = min(rate * round, _MAX_RATE), np.arange(1, k + 1)
    return _then_ones(np.exp(-r * (k - ranks) / max(k, 1)), size)


def two_level(round: int, size: int, k: int, decay: float, least: float) -> Array:
    """The `k` largest share one weight, which falls to `least`. Rounds start at 1."""
    return _then_ones(np.full(k, max(0.5 * decay**round, least)), size)


def isd(size: int, k: int) -> Array:
    """Iterative support detection: the `k` largest are not penalised."""
    return _then_ones(np.zeros(k), size)


def detect_support(round: int, u: Array, n_rows: int) -> int:
    """Count the entries above the first large gap: ISD's k, from the paper's [35]."""
    sizes = np.sort(np.abs(u[u != 0]))
    gap = _ISD_GAP * _ISD_DECAY ** (round - 1) * sizes.max(initial=0.0) / n_rows
    jumps = np.flatnonzero(np.diff(sizes, prepend=0.0) > gap)
    count = len(sizes) - jumps[0] if len(jumps) else 0
    return int(min(count, _ISD_SHARE * n_rows))


def smap(size: int, least: float) -> Array:
    """Small magnitudes penalised: the weights rise in a line from `least` to 1."""
    return np.linspace(least, 1.0, size)


def k_sparse(size: int, k: int) -> Array:
    """The `k` largest are free, and no other entry is allowed."""
    return np.where(np.arange(size) < k, 0.0, np.inf)


def irl1(round: int, u: Array, unit: float) -> tuple[Array, float]:
    """Return the weights ``1 / (|u| + ε)``, and ε, which halves in each round.

    It starts at `unit`, the scale of u, which is 1 in the paper.
    """
    epsilon = unit * 0.5 ** min(round - 1, _MAX_HALVINGS)
    return 1 / (np.sort(np.abs(u[0]))[::-1] + epsilon), epsilon


def _then_ones(first: Array, size: int) -> Array:
    return np.concatenate([first, np.ones(size - len(first))])
