"""VAMP's prior, a spike at zero beside a Gaussian mixture, and its denoiser."""

import math

import numpy as np

from .._jit import EPS, Array, helper, jit

# The share of the nonzeros' power that a first prior's components, broad or discrete,
# have as variance. The rest is in their means.
_BROAD, _DISCRETE = 0.5, 0.03
# Components that cannot differ in mean differ in variance, by this factor each way.
_SPREAD = 3.0
# Below this, erfc underflows.
_FAR_TAIL = -25
# A term this far below the largest, in its logarithm, is lost in their sum.
_LOST = 2 * math.log(EPS)


class Prior:
    """The prior's parameters, and the posterior after the latest `denoise`."""

    def __init__(
        self,
        like: Array,
        n_components: int,
        density: float,
        power: float,
        positive: bool,
        discrete: bool = False,
    ) -> None:
        """Start with a share `density` of nonzeros, whose mean square is `power`.

        A `discrete` prior starts from narrow peaks.
        """
        self.positive = positive
        # Only real, signed values can be told apart by their means.
        self.shifts = not positive and like.dtype.kind == "f" and n_components > 1
        spread = np.linspace(-1, 1, n_components) if n_components > 1 else np.zeros(1)
        variance = _DISCRETE if discrete else _BROAD
        self.means = math.sqrt((1 - variance) * power) * spread * self.shifts
        shape = np.full(n_components, variance) if self.shifts else _SPREAD**spread
        self.variances = power * shape
        self.weights = np.full(n_components, density / n_components)
        self._first = self.weights.copy(), self.variances.copy(), self.shifts
        self.mean, self.variance, self.proba = like * 0, *np.zeros((2, len(like)))
        counts, totals, squares, *parts = np.empty((8, n_components))
        self._sums, self._parts = (counts, totals, squares), tuple(parts)

    def denoise(
        self, noisy: Array, noise: float, learn: bool = False
    ) -> tuple[Array, float]:
        """Find the posterior, given the coefficients plus ``N(0, noise)``.

        With `learn`, an EM step comes first. Return the extrinsic message.
        """
        out = np.empty_like(self.mean), np.empty(len(noisy)), np.empty(len(noisy))
        prior = self.weights, self.means, self.variances, self.positive
        half, guess = 1.0 if noisy.dtype.kind == "c" else 0.5, np.empty_like(noisy)
        room = out, self._sums, self._parts
        spread = _denoise(noisy, noise, half, prior, self._first, learn, room, guess)
        self.mean, self.variance, self.proba = out
        return guess, spread


@jit
def _denoise(
    noisy: Array,
    noise: float,
    half: float,
    prior: tuple,
    first: tuple,
    learn: bool,
    room: tuple,
    guess: Array,
) -> float:
    """Do all that lies between two linear steps. Return the variance of `guess`."""
    out, sums, parts = room
    for turn in range(1 + learn):
        if turn:
            _learn(prior, first, sums, len(noisy))
        _posterior(noisy, noise, half, prior, out, sums, parts)
    mean, variance, _ = out
    total = 0.0
    for j in range(len(noisy)):
        total += variance[j]
    # A message is defined only while the mean slope is inside (0, 1).
    slope = min(max(total / len(noisy) / noise, EPS**0.5), 1 - EPS**0.5)
    for j in range(len(noisy)):
        guess[j] = (mean[j] - slope * noisy[j]) / (1 - slope)
    return noise * slope / (1 - slope)


@helper
def _learn(prior: tuple, first: tuple, sums: tuple, size: int) -> None:
    """Take an EM step, in which the first values count as one observation."""
    (weights, means, variances, _), (counts, totals, squares) = prior, sums
    first_weights, first_variances, shifts = first
    for c in range(len(weights)):
        seen = counts[c] + 1
        weights[c] = (counts[c] + first_weights[c]) / (size + 1)
        if shifts:
            means[c] = (totals[c] + means[c]) / seen
        spread = squares[c] - 2 * means[c] * totals[c] + counts[c] * means[c] ** 2
        variances[c] = (max(spread, 0.0) + first_variances[c]) / seen


@helper
def _posterior(
    noisy: Array,
    noise: float,
    half: float,
    prior: tuple,
    out: tuple,
    sums: tuple,
    parts: tuple,
) -> None:
    """Write each entry's posterior, and each component's count, sum and sum of squares.

    `half` is the exponent of the Gaussian density: 1/2 if real and 1 if complex.
    """
    logs, evidence, gains, offsets, spreads = parts
    weights, means, variances, positive = prior
    (mean, variance, proba), (counts, totals, squares) = out, sums
    rest = 1.0
    for c in range(len(weights)):
        logs[c] = math.log(weights[c]) - half * math.log(variances[c] + noise)
        gains[c] = variances[c] / (variances[c] + noise)
        counts[c] = totals[c] = squares[c] = 0.0
        rest -= weights[c]
    spike = math.log(max(rest, EPS)) - half * math.log(noise)

    for j in range(len(noisy)):
        r = noisy[j]
        at_zero = top = spike - half * abs(r) ** 2 / noise
        for c in range(len(weights)):
            evidence[c] = logs[c] - half * abs(r - means[c]) ** 2 / (
                variances[c] + noise
            )
            offsets[c], spreads[c] = (1 - gains[c]) * means[c], gains[c] * noise
            if positive:
                width = math.sqrt(spreads[c])
                log_mass, shift, shrink = _truncate(gains[c] * r.real / width)
                evidence[c] += log_mass
                offsets[c], spreads[c] = shift * width, shrink * spreads[c]
            top = max(top, evidence[c])
        total = _exp(at_zero - top)
        for c in range(len(weights)):
            evidence[c] = _exp(evidence[c] - top)
            total += evidence[c]
        first, share = 0 * r, 0.0
        for c in range(len(weights)):
            evidence[c] /= total
            first += evidence[c] * (gains[c] * r + offsets[c])
            share += evidence[c]
        second = max(1 - share, 0.0) * abs(first) ** 2
        for c in range(len(weights)):
            centre = gains[c] * r + offsets[c]
            second += evidence[c] * (spreads[c] + abs(centre - first) ** 2)
            counts[c] += evidence[c]
            totals[c] += evidence[c] * centre.real
            squares[c] += evidence[c] * (spreads[c] + abs(centre) ** 2)
        mean[j], variance[j], proba[j] = first, second, min(share, 1.0)


@helper
def _exp(x: float) -> float:
    """Return it without a call in the two commonest cases."""
    return 1.0 if x == 0 else 0.0 if x < _LOST else math.exp(x)


@helper
def _truncate(z: float) -> tuple[float, float, float]:
    """Cut N(z, 1) at zero. Return log(2 mass), the mean's shift, and the variance."""
    if z < _FAR_TAIL:  # the tail's expansion
        log_mass = -z * z / 2 - math.log(-z * math.sqrt(math.pi / 2))
        return log_mass, -z - 1 / z, 1 / (z * z)
    mass = math.erfc(-z / math.sqrt(2))
    shift = math.exp(-z * z / 2) * math.sqrt(2 / math.pi) / mass
    return math.log(mass), shift, max(1 - shift * (shift + z), 0.0)
