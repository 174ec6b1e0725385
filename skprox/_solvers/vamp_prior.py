"""VAMP's prior, a spike at zero beside a Gaussian mixture, and its denoiser."""

import math

import numpy as np

from .._jit import Array, jit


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

        A `discrete` prior starts from narrow peaks, and is free to follow the data.
        """
        self.positive = positive
        # Only real, signed values can be told apart by their means.
        self.shifts = not positive and like.dtype.kind == "f" and n_components > 1
        spread = np.linspace(-1, 1, n_components) * (n_components > 1)
        self.means = (
            (1.0 if discrete else 0.8) * math.sqrt(power) * spread * self.shifts
        )
        self.variances = power * (
            (0.03 if discrete else 0.6) + 0 * spread if self.shifts else 3.0**spread
        )
        shares = 0.02 + spread**2 if discrete else np.ones(n_components)
        self.weights = density * shares / shares.sum()
        # Each first value counts as this many observations.
        self._count = 0.2 if discrete else min(len(like) / 50, 20.0)
        self._first = self.weights, self.variances
        self.mean, self.variance, self.proba = like * 0, *np.zeros((2, len(like)))
        self._sums, self._parts = (
            np.empty((3, n_components)),
            np.empty((5, n_components)),
        )

    def denoise(self, noisy: Array, noise: float) -> None:
        """Find the posterior, given the coefficients plus ``N(0, noise)``."""
        self.mean, self.variance, self.proba = map(
            np.empty_like, (self.mean, self.variance, self.proba)
        )
        _posterior(
            noisy,
            noise,
            self.weights,
            self.means,
            self.variances,
            self.positive,
            1.0 if noisy.dtype.kind == "c" else 0.5,
            self.mean,
            self.variance,
            self.proba,
            self._sums,
            self._parts,
        )

    def learn(self) -> None:
        """Take an EM step from the latest posterior."""
        counts, totals, squares = self._sums
        weights, variances = self._first
        seen = counts + self._count
        self.weights = (counts + weights) / (len(self.mean) + 1)
        if self.shifts:
            self.means = (totals + self._count * self.means) / seen
        spread = squares - 2 * self.means * totals + counts * self.means**2
        self.variances = (np.maximum(spread, 0.0) + self._count * variances) / seen


@jit
def _posterior(
    noisy: Array,
    noise: float,
    weights: Array,
    means: Array,
    variances: Array,
    positive: bool,
    half: float,
    mean: Array,
    variance: Array,
    proba: Array,
    sums: Array,
    parts: Array,
) -> None:
    """Write each entry's posterior, and each component's count, sum and sum of squares.

    `half` is the exponent of the Gaussian density: 1/2 if real and 1 if complex.
    """
    logs, evidence, gains, offsets, spreads = (
        parts[0],
        parts[1],
        parts[2],
        parts[3],
        parts[4],
    )
    rest = 1.0
    for c in range(len(weights)):
        logs[c] = math.log(weights[c]) - half * math.log(variances[c] + noise)
        gains[c] = variances[c] / (variances[c] + noise)
        sums[0, c] = sums[1, c] = sums[2, c] = 0.0
        rest -= weights[c]
    spike = math.log(max(rest, 1e-12)) - half * math.log(noise)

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
        total = math.exp(at_zero - top)
        for c in range(len(weights)):
            evidence[c] = math.exp(evidence[c] - top)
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
            sums[0, c] += evidence[c]
            sums[1, c] += evidence[c] * centre.real
            sums[2, c] += evidence[c] * (spreads[c] + abs(centre) ** 2)
        mean[j], variance[j], proba[j] = first, second, min(share, 1.0)


@jit
def _truncate(z: float) -> tuple[float, float, float]:
    """Cut N(z, 1) at zero. Return log(2 mass), the mean's shift, and the variance."""
    if z < -25:  # the tail's expansion, where erfc underflows
        return (
            -z * z / 2 - math.log(-z * math.sqrt(math.pi / 2)),
            -z - 1 / z,
            1 / (z * z),
        )
    mass = math.erfc(-z / math.sqrt(2))
    shift = math.exp(-z * z / 2) * math.sqrt(2 / math.pi) / mass
    return math.log(mass), shift, max(1 - shift * (shift + z), 0.0)
