"""Running an estimator's method on each of its independent targets."""

from typing import TYPE_CHECKING

from .._auto.choose import choose
from .._auto.intercept import with_held_out_intercept
from .._auto.options import Choice
from .._auto.targets import Make, choose_together
from .._design.problem import Problem
from .._engine.result import Result
from .._engine.settings import Settings
from .._jit import Array
from .._methods.base import MethodWithStrength
from .checks.outliers import check_outliers
from .task import Task

if TYPE_CHECKING:
    from .base import LinearEstimator


def solve_targets(
    model: "LinearEstimator", task: Task, settings: Settings, start: Array
) -> list[Choice]:
    """Return one fit for each independent problem."""
    value, parts = getattr(model, model._strength), model._split(task)
    options, least_squares = model._options(), settings.loss._quadratic

    def make(part: Problem) -> MethodWithStrength:
        return model._make(part, task.penalty, settings)

    def batched(make: Make, strength: float) -> list[Result | None]:
        count, cold = len(parts), least_squares and not start.any()
        if not (count > 1 and cold and (size := make(task.problem).batch_size())):
            return [None] * count
        rows = (slice(t, t + size) for t in range(0, count, size))
        methods = map(make, map(task.problem.targets, rows))
        batches = model._map(lambda method: method.solve_each(strength), methods)
        return [fit for batch in batches for fit in batch]

    def chosen(part: Problem) -> Choice:
        method = make(part)
        choice = choose(method, options)
        if least_squares:
            return check_outliers(part, choice)
        return with_held_out_intercept(method, choice)

    def solved(index: int) -> Choice:
        method = make(parts[index])
        rows = start if len(parts) == 1 else start[index : index + 1]
        if task.on_path:
            fit = fits[index] or method.solve_on_path(float(value))
        else:
            solve = method.solve if task.start is None else method.solve_from
            fit = fits[index] or solve(float(value), rows)
        fit.strength = float(value)
        return model._finish(method, fit)

    if not isinstance(value, str):
        fits = batched(make, float(value))
        return model._map(solved, range(len(parts)))
    shared = least_squares and choose_together(
        parts, make, options, batched, model._map
    )
    return shared or model._map(chosen, parts)
