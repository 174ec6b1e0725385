"""An exact solve on the current support, which ends SpaRSA's slow tail.

With the signs fixed and the penalty replaced by its tangent, the objective is a
quadratic. The solve moves towards its minimum, and drops each coefficient that
reaches zero on the way. The Cholesky factor is updated rather than recomputed, so a
path, or a change of weights, pays only for the features that come and go.
"""

import math

import numpy as np

from .._jit import Array, helper, jit, unsigned
from .._linalg.least_squares import JITTER, jittered_cholesky
from .._linalg.ranking import largest
from ..penalties._separable import bend
from .objective import Terms

# Beyond this many changes of the support, LAPACK's fresh factorisation is quicker.
_REFACTOR = 150
# Passes over the factor: for a drop and its new solve, and for the rest of a step.
_DROP_PASSES, _STEP_PASSES = 3, 4
# The least free room in the factor.
_HEADROOM = 16


class ActiveSet:
    """The upper Cholesky factor of a Gram matrix on the positions `members`."""

    def __init__(self) -> None:
        self.factor = np.empty((0, 0))
        self.members = np.empty(0, np.intp)
        self.size = 0
        self._scratch = np.empty(0)

    def reset(self) -> None:
        """Forget the factor, because the matrix has changed."""
        self.size = 0

    def follow(self, places: Array) -> None:
        """Follow a working set whose columns have moved to `places`, or left at -1."""
        self._retain(places >= 0)
        held = self.members[: self.size]
        held[:] = places[held]

    def _plan(self, coef: Array) -> tuple[int, int]:
        """Return the support's size, and the updates that the factor would need."""
        count = int(np.count_nonzero(coef))
        shared = int(np.count_nonzero(coef[0].take(self.members[: self.size])))
        return count, count + self.size - 2 * shared

    def work(self, coef: Array, drops: int) -> int:
        """Estimate the multiply-adds of a `step` in which `drops` coefficients drop."""
        count, changes = self._plan(coef)
        return count**2 * (
            min(changes, _REFACTOR) + _DROP_PASSES * drops + _STEP_PASSES
        )

    def _retain(self, keep: Array) -> None:
        for index in np.flatnonzero(~keep[self.members[: self.size]])[::-1]:
            _delete(self.factor, self.members, self.size, index, self._scratch)
            self.size -= 1

    def step(
        self, gram: Array, terms: Terms, coef: Array, gradient: Array, max_drops: int
    ) -> int:
        """Move `coef` in place, and return how many coefficients dropped to zero."""
        count, changes = self._plan(coef)
        if count > len(self.factor):
            room, held = min(2 * count + _HEADROOM, len(gram)), self.size
            factor, members = np.empty((room, room)), np.empty(room, np.intp)
            factor[:held, :held] = self.factor[:held, :held]
            members[:held] = self.members[:held]
            self.factor, self.members, self._scratch = factor, members, np.empty(room)
        if not self.size or changes > _REFACTOR:
            # Small coefficients go last, where dropping them costs the least.
            support = largest(np.abs(coef[0]), count)
            block = gram[support].take(support, axis=1)
            block[np.diag_indices(count)] += terms.ridge[support]
            self.factor[:count, :count] = jittered_cholesky(block).T
            self.members[:count], self.size = support, count
        elif changes:
            missing = coef[0] != 0
            self._retain(missing)
            missing[self.members[: self.size]] = False
            self.members[self.size : count] = np.flatnonzero(missing)
            ridge, scratch = terms.ridge, self._scratch
            extend(gram, ridge, self.factor, self.members, self.size, count, scratch)

        members = self.members[:count]
        tangent = terms.alpha * terms.weights[members]
        if terms.penalty.shape is not None:
            bend(terms.penalty.shape, coef[0, members], tangent)
        downhill = -gradient[0, members] - np.copysign(tangent, coef[0, members])
        keeps_sign = np.empty(coef.shape[1], bool)
        keeps_sign[members] = (tangent > 0) | terms.penalty.positive
        self.size = descend_on_support(
            self.factor,
            self.members,
            coef[0],
            downhill,
            keeps_sign,
            max_drops,
            self._scratch,
        )
        return count - self.size


@helper
def _forward(factor: Array, size: int, vector: Array) -> None:
    """Solve ``Uᵀ x = vector`` in place."""
    for i in range(size):
        pivot = vector[i] = vector[i] / factor[i, i]
        for j in range(unsigned(i + 1), unsigned(size)):
            vector[j] -= pivot * factor[i, j]


@jit
def _delete(
    factor: Array, members: Array, size: int, index: int, scratch: Array
) -> None:
    """Remove one member, and restore the triangle by Givens rotations."""
    one = unsigned(1)
    for j in range(index, size):
        scratch[j] = factor[index, j]
    for i in range(index):
        for j in range(unsigned(index + 1), unsigned(size)):
            factor[i, j - one] = factor[i, j]
    for i in range(index + 1, size):
        members[i - 1] = members[i]
        radius = math.sqrt(factor[i, i] * factor[i, i] + scratch[i] * scratch[i])
        cos, sin = factor[i, i] / radius, scratch[i] / radius
        for j in range(unsigned(i), unsigned(size)):
            entry = factor[i, j]
            factor[i - 1, j - one] = cos * entry + sin * scratch[j]
            scratch[j] = cos * scratch[j] - sin * entry


@jit
def extend(
    gram: Array,
    ridge: Array,
    factor: Array,
    members: Array,
    start: int,
    stop: int,
    column: Array,
) -> None:
    """Add the columns of ``members[start:stop]`` to the factor."""
    for size in range(start, stop):
        j = members[size]
        for i in range(size):
            column[i] = gram[j, members[i]]
        _forward(factor, size, column)
        diagonal = left = gram[j, j] + ridge[j]
        for i in range(size):
            factor[i, size] = column[i]
            left -= column[i] * column[i]
        factor[size, size] = math.sqrt(max(left, 0.0) + JITTER * diagonal)


@jit
def descend_on_support(
    factor: Array,
    members: Array,
    coef: Array,
    downhill: Array,
    keeps_sign: Array,
    max_drops: int,
    direction: Array,
) -> int:
    """Move towards the quadratic's minimum, and return the number of members left."""
    size = len(downhill)
    for _ in range(max_drops + 1):
        for i in range(size):
            direction[i] = downhill[i]
        _forward(factor, size, direction)
        length, blocker = 1.0, size
        for i in range(size - 1, -1, -1):
            total, j = direction[i], members[i]
            for k in range(unsigned(i + 1), unsigned(size)):
                total -= factor[i, k] * direction[k]
            move = direction[i] = total / factor[i, i]
            if (
                keeps_sign[j]
                and coef[j] * move <= 0
                and abs(coef[j]) < length * abs(move)
            ):
                length, blocker = abs(coef[j] / move), i
        for i in range(size):
            j = members[i]
            moved = coef[j] + length * direction[i]
            crossed = i == blocker or (keeps_sign[j] and moved * coef[j] <= 0)
            coef[j] = 0.0 if crossed else moved
            downhill[i] = (1 - length) * downhill[min(i + (i >= blocker), size - 1)]
        if blocker == size:
            break
        _delete(factor, members, size, blocker, direction)
        size -= 1
    return size
