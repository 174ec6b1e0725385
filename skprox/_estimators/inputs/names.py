"""Matching a Series or a dict of values to the features, or the groups, by name."""

from collections.abc import Mapping, Sequence
from typing import Any

from narwhals.stable.v2.dependencies import is_pandas_like_series

#: The `default` of values that must all be given.
REQUIRED: Any = object()
# The most names that a message lists.
_LISTED = 5


def by_name(name: str, values: Any, labels: Sequence[Any], default: Any) -> Any:
    """Return a Series or a dict as a list in the order of `labels`, and else `values`.

    A dict may leave some at their `default`. A Series with the default index is read by
    position, unless those numbers are the labels.
    """
    if not (isinstance(values, Mapping) or is_pandas_like_series(values)):
        return values
    keys, known = list(values.keys()), set(labels)
    is_numbered = not isinstance(values, Mapping) and keys == list(range(len(keys)))
    if is_numbered and not known.issuperset(keys):
        return values.to_numpy()
    if len(set(keys)) < len(keys) or len(known) < len(labels):
        if keys == list(labels):
            return values.to_numpy()
        raise ValueError(f"{name} cannot be matched by name, since a name is repeated.")
    if unknown := [key for key in keys if key not in known]:
        if isinstance(labels, range):
            raise ValueError(
                f"{name} has names, such as {unknown[0]!r}, but X has none. Give X as "
                f"a frame, or {name} as an array in the columns' order."
            )
        raise ValueError(
            f"{name} has names that the data lack: {unknown[:_LISTED]}. "
            f"The data's begin {list(labels[:_LISTED])}."
        )
    given = dict(values.items())
    complete = default is REQUIRED or not isinstance(values, Mapping)
    missing = [label for label in labels if label not in given]
    if complete and missing:
        raise ValueError(f"{name} needs every name, but lacks {missing[:_LISTED]}.")
    return [given.get(label, default) for label in labels]
