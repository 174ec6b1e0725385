"""The compiled lines of IPP's two algorithms. Each works in place."""

import math

from ..._jit import Array, jit


@jit
def extrapolate(x: Array, previous: Array, w: Array, out: Array) -> None:
    """Write ``x + w (x - previous)``, and keep `x` as the next `previous`."""
    for t in range(x.shape[0]):
        weight = w[t]
        for j in range(x.shape[1]):
            out[t, j] = x[t, j] + weight * (x[t, j] - previous[t, j])
            previous[t, j] = x[t, j]


@jit
def relax(point: Array, target: Array, mu: float) -> None:
    """Move `point` the share `mu` of the way to `target`."""
    for t in range(point.shape[0]):
        for j in range(point.shape[1]):
            point[t, j] += mu * (target[t, j] - point[t, j])


@jit
def smoothed_l0_step(x: Array, sigma: float, mu: float, positive: bool) -> None:
    """Equation 16: a gradient step of ``mu σ²`` on ``Σ 1 - exp(-x² / σ²)``."""
    for t in range(x.shape[0]):
        for j in range(x.shape[1]):
            size = max(x[t, j].real, 0.0) if positive else abs(x[t, j])
            kept = 1 - 2 * mu * math.exp(-((size / sigma) ** 2))
            x[t, j] *= kept if size else 0.0


@jit
def measure(x: Array, z: Array, out: Array) -> None:
    """Write three rows: ``‖x‖``, ``‖x - z‖`` and the nonzeros of `z`, by their row."""
    for t in range(x.shape[0]):
        size = distance = count = 0.0
        for j in range(x.shape[1]):
            apart = x[t, j] - z[t, j]
            size += (x[t, j].conjugate() * x[t, j]).real
            distance += (apart.conjugate() * apart).real
            count += z[t, j] != 0
        out[0, t], out[1, t], out[2, t] = math.sqrt(size), math.sqrt(distance), count
