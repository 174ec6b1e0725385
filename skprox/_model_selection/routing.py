"""scikit-learn's metadata routing, for wrappers in which an unset request is True."""

import inspect
from collections.abc import Iterable
from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from .._estimators.combinations import check_arguments_are_taken

#: A method's arguments as the user gave them, by name.
Metadata = dict[str, Any]
PREDICTIONS = "predict", "predict_proba", "predict_log_proba", "decision_function"


def is_routing() -> bool:
    """Tell whether the user has switched metadata routing on."""
    return bool(get_config()["enable_metadata_routing"])


def route(wrapper: Any, method: str, given: Metadata) -> Any:
    """Hand the arguments that are not None to their consumers."""
    present = {name: value for name, value in given.items() if value is not None}
    if method == "fit" and not is_routing():
        taken = get_routing_for_object(wrapper).consumes(method, present)
        check_arguments_are_taken(wrapper, present.keys() - taken)
    return process_routing(wrapper, method, **present)


def estimator_router(wrapper: Any, estimator: Any, methods: Iterable[str]) -> Any:
    """Return a router from the `methods` of `wrapper` to those of its `estimator`."""
    mapping = MethodMapping()
    for method in methods:
        mapping.add(
            caller=method, callee="fit" if method == "fit_transform" else method
        )
    return MetadataRouter(owner=type(wrapper).__name__).add(
        estimator=estimator_requests(wrapper, estimator), method_mapping=mapping
    )


def estimator_requests(wrapper: Any, estimator: Any) -> Any:
    """Return the requests that were set on `wrapper`, or else on its `estimator`."""
    routing = get_routing_for_object(estimator)
    if not isinstance(routing, MetadataRequest):  # a search, which has done this
        return routing
    own = BaseEstimator.get_metadata_routing(wrapper)
    for method in "fit", "score", *PREDICTIONS:
        request, outer = getattr(routing, method), getattr(own, method).requests
        for name, inner in request.requests.items():
            # The fit's offset belongs to its rows, so their predictions need it too.
            unset = routing.fit.requests[name] if name == "offset" else None
            aliases = (outer.get(name), inner, unset) if is_routing() else ()
            alias = next((each for each in aliases if each is not None), True)
            request.add_request(param=name, alias=alias)
    return routing


def scorer_requests(search: Any, scorer: Any) -> Any:
    """Return the requests of a scorer. It gets the weights, if it can take them."""
    routing = get_routing_for_object(scorer)
    is_unset = routing.score.requests.get("sample_weight") is None or not is_routing()
    if is_unset and _takes_weights(scorer):
        alias = own_request(search, "sample_weight")
        routing.score.add_request(param="sample_weight", alias=alias)
    return routing


def own_request(wrapper: Any, name: str) -> Any:
    """Return what was set on `wrapper` for an argument of its `fit`, or else True."""
    alias = BaseEstimator.get_metadata_routing(wrapper).fit.requests[name]
    return True if alias is None or not is_routing() else alias


def _takes_weights(scorer: Any) -> bool:
    if not hasattr(scorer, "get_metadata_routing"):
        parameters = inspect.signature(scorer).parameters.values()
        return any(
            p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters
        )
    # Before scikit-learn 1.9 no scorer lists its metric's arguments, not even R²'s.
    own, of_r2 = (
        "sample_weight" in get_routing_for_object(each).score.requests
        for each in (scorer, get_scorer("r2"))
    )
    return own or not of_r2
