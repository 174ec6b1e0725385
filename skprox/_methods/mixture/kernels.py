"""The mixture's passes over the coefficients. Each works in place."""

import math
from typing import Any

from ..._jit import Array, helper, jit
from ...penalties._ranks import kth_largest


@jit
def shrinkage_step(
    x: Array,
    previous: Array,
    gradient: Array,
    previous_gradient: Array,
    momentum: float,
    steps: Array,
    strength: float,
    weights: Array,
    positive: bool,
) -> tuple[float, float, bool, float]:
    """Extrapolate, take a gradient step, and soft-threshold by ``τ λ ω``.

    The gradient is linear, so it is extrapolated too. Return the lengths of the move
    and of `x`, whether momentum opposed the descent, and the largest violation.
    """
    moved = norm = opposed = violation = 0.0
    for j in range(len(x)):
        ahead = x[j] + momentum * (x[j] - previous[j])
        slope = gradient[j] + momentum * (gradient[j] - previous_gradient[j])
        threshold = steps[j] * strength * weights[j]
        new = _soft(ahead - steps[j] * slope, threshold, positive)
        move = new - x[j]
        previous[j], previous_gradient[j], x[j] = x[j], gradient[j], new
        moved += (move.conjugate() * move).real
        norm += (new.conjugate() * new).real
        opposed += (move.conjugate() * (ahead - new)).real / steps[j]
        violation = max(violation, abs(ahead - new) / steps[j])
    return math.sqrt(moved), math.sqrt(norm), opposed > 0, violation


@jit
def finish_gradient(
    x: Array, gradient: Array, correlation: Array, tss: float
) -> tuple[float, int]:
    """Turn ``AᴴA x`` into the gradient. Return the loss, and the number of nonzeros."""
    twice_loss, count = tss, 0
    for j in range(len(x)):
        gradient[j] -= correlation[j]
        twice_loss += (x[j].conjugate() * (gradient[j] - correlation[j])).real
        count += x[j] != 0
    return twice_loss / 2, count


@jit
def denoise(
    x: Array,
    estimate: Array,
    steps: Array,
    threshold: float,
    weights: Array,
    positive: bool,
    damping: float,
) -> tuple[float, float, int, float]:
    """Turn `estimate` from ``Aᴴ z`` into ``soft(x + Aᴴ z)``, and move `x` towards it.

    Return the lengths of the move and of `x`, the nonzeros, and the map's total slope.
    """
    largest = moved = norm = slope = 0.0
    count = 0
    for weight in weights:
        largest = max(largest, weight)
    for j in range(len(x)):
        noisy = x[j] + steps[j] * estimate[j]
        own = threshold / largest * weights[j] * math.sqrt(steps[j])
        estimate[j] = _soft(noisy, own, positive)
        if estimate[j] != 0:  # shrinking also damps a complex number's changes of phase
            count += 1
            slope += 1 - own / abs(noisy) / 2 if isinstance(noisy, complex) else 1.0
        move = estimate[j] - x[j]
        x[j] += damping * move
        moved += (move.conjugate() * move).real
        norm += (x[j].conjugate() * x[j]).real
    return math.sqrt(moved), math.sqrt(norm), count, slope


@jit
def next_message(
    message: Array, y: Array, fitted: Array, onsager: float, damping: float
) -> float:
    """Move `message` towards ``y - fitted + onsager * message``. Return the loss."""
    total = 0.0
    for i in range(len(y)):
        residual = y[i] - fitted[i]
        message[i] += damping * (residual + (onsager - 1) * message[i])
        total += (residual.conjugate() * residual).real
    return total / 2


@jit
def sizes_and_next_largest(
    x: Array, unit: float, k: int, sizes: Array, scratch: Array
) -> float:
    """Write ``|x| / unit``, and return the largest size after the first `k`."""
    for j in range(len(x)):
        sizes[j] = abs(x[j]) / unit
    return kth_largest(sizes, k, scratch)


@jit
def posterior(
    sizes: Array,
    live: Array,
    epsilon: float,
    next_largest: float,
    log_odds: float,
    contrast: float,
    pi: Array,
) -> tuple[float, float, float, float, float]:
    """Write ``π = sigmoid(log_odds - contrast (|x| + ε))``, or 0 above `next_largest`.

    Return ``Σ π`` and ``Σ π (|x| + ε)``, the same two for ``1 - π``, and the entropy.
    """
    n_narrow = narrow_sum = n_wide = wide_sum = entropy = 0.0
    at_zero = _sigmoid_and_entropy(log_odds - contrast * epsilon)
    for j in range(len(sizes)):
        if not live[j]:
            continue
        size = sizes[j] + epsilon
        if sizes[j] > next_largest:
            pi[j], own_entropy = 0.0, 0.0
        elif sizes[j] == 0:
            pi[j], own_entropy = at_zero
        else:
            pi[j], own_entropy = _sigmoid_and_entropy(log_odds - contrast * size)
        n_narrow += pi[j]
        narrow_sum += pi[j] * size
        n_wide += 1 - pi[j]
        wide_sum += (1 - pi[j]) * size
        entropy += own_entropy
    return n_narrow, narrow_sum, n_wide, wide_sum, entropy


@jit
def weigh(pi: Array, alpha: float, beta: float, weights: Array) -> None:
    """Write the weights of equation 18, ``ω = π / α + (1 - π) / β``."""
    for j in range(len(pi)):
        weights[j] = pi[j] / alpha + (1 - pi[j]) / beta


@helper
def _sigmoid_and_entropy(log_odds: float) -> tuple[float, float]:
    tail = math.exp(-abs(log_odds))
    lesser = tail / (1 + tail)
    entropy = math.log1p(tail) + lesser * abs(log_odds)
    return (1 - lesser if log_odds > 0 else lesser), entropy


@helper
def _soft(value: Any, threshold: float, positive: bool) -> Any:
    size = value.real if positive else abs(value)
    return value - value if size <= threshold else value / size * (size - threshold)
