"""From a dense iterate to a sparse frame, given the support of the frame before."""

from typing import NamedTuple

import numpy as np

from .._design.least_squares import Refit, least_squares, normal_equations
from .._design.problem import Problem
from .._jit import Array, jit
from .newcomers import find_newcomers
from .support import MAX_SHARE, log_choices

# The share of the search's cost that a newcomer pays. A false one soon leaves again.
_SEARCH = 0.85


class Search(NamedTuple):
    """A beam search for newcomers."""

    #: It runs when the residual is this many times its usual level.
    alarm: float
    width: int
    depth: int
    #: How many of the weakest features, which may be false, it first forgets.
    forget: int
    #: Which of the sets that it finds, smallest first, are tried.
    tried: slice


_SEARCHES = (
    Search(1.5, width=1, depth=3, forget=0, tried=slice(-1, None)),
    Search(2.2, width=30, depth=5, forget=0, tried=slice(1, None)),
    Search(2.2, width=100, depth=8, forget=4, tried=slice(1, None)),
)


def prune(
    problem: Problem, dense: Array, old: Array, positive: bool, usual: float
) -> tuple[Refit, float]:
    """Return the best fit among the old support and some newcomers, and its score.

    Features leave one at a time, the least useful first. Only newcomers pay for the
    search, so a small feature stays, while a stale one soon leaves.
    """
    design = problem.design
    old = old & (design.squares > 0)
    sizes = np.abs(dense[0]) * np.sqrt(design.squares)
    n_old, n_live = int(np.count_nonzero(old)), problem.n_live
    room = min(int(MAX_SHARE * problem.dof), n_live, design.max_direct)
    room = min(room, n_old + max(n_old // 2, 10) if n_old else room)
    if room < 1 or not problem.energy:
        return Refit(problem.zeros(), problem.energy, 0), 0.0
    features = np.argpartition(-(sizes + old * 2 * sizes.max()), room - 1)[:room]
    features = features[design.squares[features] > 0]
    chosen, score, rss = _eliminate(problem, features, old)
    for alarm, width, depth, forget, tried in _SEARCHES:
        if level(problem, chosen, rss) <= alarm * usual:
            break
        kept = chosen[: len(chosen) - forget]
        depth = min(depth, int(MAX_SHARE * problem.dof) - len(chosen))
        for newcomers in find_newcomers(problem, kept, depth, width)[tried]:
            other = _eliminate(problem, np.union1d(chosen, newcomers), old)
            if other[1] < score - 1e-6:
                chosen, score, rss = other
    return least_squares(problem, chosen, positive=positive, rough=True), score


def level(problem: Problem, support: Array, rss: float) -> float:
    """Return the share of y's energy that is noise, if `support` is right."""
    spare = max(problem.dof - len(support), 1)
    return max(rss / (problem.energy or 1.0) * problem.dof / spare, 1e-8)


def _eliminate(
    problem: Problem, features: Array, old: Array
) -> tuple[Array, float, float]:
    """Drop `features` in turn. Return the best set, its score and its error."""
    gram, correlation, _ = normal_equations(problem, features)
    inverse = np.linalg.inv(gram + np.diag(1e-11 * gram.diagonal().real))
    values = correlation[0] @ inverse
    order, errors = np.empty(len(features), np.intp), np.empty(len(features) + 1)
    errors[-1] = problem.energy - np.vdot(values, correlation[0]).real
    _drop_all(inverse, values, np.where(old[features], 3.0, 1.0), order, errors)

    ranked, counts = features[order], np.arange(len(features) + 1)
    new = np.concatenate([[0], np.cumsum(~old[ranked])])
    copies, spare = 2 if np.iscomplexobj(values) else 1, 1 - counts / problem.dof
    fit = problem.dof * np.log(np.maximum(errors, 1e-9 * problem.energy) / spare)
    search = 2 * log_choices(problem.n_live - int(np.count_nonzero(old)), new)
    scores = copies * fit + (copies * counts + _SEARCH * search) / spare
    return ranked[: scores.argmin()], float(scores.min()), errors[scores.argmin()]


@jit
def _drop_all(
    inverse: Array, values: Array, favour: Array, order: Array, errors: Array
) -> None:
    """Fill `order` backwards with the features dropped, and `errors` alongside."""
    size = len(values)
    for left in range(size - 1, -1, -1):
        drop, least = 0, np.inf
        for j in range(size):
            if favour[j] > 0:
                cost = favour[j] * abs(values[j]) ** 2 / max(inverse[j, j].real, 1e-300)
                if not cost >= least:
                    drop, least = j, cost
        order[left], errors[left] = drop, errors[left + 1] + least / favour[drop]
        favour[drop] = 0.0
        for i in range(size):
            if favour[i] > 0:
                values[i] -= values[drop] * inverse[drop, i] / inverse[drop, drop]
                ratio = inverse[i, drop] / inverse[drop, drop]
                for j in range(size):
                    inverse[i, j] -= ratio * inverse[drop, j]
