"""What can be used with what. Every such refusal is here, and comes before any work."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import sparse
from sklearn.utils.validation import has_fit_parameter

from .._auto.choose import MIN_ROWS
from .._auto.options import Options
from .._design.distributed import is_dask
from .._jit import Array
from .._operator import Operator, is_operator
from .._rules import IncompatibleError, is_custom
from ..penalties import Analysis, Penalty, TotalVariation
from ..penalties._base import CompiledPenalty
from ..penalties._group import GroupL2, GroupLinf, index_groups
from ..penalties._names import GROUPED
from ..penalties._regularizer import Regularizer
from ..penalties._separable import Separable
from .inputs.rows import Rows

#: The parameters that only a penalty given by name takes, and their defaults.
FLAT = {"a": None, "q": 0.5, "groups": None, "group_ratio": 0.5, "group_weights": None}
_PER_FEATURE = "penalty_weights", "bounds", "groups", "group_weights"


class Request(NamedTuple):
    """All that one fit is asked to combine."""

    model: Any
    X: Any
    penalty: Regularizer
    #: The names of the further arguments of `fit` that were given.
    arguments: list[str]
    #: The name of the search, selector or path that runs the model.
    wrapper: str | None

    def get(self, parameter: str, default: Any = None) -> Any:
        """Return a parameter that not every estimator has."""
        return getattr(self.model, parameter, default)

    def named(self, parameter: str) -> str:
        """Return a parameter as the user would write it."""
        return f"{parameter}={self.get(parameter)!r}"


def check_combination(request: Request) -> None:
    """Raise an `IncompatibleError` unless all the parts of `request` go together."""
    _check_arguments(request)
    _check_method(request)
    _check_loss(request)
    _check_penalty(request)
    _check_wrapper(request)


def refuse(first: str, second: str, advice: str) -> NoReturn:
    """Raise the error for two things that do not go together."""
    raise IncompatibleError(f"{first} cannot be used with {second}. {advice}")


def check_arguments_are_taken(wrapper: Any, unused: Iterable[str]) -> None:
    """Refuse the arguments of `fit` that only estimators other than this one take."""
    for name in sorted(set(unused) & set(Rows._fields)):
        refuse(name, repr(wrapper.estimator), "Its fit has no such argument.")


def _check_arguments(request: Request) -> None:
    model = request.model
    for name in request.arguments if request.wrapper else ():
        if not has_fit_parameter(model, name):
            refuse(name, repr(model), "Its fit has no such argument.")
    if "coef_init" not in request.arguments:
        return
    if request.wrapper:
        refuse("coef_init", request.wrapper, "Its paths start from zero.")
    if not model._takes_a_start:
        refuse("coef_init", type(model).__name__, "It makes its own starts.")
    if model._is_automatic():
        _refuse_automatic("coef_init", request)
    has_no_rounds = request.get("max_reweights") == 0 or _is(request, "schedule", "l1")
    if has_no_rounds and model.alpha == 0:
        refuse("coef_init", "basis pursuit", "That follows the lasso's path.")


def _check_method(request: Request) -> None:
    model = request.model
    if model._is_automatic() and not can_be_automatic(model):
        _refuse_automatic("plain=True", request)
    if model.plain and request.get("max_features") is not None:
        refuse("max_features", "plain=True", "That returns the last iterate as it is.")
    if request.get("solver") == "thresholding" and model.alpha == 0:
        refuse("alpha=0", "solver='thresholding'", "Use solver='reweighted'.")
    for parameter in filter(request.get, model._lacks):
        refuse(request.named(parameter), type(model).__name__, "Leave it False.")
    if model._needs_columns and isinstance(request.X, Operator):
        refuse(type(model).__name__, "an operator", "It needs the columns of X.")
    if model.positive and request.X.dtype.kind == "c" and not model._wants_real():
        refuse("positive=True", "complex data", "SpaRSARegressor can fit those.")


def _check_loss(request: Request) -> None:
    has_choice = request.get("loss") is not None
    loss = request.named("loss") if has_choice else type(request.model).__name__
    if request.get("quantile", 0.5) != 0.5 and not _is(request, "loss", "quantile"):
        refuse(request.named("quantile"), loss, "It needs loss='quantile'.")
    if request.model._loss()._quadratic:
        return
    advice = "That needs squared error."
    if request.model.plain:
        refuse(loss, "plain=True", advice)
    if request.get("noise_std") is not None:
        refuse(loss, "noise_std", advice)
    if request.X.dtype.kind == "c":
        refuse(loss, "complex data", advice)


def _check_penalty(request: Request) -> None:
    penalty, named = request.penalty, request.named("penalty")
    has_bounds = request.get("bounds") is not None
    joins_features = penalty.joins_targets or penalty.is_by_rank
    is_separable = penalty.packed is not None and not joins_features
    if has_bounds and not (is_separable or penalty.ties_neighbours):
        refuse(
            "bounds",
            named,
            "They need a built-in penalty on single coefficients, such as 'l1' or "
            "'mcp', or one on a transform. Others take only positive=True.",
        )
    if _is(request, "penalty", "sl0") and request.get("penalty_weights") is not None:
        refuse("penalty_weights", named, "Its step treats all features alike.")
    if request.get("stop") == "gap" and (has_bounds or not penalty.has_dual_gap):
        refuse("stop='gap'", "bounds" if has_bounds else named, "Use stop='auto'.")
    if penalty.ties_neighbours and request.get("max_features") is not None:
        refuse("max_features", named, "That makes a transform sparse, not features.")
    if not penalty.has_pieces:
        advice = "That leaves no support to refit."
        if request.get("debias") not in (False, "auto"):
            refuse("debias=True", named, advice)
        if request.model._is_automatic() and request.get("criterion") == "support":
            refuse("criterion='support'", named, advice)


def _check_wrapper(request: Request) -> None:
    wrapper = request.wrapper
    splits_rows = wrapper in ("PathCV", "StabilitySelector")
    if splits_rows and request.X.dtype.kind == "c" and request.model._wants_real():
        refuse(
            str(wrapper),
            "real coefficients for complex data",
            "Stack the real and the imaginary parts as rows, or use alpha='auto'.",
        )
    if wrapper == "StabilitySelector" and request.penalty.ties_neighbours:
        advice = "It needs a penalty that sets features to zero."
        refuse("StabilitySelector", request.named("penalty"), advice)


def _is(request: Request, parameter: str, name: str) -> bool:
    value = request.get(parameter)
    return isinstance(value, str) and value == name


def _refuse_automatic(first: str, request: Request) -> NoReturn:
    strength = request.model._strength
    refuse(first, request.named(strength), f"Give a number for {strength}.")


def check_enough_groups(model: Any, n_effective: float) -> None:
    """Refuse an automatic choice if `sample_groups` leaves too little to choose by."""
    if n_effective < MIN_ROWS:
        refuse(
            f"sample_groups that leave {n_effective:.1f} independent observations",
            f"{type(model).__name__}({model._strength}='auto')",
            "A difference between so few groups cannot be told from chance. If the "
            "rows within them are independent, leave sample_groups out.",
        )


def check_flat_parameters(penalty: Penalty, flat: Mapping[str, Any]) -> None:
    """Refuse the parameters that were set beside a penalty object, which has none."""
    for name, value in flat.items():
        if value is not None and (FLAT[name] is None or value != FLAT[name]):
            advice = "It is for a penalty given by name; set it on the object instead."
            refuse(name, f"the object {type(penalty).__name__}()", advice)


def check_penalty_weights(penalty: Penalty, weights: Array) -> None:
    """Refuse `weights` on the features that `penalty` cannot apply."""
    name = type(penalty).__name__
    if not isinstance(penalty, CompiledPenalty) or _may_constrain(penalty):
        refuse("penalty_weights", name, "Make its weights a parameter of its own.")
    if isinstance(penalty, GroupL2 | GroupLinf):
        order, starts = index_groups(penalty.groups, len(weights))
        firsts = np.repeat(weights[order[starts[:-1]]], np.diff(starts))
        if (firsts != weights[order]).any():
            advice = "Use group_weights, or penalty='sparse_group'."
            refuse("penalty_weights that differ within a group", name, advice)


def check_has_strength(wrapper: str, model: Any) -> None:
    """Refuse a `model` without a strength for `wrapper` to vary."""
    if not hasattr(model, "_method"):
        refuse(type(model).__name__, wrapper, "It has no path of strengths.")


def check_is_table(X: Any) -> None:
    """Refuse an `X` that only the linear models take."""
    advice = "Give it to the estimator itself."
    if sparse.issparse(X) or is_operator(X) or is_dask(X):
        refuse("A sparse matrix, an operator or a Dask array", "AdditiveModel", advice)
    if isinstance(X, np.ndarray) and X.dtype.kind == "c":
        refuse("Complex data not supported: it", "AdditiveModel", advice)


def check_additive(model: Any, always: bool, monotone: bool, n_classes: int) -> None:
    """Refuse a linear `model` that cannot fit the basis of an `AdditiveModel`."""
    name, known = type(model).__name__, model.get_params(deep=False)
    if hasattr(model, "partial_fit") or "shape" in known:
        refuse(name, "AdditiveModel", "It recovers a signal, and selects no terms.")
    penalty = known.get("penalty")
    advice = "It cannot be matched to the basis; use always and monotone."
    for parameter in _PER_FEATURE:
        if known.get(parameter) is not None:
            refuse(f"The estimator's {parameter}", "AdditiveModel", advice)
    if _is_positional(penalty):
        refuse(f"This {type(penalty).__name__} penalty", "AdditiveModel", advice)
    if always and "penalty_weights" not in known:
        refuse("always", name, "It needs an estimator that has penalty_weights.")
    if monotone and "bounds" not in known:
        refuse("monotone", name, "It needs an estimator that has bounds.")
    if monotone and (penalty in GROUPED or not isinstance(penalty, str | Separable)):
        advice = "It needs a built-in penalty on single coefficients, such as 'l1'."
        refuse("monotone", f"penalty={penalty!r}", advice)
    if monotone and n_classes > 2:
        refuse("monotone", "more than two classes", "It has no meaning among them.")


def check_additive_arguments(names: Iterable[str]) -> None:
    """Refuse the arguments of `fit` that an `AdditiveModel` cannot pass on."""
    if "coef_init" in names:
        refuse("coef_init", "AdditiveModel", "It cannot be matched to the basis.")


def check_pairs_keep_order(monotone: list[Any]) -> None:
    """Refuse the `monotone` columns that an additive model's listed pairs hold."""
    for name in monotone:
        advice = "A product could break its order."
        refuse(f"The monotone column {name!r}", "a pair in interactions", advice)


