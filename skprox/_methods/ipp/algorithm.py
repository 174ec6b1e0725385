"""Iterative proximal projection: shrink, project on the data, lower the threshold.

F. Ghayem, M. Sadeghi, M. Babaie-Zadeh, S. Chatterjee, M. Skoglund and C. Jutten,
"Sparse signal recovery using iterative proximal projection", IEEE Transactions on
Signal Processing 66(4), 2018.

Line numbers are those of the paper's two boxes. An iterate has a row for each target,
or for each of several runs that advance together, and is updated in place.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._jit import Array
from .kernels import extrapolate, relax, smoothed_l0_step

#: Applies ``prox(mu_z * threshold * J)``, given the threshold, and returns the result.
Shrink = Callable[[Array, float], Array]
#: Projects in place on the set ``‖y - A x‖ <= ε``, to a precision that suits the
#: present threshold.
Project = Callable[[Array, float], None]
#: Tells from x, the x before it, and z, whether the steps at a threshold may end.
Settled = Callable[[Array, Array, Array], bool]


class Schedule(NamedTuple):
    """The two loops that both algorithms have."""

    #: The first threshold, α_i or σ_i, and the factor c by which it falls.
    first: float
    decay: float
    #: A limit on the steps at one threshold, which the boxes lack, and line 4's test,
    #: which is made after each step.
    n_inner: int
    settled: Settled

    def thresholds(self) -> Iterator[float]:
        """Fall for ever. The caller stops, at the paper's α_f or σ_f (line 3)."""
        threshold = self.first
        while True:
            yield threshold
            threshold *= self.decay


class Iterate(NamedTuple):
    """The state after the steps at one threshold."""

    #: The iterate that fits the data, and the sparse one.
    x: Array
    z: Array
    threshold: float


def ipp(
    x: Array,
    shrink: Shrink,
    project: Project,
    schedule: Schedule,
    w: Array,
    mu_x: float,
    mu_z: float,
) -> Iterator[Iterate]:
    """Algorithm 1, from `x`. `w` has the extrapolation weight of each row."""
    z, previous, x_tilde = x.copy(), x.copy(), np.empty_like(x)  # line 2
    for threshold in schedule.thresholds():
        for _ in range(schedule.n_inner):
            extrapolate(x, previous, w, x_tilde)  # line 5; x becomes `previous`
            relax(z, x_tilde, mu_z)  # line 6: z += mu_z (x̃ - z)
            z = shrink(z, threshold)
            relax(x, z, mu_x)  # line 7
            project(x, threshold)
            if schedule.settled(x, previous, z):
                break
        yield Iterate(x, z, threshold)


def imp_isp(
    x: Array,
    previous: Array,
    project: Project,
    schedule: Schedule,
    w: Array,
    mu: float,
    positive: bool,
) -> Iterator[Iterate]:
    """Algorithm 2, ImpISP, on the smoothed ℓ0 norm. `mu` is μ₀ of equation 16.

    `previous` is x₋₁, and the iterate's z is the point before the projection.
    """
    z = np.empty_like(x)
    for sigma in schedule.thresholds():
        for _ in range(schedule.n_inner):
            extrapolate(x, previous, w, z)  # line 5; x becomes `previous`
            smoothed_l0_step(z, sigma, mu, positive)  # line 6
            x[:] = z
            project(x, sigma)
            if schedule.settled(x, previous, z):
                break
        yield Iterate(x, z, sigma)


def step_within(tau: float) -> Settled:
    """Return the paper's test: the last step was within `tau`. At 0 it never passes."""

    def settled(x: Array, previous: Array, z: Array) -> bool:
        return tau > 0 and bool(np.linalg.norm(x - previous) <= tau)

    return settled
