"""VAMP's linear step: from a guess of the coefficients to the denoiser's message."""

import math
from typing import Any

import numpy as np

from .._design.base import IN_CACHE
from .._design.kernels import combine, dots
from .._jit import TINY, Array, allocating_jit, jit
from .._linalg.spectrum import Basis


def modes_as_arrays(basis: Basis | None, rough: bool) -> tuple[Array, ...] | None:
    """Return ``Vᵀ``, ``Uᵀ y``, the singular values and scratch, if they are small."""
    rows = None if basis is None else basis.real_rows(rough)
    if basis is None or rows is None or rows.size > IN_CACHE:
        return None
    (rank, size), kind = rows.shape, rows.dtype
    scratch = np.empty((1, rank)), np.empty(rank, kind), *np.empty((2, size), kind)
    return rows, basis.data, basis.values, *scratch


@allocating_jit
def linear_step(
    guess: Array,
    variances: tuple[float, float],
    learn: bool,
    spectrum: tuple[Array, Array, int],
    floor: float,
    arrays: Any,
    expand: Any,
) -> tuple[float, float, float]:
    """Turn `guess` into the message, in place, given its variance and the noise's.

    Return the message's variance, the noise's, and the guess's squared residual. The
    modes are those of `modes_as_arrays`, with a `floor`, or else `expand` gives them.
    """
    if expand is not None:
        seen, powers, filtered = expand(guess)
    else:
        rows, data, values, parts, gains, point, change = arrays
        seen, powers = spectrum[0], np.full(len(values) + 1, floor)
        for j in range(len(point)):
            point[j] = guess[0, j]
        dots(rows, point, gains)
        for i in range(len(values)):
            parts[0, i] = data[0, i] - values[i] * gains[i]
            powers[i] = parts[0, i] ** 2
    weights = np.empty(len(seen))
    blur, noise = _weigh(
        spectrum, seen, powers, variances[0], variances[1], learn, weights
    )
    if expand is not None:
        guess += filtered(weights)
    else:
        for i in range(len(values)):
            gains[i] = weights[i] * values[i] * parts[0, i]
        combine(rows, gains, change)
        for j in range(len(point)):
            guess[0, j] += change[j]
    return blur, noise, powers.sum()


@jit
def _weigh(
    spectrum: tuple[Array, Array, int],
    seen: Array,
    powers: Array,
    spread: float,
    noise: float,
    learn: bool,
    gains: Array,
) -> tuple[float, float]:
    """Write the linear step's gain on each mode. Return its variance, and the noise's.

    The two variances first take one step towards those that best explain the residual.
    """
    squares, counts, size = spectrum
    for moved in False, True:
        signal = rest = expected_signal = expected_rest = unused = rank = 0.0
        for i in range(len(squares)):
            share = counts[i] / (spread * squares[i] + noise)
            expected_signal += squares[i] * share
            expected_rest += share
            if squares[i] > 0:
                unused += noise * share
                rank += counts[i]
        if moved:
            break
        for i in range(len(seen)):
            ratio = powers[i] / (spread * seen[i] + noise) ** 2
            signal, rest = signal + seen[i] * ratio, rest + ratio
        spread *= math.sqrt((signal + TINY) / expected_signal)
        if learn:
            noise *= math.sqrt((rest + TINY) / expected_rest)
    used = max(spread * expected_signal / size, TINY)
    for i in range(len(seen)):
        gains[i] = spread / (spread * seen[i] + noise) / used
    # This is 1 - used, summed so that it keeps its digits on tall data.
    return spread * max(max(1 - rank / size, 0.0) + unused / size, TINY) / used, noise
