"""The lasso's choice of a support, for where no sparse fit explains the data well.

Among weak or correlated effects, a non-convex search picks features that suit the
noise. The lasso's choice is steadier, so it wins unless the other is clearly better.
"""

import numpy as np

from .._design.least_squares import Refit
from .._engine.objective import Solver
from .._engine.result import Result
from .._engine.settings import Settings
from .._methods.base import strongest
from .._methods.sparsa import make_solver
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Regularizer
from .selection import Selector
from .walk import walk

# A fit that leaves more than this share of y must beat the lasso's by this margin.
_WEAK, _MARGIN = 0.02, 6.0


def walk_lasso(lasso: Solver, l1: Regularizer) -> tuple[Selector, Result]:
    """Return the scores along the lasso's path, and its best fit."""
    selector = Selector(lasso.problem, l1, thorough=False)
    first = strongest(lasso.problem, l1)
    return selector, walk(selector, lambda a, start: lasso.solve(l1, a, start), first)


def steadier_lasso(selector: Selector) -> Refit | None:
    """Return the lasso's refitted choice, if it should replace the selector's best."""
    problem, penalty = selector.problem, selector.penalty
    separable = penalty.packed and not penalty.joins_targets
    applies = separable and problem.design.has_columns
    if not applies or selector.best.rss <= _WEAK * selector.null.rss or selector.exact:
        return None
    l1 = weighted_l1(np.asarray(penalty.weights), penalty.positive)
    lasso, _ = walk_lasso(make_solver(problem, l1, Settings()), l1)
    return lasso.best if lasso.score.gentle < selector.score.gentle + _MARGIN else None
