"""The one function that picks how a penalised problem is solved.

``doc/architecture.rst`` has the same rules as a table, with what each route gains.
"""

import math
from typing import Literal

from .._design.base import IN_CACHE, MAX_GRAM
from .._design.dense import DenseDesign
from .._design.problem import Problem
from .._design.sparse import SparseDesign
from ..penalties._regularizer import Regularizer
from ..penalties._transforms.base import Transformed
from .backfitting import BackfittingSolver
from .lasso.path import PathSolver
from .lasso.pivots import is_plain_lasso
from .lasso.solver import PivotSolver
from .newton.solver import ProximalNewton
from .plain import PlainSolver
from .primal_dual.transforms import TransformSolver
from .settings import Settings
from .solver import Solver
from .sparsa.rules import EXACT
from .working_set import BlockSolver, WorkingSetSolver

#: What a solver is for. A "fit" may be on a path, and reports its steps. A "series" is
#: of inner solves or of targets. A "model" is of another loss, on chosen features.
Job = Literal["fit", "series", "model"]

# With at most this many rows or features, exact solves are cheap from any start.
_SHORT = 256
# Up to this many features, a step on their Gram matrix beats two products.
_MAX_SIDE = 1024


def make_solver(
    problem: Problem, penalty: Regularizer, settings: Settings, job: Job = "fit"
) -> Solver:
    """Return the quickest solver that the loss, the design and the penalty allow."""
    design, (n, p) = problem.design, problem.design.shape
    if not settings.loss._quadratic:
        return ProximalNewton(problem, settings, make_solver)
    if needs_duals(problem, penalty, settings):
        return TransformSolver(problem, settings)
    own_steps = settings.shares_one_step or settings.step_rule == "accelerated"
    if not design.has_columns or penalty.packed is None or own_steps:
        return PlainSolver(problem, settings)
    if len(design.levels) and not penalty.is_by_rank:
        return BackfittingSolver(problem, settings)
    if is_plain_lasso(problem, penalty, settings):
        if job == "fit":
            return PathSolver(problem, settings)
        # A model serves one solve, which does not repay a sparse product for its Gram.
        once = job == "model" and isinstance(design, SparseDesign)
        if design.uses_gram and min(n, p) <= _SHORT and not once:
            return PivotSolver(problem, settings)
    if job == "model" and penalty.has_round_groups and len(problem.y) * p <= _SHORT:
        settings = settings.replace(tol=min(settings.tol, EXACT))
    if job == "model" or penalty.packed.ranks is not None:
        most = MAX_GRAM if job == "model" else _MAX_SIDE
        too_wide = isinstance(design, DenseDesign) and p > most
        return (PlainSolver if too_wide else BlockSolver)(problem, settings)
    return WorkingSetSolver(problem, settings)


def make_reweighter(problem: Problem, l1: Regularizer, settings: Settings) -> Solver:
    """Return a solver for the weighted lassos along a path.

    They are many, and each starts near its end. That repays a larger Gram matrix.
    """
    design, (n, p) = problem.design, problem.design.shape
    is_small = isinstance(design, DenseDesign) and p <= _MAX_SIDE
    if is_small and min(n, p) <= 2 * _SHORT and is_plain_lasso(problem, l1, settings):
        design.keep_gram()
        return PivotSolver(problem, settings)
    return make_solver(problem, l1, settings, "series")


def needs_duals(problem: Problem, penalty: Regularizer, settings: Settings) -> bool:
    """Tell whether a penalty is on a transform, and its own map would be too slow.

    A user who asks for particular steps of SpaRSA gets them.
    """
    if not isinstance(penalty, Transformed) or settings.shares_one_step:
        return False
    is_small = math.prod(problem.design.shape) <= IN_CACHE
    quick = penalty.has_quick_map(is_small, problem.y.dtype.kind == "c")
    return not quick and settings.has_usual_steps
