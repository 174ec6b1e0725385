"""Survival curves, from Breslow's baseline hazard."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._jit import Array
from .outcomes import as_times


class Baseline(NamedTuple):
    """A stratum's event times, and its cumulative hazard before and after each."""

    times: Array
    hazards: Array

    def survival(self, risks: Array, times: Array) -> Array:
        """Return the probability of no event, by relative risk and by time."""
        hazards = self.hazards[np.searchsorted(self.times, times, side="right")]
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(-np.multiply.outer(risks, hazards)))


def baselines(
    times: Array, strata: Array, hazards: Array, codes: Array
) -> Iterator[tuple[Array, Baseline]]:
    """Yield the positions of each of `codes`, and that stratum's baseline.

    The event `times` and their `hazards` are in the order of their `strata`.
    """
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(codes[order]))):
        own = slice(*np.searchsorted(strata, [codes[rows[0]], codes[rows[0]] + 1]))
        yield rows, Baseline(times[own], np.append(0.0, np.cumsum(hazards[own])))


def check_times(times: ArrayLike) -> Array:
    """Return the times at which curves are read, as numbers."""
    numbers = as_times(times)
    if numbers.ndim > 1 or np.isnan(numbers).any():
        raise ValueError("times must be a 1-D array of numbers, with none missing.")
    return numbers


class SurvivalFunction:
    """One row's curve: call it with times. It steps to `y` at the times `x`."""

    def __init__(self, baseline: Baseline, risk: Array) -> None:
        self._baseline, self._risk = baseline, risk

    def __call__(self, times: ArrayLike) -> Array:
        """Return the probability of no event up to each of `times`."""
        return self._baseline.survival(self._risk, check_times(times))[()]

    @property
    def x(self) -> Array:
        """The event times."""
        return self._baseline.times.copy()

    @property
    def y(self) -> Array:
        """The probability of no event up to each of them."""
        return self(self.x)
