"""The error along a path, with degrees of freedom by Monte Carlo and no row held out.

S. Ramani, T. Blu and M. Unser, "Monte-Carlo SURE: a black-box optimization of
regularization parameters for general denoising algorithms", IEEE Transactions on Image
Processing 17(9), 2008.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._design.problem import Problem, squared_norm
from .._design.sample import ROUNDINGS
from .._engine.result import Result
from .._jit import EPS, TINY, Array
from .._linalg.least_squares import gcv
from .._methods.base import MethodWithGrid
from ..penalties._transforms.base import Transformed
from .options import Options
from .path import EarlyStop
from .prediction import Curves, finished, finished_path

# y is nudged by this share of a fit's error, and afresh once the error is that small.
# A smaller nudge would be lost among the errors of rough fits.
_NUDGE = 0.25
# A residual has passed its peak once this many later ones are lower.
_PAST_PEAK = 3
# Generalised cross-validation needs this share of the rows to be left free.
_LEAST_FREE = 0.05
# On wide data a path goes on until that score has risen by this factor.
_RISE = 1.1
# About this share of the best fit's residual is noise, and the rest is missed signal.
_OF_RESIDUAL = 0.85
# With more unknowns than rows it is less, by this power of their ratio. That gains
# about 1 dB on undersampled MRI, where fitting some noise does little harm.
_WIDE = 0.25
# In denoising, the noise is read from this quantile of the sums of squares of
# runs this long.
# On nine pictures, other choices of 4 to 32 and 0.005 to 0.1 gained less.
_QUIET, _RUN = 0.02, 8
# About this share of that is noise. It is calibrated on this many draws of white noise.
_OF_QUIETEST, _PROBES = 0.75, 16

#: What `residuals_and_freedom` gives for the ways of finishing a fit, and its size.
Step = tuple[Array, Array, int]


def mallows(rss: Array, used: Array, noise: float | None = None) -> tuple[Array, float]:
    """Return Mallows' Cp of fits that have `used` a share of the rows, and the noise.

    Unless that variance is given, generalised cross-validation finds it.
    """
    if noise is None:
        best = gcv(rss, used, 1).argmin()
        noise = _OF_RESIDUAL * rss.flat[best] / max(1 - used.flat[best], EPS)
    return rss + 2 * noise * used, noise


def least_cp(problem: Problem, fits: Iterable[Result], noise_std: float) -> Result:
    """Return the lasso's fit of least Cp. Its nonzeros are its degrees of freedom."""

    fits = list(fits)
    rss = np.array([problem.rss(fit.coef) for fit in fits])
    used = np.array([len(fit.support) for fit in fits]) / problem.count_rows()
    return fits[mallows(rss, used, noise_std**2)[0].argmin()]


def estimate_risks(
    method: MethodWithGrid, fits: Iterable[Result], options: Options
) -> Curves:
    """Follow `fits` until their estimated loss on new measurements stops falling."""
    problem, rows = method.problem, max(method.problem.n_observations, 1)
    known = method.given_noise
    noise = _quietest(method) if known is None else len(problem.y) * known**2
    stop = EarlyStop(problem, method.family)
    share = min((rows + 1) / max(problem.n_live, 1), 1.0) ** _WIDE
    most_used = 1 - _LEAST_FREE if noise is None else 1.0
    found: list[tuple[Array, Array]] = []
    steps = _along_path(method, fits, options)
    for rss, used, count in steps if method.has_supports else _once_settled(steps):
        is_sound = (used > -_LEAST_FREE) & (used < most_used)
        if found and not is_sound.any() and used.min() > 0:
            break
        # A negative estimate comes from an unfinished solve, not from a large fit.
        sizes = rows * np.where(is_sound, used, used > 0)
        used = np.where(is_sound, used, 1.0)
        found.append((rss, used))
        risks = gcv(rss, used, 1) if noise is None else mallows(rss, used, noise)[0]
        risen = noise is not None or share == 1 or risks.min() > _RISE * stop.least
        # A cut fit's degrees of freedom stop growing, though its path goes on.
        size = count if options.max_features else sizes[risks.argmin()]
        if stop.reached(risks.min(), size) and risen:
            break
    rss, used = np.swapaxes(found, 0, 1)
    risks, found_noise = mallows(rss, used, noise)
    if noise is None:
        risks = mallows(rss, used, share * found_noise)[0]
        # A noise that is low on purpose must not lower the estimate of the loss.
        risks *= gcv(rss, used, 1).min() / (risks.min() or 1.0)
    best = np.unravel_index(risks.argmin(), risks.shape)
    # Only the empty fit is preferred to a slightly better one.
    errors = np.zeros(len(rss))
    errors[0] = np.sqrt(risks[best] * abs(rss[0, best[1]] - rss[best]) / rows)
    size = max(float(used[best]) * rows, 0.0)
    ridges = options.ridges(method)
    return Curves(ridges, risks / 2, errors, size, risks.min() / 2, found_noise)


