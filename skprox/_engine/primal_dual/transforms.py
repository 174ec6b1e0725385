"""Least squares under a penalty on a transform, by primal-dual steps."""

from functools import cached_property

import numpy as np

from ..._design.problem import squared_norm
from ..._jit import EPS, TINY, Array
from ..._linalg.spectrum import largest_square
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

    @cached_property
    def norm(self) -> float:
        """A bound on the squared norm of the design, which its targets share."""
        design = self.problem.design
        if "norm" not in design.factors:
            design.factors["norm"] = largest_square(design, np.ones(design.shape[1]))
        return float(design.factors["norm"]) or 1.0

    def solve(
        self, penalty: Regularizer, alpha: float, start: Array, ridge: float = 0.0
    ) -> Result:
        assert isinstance(penalty, Transformed)
        design, y, settings = self.problem.design, self.problem.y, self.settings
        shrunk = penalty.forward(start)  # the point at which the dual is a subgradient

        def prox(z: Array, step: float) -> Array:
            return penalty.constrained(z / (1 + step * ridge) if ridge else z)

        def dual_prox(dual: Array, step: float) -> Array:  # by Moreau's identity
            nonlocal shrunk
            shrunk = penalty.outer_prox(dual / step, alpha, 1 / step)
            return np.subtract(dual, step * shrunk, out=dual)

        terms = [
            Term(
                design.matvec,
                design.rmatvec,
                lambda u, step: (u - step * y) / (1 + step),
                _DATA / self.norm,
            ),
            Term(
                penalty.forward,
                lambda dual: penalty.pull(dual, start),
                dual_prox,
                (1 - _DATA) / (penalty.norm or 1.0),
            ),
        ]
        duals, balance = [design.matvec(start) - y, 0 * shrunk], _BALANCE * self.norm
        if self._last is not None and self._last[0].coef is start:
            last, before = self._last
            share = min(alpha / before, 1.0) if before else 1.0
            duals, balance = [share * dual for dual in last.duals], last.balance
        trace, floor = (
            Trace(settings.max_iter, settings.tick),
            EPS**0.5 * self.problem.energy,
        )
        for point in primal_dual(prox, terms, start, duals, balance):
            (fitted, image), (residual, dual) = point.images, point.duals
            value = penalty.outer_value(image, alpha)
            objective = (
                squared_norm(fitted - y) + ridge * squared_norm(point.coef)
            ) / 2 + value
            # Each term's Fenchel gap, and what the dual's infeasibility may hide.
            gap = (
                value
                - penalty.outer_value(shrunk, alpha)
                - np.vdot(dual, image - shrunk).real
            )
            gap += squared_norm(fitted - y - residual) / 2 + point.hidden
            steps = np.ones(min(CHECK, trace.left), np.intp)
            trace.record(
                objective=objective * steps,
                n_nonzero=np.count_nonzero(point.coef) * steps,
            )
            done = bool(gap <= settings.tol * (objective + floor) + TINY)
            if done or not trace.left:
                break
        self._last = point, alpha
        return trace.result(point.coef, done)
