"""What a frame's new rows say about the detail that earlier frames left behind."""

import math

import numpy as np

from .._design.problem import Problem, squared_norm
from .._jit import TINY, Array
from .._linalg.least_squares import least_squares
from .._linalg.ranking import largest
from .pruning import MAX_SHARE, PROBATION, overfit, price
from .stream import Stream

# A frame stays dense once the noise's share of y, times `overfit`, reaches this. Wrong
# features then fit as well as the right ones, and pruning loses more than it gains.
_UNSAFE = 0.45
# On repeated rows, the attraction's squared length is held to this share of the squared
# error of mere projection. A useless move then costs at most 1.2 dB. With a share of 1,
# videos lose 2 dB; with 0.25, sparse signals lose 2 dB.
_OF_ERROR = 0.33


def can_refit(problem: Problem, ages: Array, noise_share: float) -> bool:
    """Tell whether a support is held, and the frame has rows enough to choose one."""
    size = int(np.count_nonzero(ages))
    room = min(MAX_SHARE * problem.n_observations, problem.design.max_direct)
    return 0 < size <= room and noise_share * overfit(problem, size) < _UNSAFE


def unseen_share(problem: Problem, expected: Array, pull: Array) -> float:
    """Return the share of a `pull` to keep, if the rows cannot see it.

    The error of the `expected` y shows how far the truth is from mere projection.
    """
    unseen = max(1 - problem.n_observations / max(problem.n_live, 1), 0.0)
    error = unseen * squared_norm(problem.y - expected)
    size = float(np.abs(pull[0]) ** 2 @ problem.design.squares)
    return min(_OF_ERROR * error / (size + TINY), 1.0)


def sparse_support(stream: Stream, problem: Problem, repeated: bool) -> Array:
    """Return the ages of the features to hold, or zeros if the truth is not sparse.

    What a support leaves out may be noise or detail, and only detail predicts new
    rows. The stream changes its mind when they speak as clearly as for a feature.
    """
    ages, rows = stream.memory.ages, problem.n_observations
    was_sparse = ages.any()
    if not was_sparse:
        ages = ages.copy()
        ages[largest(np.abs(stream.previous[0]), rows // 2)] = PROBATION + 1
    if repeated or not can_refit(problem, ages, stream.memory.noise_share):
        return stream.memory.ages
    rest = stream.previous[0] + (stream.memory.pull if stream.was_cut else 0.0)
    held = np.flatnonzero(ages * problem.design.squares)
    without = problem.y - problem.design.matvec((rest * (ages == 0))[None])
    cut, kept = (
        least_squares(each, held, rough=True).rss + problem.rounding + TINY
        for each in (problem, problem.with_targets(without))
    )
    evidence, bar = (rows - len(held)) * math.log(cut / kept), price(problem)
    return ages * (evidence < (bar if was_sparse else -bar))


def best_start(stream: Stream, problem: Problem, adapts: bool) -> tuple[Array, float]:
    """Return the start, and the share of the attraction, that the new rows favour.

    They weigh the last pull, which may have erased detail, and a forecast that
    `adapts`, which may lag.
    """
    design, start = problem.design, stream.previous if adapts else stream.forecast
    moves = np.vstack([stream.forecast - start, stream.memory.pull])
    images, residual = design.matvec(moves), problem.y - design.matvec(start)
    # One row's worth of ridge leaves alone a move that these rows cannot see.
    ridge = np.abs(moves) ** 2 @ design.squares / problem.count_rows()
    gram = (images.conj() @ images.T).real + np.diag(np.where(ridge, ridge, 1.0))
    weights = np.linalg.solve(gram, (images.conj() @ residual[0]).real)
    share = min(max(stream.memory.pull_share + weights[1], 0.0), 1.0)
    # After a cut frame no attraction has been judged yet, so half of it is kept.
    return start + weights @ moves, 0.5 if stream.was_cut else float(share)
