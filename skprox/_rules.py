"""Rules that parameter values must satisfy, and the errors that name them."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._jit import Array


class IncompatibleError(ValueError):
    """Two things that are valid alone cannot be used together.

    It is raised before any work, and its message names both.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import IncompatibleError, SpaRSARegressor
    >>> try:
    ...     SpaRSARegressor(plain=True).fit(np.eye(3), [1, 2, 3])
    ... except IncompatibleError as error:
    ...     print(error)
    plain=True cannot be used with alpha='auto'. Give a number for alpha.
    """


@dataclass(frozen=True)
class Rule:
    """A test of a value, with its description. Join alternatives with ``|``."""

    accepts: Callable[[Any], bool]
    description: str

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(
            lambda value: self.accepts(value) or other.accepts(value),
            f"{self.description} or {other.description}",
        )

    def check(self, name: str, value: Any) -> None:
        """Raise a ValueError that names the parameter, unless `value` passes."""
        if not self.accepts(value):
            is_class = isinstance(value, type)
            hint = " Pass an instance, not the class." if is_class else ""
            raise ValueError(f"{name} must be {self.description}; got {value!r}.{hint}")


def number(low: float, high: float = math.inf, ends: str = "[)") -> Rule:
    """A real number in an interval, whose `ends` are open or closed brackets."""

    def accepts(value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, float | Real):
            return False
        x = float(value)
        above = x >= low if ends[0] == "[" else x > low
        return above and (x <= high if ends[1] == "]" else x < high)

    return Rule(accepts, f"a number in {ends[0]}{low:g}, {high:g}{ends[1]}")


def count(low: int, high: int = 100_000) -> Rule:
    """An integer that time or memory grows with, so that far too many are refused."""
    return Rule(
        lambda value: integer(low).accepts(value) and value <= high,
        f"an integer from {low} to {high}",
    )


def integer(low: float = -math.inf) -> Rule:
    """An integer of at least `low`."""
    return Rule(
        lambda v: isinstance(v, Integral) and not isinstance(v, bool) and low <= int(v),
        "an integer" if low == -math.inf else f"an integer of at least {low}",
    )


def one_of(*names: str) -> Rule:
    """One of some strings."""
    listed = ", ".join(map(repr, names))
    return Rule(
        lambda value: isinstance(value, str) and value in names,
        f"one of {listed}" if len(names) > 1 else listed,
    )


def instance(kind: Any, description: str) -> Rule:
    """An instance of a type."""
    return Rule(lambda value: isinstance(value, kind), description)


AUTO = one_of("auto")
BOOL = instance(bool | np.bool_, "True or False")
NONE = instance(type(None), "None")
NONNEGATIVE = number(0)
POSITIVE = number(0, ends="()")
FRACTION = number(0, 1, "[]")
INTERVAL = Rule(
    lambda v: np.shape(v) == (2,) and all(map(POSITIVE.accepts, v)) and v[0] <= v[1],
    "a pair of positive numbers, the smaller first",
)
N_JOBS = NONE | count(1, 10_000) | count(-10_000, -1)
VERBOSE = BOOL | integer(0)


def check_parameters(model: Any) -> None:
    """Check each parameter of `model` against the rules of its class."""
    for name, rule in model._rules.items():
        rule.check(name, getattr(model, name))


@functools.cache
def default_parameters(cls: type) -> dict[str, Any]:
    """Return the defaults of the parameters, with those that a subclass hides."""
    signatures = (inspect.signature(each.__init__) for each in reversed(cls.__mro__))  # type: ignore[misc]
    parameters = (p for each in signatures for p in each.parameters.values())
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def is_custom(part: Any, *methods: str) -> bool:
    """Tell whether the user wrote one of these methods of a penalty or a loss."""
    functions = (getattr(type(part), name) for name in methods)
    modules = (getattr(each, "__module__", __name__) for each in functions)
    return any(not module.startswith(f"{__package__}.") for module in modules)


def as_weights(name: str, weights: Any, size: int, unit: str) -> Array:
    """Return `size` finite, nonnegative weights as a new array. None gives ones."""
    if weights is None:
        return np.ones(size)
    try:
        array = np.asarray(weights)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from error
    if array.shape != (size,):
        raise ValueError(
            f"{name} must have one entry per {unit}, so shape ({size},); "
            f"got shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; it contains NaN or infinity.")
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative; got {array.min():g}.")
    return array
