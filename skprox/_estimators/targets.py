"""Running a method on each of a fit's independent targets."""

from collections.abc import Callable
from typing import NamedTuple

from .._auto.choose import choose
from .._auto.intercept import with_held_out_intercept
from .._auto.options import Choice, Options
from .._auto.targets import Make, Spread, choose_together
from .._design.problem import Problem
from .._engine.result import Result
from .._jit import Array
from .._methods.base import MethodWithStrength
from .diagnostics import check_outliers, diagnose
from .task import Task

#: Returns the fit to report, given a method and its fit at a numeric strength.
Finish = Callable[[MethodWithStrength, Result], Choice]


class Targets(NamedTuple):
    """The independent `parts` of a task, and how to `make` the method for one."""

    task: Task
    parts: list[Problem]
    make: Make
    spread: Spread

    def choose(self, options: Options) -> list[Choice]:
        """Return each part's fit at an automatic strength."""

        def chosen(part: Problem) -> Choice:
            method = self.make(part)
            choice = with_held_out_intercept(method, choose(method, options))
            if method.is_least_squares:
                return check_outliers(part, choice)
            return diagnose(method, choice)

        parts, spread = self.parts, self.spread
        shared = choose_together(parts, self.make, options, self._batched, spread)
        return shared or spread(chosen, parts)

    def solve(self, strength: float, start: Array, finish: Finish) -> list[Choice]:
        """Return each part's fit at `strength`."""
        task, count = self.task, len(self.parts)
        fits = [None] * count if start.any() else self._batched(self.make, strength)

        def solved(index: int) -> Choice:
            method = self.make(self.parts[index])
            rows = start if count == 1 else start[index : index + 1]
            if task.on_path:
                fit = fits[index] or method.solve_on_path(strength)
            else:
                solve = method.solve if task.start is None else method.solve_from
                fit = fits[index] or solve(strength, rows)
            return diagnose(method, finish(method, fit.but(strength=strength)))

        return self.spread(solved, range(count))

    def _batched(self, make: Make, strength: float) -> list[Result | None]:
        """Return the fits from zero of those parts that can be solved at once."""
        problem, count = self.task.problem, len(self.parts)
        size = make(problem).batch_size() if count > 1 else 0
        if not size:
            return [None] * count
        rows = (slice(t, t + size) for t in range(0, count, size))
        methods = map(make, map(problem.targets, rows))
        batches = self.spread(lambda method: method.solve_each(strength), methods)
        return [fit for batch in batches for fit in batch]
