"""Migrating the basis of an `AdditiveModel` that version 0.3 has pickled.

Its curves and levels are lookup tables already. Its pairs are products of two fitted
effects, each standardised and clipped, which is a table on two such axes.
"""

from dataclasses import asdict, dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from .._design.lookup.matrix import Bins, Term
from .._jit import Array
from .basis import CALENDAR, Curve, Levels

_CLIP = 2.2
# Version 0.3 numbered months from 0 and weekdays from Thursday. These give Python's.
_RELABEL: dict[str, Any] = {
    "level": lambda label: label,
    "month": lambda month: month + 1,
    "weekday": lambda day: (day + 3) % 7,
    "hour": lambda hour: hour,
}


@dataclass
class ClippedEffect:
    """An axis along the sum of some `tables` of one column, less their `mean`."""

    column: Any
    #: Each table, after the fields of its axis.
    tables: list[tuple[dict[str, Any], Array]]
    mean: float
    part, size = "effect", 3

    def locate(self, column: Array) -> Bins:
        """Return where the effect of each of a column's values lies."""
        effect = np.full((1, len(column)), -self.mean)
        for fields, table in self.tables:
            axis = (Curve if "knots" in fields else Levels)(**fields)
            Term((axis.locate(column),), table, np.arange(1)).add_values(table, effect)
        return Curve(None, "curve", np.array([-_CLIP, _CLIP])).locate(effect[0])


def migrate(encoder: Any, kinds: dict[Any, str]) -> dict[str, Any]:
    """Return what `Encoder.to_plain` would, for the attributes of an old `encoder`."""
    old = SimpleNamespace(**vars(encoder))
    axes: list[Any] = []
    parts: list[dict[str, Any]] = []

    def add(term: Any, on: tuple[int, ...], tables: Any) -> None:
        start = sum(len(part["signs"]) for part in parts)
        span = slice(start, start + tables.shape[0])
        tables = sparse.diags_array(old.scales[span]) @ tables
        if sparse.issparse(tables):
            tables = tables.tocsr()
        weights = np.full(tables.shape[1], np.nan)
        fields = {"penalties": old.penalties[span], "signs": old.signs[span]}
        parts.append(dict(term=term, axes=on, tables=tables, weights=weights, **fields))

    for name, own in zip(old.terms, old.parts):
        names = {"f": ["curve"], "O": ["level"], "M": ["trend", *CALENDAR]}[kinds[name]]
        for part, each in zip(names, own):
            convert = _curve if isinstance(each, Curve) else _levels
            axis, tables = convert(name, part, each)
            axes.append(axis)
            add(name, (len(axes) - 1,), tables)

    n_singles = len(axes)
    ends = np.cumsum([len(part["signs"]) for part in parts])
    for factor, mean in zip(old.factors.T, old.means):
        pieces = zip(axes, parts, np.split(factor, ends[:-1]))
        used = [(a, own[None] @ part["tables"]) for a, part, own in pieces if own.any()]
        tables = [(asdict(axis), table) for axis, table in used]
        axes.append(ClippedEffect(used[0][0].column, tables, float(mean)))
    line = np.array([-_CLIP, _CLIP, 0.0])
    for pair, owner in zip(old.pairs.T + n_singles, old.owners[ends[-1] :]):
        add(old.terms[owner], tuple(pair.tolist()), np.outer(line, line).reshape(1, -1))
    return {"axes": [(type(a).__name__, asdict(a)) for a in axes], "parts": parts}


def _curve(name: Any, part: str, old: Any) -> tuple[Curve, Array]:
    knots, (low, high) = np.unique(old.pieces), old.pieces.T[..., None]
    tables = np.clip(np.append(knots, old.median), low, high)
    tables = (tables - tables[:, -1:]) / np.where(high > low, high - low, 1.0)
    gap = np.eye(len(knots) + 1)[-1:] if old.has_gaps else tables[:0]
    return Curve(name, part, knots), np.vstack([tables, gap])


def _levels(name: Any, part: str, old: Any) -> tuple[Levels, Any]:
    levels = [None if k is None else _RELABEL[part](k) for k in old.levels]
    sizes = sparse.csr_array(np.append(old.sizes, 0.0)[None])
    tables = sparse.vstack([sparse.eye_array(len(levels), len(levels) + 1), sizes])
    return Levels(name, part, levels, is_lenient=False), tables
