"""FISTA's steps, for ``step_rule="accelerated"``. They are not in SpaRSA's paper."""

from collections.abc import Iterator

from .._design.base import Design
from .._linalg.momentum import next_momentum
from .objective import Objective
from .sparsa.algorithm import Point, Trial, move_to, solve_subproblem
from .sparsa.rules import MIN_STEP, Rules

# The step grows by this factor until it has to be cut.
_GROWTH = 1.05


def fista(
    design: Design, objective: Objective, point: Point, rules: Rules
) -> Iterator[tuple[Point, Trial]]:
    """Yield each iterate and its trial. Momentum restarts if the objective rises."""
    step, t, origin = rules.first, 1.0, point
    while True:
        trial = solve_subproblem(design, objective, origin, step)
        # The step's quadratic model must lie above the loss.
        while not step * trial.move.curvature <= trial.move.length:
            step /= rules.backtrack
            if step < MIN_STEP:
                return
            trial = solve_subproblem(design, objective, origin, step)
        previous = point
        point, _ = move_to(design, objective, trial, previous)
        change = point.loss + point.penalty - (previous.loss + previous.penalty)
        yield point, trial._replace(change=change)

        t, momentum = next_momentum(1.0 if change > 0 else t)
        # The residual and the gradient are linear, so they are extrapolated too.
        origin = point._replace(
            coef=point.coef + momentum * (point.coef - previous.coef),
            residual=point.residual + momentum * (point.residual - previous.residual),
            gradient=point.gradient + momentum * (point.gradient - previous.gradient),
        )
        step = min(max(step * _GROWTH, rules.least), rules.most)
