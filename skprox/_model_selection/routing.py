"""Who gets which of a search's metadata."""

from typing import Any

from sklearn import get_config
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import get_routing_for_object

_NAMES = "sample_weight", "offset"


def sources(search: Any) -> dict[str, dict[str, str]]:
    """Return, for the fit, the score and the split, the argument behind each of theirs.

    A consumer that has made no request gets the argument of its own name.
    """
    estimator, scoring = search.estimator, search.scoring
    more = "sample_groups", *estimator._row_arguments
    if not get_config()["enable_metadata_routing"]:
        same = {name: name for name in _NAMES}
        fit = {**same, **{name: name for name in more}}
        return {"fit": fit, "score": same, "split": {"groups": "groups"}}
    scorer = estimator if scoring is None else check_scoring(estimator, scoring)
    found = {}
    for method, consumer in ("fit", estimator), ("score", scorer), ("split", search.cv):
        requests = getattr(get_routing_for_object(consumer), method).requests
        unset = {"fit": (*_NAMES, *more), "score": _NAMES}.get(method, ())
        wanted = dict.fromkeys(unset) | requests
        found[method] = {
            name: alias if isinstance(alias, str) else name
            for name, alias in wanted.items()
            if alias is not False
        }
    # The fit's offset belongs to its rows, so every prediction of them needs it.
    found["score"].pop("offset", None)
    found["score"] |= {k: v for k, v in found["fit"].items() if k == "offset"}
    return found


def route(search: Any, given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Hand the arguments that are not None to their consumers."""
    found = sources(search)
    known = {*_NAMES, "groups", "sample_groups"}.union(
        *(each.values() for each in found.values())
    )
    if unknown := sorted(set(given) - known):
        raise TypeError(f"PathCV got unexpected arguments: {', '.join(unknown)}.")
    return {
        method: {k: given[v] for k, v in wanted.items() if given.get(v) is not None}
        for method, wanted in found.items()
    }