def _once_settled(steps: Iterator[Step]) -> Iterator[Step]:
    """Replace the fits before the residual's peak, since an exact path's only falls."""
    first, peak = [], 0
    for step in steps:
        first.append(step)
        peak = int(np.argmax([rss[0] for rss, _, _ in first]))
        if len(first) > peak + _PAST_PEAK:
            break
    yield from itertools.chain([first[peak]] * peak, first[peak:], steps)


def _quietest(method: MethodWithGrid) -> float | None:
    """Return the noise in the smoothest parts of y, if the job is denoising.

    There the residuals cannot tell detail from noise, but detail comes in patches.
    """
    problem, penalty = method.problem, method.penalty
    if not is_denoising(problem):
        return None

    def detail(y: Array) -> Array:
        coef = problem.design.rmatvec(y)
        return np.abs(
            penalty.forward(coef) if isinstance(penalty, Transformed) else coef
        )

    # A border or a saturated area is exactly flat, and says nothing of the noise.
    sizes, rng = detail(problem.y), np.random.default_rng(0)
    kept = sizes > ROUNDINGS * problem.eps * sizes.max()
    count = np.count_nonzero(kept) // _RUN
    if not count:
        return None

    def run_sums(sizes: Array) -> Array:
        return np.asarray(np.sum(sizes[kept][: count * _RUN].reshape(-1, _RUN) ** 2, 1))

    # White noise shows how quiet the quietest runs are by chance.
    draws = (rng.standard_normal((*problem.y.shape, 2)) for _ in range(_PROBES))
    phases = [0.5**0.5, 0.5**0.5 * 1j] if np.iscomplexobj(problem.y) else [1, 0]
    white = [run_sums(detail(each @ phases)) for each in draws]
    found, by_chance = (
        np.quantile(each, max(_QUIET, 1 / (count + 1)), method="weibull")
        for each in (run_sums(sizes), white)
    )
    return float(_OF_QUIETEST * problem.y.size * found / (by_chance + TINY))


def is_denoising(problem: Problem) -> bool:
    """Tell whether X is square and orthogonal, so that any y could be all signal."""
    design = problem.design
    if not np.count_nonzero(design.roots) == design.shape[0] == design.shape[1]:
        return False
    signs = _random_signs(problem)
    image = design.matvec(design.rmatvec(signs))
    along = float(abs(np.vdot(signs, image))) ** 2
    return along > (1 - _LEAST_FREE) * squared_norm(image)


def _along_path(
    method: MethodWithGrid, fits: Iterable[Result], options: Options
) -> Iterator[Step]:
    """Measure each way of finishing each of `fits`."""
    problem, signs = method.problem, _random_signs(method.problem)
    # A first nudge that suits the noise spares several perturbed paths.
    size = math.inf
    error = min(math.sqrt(problem.tss), method.rough_noise() or math.inf)
    steps = finished(method, fits, options.ridges(method), options.max_features)
    for index, (ways, count) in enumerate(steps):
        if error < size:
            # Start the perturbed path at the same alpha, so that solver errors cancel
            # in the degrees of freedom.
            size = _NUDGE * error
            first = index if method.has_supports else 0
            nudged = problem.with_targets(problem.y + size * signs)
            path = finished_path(method, nudged, method.grid[first:], options)
            twin = itertools.islice(path, index - first, None)
        rss, used = residuals_and_freedom(
            problem, ways, next(twin, (ways,))[0], size * signs
        )
        free = np.clip(1 - used, _LEAST_FREE, 1.0)
        error = math.sqrt(max(np.min(rss / free**2), problem.rounding))
        yield rss, used, count


def residuals_and_freedom(
    problem: Problem, fits: list[Any], nudged_fits: list[Any], nudge: Array
) -> tuple[Array, Array]:
    """Return each fit's squared residual, and its degrees of freedom over the rows'.

    That is the share of a random `nudge` of y that the fit follows.
    """
    fitted, moved = (
        np.array([problem.design.matvec(fit.coef) for fit in each])
        for each in (fits, nudged_fits)
    )
    followed = np.sum(((moved - fitted) * nudge.conj()).real, axis=(1, 2))
    rss = np.sum(np.abs(problem.y - fitted) ** 2, axis=(1, 2))
    return rss, followed / (squared_norm(nudge) or 1.0)


def _random_signs(problem: Problem) -> Array:
    """Return a direction of length 1 in which the targets can move.

    Copies of a row move together, and the order of the rows does not matter.
    """
    rng, roots = np.random.default_rng(0), problem.design.roots
    phases = np.array([1, -1, 1j, -1j] if np.iscomplexobj(problem.y) else [1, -1])
    sample, signs = problem.sample, np.zeros_like(problem.y)
    if sample.design is None:  # the rows are those of a triangular factor
        signs += rng.choice(phases, signs.shape)
    else:
        shares, ranks = roots[sample.kept] ** 2, sample.ranks
        drawn = rng.choice(phases, (len(signs), sample.n_distinct))[:, ranks]
        totals = np.bincount(ranks, shares)
        signs[:, sample.kept] = drawn * np.sqrt(shares / totals[ranks])
    if problem.x_mean is not None:
        signs = signs - np.outer(signs @ roots, roots)
    return np.asarray(signs / (math.sqrt(squared_norm(signs)) or 1.0))
