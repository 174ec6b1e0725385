"""The one way in which parameters reach a method and the engine."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from ..losses._base import Loss
from ..losses._squared import SquaredError

#: Told how many iterations have just been done; it drives the progress bar.
Tick = Callable[[int], object]


def no_tick(count: int) -> None:
    """Ignore progress."""


class Settings(SimpleNamespace):
    """An estimator's parameters, under their public names, and its `tick`.

    The defaults below serve the inner solves of estimators without those parameters.
    """

    step_rule, nonmonotone, continuation, stop = "bb", 5, True, "auto"
    tol, max_iter, l1_ratio = 1e-6, 10_000, 1.0
    criterion, debias, refit_ridge = "auto", "auto", "auto"
    #: The noise of a target that is too short to learn its own.
    shared_noise: float | None = None
    loss: Loss = SquaredError()
    tick: Any = staticmethod(no_tick)

    def replace(self, **changes: Any) -> "Settings":
        """Return a copy with some values changed."""
        return Settings(**{**vars(self), **changes})
