"""A fitted additive model as one tidy frame of lookup tables."""

from typing import Any

import numpy as np

from .._jit import Array
from .basis import Curve, Levels, as_dates
from .encoder import Encoder, Part

_KEYS = ("part", "value"), ("part_2", "value_2")


def make_table(
    encoder: Encoder, linear: Any, terms: list[Any], dates: list[Any]
) -> Any:
    """Return the parts of `terms` that a fitted `linear` model uses, or else zeros."""
    import pandas as pd

    coef, frames = np.atleast_2d(linear.coef_), []
    label = "class" if hasattr(linear, "classes_") else "target"
    outputs = getattr(linear, "classes_", range(len(coef)))
    for term in terms:
        parts = [(p, coef[:, span]) for p, span in encoder.spans() if p.term == term]
        for part, own in [each for each in parts if each[1].any()] or parts:
            entries, keys = _entries(encoder, part, dates)
            for output, effects in zip(outputs, (own @ part.tables)[:, entries]):
                which = {label: output} if len(coef) > 1 else {}
                figures = {"effect": effects, "weight": part.weights[entries]}
                frames.append(pd.DataFrame({**keys, **which, **figures}))
    names = ["term", *_KEYS[0], *_KEYS[1], *([label] if len(coef) > 1 else [])]
    empty = pd.DataFrame(columns=[*names, "effect", "weight"])
    table = pd.concat(frames, ignore_index=True) if frames else empty
    ratio = linear._loss()._ratio
    if ratio and len(coef) == 1:
        with np.errstate(over="ignore"):
            table.insert(len(names) + 1, ratio, np.exp(table["effect"].astype(float)))
    return table


def _entries(encoder: Encoder, part: Part, dates: list[Any]) -> tuple[Array, dict]:
    """Return the listed entries of a part's flat table, and what names each."""
    import pandas as pd

    axes = [encoder.axes[number] for number in part.axes]
    values = [_values(axis, axis.column in dates) for axis in axes]
    codes = np.indices([len(each) for each in values]).reshape(len(axes), -1)
    entries = np.ravel(np.ravel_multi_index(tuple(codes), [a.size for a in axes]))

    def repeated(value: Any) -> Any:
        return pd.Series([value] * len(entries), dtype=object)

    keys = {"term": repeated(part.term)}
    keys |= {name: repeated(None) for names in _KEYS for name in names}
    for (kind, value), axis, listed, own in zip(_KEYS, axes, values, codes):
        keys[kind] = repeated(axis.part)
        keys[value] = pd.Series([listed[code] for code in own], dtype=object)
    return entries, keys


def _values(axis: Any, is_date: bool) -> list[Any]:
    """Return the value at each listed entry of an axis. None is the gap."""
    if isinstance(axis, Levels):
        return axis.levels
    if isinstance(axis, Curve):
        return [*(as_dates(axis.knots) if is_date else axis.knots).tolist(), None]
    raise ValueError(
        f"The pairs of {axis.column!r} were fitted by version 0.3, and are no lookup "
        "tables. Fit the model again."
    )
