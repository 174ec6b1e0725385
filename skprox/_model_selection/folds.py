"""Following all of a search's paths on one fold."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._design.folds import hold_out
from .._engine.settings import Tick
from .._jit import Array
from .cells import Path
from .path import fit_path
from .scoring import HeldOut, Table, weights_or_ones


class FoldScores(NamedTuple):
    """One cell's figures on one fold, at each value."""

    scores: Array
    losses: Array
    steady_losses: Array
    weight: float
    n_features: Array
    #: The seconds for all of the values.
    fit_time: float
    score_time: float
    converged: Array


def run_fold(
    paths: Sequence[Path],
    grids: Sequence[Array],
    table: Table,
    judge: Any,
    scoring: Any,
    tick: Tick,
    split: tuple[Array, Array],
) -> dict[int, FoldScores]:
    """Follow `paths` along `grids` on the training rows, and score each cell's fits."""
    y = table.y
    train, test = (np.arange(len(y))[rows] for rows in split)
    weights = weights_or_ones(table.rows.sample_weight, len(y))
    draws = np.bincount(train, minlength=len(y))
    held_out, found = HeldOut(table, test, judge, scoring), {}
    whole, kept = None, np.empty(0)
    for (cells, models, task), values in zip(paths, grids):
        start = time.perf_counter()
        # A classifier balances its classes anew in each fold.
        after, before = (
            models[0]._as_rows(y, w)[1] for w in (weights * draws, weights)
        )
        if not after.any():
            raise ValueError("A fold has no training row of positive sample_weight.")
        shares = after / np.where(before, before, 1.0)
        # Paths on the same rows share their Gram matrix and their factorisation.
        if task.problem is not whole or not np.array_equal(shares, kept):
            whole, kept = task.problem, shares
            trained = hold_out(whole, kept, alone=True)
        each = fit_path(models, task.on(trained), values, tick)
        fit_time = (time.perf_counter() - start) / len(cells)
        for cell, model, fits in zip(cells, models, each):
            start = time.perf_counter()
            scores = held_out.score(model, task, after, fits)
            times = fit_time, time.perf_counter() - start
            found[cell] = FoldScores(*scores, fits.n_features, *times, fits.converged)
    return found
