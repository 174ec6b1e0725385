"""A search's table of results, and the row that it chooses."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._jit import Array
from .cells import Path
from .folds import FoldScores

# Scores that differ by this share are equal but for rounding.
_TIE = 1e-12


def _by_split(cells: list[list[FoldScores]], name: str) -> Array:
    """Return a field of the folds, with a row per split and a column per fit."""
    size = len(cells[0][0].scores)
    rows = [
        [np.broadcast_to(getattr(fold, name), size) for fold in cell] for cell in cells
    ]
    return np.hstack(rows)


def tabulate(
    params: list[dict[str, Any]], cells: list[list[FoldScores]], scoring: Any
) -> dict[str, Any]:
    """Lay the folds of each cell out as `GridSearchCV` does."""
    table: dict[str, Any] = {}
    for name in ("fit_time", "score_time"):
        times = _by_split(cells, name) / len(cells[0][0].scores)
        table[f"mean_{name}"], table[f"std_{name}"] = times.mean(0), times.std(0)
    for name in sorted({name for row in params for name in row}):
        entries = [row.get(name) for row in params]
        numbers = all(isinstance(entry, float) for entry in entries)
        column = np.fromiter(entries, float if numbers else object, len(entries))
        missing = [name not in row for row in params]
        table[f"param_{name}"] = np.ma.array(column, mask=missing)
    table["params"], scores = params, _by_split(cells, "scores")
    table.update({f"split{i}_test_score": row for i, row in enumerate(scores)})
    counted = ~np.isnan(scores).all(axis=1)
    scores = scores[counted] if counted.any() else scores
    losses, weights = _by_split(cells, "losses"), _by_split(cells, "weight")
    shares = weights / np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    with np.errstate(invalid="ignore"):  # a prediction may have overflowed
        table["mean_test_score"] = scores.mean(axis=0)
        table["std_test_score"] = scores.std(axis=0)
        table["mean_test_loss"] = mean = np.sum(losses * shares, axis=0)
        table["std_test_loss"] = np.sqrt(np.sum((losses - mean) ** 2 * shares, axis=0))
    table["mean_n_features"] = _by_split(cells, "n_features").mean(axis=0)
    ranks = rankdata(-_merits(table, scoring), method="min")
    table["rank_test_score"] = ranks.astype(np.int32)
    return table


def _merits(table: dict[str, Any], scoring: Any) -> Array:
    """Return what chooses, higher being better. Ties with the best are made exact."""
    means = -table["mean_test_loss"] if scoring is None else table["mean_test_score"]
    if np.isnan(means).all():
        raise ValueError("Every test score is NaN; check the folds and the scorer.")
    means = np.where(np.isnan(means), -np.inf, means)
    return np.where(np.isclose(means, means.max(), _TIE, 0), means.max(), means)


def choice_converged(table: dict[str, Any], cells: list[list[FoldScores]]) -> bool:
    """Tell whether each cell's fits converged, down to the value after its best.

    Weaker ones have lost already. Under a non-convex penalty they may have no minimum.
    """
    bests = table["rank_test_score"].reshape(len(cells), -1).argmin(axis=1)
    return all(
        fold.converged[: best + 2].all()
        for folds, best in zip(cells, bests)
        for fold in folds
    )


def within_one_error(
    table: dict[str, Any],
    cells: list[list[FoldScores]],
    paths: list[Path],
    scoring: Any,
) -> int:
    """Return the simplest row of the best path that is about as good as the best."""
    merits, size = _merits(table, scoring), len(cells[0][0].scores)
    best = int(merits.argmax())
    cell, value = divmod(best, size)
    losses = [fold.steady_losses[value] for fold in cells[cell] if fold.weight]
    spread = np.std(losses) if scoring is None else table["std_test_score"][best]
    error = spread / np.sqrt(max(len(cells[cell]) - 1, 1))
    rows = np.flatnonzero(merits >= merits[best] - error)
    rows = np.union1d(rows, [best])  # the error may be NaN
    if "max_features" not in table["params"][best]:
        return int(rows[rows // size == cell][0])
    rows = rows[np.isin(rows // size, next(p.cells for p in paths if cell in p.cells))]
    return int(rows[np.lexsort((-merits[rows], table["mean_n_features"][rows]))[0]])