def _is_positional(penalty: Any) -> bool:
    """Tell whether a built-in penalty depends on the number or order of features."""
    if not isinstance(penalty, Penalty) or _may_constrain(penalty):
        return False
    has_arrays = any(map(np.ndim, penalty.get_params(deep=False).values()))
    return isinstance(penalty, TotalVariation | Analysis) or has_arrays


def can_be_automatic(model: Any) -> bool:
    """Tell whether the strength of `model` may be "auto"."""
    return not model.plain


def scales_columns(model: Any, X: Any, penalty: Regularizer) -> bool:
    """Return what `standardize` stands for."""
    if model.standardize != "auto":
        return bool(model.standardize)
    share_a_unit = isinstance(X, Operator) or penalty.ties_neighbours
    has_number = model._strength == "alpha" and not model._is_automatic()
    return not (share_a_unit or has_number or _is_left_as_it_is(model))


def with_debias(model: Any, options: Options) -> Options:
    """Turn an automatic refit off where it would undo what the user asked for."""
    if options.debias == "auto" and _is_left_as_it_is(model):
        return options._replace(debias=False)
    return options


def _is_left_as_it_is(model: Any) -> bool:
    return bool(model.plain) or _may_constrain(getattr(model, "penalty", None))


def _may_constrain(penalty: Any) -> bool:
    """Tell whether this is a user's own penalty, which may hold a constraint."""
    return isinstance(penalty, Penalty) and is_custom(penalty, "value", "prox")
