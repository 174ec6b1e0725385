"""The one way in which parameters reach a method and the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ..losses._base import Loss
from ..losses._squared import SquaredError

#: Told how many iterations have just been done; it drives the progress bar.
Tick = Callable[[int], object]
Self = TypeVar("Self", bound="Settings")
SQUARED_ERROR = SquaredError()
# On an operator, a duality gap closes long after the fit has settled to this share.
_COSTLY_TOL = 3e-3
_STEPS = (
    "step_rule",
    "nonmonotone",
    "backtrack",
    "min_decrease",
    "continuation",
    "continuation_ratio",
)


class Stages(NamedTuple):
    """How continuation goes from one strength to the next."""

    #: A stage ends once a step moves the objective by this share.
    tol: float
    #: Whether stages are finished, so that every gradient can set the next strength.
    are_finished: bool


_PAPERS_STAGES, _ROUGH_STAGES = Stages(1e-5, True), Stages(1e-3, False)


def no_tick(count: int) -> None:
    """Ignore progress."""


@dataclass(kw_only=True, frozen=True)
class Settings:
    """The parameters of a solve, under their public names, and its `tick`.

    A method with further parameters has a subclass. The defaults serve the inner solves
    of estimators that lack these parameters.
    """

    tol: float = 1e-6
    max_iter: int = 10_000
    step_rule: str = "bb"
    nonmonotone: int = 5
    step_size: Any = "auto"
    step_bounds: Any = None
    backtrack: float = 2.0
    min_decrease: float = 0.01
    continuation: bool = True
    continuation_ratio: float = 0.2
    #: Whether to run the paper's algorithm, and nothing else.
    plain: bool = False
    stop: str = "auto"
    l1_ratio: float = 1.0
    loss: Loss = SQUARED_ERROR
    #: Whether the loss is divided by its curvature at the empty fit, so that the units
    #: of y cannot move the bends of a non-convex penalty.
    unit_curvature: bool = False
    #: The noise's level, if the user or other targets gave it.
    known_noise: float | None = None
    tick: Tick = no_tick

    @property
    def shares_one_step(self) -> bool:
        """Whether all the features take the same step, as they do in the papers."""
        sized = self.step_size != "auto" or self.step_bounds is not None
        return self.plain or sized or self.step_rule == "fixed"

    @property
    def stages(self) -> Stages:
        """The stages of continuation: the paper's, or rougher ones."""
        return _PAPERS_STAGES if self.plain else _ROUGH_STAGES

    @property
    def has_usual_steps(self) -> bool:
        """Whether the user asked for no particular steps of SpaRSA."""
        return all(getattr(self, name) == getattr(Settings, name) for name in _STEPS)

    def replace(self: Self, **changes: Any) -> Self:
        """Return a copy with some values changed."""
        twin = object.__new__(type(self))  # five times as fast as `dataclasses.replace`
        vars(twin).update(vars(self), **changes)
        return twin

    def rough(self: Self, products_are_costly: bool = False) -> Self:
        """Return settings that are just tight enough to compare a path's fits by."""
        if products_are_costly:
            return self.replace(stop="complementarity", tol=max(self.tol, _COSTLY_TOL))
        return self.replace(tol=max(self.tol, self.loss._rough))
