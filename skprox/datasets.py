"""Random sparse recovery problems with a known answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ._jit import Array
from ._rules import NONE, NONNEGATIVE, integer, number, one_of

__all__ = ["make_sparse_recovery", "make_sparse_sequence"]


def make_sparse_recovery(
    n_samples: int = 100,
    n_features: int = 256,
    *,
    n_nonzero: int | None = None,
    noise_std: float = 0.0,
    values: str = "gaussian",
    correlation: float = 0.0,
    random_state: Any = None,
) -> tuple[Array, Array, Array]:
    """Draw Gaussian measurements of a sparse vector: ``y = X @ coef + noise``.

    Parameters
    ----------
    n_samples : int, default=100
        The number of measurements.
    n_features : int, default=256
        The number of unknowns.
    n_nonzero : int, default=None
        The number of nonzero unknowns. None means a tenth of the smaller side.
    noise_std : float, default=0.0
        The standard deviation of the Gaussian noise in `y`.
    values : {"gaussian", "sign"}, default="gaussian"
        Whether the nonzeros are standard normal, or ±1.
    correlation : float, default=0.0
        The correlation of neighbouring columns, in (-1, 1).
    random_state : int, RandomState or Generator, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The measurement matrix, whose entries have unit variance.
    y : ndarray of shape (n_samples,)
        The measurements.
    coef : ndarray of shape (n_features,)
        The sparse vector.

    Examples
    --------
    >>> from skprox.datasets import make_sparse_recovery
    >>> X, y, coef = make_sparse_recovery(30, 80, n_nonzero=4, random_state=0)
    >>> X.shape, int((coef != 0).sum())
    ((30, 80), 4)
    """
    integer(1).check("n_samples", n_samples)
    integer(1).check("n_features", n_features)
    (NONE | integer(0)).check("n_nonzero", n_nonzero)
    if n_nonzero is None:
        n_nonzero = max(min(n_samples, n_features) // 10, 1)
    number(0, n_features, "[]").check("n_nonzero", n_nonzero)
    NONNEGATIVE.check("noise_std", noise_std)
    one_of("gaussian", "sign").check("values", values)
    number(-1, 1, "()").check("correlation", correlation)

    rng = _generator(random_state)
    X = rng.standard_normal((n_samples, n_features))
    if correlation:
        for j in range(1, n_features):
            X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    coef = np.zeros(n_features)
    nonzeros = rng.standard_normal(n_nonzero)
    support = rng.choice(n_features, n_nonzero, replace=False)
    coef[support] = np.sign(nonzeros) if values == "sign" else nonzeros
    return X, X @ coef + noise_std * rng.standard_normal(n_samples), coef


def make_sparse_sequence(
    n_frames: int = 50,
    n_samples: int = 60,
    n_features: int = 1000,
    *,
    n_nonzero: int = 30,
    n_first_samples: int = 200,
    snr: float | None = None,
    speed: float = 0.05,
    min_size: float = 0.2,
    random_state: Any = None,
) -> Iterator[tuple[Array, Array, Array]]:
    """Draw Gaussian measurements of a slowly changing sparse vector, frame by frame.

    Each nonzero follows a sinusoid, and moves to a new feature as it nears zero.

    Parameters
    ----------
    n_frames : int, default=50
        The number of frames.
    n_samples : int, default=60
        The number of measurements in each frame after the first. They share one `X`.
    n_features : int, default=1000
        The number of unknowns.
    n_nonzero : int, default=30
        The number of nonzero unknowns.
    n_first_samples : int, default=200
        The number of measurements in the first frame.
    snr : float, default=None
        The measurements' signal-to-noise ratio in decibels. None adds no noise.
    speed : float, default=0.05
        The sinusoids' largest angular frequency, in radians per frame.
    min_size : float, default=0.2
        The share of its amplitude at which an entry leaves and its successor enters,
        in [0, 1). At 0, newcomers grow from nothing, which is harder to follow.
    random_state : int, RandomState or Generator, default=None
        The source of randomness.

    Returns
    -------
    iterator of (X, y, coef)
        Each frame's measurement matrix, measurements and sparse vector.

    Examples
    --------
    >>> from skprox.datasets import make_sparse_sequence
    >>> [X.shape for X, y, coef in make_sparse_sequence(3, random_state=0)]
    [(200, 1000), (60, 1000), (60, 1000)]
    """
    integer(1).check("n_frames", n_frames)
    integer(1).check("n_samples", n_samples)
    integer(1).check("n_first_samples", n_first_samples)
    integer(1).check("n_features", n_features)
    integer(0).check("n_nonzero", n_nonzero)
    number(0, n_features, "[]").check("n_nonzero", n_nonzero)
    (NONE | number(-np.inf, ends="()")).check("snr", snr)
    NONNEGATIVE.check("speed", speed)
    number(0, 1).check("min_size", min_size)
    rng, edge = _generator(random_state), np.arcsin(min_size)

    def frames() -> Iterator[tuple[Array, Array, Array]]:
        features = rng.permutation(n_features)  # the first n_nonzero are the support
        amplitudes = rng.uniform(0.7, 2.0, n_nonzero) * rng.choice([-1, 1], n_nonzero)
        phases = rng.uniform(edge, np.pi - edge, n_nonzero)
        speeds = rng.uniform(0, speed, n_nonzero)
        first = rng.standard_normal((n_first_samples, n_features))
        later = rng.standard_normal((n_samples, n_features))
        for frame in range(n_frames):
            X, coef = later if frame else first, np.zeros(n_features)
            coef[features[:n_nonzero]] = amplitudes * np.sin(phases)
            y = X @ coef
            if snr is not None:
                added_std = np.sqrt(np.mean(y**2)) * 10 ** (-snr / 20)
                y += added_std * rng.standard_normal(len(y))
            yield X, y, coef
            phases += speeds
            crossing = phases > np.pi - edge
            phases[crossing] = edge + (phases[crossing] - edge) % (np.pi - 2 * edge)
            amplitudes[crossing] *= -1
            for slot in np.flatnonzero(crossing & (n_nonzero < n_features)):
                other = n_nonzero + rng.choice(n_features - n_nonzero)
                features[[slot, other]] = features[[other, slot]]

    return frames()


def _generator(random_state: Any) -> Any:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return check_random_state(random_state)
