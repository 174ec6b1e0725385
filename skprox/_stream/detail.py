"""What a frame's new rows say about the detail that earlier frames left behind."""

import math

import numpy as np

from .._design.problem import Problem
from .._jit import TINY, Array
from .._linalg.least_squares import least_squares
from .._linalg.ranking import largest
from .pruning import MAX_SHARE, PROBATION, price
from .stream import Stream


def sparse_support(stream: Stream, problem: Problem, repeated: bool) -> Array:
    """Return the ages of the features to cut this frame to, or zeros to keep all.

    What a support leaves out may be noise or detail, and only detail predicts new
    rows. The stream changes its ways when they speak as clearly as for a feature.
    """
    ages, rows, rest = stream.memory.ages, problem.n_observations, stream.memory.pull
    if not (was_sparse := ages.any()):
        ages, rest = ages.copy(), stream.previous[0]
        ages[largest(np.abs(rest), rows // 2)] = PROBATION + 1
    held = np.flatnonzero(ages * problem.design.squares)
    if len(held) > min(MAX_SHARE * rows, problem.design.max_direct):
        return 0 * ages
    if repeated:
        return ages * was_sparse
    rid = problem.y - problem.design.matvec((rest * (ages == 0))[None])
    cut, kept = (
        least_squares(each, held, rough=True).rss + problem.rounding + TINY
        for each in (problem, problem.with_targets(rid))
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
    return start + weights @ moves, 0.5 if stream.memory.ages.any() else float(share)
