"""How the fits of a loss are judged: the noise that it assumes, and its limits.

A deviance here is a mean over the rows, as twice the loss is.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._jit import TINY, Array


class Family:
    """Noise whose variance is not known, and is estimated from the deviance."""

    #: The share of the rows that a refit's features may fill. Beyond it, a refit tends
    #: to separate classes, to pass through zero counts, or to follow outliers.
    max_share = 0.3

    def largest_size(self, n_rows: float) -> int:
        """Return the most features that leave enough of `n_rows` to judge a fit by."""
        return int(self.max_share * n_rows)

    def variance(self, deviance: Any, k: Any, n_rows: float, n_outputs: int) -> Any:
        """Return what one row of noise adds to the `deviance` of `k` features."""
        return np.maximum(deviance, TINY) / np.maximum(n_rows - k, 1)

    def code_length(
        self, deviance: Any, k: Any, n_rows: float, variance: Any, signal: Any
    ) -> Any:
        """Return twice the length of the data, if `k` effects each explain `signal`."""
        return (n_rows - k) * np.log(variance) + k * np.log(signal)

    def stays_finite(self, is_shrunk: bool) -> bool:
        """Tell whether a fit is sure to be finite. A convex penalty shrinks it."""
        return True

    def is_separated(self, deviance: Any, null: float, share: float) -> Any:
        """Tell if a fit of classes leaves at most `share` of the `null` deviance."""
        return False

    def intercept_shift(self, folds: Iterable[tuple[Array, ...]]) -> Array | None:
        """Return what overfitting took from the intercepts, if anything.

        Each fold costs a fit. It gives its test rows' residuals under the fit made
        without them and under the whole fit, and their weights.
        """
        return None


class Gaussian(Family):
    """The family of least squares, whose refits are sound on most of the rows."""

    max_share = 0.8


class UnitDispersion(Family):
    """A true likelihood, in which noise adds 1 to the deviance of each output."""

    def variance(self, deviance: Any, k: Any, n_rows: float, n_outputs: int) -> Any:
        return n_outputs / n_rows

    def code_length(
        self, deviance: Any, k: Any, n_rows: float, variance: Any, signal: Any
    ) -> Any:
        return deviance / variance + k + k * np.log(signal / variance)


class Multinomial(UnitDispersion):
    """Classes, between which the loss falls for ever if they are separable."""

    def stays_finite(self, is_shrunk: bool) -> bool:
        return is_shrunk

    def is_separated(self, deviance: Any, null: float, share: float) -> Any:
        return deviance <= share * null
