"""Compiled passes over a matrix. A dense one has a row in each run of memory."""

from typing import Any

from .._jit import Array, jit, scalar_helper

#: The rows that a loop takes at once, so that it loads and stores its sums less often.
UNROLL = 4


@jit
def combine(rows: Array, coef: Array, out: Array) -> None:
    """Write ``coef @ rows`` into `out`, reading only the rows that count."""
    size = len(coef)
    for i in range(len(out)):
        out[i] = 0
    a = b = c = count = 0
    wa = wb = wc = zero = coef[0] - coef[0]
    for d in range(size + UNROLL - 1):  # the last passes flush what is left over
        wd = coef[d] if d < size else zero
        if wd == 0 and (d < size or not count):
            continue
        d, count = min(d, size - 1), (count + 1) % UNROLL
        if count:
            a, b, c, wa, wb, wc = d, a, b, wd, wa, wb
            continue
        for i in range(len(out)):
            out[i] += (
                wa * rows[a, i] + wb * rows[b, i] + wc * rows[c, i] + wd * rows[d, i]
            )


@jit
def dots(rows: Array, vector: Array, out: Array) -> None:
    """Write ``rows @ vector`` into `out`."""
    last = len(rows) - 1
    for i in range(0, len(rows), UNROLL):
        k, m, n = min(i + 1, last), min(i + 2, last), min(i + UNROLL - 1, last)
        a = b = c = d = vector[0] - vector[0]
        for j in range(len(vector)):
            a += rows[i, j] * vector[j]
            b += rows[k, j] * vector[j]
            c += rows[m, j] * vector[j]
            d += rows[n, j] * vector[j]
        out[i], out[k], out[m], out[n] = a, b, c, d


@jit
def survey_rows(X: Array, origin: Array, shares: Array, y: Array, sums: tuple) -> None:
    """Add up the squares, the means and the products with `y`, of ``X - origin``."""
    squares, means, products = sums
    for i in range(0, len(X), 2):
        k = min(i + 1, len(X) - 1)
        first, second, u, v = shares[i], shares[k] * (k > i), y[i], y[k] * (k > i)
        for j in range(len(origin)):
            a, b = X[i, j] - origin[j], X[k, j] - origin[j]
            squares[j] += first * a * a + second * b * b
            means[j] += first * a + second * b
            products[j] += u * a + v * b


@jit
def survey_columns(
    columns: Array, origin: Array, shares: Array, y: Array, sums: tuple
) -> None:
    """`survey_rows`, given the transpose."""
    squares, means, products = sums
    for j in range(len(origin)):
        square = mean = product = 0.0
        for i in range(len(y)):
            a = columns[j, i] - origin[j]
            square += shares[i] * a * a
            mean += shares[i] * a
            product += y[i] * a
        squares[j], means[j], products[j] = square, mean, product


@scalar_helper
def column_dot(data: Array, indices: Array, span: tuple, vector: Array) -> Any:
    """Return the inner product of `vector` with the sparse entries in `span`."""
    total = 0 * vector[0]
    for entry in range(span[0], span[1]):
        total += data[entry].conjugate() * vector[indices[entry]]
    return total
