"""The loops of ISTA, FISTA and AMP around the mixture's update.

Each fills a `history`, and so takes a bounded number of steps. On a small real design
it multiplies by `columns`, the rows of ``Aᵀ``. Otherwise it calls the design.
"""

import math
from typing import Any, NamedTuple

from .._design.kernels import combine, dots
from .._jit import Array, helper, jit
from .mixture_weights import Mixture, update

# A run goes on until no gradient is further than this share of `alpha` from optimal.
_VIOLATION = 0.05


class Terms(NamedTuple):
    """The objective and the stopping rule. In AMP, `alpha` counts noise deviations."""

    alpha: float
    positive: bool
    #: Each feature's step.
    steps: Array
    correlation: Array
    energy: float
    tol: float
    #: The error of a gradient, for coefficients of unit norm.
    noise: float
    #: Whether to go without restarts, and to stop at any short step.
    plain: bool


@jit
def threshold(
    vectors: Array,
    terms: Terms,
    mixture: Mixture,
    pace: float,
    history: Array,
    gram: Array | None,
    columns: Any,
    image: Array,
    design: Any,
) -> tuple[int, float, bool]:
    """Run FISTA, or ISTA if `pace` is 0. Return the steps, the pace and if it is done.

    `vectors` holds the iterate, its gradient, and the two before them. The gradient is
    linear, so it is extrapolated too.
    """
    coef, gradient = vectors[0], vectors[1]
    for step in range(history.shape[1]):
        faster = 0.5 + math.hypot(0.5, pace)
        momentum = (pace - 1) / faster if pace else 0.0
        moved, size, against, worst = _advance(
            vectors, terms, mixture.weights, momentum
        )
        if pace:
            pace = 1.0 if against > 0 and not terms.plain else faster  # a restart
        if design is not None:
            gradient[:] = design.normal(coef[None])[0]
        elif gram is not None:
            combine(gram, coef, gradient)
        else:
            combine(columns, coef, image)
            dots(columns, image, gradient)
        loss, history[1, step] = _finish_gradient(coef, gradient, terms)
        history[0, step] = loss + terms.alpha * update(mixture, coef, moved)
        # Beside a large effect, a short step may still be far from the small ones.
        allowed = _VIOLATION * terms.alpha + terms.noise * size
        ready = mixture.scalars[-1] > 2 or not mixture.adapt
        least = 0.0 if terms.plain else mixture.unit * mixture.adapt
        short = moved <= terms.tol * max(size, least)
        if short and ready and (worst <= allowed or terms.plain or terms.alpha == 0):
            return step + 1, pace, True
    return history.shape[1], pace, False


@jit
def _advance(
    vectors: Array, terms: Terms, weights: Array, momentum: float
) -> tuple[float, float, float, float]:
    """Take one step.

    Return the move's length, the iterate's, how far momentum opposed the descent, and
    the largest violation of optimality.
    """
    coef = vectors[0]
    gradient = vectors[1]
    previous = vectors[2]
    old_gradient = vectors[-1]
    moved = total = against = worst = 0.0
    for j in range(len(coef)):
        step, ahead = terms.steps[j], coef[j] + momentum * (coef[j] - previous[j])
        slope = gradient[j] + momentum * (gradient[j] - old_gradient[j])
        new = _soft(
            ahead - step * slope, step * terms.alpha * weights[j], terms.positive
        )
        move, previous[j], old_gradient[j] = new - coef[j], coef[j], gradient[j]
        coef[j] = new
        moved += (move.conjugate() * move).real
        total += (new.conjugate() * new).real
        against += (move.conjugate() * (ahead - new)).real / step
        worst = max(worst, abs(ahead - new) / step)
    return math.sqrt(moved), math.sqrt(total), against, worst


@jit
def _finish_gradient(coef: Array, gradient: Array, terms: Terms) -> tuple[float, int]:
    """Turn ``AᴴA w`` into the gradient. Return the loss, and the number of nonzeros."""
    twice_loss, count = terms.energy, 0
    for j in range(len(coef)):
        gradient[j] -= terms.correlation[j]
        twice_loss += (coef[j].conjugate() * (gradient[j] - terms.correlation[j])).real
        count += coef[j] != 0
    return twice_loss / 2, count


@jit
def pass_messages(
    vectors: Array,
    data: Array,
    terms: Terms,
    mixture: Mixture,
    rows: int,
    damping: float,
    history: Array,
    columns: Any,
    design: Any,
) -> tuple[int, bool]:
    """Run AMP. Return the steps, or -1 if it diverged, and whether it is done.

    `vectors` holds the damped iterate and the fresh one. `data` holds `y`, the message
    and room for a product.
    """
    coef, fresh, message, image = vectors[0], vectors[1], data[1], data[2]
    for step in range(history.shape[1]):
        if design is not None:
            fresh[:] = design.rmatvec(message[None])[0]
        else:
            dots(columns, message, fresh)
        moved, size, count, slope = _denoise(
            vectors, message, terms, mixture.weights, rows, damping
        )
        if design is not None:
            image[:] = design.matvec(fresh[None])[0]
        else:
            combine(columns, fresh, image)
        loss = _correct(data, slope / rows, damping)
        if not loss <= 2 * terms.energy:
            return -1, False
        update(mixture, coef, moved)
        history[0, step], history[1, step] = loss, count
        if moved <= terms.tol * size:
            return step + 1, True
    return history.shape[1], False


@jit
def _denoise(
    vectors: Array,
    message: Array,
    terms: Terms,
    weights: Array,
    rows: int,
    damping: float,
) -> tuple[float, float, int, float]:
    """Threshold ``w + Aᴴ z``. Return the move, the size, the nonzeros and the slope."""
    coef, fresh = vectors[0], vectors[1]
    power = largest = moved = total = slope = 0.0
    for value in message:
        power += (value.conjugate() * value).real
    for weight in weights:
        largest = max(largest, weight)
    level, count = terms.alpha * math.sqrt(power / rows) / largest, 0
    for j in range(len(coef)):
        seen = coef[j] + terms.steps[j] * fresh[j]
        bar = level * weights[j] * math.sqrt(terms.steps[j])
        fresh[j] = _soft(seen, bar, terms.positive)
        if fresh[j] != 0:  # shrinking also damps a complex number's changes of phase
            count += 1
            slope += 1 - bar / abs(seen) / 2 if isinstance(seen, complex) else 1.0
        move = fresh[j] - coef[j]
        coef[j] += damping * move
        moved += (move.conjugate() * move).real
        total += (coef[j].conjugate() * coef[j]).real
    return math.sqrt(moved), math.sqrt(total), count, slope


@jit
def _correct(data: Array, onsager: float, damping: float) -> float:
    """Make the next message from the residual, and return the loss."""
    y, message, image, total = data[0], data[1], data[2], 0.0
    for i in range(len(y)):
        residual = y[i] - image[i]
        message[i] += damping * (residual + (onsager - 1) * message[i])
        total += (residual.conjugate() * residual).real
    return total / 2


@helper
def _soft(value: Any, bar: float, positive: bool) -> Any:
    size = value.real if positive else abs(value)
    return value - value if size <= bar else value / size * (size - bar)
