"""The lasso as a rival, where no sparse fit explains the data well.

Among weak or correlated effects, a non-convex search picks features that suit the
noise. The lasso's choice is steadier, so it wins unless the other is clearly better.
"""

import numpy as np

from .._design.least_squares import Refit
from ..penalties._bound import weighted_l1
from .selection import Selector, strongest
from .sparsa import Options
from .walk import walk
from .working_set import WorkingSetSolver

# A fit that leaves more than this share of y gets a rival, and must beat it by this.
_WEAK, _MARGIN = 0.02, 6.0


def lasso_rival(selector: Selector) -> Refit | None:
    """Return the lasso's refitted choice, if it should replace the selector's best."""
    problem, penalty = selector.problem, selector.penalty
    applies = (
        problem.design.has_columns and penalty.packed and not penalty.joins_targets
    )
    if not applies or selector.best.rss <= _WEAK * selector.null.rss or selector.exact:
        return None
    l1 = weighted_l1(np.asarray(penalty.weights), penalty.positive)
    rival, lasso = (
        Selector(problem, l1, thorough=False),
        WorkingSetSolver(problem, Options()),
    )
    walk(
        rival,
        lambda alpha, start: lasso.solve(l1, alpha, start),
        strongest(problem, l1),
    )
    return rival.best if rival.score.gentle < selector.score.gentle + _MARGIN else None
