"""What a stream remembers of its frames."""

from dataclasses import dataclass
from typing import NamedTuple

from .._design.problem import Problem, squared_norm
from .._engine.result import Result
from .._jit import Array

# Rows that predict the last frame to this relative squared error are the same rows.
_SAME = 1e-8


class Memory(NamedTuple):
    """What earlier frames have shown. The estimator keeps each field."""

    #: False if the latest frame probably missed the signal.
    tracking: bool
    #: For how many frames each feature has been held, up to the end of its probation.
    ages: Array
    #: The share of y that the fits leave, and the part of it that is new in each frame.
    noise_share: float
    white_share: float
    #: The mean squared change of a coefficient.
    drift: float = 0.0
    #: How many of the latest frames have been surprising.
    unrest: float = 0.0


@dataclass(kw_only=True)
class Frame(Result):
    """A recovered frame, and what the stream carries from it to the next."""

    memory: Memory
    coef_scale: float
    #: The next `Stream.expected`.
    expected: Array


class Stream(NamedTuple):
    """The start of a frame, in the solver's units."""

    previous: Array
    forecast: Array
    memory: Memory
    n_frames: int
    #: Two rows: the last frame's fitted values, and the y to expect from the same X.
    expected: Array

    def expect(self, problem: Problem) -> tuple[Array, bool]:
        """Return y as it would be without a change, and if X is the last frame's."""
        predicted = problem.design.matvec(self.previous)
        repeated = self.expected.shape[1] == predicted.shape[1] and (
            squared_norm(self.expected[:1] - predicted)
            <= _SAME * squared_norm(predicted)
        )
        return (self.expected[1:] if repeated else predicted), repeated
