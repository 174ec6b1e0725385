"""Newton's method on the groups in use, which ends the slow tail of a group lasso.

A group's ℓ2 norm is smooth away from zero. As in `active_set`, a step ends where a
group, or a coefficient with a kink of its own, reaches zero, and that then drops out.
"""

import numpy as np
from scipy.linalg import cho_solve

from .._jit import EPS, Array
from .._linalg.least_squares import jittered_cholesky
from ..penalties._compiled import CompiledRegularizer
from .objective import Terms

# A step that has been halved to below this share of its length is given up.
_SHORTEST = 1e-4
# The last step gains less than the penalty's rounding, but still clears the gradient.
_ROUNDING = 16 * EPS


def work_on_groups(coef: Array, drops: int) -> int:
    """Estimate the multiply-adds of a descent: a few factorisations, at BLAS's pace."""
    return int(np.count_nonzero(coef)) ** 3


def descend_on_groups(
    gram: Array, terms: Terms, coef: Array, gradient: Array, max_steps: int
) -> int:
    """Move `coef` in place, and return how many coefficients dropped to zero."""
    penalty, count = CompiledRegularizer(terms.penalty), np.count_nonzero(coef)
    slopes, value = gradient.copy(), penalty.value(coef, terms.alpha)
    for _ in range(max_steps):
        targets, features = used = np.nonzero(coef)
        start = coef[used]
        if not len(start):
            break
        hessian = gram[np.ix_(features, features)] * (targets == targets[:, None])
        hessian += np.diag(terms.ridge[features])
        try:
            direction, room = _direction(
                penalty, terms.alpha, features, start, slopes[used], hessian
            )
        except np.linalg.LinAlgError:  # dependent columns, which the steps can bear
            break
        length, before = min(room.min(), 1.0), value
        shortest = _SHORTEST * length
        while length > shortest:
            coef[used] = (start + length * direction) * (room > length)
            move, value = coef[used] - start, penalty.value(coef, terms.alpha)
            gain = before - value - move @ (slopes[used] + hessian @ move / 2)
            if gain >= -_ROUNDING * value:
                break
            length /= 2
        else:
            coef[used] = start
            break
        slopes[used] += hessian @ move
        if gain <= EPS**0.5 * value and coef[used].all():
            break
    return int(count - np.count_nonzero(coef))


def _direction(
    penalty: CompiledRegularizer,
    alpha: float,
    features: Array,
    coef: Array,
    slopes: Array,
    hessian: Array,
) -> tuple[Array, Array]:
    """Return Newton's step, and the share of it that takes each coefficient to zero."""
    packed, groups = penalty.packed, penalty.units[features]
    assert packed.groups is not None
    norms = np.sqrt(np.bincount(groups, coef**2))[groups]
    radial, own = coef / norms, alpha * packed.weights[features]
    shared = alpha * packed.groups.weights[groups]
    # A norm is straight along its own direction, and bends across it.
    across = np.eye(len(coef)) - np.outer(radial, radial) * (groups == groups[:, None])
    factor = jittered_cholesky(hessian + (shared / norms)[:, None] * across)
    slopes = slopes + shared * radial + np.copysign(own, coef)
    step = -cho_solve((factor, True), slopes, check_finite=False)

    inward = -np.bincount(groups, radial * step)[groups] / norms * (shared > 0)
    falling = -step / coef * ((own > 0) | packed.positive)
    return step, 1 / np.maximum(np.maximum(inward, falling), EPS)
