"""The cells of a `param_grid`, and what they share: paths, and prepared data."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.base import clone

from .._design.problem import Problem
from .._estimators.combinations import can_be_automatic
from .._estimators.task import Task
from .path import numeric, with_scales

# The parameters that act on a fit only after its method has returned it.
_AFTER_THE_METHOD = {"max_features", "debias", "refit_ridge"}


class Path(NamedTuple):
    """The cells that differ only in how a fit is cut and refitted."""

    #: Each cell's position in the grid, and its estimator.
    cells: list[int]
    models: list[Any]
    task: Task


def make_paths(
    estimator: Any,
    settings: list[dict[str, Any]],
    has_count: bool,
    prepare: Callable[[Any], Task],
) -> list[Path]:
    """Check each of `settings`. Paths on the same prepared data hold one problem."""
    paths: list[Path] = []
    problems: list[Problem] = []
    for cell, setting in enumerate(settings):
        name = estimator._strength
        if name in setting:
            raise ValueError(f"param_grid must not hold {name}; give it as values.")
        model = clone(estimator).set_params(**clone(setting, safe=False))
        # Values that the user gives mean what they do in a single fit.
        model = model if has_count and can_be_automatic(model) else numeric(model)
        task = prepare(model)
        model = numeric(with_scales(model, task))
        for path in paths:
            if _share_a_path(setting, settings[path.cells[0]]):
                path.cells.append(cell)
                path.models.append(model)
                break
        else:
            known = next(filter(task.problem.is_same_as, problems), None)
            if known is None:
                problems.append(task.problem)
            paths.append(Path([cell], [model], task.on(known or task.problem)))
    return paths


def _share_a_path(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Tell whether two settings took the same entries of the grid's lists."""
    names = (first.keys() | second.keys()) - _AFTER_THE_METHOD
    return all(k in first and k in second and first[k] is second[k] for k in names)
