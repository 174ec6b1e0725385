"""A search's table of results, and the row that it chooses."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._jit import Array
from .folds import FoldScores

# Scores that differ by this share are equal but for rounding.
_TIE = 1e-12


def _by_split(paths: list[list[FoldScores]], name: str) -> Array:
    """Return a field of the folds, with a row per split and a column per fit."""
    size = len(paths[0][0].scores)
    rows = [
        [np.broadcast_to(getattr(fold, name), size) for fold in path] for path in paths
    ]
    return np.hstack(rows)


def tabulate(
    params: list[dict[str, Any]], paths: list[list[FoldScores]]
) -> dict[str, Any]:
    """Lay the folds of each path out as `GridSearchCV` does."""
    table: dict[str, Any] = {}
    for name in ("fit_time", "score_time"):
        times = _by_split(paths, name) / len(paths[0][0].scores)
        table[f"mean_{name}"], table[f"std_{name}"] = times.mean(0), times.std(0)
    for name in sorted({name for row in params for name in row}):
        entries = [row.get(name) for row in params]
        numbers = all(isinstance(entry, float) for entry in entries)
        column = np.fromiter(entries, float if numbers else object, len(entries))
        missing = [name not in row for row in params]
        table[f"param_{name}"] = np.ma.array(column, mask=missing)
    table["params"], scores = params, _by_split(paths, "scores")
    table.update({f"split{i}_test_score": row for i, row in enumerate(scores)})
    counted = ~np.isnan(scores).all(axis=1)
    scores = scores[counted] if counted.any() else scores
    with np.errstate(invalid="ignore"):  # a prediction may have overflowed
        table["mean_test_score"] = scores.mean(axis=0)
        table["std_test_score"] = scores.std(axis=0)
    worst_first = np.nan_to_num(table["mean_test_score"], nan=-np.inf)
    table["rank_test_score"] = rankdata(-worst_first, method="min").astype(np.int32)
    weights = _by_split(paths, "weight")
    total = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    table["mean_test_loss"] = np.sum(_by_split(paths, "losses") * weights, 0) / total
    return table


def best_row(
    table: dict[str, Any], paths: list[list[FoldScores]], scoring: Any, rule: str
) -> int:
    """Return the chosen row. Among equals on its path, the strongest value wins."""
    means = -table["mean_test_loss"] if scoring is None else table["mean_test_score"]
    if np.isnan(means).all():
        raise ValueError("Every test score is NaN; check the folds and the scorer.")
    best, size = int(np.nanargmax(means)), len(paths[0][0].scores)
    slack, folds = _TIE * abs(means[best]), paths[best // size]
    if rule == "1se":
        losses = [fold.robust_losses[best % size] for fold in folds if fold.weight]
        spread = np.std(losses) if scoring is None else table["std_test_score"][best]
        slack += spread / np.sqrt(max(len(folds) - 1, 1))
    first = best - best % size
    return first + int(np.argmax(means[first : best + 1] >= means[best] - slack))
