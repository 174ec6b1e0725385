"""The grids on which an additive model's terms are drawn, and their effects there."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from .._additive.basis import CALENDAR, as_labels
from .._additive.columns import Columns, gaps
from .._additive.fitting import coefficients
from .._additive.pairs import LEVELS
from .._additive.text import DATE
from .._jit import Array
from .._linalg.ranking import largest

# The most points on a curve, and on the side of a map.
_CURVE, _MAP = 400, 40
# The most levels beside a map.
_MAP_LEVELS = 10
# A date for each month, weekday and hour, in their order, and what each is called.
_SPECIMENS = {
    "month": np.arange("2024-01", "2025-01", dtype="datetime64[M]"),
    "weekday": np.arange("2024-01-01", "2024-01-08", dtype="datetime64[D]"),
    "hour": np.arange("2024-01-01", "2024-01-02", dtype="datetime64[h]"),
}
_FORMATS = {"month": "%b", "weekday": "%a"}


class Panel(NamedTuple):
    """A term's effects on a grid, which has an axis for each of its columns."""

    names: tuple[Any, ...]
    grids: list[Array]
    effects: Array
    #: The values that the table has in each column.
    seen: list[Array]
    #: Of a date whose calendar has effects: the trend alone.
    trend: Array | None = None


def make_panel(model: Any, columns: Columns, term: Any, output: int) -> Panel:
    """Return the effects of `term` on one `output`, less their mean over `columns`."""
    encoder, fitted = model._encoder, coefficients(model.estimator_)[output]
    #: The term's coefficients, by the parts of its columns that they are on.
    by_parts: dict[tuple, Array] = {}
    for part, span in encoder.spans():
        if part.term == term:
            axes = (encoder.axes[number] for number in part.axes)
            key = tuple((axis.column, axis.part) for axis in axes)
            by_parts.setdefault(key, np.zeros(len(fitted)))[span] = fitted[span]

    def effects(coef: Array, grids: dict[Any, Array]) -> Array:
        mesh = np.meshgrid(*grids.values(), indexing="ij")
        table = {name: values.ravel() for name, values in zip(grids, mesh)}
        found = encoder.transform(table, coef) @ coef
        return found.reshape(mesh[0].shape) - in_table(coef).mean()

    def in_table(coef: Array) -> Array:
        return encoder.transform(columns, coef) @ coef

    if term in columns:
        first, *calendar = by_parts.values()
        has_calendar = bool(np.any(calendar))
        grid = {term: _curve_grid(columns[term], every=has_calendar)}
        trend = effects(first, grid) if has_calendar else None
        whole = effects(sum(calendar, first), grid)
        return Panel((term,), [grid[term]], whole, [columns[term]], trend)

    key = max(by_parts, key=lambda key: in_table(by_parts[key]).var())
    grids = {name: _side(columns[name], part) for name, part in key}
    return _map(dict(key), grids, effects(by_parts[key], grids), columns)


def _curve_grid(values: Array, every: bool) -> Array:
    """Return the values at which a column is drawn. A curve's gap comes last."""
    if values.dtype.kind == "O":
        return _commonest(values, None)
    missing = gaps(values)
    grid = np.unique(values[~missing])
    if (
        len(grid) > _CURVE and not every
    ):  # the quantiles catch the bends of a skewed one
        quantiles = grid[np.linspace(0, len(grid) - 1, _CURVE).astype(int)]
        grid = np.union1d(quantiles, _evenly(grid, _CURVE))
    return np.r_[grid, values[missing][:1]]


def _side(values: Array, part: str) -> Array:
    """Return the values along one side of a map."""
    if part in CALENDAR:
        specimens = _SPECIMENS[part].astype(DATE)
        return specimens[np.isin(as_labels(specimens, part), as_labels(values, part))]
    if values.dtype.kind == "O":
        labels = _commonest(values, LEVELS)
        return np.array(
            sorted(labels, key=lambda label: (label is None, label)), object
        )
    grid = np.unique(values[~gaps(values)])
    return (
        _evenly(grid, _MAP) if len(grid) > _MAP else grid if len(grid) else values[:1]
    )


def _map(
    parts: dict[Any, str], grids: dict[Any, Array], effects: Array, columns: Columns
) -> Panel:
    """Keep the levels of largest effects, on the vertical axis, and name a calendar."""
    names, sides = [], []
    for side, (name, grid) in enumerate(grids.items()):
        part = parts[name]
        if part in _FORMATS:
            grid = np.array([d.strftime(_FORMATS[part]) for d in grid.tolist()], object)
        elif part in CALENDAR:
            grid = np.array(as_labels(grid, part), float)
        elif grid.dtype.kind == "O":
            sizes = np.sum(effects**2, axis=1 - side)
            shown = np.sort(largest(sizes, min(_MAP_LEVELS, len(sizes))))
            grid, effects = grid[shown], effects.take(shown, axis=side)
        names.append(f"{name} ({part})" if part in CALENDAR else name)
        sides.append(grid)
    seen = [columns[name] for name in grids]
    if sides[0].dtype.kind == "O" and sides[1].dtype.kind != "O":
        return Panel(tuple(names[::-1]), sides[::-1], effects.T, seen[::-1])
    return Panel(tuple(names), sides, effects, seen)


def _commonest(labels: Array, most: int | None) -> Array:
    common = Counter(labels.tolist()).most_common(most)
    return np.array([label for label, _ in common], object)


def _evenly(ordered: Array, count: int) -> Array:
    return ordered[0] + (ordered[-1] - ordered[0]) * np.linspace(0, 1, count)
