"""AMP's automatic threshold, which the paper leaves open."""

import math

from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ..._jit import EPS

# AMP diverges once it has as many nonzeros as rows. So the true zeros that pass the
# threshold are expected to number this share of (rows - K).
_ALARMS = 0.7
# Beyond this many rows a feature, its best threshold would fall to 0 and let all in.
_MAX_UNDERSAMPLING = 0.8


def amp_threshold(rows: int, size: int, k: int | None) -> float:
    """Choose the threshold for a zero, in standard deviations of the effective noise.

    The K largest pass almost freely. False alarms may fill most of the rows left over.
    """
    plain = _minimax_threshold(rows / size)
    if k is None:
        return plain
    alarms = _ALARMS * max(rows - k, 1) / (size - k)
    return max(plain, -float(ndtri(min(alarms, 1.0) / 2)))


def _minimax_threshold(undersampling: float) -> float:
    """Return the multiple of the noise at which plain AMP recovers the most."""

    # It is where the slope of Donoho, Maleki and Montanari's phase boundary vanishes.
    def excess(chi: float) -> float:
        density = math.exp(-(chi**2) / 2) / math.sqrt(2 * math.pi)
        share = 2 * density / (chi + 2 * (density - chi * ndtr(-chi)))
        return float(share - min(undersampling, _MAX_UNDERSAMPLING))

    return float(brentq(excess, 0.0, -ndtri(EPS)))
