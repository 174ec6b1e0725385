"""Least squares under a penalty on a transform, by primal-dual steps."""

import numpy as np

from ..._design.problem import squared_norm
from ..._jit import EPS, TINY, Array
from ..._linalg.spectrum import largest_curvature
from ...penalties._regularizer import Regularizer
from ...penalties._transforms.base import Transformed
from ..result import Result, Trace
from ..solver import Solver
from .steps import CHECK, Point, Term, primal_dual

# The data's share of the dual steps, and the first balance over the design's curvature.
_DATA, _BALANCE = 0.5, 0.2


class TransformSolver(Solver):
    """A solve from the last fit starts from its duals, which shrink with `alpha`."""

    _last: tuple[Point, float] | None = None

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        assert isinstance(penalty, Transformed)
        design, y, settings = self.problem.design, self.problem.y, self.settings
        norm = largest_curvature(design) or 1.0
        shrunk = penalty.forward(start)  # the point at which the dual is a subgradient

        def prox(z: Array, step: float) -> Array:
            return penalty.constrained(z / (1 + step * ridge) if ridge else z)

        def dual_prox(dual: Array, step: float) -> Array:  # by Moreau's identity
            nonlocal shrunk
            dual /= step
            shrunk = penalty.outer_prox(dual, alpha, 1 / step)
            dual -= shrunk
            dual *= step
            return dual

        terms = [
            Term(
                design.matvec,
                design.rmatvec,
                lambda u, step: (u - step * y) / (1 + step),
                _DATA / norm,
            ),
            Term(
                penalty.forward,
                lambda dual: penalty.pull(dual, start),
                dual_prox,
                (1 - _DATA) / (penalty.norm or 1.0),
            ),
        ]
        duals, balance = [design.matvec(start) - y, 0 * shrunk], _BALANCE * norm
        if self._last is not None and self._last[0].coef is start:
            last, before = self._last
            share = min(alpha / before, 1.0) if before else 1.0
            duals = [share * dual for dual in last.duals]
            balance = last.balance * (share or 1.0)
        trace = Trace(settings.max_iter, settings.tick)
        floor = EPS**0.5 * self.problem.tss

        def objective_and_gap(point: Point) -> tuple[float, float]:
            """Add each term's Fenchel gap to what the dual's infeasibility may hide."""
            errors, (residual, dual) = design.matvec(point.coef) - y, point.duals
            image = penalty.forward(point.coef)
            value, gap = penalty.value_and_gap(image, shrunk, dual, alpha)
            squares = squared_norm(errors) + ridge * squared_norm(point.coef)
            gap += squared_norm(errors - residual) / 2 + point.hidden
            return squares / 2 + value, gap

        for point in primal_dual(prox, terms, start, duals, balance):
            objective, gap = objective_and_gap(point)
            steps = np.ones(min(CHECK, trace.left), np.intp)
            trace.record(
                objective=objective * steps,
                n_nonzero=np.count_nonzero(point.coef) * steps,
            )
            done = bool(gap <= settings.tol * (objective + floor) + TINY)
            # At a tiny alpha the iterate creeps until restarts balance the steps.
            if alpha and shrunk.any():
                done = done and point.relative_step**2 <= settings.tol
            if done or not trace.left:
                break
        self._last = point, alpha
        return trace.result(point.coef, done)
