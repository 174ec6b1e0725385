"""What a stream remembers of its frames."""

from dataclasses import dataclass
from typing import NamedTuple

from .._design.problem import Problem, squared_norm
from .._engine.result import Result
from .._jit import EPS, Array


class Memory(NamedTuple):
    """What earlier frames have shown. The estimator keeps each field."""

    #: False if the latest frame probably missed the signal.
    tracking: bool
    #: For how many frames each feature has been held. All 0 without a sparse truth.
    ages: Array
    #: The share of y that the fits leave, and the part of it that is new in each frame.
    noise_share: float
    white_share: float
    #: Two rows: the last frame's fitted values, and the y to expect from the same X.
    expected: Array
    #: The move that the next rows will judge: from a cut frame back to its data, or the
    #: attraction of a dense one, of which a share was kept.
    pull: Array
    pull_share: float = 1.0
    #: The mean squared change of a coefficient.
    drift: float = 0.0
    #: How many of the latest frames have been surprising.
    unrest: float = 0.0
    #: How many features have entered since the rows were last new.
    unconfirmed: int = 0


@dataclass(kw_only=True)
class Frame(Result):
    """A recovered frame, and what the stream carries from it to the next."""

    memory: Memory
    coef_scale: float


class Stream(NamedTuple):
    """The start of a frame, in the solver's units."""

    previous: Array
    forecast: Array
    memory: Memory
    n_frames: int

    @property
    def was_cut(self) -> bool:
        """Whether the last frame was cut to the support."""
        return self.n_frames == 1 or not self.previous[0, self.memory.ages == 0].any()

    def expect(self, problem: Problem) -> tuple[Array, bool]:
        """Return y as it would be without a change, and if X is the last frame's."""
        predicted = problem.design.matvec(self.previous)
        fitted, y = self.memory.expected
        repeated = len(fitted) == predicted.shape[1] and (
            squared_norm(fitted - predicted) <= EPS**0.5 * squared_norm(predicted)
        )
        return (y[None] if repeated else predicted), repeated
