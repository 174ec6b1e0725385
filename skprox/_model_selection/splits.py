"""A search's folds, from its `cv` and the groups of its rows."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from .._estimators.combinations import refuse
from .._estimators.inputs.data import check_groups
from .._frames import as_frame
from .routing import Metadata
from .scoring import Table


def is_count(cv: Any) -> bool:
    """Tell whether `cv` gives only the number of folds."""
    return isinstance(cv, Integral | None)


def make_splits(cv: Any, classifies: bool, table: Table, given: Metadata) -> list[Any]:
    """Return each fold's training and test rows. `given` is the splitter's metadata."""
    (X, y), n = table.given, len(table.y)
    together = check_groups("sample_groups", table.rows.sample_groups, n)
    if is_count(cv) and (together is not None or "groups" in given):
        n_splits = check_cv(cv).get_n_splits()
        cv = (StratifiedGroupKFold if classifies else GroupKFold)(n_splits)
    splitter = check_cv(cv, table.y, classifier=classifies)
    if together is not None and _takes_groups(splitter):
        given = {"groups": together, **given}
    seen = X if hasattr(X, "__len__") else np.empty((n, 0))
    targets = table.y if as_frame(y) is None else y
    splits = list(splitter.split(seen, targets, **given))
    if not splits:
        raise ValueError("cv must give at least one split.")
    if together is not None and any(
        np.isin(together[test], together[train]).any() for train, test in splits
    ):
        advice = "Use a number, or a splitter of groups such as GroupKFold."
        refuse("sample_groups", "a cv that parts their rows", advice)
    return splits


def _takes_groups(splitter: Any) -> bool:
    return bool(get_routing_for_object(splitter).consumes("split", ["groups"]))
