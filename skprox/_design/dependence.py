"""Dependence between rows, measured on what the clear effects leave of the target.

A target follows its columns from row to row, so only its residual shows whether the
noise does too. Dependent noise would bring false columns into that fit. So the effects
are found where it cancels: within groups, or in the changes from row to row.
"""

import numpy as np
from scipy.special import stdtrit

from .._jit import EPS, TINY, Array
from .base import Design

# The most columns that are searched for clear effects, and the most of their entries.
_CANDIDATES, _ENTRIES = 256, 2**24
# The share of tables of pure noise in which some column passes for a clear effect.
_FALSE_ALARMS = 0.05
# The most clear effects: in all, and as a share of the rows.
_MAX_EFFECTS, _MAX_SHARE = 40, 0.25
# The rows on which autocorrelations are measured, and the columns.
_ROWS, _COLUMNS = 2000, 32
# A residual's autocorrelation counts from this many standard errors. Its product with
# the columns' counts from the second number, where a third of the rows' worth is lost.
_STANDARD_ERRORS, _LEAST_PRODUCT = 3.0, 0.2
# A series rises in at least this share of its rows, and falls in as many.
_EACH_WAY = 0.2
# The changes of a smooth function have an autocorrelation of 1 at evenly spaced points,
# and of 1/2 at random ones. Those of an autoregression have at most 0.
_SMOOTH = 0.2
# The rounds of Cochrane and Orcutt's iteration.
_ROUNDS = 3


def serial_correlation(design: Design, y: Array, rows: Array) -> float:
    """Return the product of the columns' and the noise's autocorrelations at lag one.

    That is 0 unless `rows`, in their order, are a time series.
    """
    rows = rows[:_ROWS]
    target = y[rows] - y[rows].mean()
    noise, by_chance = float(_lag_one(target)), _STANDARD_ERRORS / np.sqrt(len(rows))
    if noise < max(by_chance, _LEAST_PRODUCT) or _is_sorted(target):
        return 0.0
    live = np.flatnonzero(design.squares)
    some = _columns(design, live[:: len(live) // _COLUMNS + 1], rows)
    of_columns = float(np.sum(_lag_one(some[_is_series(some)])) / max(len(some), 1))
    if of_columns * noise < _LEAST_PRODUCT:
        return 0.0

    changes, pulled_back = _quasi_difference(target, noise), np.zeros(len(y))
    pulled_back[rows[1:]] += changes
    pulled_back[rows[:-1]] -= noise * changes
    columns = _columns(design, _candidates(design, pulled_back), rows)
    for _ in range(_ROUNDS):
        moves, changes = (_quasi_difference(each, noise) for each in (columns, target))
        coef, is_complete = _clear_effects(moves, changes, len(rows) - 2, len(live))
        residual = target - coef @ columns
        # What is left of an exact fit, or of a dense signal, is smooth but is no noise.
        if not is_complete or residual @ residual <= design.eps * (target @ target):
            return 0.0
        noise = float(_lag_one(residual))
    product = of_columns * noise
    return product if noise >= by_chance and product >= _LEAST_PRODUCT else 0.0


def residual_within(design: Design, y: Array, groups: Array, n_rows: int) -> Array:
    """Return `y` less the effects that are clear within the `groups` of its rows."""
    roots, rows = design.roots, np.flatnonzero(design.roots)
    totals = np.maximum(np.bincount(groups, roots**2), TINY)

    def centred(values: Array) -> Array:
        means = np.bincount(groups, values * roots**2) / totals
        return np.asarray((values - means[groups]) * roots)

    target, dof = centred(y), n_rows - len(np.unique(groups[rows]))
    if dof < 2 or target @ target <= design.eps * (y * roots) @ (y * roots):
        return y
    features = _candidates(design, target * roots)
    columns = design.unweighted(design.gather(features).real)
    within = np.reshape([centred(column) for column in columns], columns.shape)
    n_live = int(np.count_nonzero(design.squares))
    return np.asarray(y - _clear_effects(within, target, dof, n_live)[0] @ columns)


def _candidates(design: Design, direction: Array) -> Array:
    """Return the features whose unweighted columns go most with `direction`."""
    live = np.flatnonzero(design.squares)
    products = design.pull_back(direction[None].astype(design.dtype))[0, live]
    scores = np.abs(products) / np.sqrt(design.squares[live])
    count = min(_CANDIDATES, max(_ENTRIES // design.shape[0], 1))
    return np.sort(live[np.argsort(-scores, kind="stable")[:count]])


def _clear_effects(
    columns: Array, target: Array, dof: int, n_tried: int
) -> tuple[Array, bool]:
    """Select forwards by Bonferroni's t-test. Also tell whether all were found."""
    left, residual = columns.copy(), target.copy()
    chosen: list[int] = []
    least = EPS**0.5 * np.max(np.sum(columns**2, axis=1), initial=TINY)
    most, is_complete = min(_MAX_EFFECTS, int(_MAX_SHARE * dof)), False
    while len(chosen) <= most and not is_complete:
        squares, left_dof = np.sum(left**2, axis=1), dof - len(chosen) - 1
        gains = (left @ residual) ** 2 / np.where(squares > least, squares, np.inf)
        gain, rss = gains.max(initial=0.0), residual @ residual
        critical = stdtrit(left_dof, _FALSE_ALARMS / 2 / max(n_tried, 1)) ** 2
        is_clear = gain * left_dof > critical * (rss - gain)
        is_complete = not is_clear or rss <= EPS * (target @ target)
        if not is_complete:
            chosen.append(int(gains.argmax()))
            unit = left[chosen[-1]] / np.sqrt(squares[chosen[-1]])
            left -= np.outer(left @ unit, unit)
            residual -= (residual @ unit) * unit
    coef = np.zeros(len(columns))
    coef[chosen] = np.linalg.lstsq(columns[chosen].T, target, rcond=None)[0]
    return coef, is_complete


def _is_series(columns: Array) -> Array:
    """Mark the columns that move up and down by fresh shocks in most rows.

    A basis of smooth functions or of steps does not, though its rows are in order.
    """
    steps = np.diff(columns)
    rounding = EPS**0.5 * np.abs(columns).max(axis=1, keepdims=True)
    rises, falls = np.mean(steps > rounding, axis=1), np.mean(steps < -rounding, axis=1)
    persistence = _lag_one(steps - steps.mean(axis=1, keepdims=True))
    return np.asarray((np.minimum(rises, falls) > _EACH_WAY) & (persistence < _SMOOTH))


def _columns(design: Design, features: Array, rows: Array) -> Array:
    """Return some columns at `rows`, unweighted and centred."""
    values = design.gather(features)[:, rows].real / design.roots[rows]
    return np.asarray(values - values.mean(axis=1, keepdims=True))


def _lag_one(series: Array) -> Array:
    """Return the autocorrelation of each centred series."""
    products = np.sum(series[..., 1:] * series[..., :-1], axis=-1)
    return np.asarray(products / (np.sum(series**2, axis=-1) + TINY))


def _quasi_difference(series: Array, share: float) -> Array:
    changes = series[..., 1:] - share * series[..., :-1]
    return np.asarray(changes - changes.mean(axis=-1, keepdims=True))


def _is_sorted(target: Array) -> bool:
    """Tell whether the rows are in the order of their values, or class by class."""
    steps = np.diff(target)
    n_values = len(np.unique(target))
    # In rows sorted by class, a middle class's 0/1 target rises once and falls once.
    is_by_class = np.count_nonzero(steps) <= n_values <= len(target) / 2
    return bool(is_by_class or steps.min() >= 0 or steps.max() <= 0)
