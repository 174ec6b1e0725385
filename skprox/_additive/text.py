"""Telling labels from numbers and dates that are stored as text."""

import re
from collections import Counter
from typing import Any

import numpy as np

from .._jit import Array

DATE = "datetime64[us]"
# Text with at most this many different values is a factor, even if they are numbers.
_FEW_LABELS = 10
# The different labels that are compared with the patterns.
_EXAMINED = 1000
# Beyond this many different endings, labels such as "12F" are no amounts with units.
_FEW_UNITS = 3

# What stands for a gap among numbers or dates, in lower case.
_GAPS = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null"}

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WHOLE_NUMBER = re.compile(r"[-+]?\d+")
_ISO_DATE = re.compile(r"\d{4}-(0[1-9]|1[0-2])(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?")
_AMOUNT = re.compile(
    r"[-+−(<>]?\s?(?:[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP)?\s?[-+−]?"
    r"(?:\d+\s?(?:h|min|m|ft|'|st|lb)\s?)?"  # the larger of two units
    r"(?:\d{1,3}(?:[,.'\s]\d{3})+(?:[.,]\d+)?|\d*[.,]?\d+(?:[eE][-+]?\d+)?)"
    r"\s?(?P<unit>[^\d\s@_]{0,7}|[a-z /]{8,20})"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_OR_TIME = re.compile(
    r"([a-z]{3,9},? )?"  # a weekday
    r"(\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d{4}[- ]?[QW]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?"
    rf"|\d\d?/\d{{4}}|(\d\d?[a-z]{{0,2}}[-./ ]*)?{_MONTH}[-/ ]*\d\d?([a-z]{{2}}|\d\d)?"
    r"|(\d+ days? )?\d\d?:\d\d)"
    r"([T,: ].*)?",
    re.IGNORECASE,
)
_CURES = {
    "numbers": "Convert it to numbers, without separators or units",
    "dates": "Convert it to dates, as pandas.to_datetime(..., format=...) does",
}


def as_quantity(name: Any, labels: Array, is_category: bool) -> Array:
    """Return a training column as numbers or dates, if that is what its labels are.

    Labels that repeat stay levels, unless they are plainly decimals or dates. Others
    would drop out, so they are refused if they only look like a quantity.
    """
    counts = Counter(labels.tolist())
    counts = Counter({k: count for k, count in counts.items() if _text(k)})
    if len(counts) <= _FEW_LABELS:
        return labels
    # One label, such as "0", may fill most of the rows.
    are_distinct = 2 * len(counts) > counts.total() - max(counts.values())
    if is_category and not are_distinct:
        return labels
    texts = [label.strip() for label in counts]
    if all(map(_ISO_DATE.fullmatch, texts)):
        return parse(name, labels, "M")
    if all(map(_PLAIN_NUMBER.fullmatch, texts)):
        are_codes = not are_distinct and all(map(_WHOLE_NUMBER.fullmatch, texts))
        return labels if are_codes else parse(name, labels, "f")
    if are_distinct:
        _refuse_lookalikes(name, texts)
    return labels


def parse(name: Any, labels: Array, kind: str) -> Array:
    """Return `labels` as numbers, for the `kind` "f", or else as dates."""
    texts = [_text(label) for label in labels.tolist()]
    pattern, what = (_PLAIN_NUMBER, "numbers") if kind == "f" else (_ISO_DATE, "dates")
    odd = [text for text in texts if text and not pattern.fullmatch(text)]
    if odd:
        raise ValueError(
            f"Column {name!r} holds text, but held {what} in fit; see {odd[0]!r}."
        )
    try:
        return np.array(texts, np.float64 if kind == "f" else DATE)
    except ValueError as error:
        raise ValueError(f"Column {name!r} has an impossible date: {error}.") from None


def numeric_labels(labels: list[str | None]) -> dict[float, str]:
    """Return the labels that spell numbers, by their values. The shortest one wins."""
    known = sorted(filter(None, labels), key=len, reverse=True)
    return {float(k): k for k in known if _PLAIN_NUMBER.fullmatch(k.strip())}


def _text(label: str | None) -> str | None:
    text = (label or "").strip()
    return None if text.lower() in _GAPS else text


def _refuse_lookalikes(name: Any, texts: list[str]) -> None:
    some = texts[:_EXAMINED]
    dates = sum(bool(_DATE_OR_TIME.fullmatch(text)) for text in some)
    amounts = Counter(m["unit"] for m in map(_AMOUNT.fullmatch, some) if m)
    numbers = sum(count for _, count in amounts.most_common(_FEW_UNITS))
    if 2 * max(dates, numbers) <= len(some):
        return
    what, plain = (
        ("dates", _ISO_DATE) if dates > numbers else ("numbers", _PLAIN_NUMBER)
    )
    odd = next(text for text in texts if not plain.fullmatch(text))
    raise ValueError(
        f"Column {name!r} seems to hold {what} as text, but {odd!r} cannot be read "
        f"without a guess. {_CURES[what]}, or drop it if it is an identifier."
    )
