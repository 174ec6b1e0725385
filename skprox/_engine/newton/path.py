"""The lasso under a smooth loss, a stretch of strengths at a time.

Only the gradient must be exact. The Hessian merely shapes a step, so a rough one serves
a whole stretch, whose gradients all come from the same two matrix products.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._design.base import FEW_COLUMNS
from ..._design.problem import Problem
from ..._jit import Array
from ..._linalg.ranking import largest
from ...losses._base import BoundLoss
from .steps import Goal, NewtonSteps
from .unknowns import Points, Unknowns, can_stay_sparse, first_rows, has_room

# A stretch has at most this many strengths, and ends above this share of its first.
_STRETCH, _FALL = 10, 0.35
# The most linear predictions, or coefficients, that a stretch holds at once.
_MAX_STACK = 2**19
# A coefficient joins the unknowns if its forecast gradient is above this share of its
# threshold. At most this many join at once, or as many as are in use.
_NEAR, _NEWCOMERS = 0.9, 64


def can_follow(problem: Problem, loss: BoundLoss, coef: Array) -> bool:
    """Tell whether some kind of Hessian serves the nonzeros of `coef`."""
    design, count = problem.design, int(np.count_nonzero(coef))
    return can_stay_sparse(design, loss) or has_room(design, first_rows(count), count)


class Solution(NamedTuple):
    """The minimum at `alpha`. The intercepts at the mean row are its last column."""

    alpha: float
    fit: Array
    #: The loss's gradient in every coefficient, and its value.
    gradient: Array
    loss: float


class NewtonPath:
    """Follows strengths from `start`. Where it cannot, it ends early."""

    def __init__(
        self, problem: Problem, loss: BoundLoss, goal: Goal, start: Solution
    ) -> None:
        self.problem, self.loss, self.goal = problem, loss, goal
        self.weights = goal.weights
        self._live = np.append(problem.design.squares > 0, problem.x_mean is not None)
        is_penalised = self._live & (self.weights > 0)
        self._inverse_weights = 1 / np.where(is_penalised, self.weights, np.inf)
        self._before = self._last = start
        #: The objective and the nonzeros after each step, at a stretch's last strength.
        self.history: list[tuple[float, int]] = []

    def follow(self, alphas: Array) -> Iterator[Solution]:
        """Yield the solutions at decreasing `alphas`."""
        size = max(self.loss.y.size, self._last.fit.size)
        most = int(np.clip(_MAX_STACK // size, 1, _STRETCH))
        while len(alphas):
            stretch = alphas[:most][alphas[:most] >= _FALL * alphas[0]]
            solutions = self._solve_stretch(stretch)
            if not solutions:
                return
            self._before, self._last = [self._last, *solutions][-2:]
            while solutions:
                yield solutions.pop(0)
            alphas = alphas[len(stretch) :]

    def _solve_stretch(self, alphas: Array) -> list[Solution]:
        """Solve on a working set, which grows until nothing outside would enter."""
        fits, gradient = self._forecast(alphas)
        mask = self._live & (fits.any(axis=0) | (self.weights == 0))
        if mask.size <= FEW_COLUMNS + 1 or not alphas.all():
            mask |= self._live
        excess, solutions = self._excess(gradient[None], alphas[-1:]), []
        while len(alphas):
            mask = self._with_newcomers(mask, excess.max(axis=0))
            if not (mask.any() and can_follow(self.problem, self.loss, mask)):
                return []
            points = self._descend(mask, alphas, fits)
            if points is None:
                return []
            fits[:, mask], gradients = points.x, self._gradients(mask, points)
            excess = self._excess(gradients, alphas)
            excess[:, mask] = 0.0
            violated = excess.max(axis=(1, 2)) > 1 + self.goal.tol
            count = int(violated.argmax()) if violated.any() else len(alphas)
            for i, alpha in enumerate(alphas[:count].tolist()):
                own = fits[i].copy(), gradients[i].copy()  # a view would keep the stack
                solutions.append(Solution(alpha, *own, points.losses[i]))
            alphas, fits = alphas[count:], fits[count:]
        return solutions

    def _forecast(self, alphas: Array) -> tuple[Array, Array]:
        """Extend the last two solutions: to each fit, and to the weakest's gradient."""
        before, last = self._before, self._last
        if not before.alpha > last.alpha >= alphas[0] >= _FALL * last.alpha > 0:
            return np.repeat(last.fit[None], len(alphas), axis=0), last.gradient
        ahead = np.log(alphas / last.alpha) / np.log(last.alpha / before.alpha)
        fits, used = np.zeros((len(alphas), *last.fit.shape)), last.fit != 0
        values = last.fit[used] + np.outer(ahead, last.fit[used] - before.fit[used])
        is_penalised = self.weights[np.nonzero(used)[1]] > 0
        fits[:, used] = np.where(
            is_penalised & (values * last.fit[used] <= 0), 0, values
        )
        along = (last.alpha - alphas[-1]) / (before.alpha - last.alpha)
        return fits, last.gradient + along * (last.gradient - before.gradient)

    def _excess(self, gradients: Array, alphas: Array) -> Array:
        """Return each penalised coefficient's gradient over its threshold."""
        ratios = np.abs(gradients)
        ratios *= self._inverse_weights
        # Without a penalty, nothing is left outside.
        ratios /= np.where(alphas, alphas, np.inf)[:, None, None]
        return np.asarray(ratios)

    def _with_newcomers(self, mask: Array, excess: Array) -> Array:
        waiting = np.flatnonzero(~mask & (excess > _NEAR))
        most = max(_NEWCOMERS, int(np.count_nonzero(mask)))
        grown = mask.copy()
        grown.flat[waiting[largest(excess.flat[waiting], most)]] = True
        return grown

    def _gradients(self, mask: Array, points: Points) -> Array:
        """Return the loss's gradient in every coefficient, by one product with X."""
        gradients = np.zeros((len(points.x), *mask.shape))
        if (self._live & ~mask).any():
            slopes = points.slopes.reshape(-1, points.slopes.shape[2])
            products = self.problem.design.pull_back(slopes)
            gradients[..., :-1] = products.reshape(len(gradients), len(mask), -1)
        gradients[:, mask] = points.gradients
        return gradients

    @cached_property
    def _whole(self) -> Unknowns:
        """All the coefficients, whose columns then serve every stretch."""
        return Unknowns(
            self.problem, self.loss, np.tile(self._live, (len(self.loss.y), 1))
        )

    def _descend(self, mask: Array, alphas: Array, fits: Array) -> Points | None:
        """Return the minima over the entries of `mask`, starting from `fits`."""
        is_whole = (mask == self._live).all()
        unknowns = self._whole if is_whole else Unknowns(self.problem, self.loss, mask)
        steps = NewtonSteps(unknowns, self.goal, alphas, fits[:, mask])
        if not np.isfinite(steps.points.losses).all():  # the forecast has overflowed
            start = np.tile(self._last.fit[mask], (len(alphas), 1))
            steps = NewtonSteps(unknowns, self.goal, alphas, start)
        if not steps.run():
            return None
        is_coef = unknowns.features < mask.shape[1] - 1
        self.history += [
            (v, int(np.count_nonzero(x[is_coef]))) for v, x in steps.history
        ]
        return steps.points
