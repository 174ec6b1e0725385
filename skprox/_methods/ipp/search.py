"""What the default adds to IPP: a grid of noise levels, a choice of w, and restarts."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..._design.base import SLAB
from ..._engine.result import Result, Trace
from ..._jit import EPS, Array
from ..._linalg.least_squares import gcv, least_squares, nested_errors
from ..._linalg.modes import Modes
from ..._linalg.projection import make_projection, share_projection
from ..._linalg.ranking import largest
from ..base import BATCH, MethodWithGrid, shares
from .runs import START, Attributes, IPPSettings, Runner

# An automatic w is the paper's, or this in runs that are to predict. Extrapolation
# helps to recover a signal, but on tables it throws a run between local minima. Targets
# that share a support hold it steady, and lose 5 dB without it.
_PAPERS_W, _PREDICTING_W = 0.95, 0.5
# The grid's first fit but the empty one may explain this share of what it leaves.
_FIRST_SNR = 0.03
# A run that is to predict assumes this share of the noise that the lasso leaves, over
# the square of the columns per row. With so many it assumes none, which is quicker.
_OF_LASSOS_NOISE, _VERY_WIDE = 0.5, 3
# So many noise levels run as one batch: of a grid that may end early, and of a path.
_TO_CHOOSE, _ON_A_PATH = 8, 24
# Scoring a support costs as much as many thresholds, so a check waits for this fall.
_SPACING = 0.2
# A fit is dense if it has more needless nonzeros than this, and than half of the rank.
# On real tables a sound run leaves up to a third of the rank.
_NEEDLESS = 10


class IPP(MethodWithGrid):
    """Algorithm 1, or with ``penalty="sl0"`` Algorithm 2, on one factorisation."""

    settings_type = IPPSettings
    settings: IPPSettings
    share = staticmethod(share_projection)

    @cached_property
    def runner(self) -> Runner:
        """The runner that recovers a signal, or that denoises many short targets."""
        settings, w = self.settings.in_units(self.problem.typical_scale), _PAPERS_W
        if self.shares_strength:  # an early end leaves the shrinkage that they need
            settings, w = settings.replace(least_fall=1.0), _PREDICTING_W
        w = w if settings.w == "auto" else float(settings.w)
        return Runner(
            make_projection(self.problem), self.penalty, settings.replace(w=w)
        )

    def strongest(self) -> float:
        return self.runner.projection.noise_of(self.problem.zeros())

    def solve(self, strength: float, start: Array) -> Result:
        """Return the sparse iterate. Without noise, an exact fit ends the run early."""
        if self.settings.plain:
            return self.runner.as_written(strength, start)
        if strength or not self._is_wide or self.penalty.ties_neighbours:
            return self._judged(self._last_fit(self.runner, strength, start))
        for fit in self._checks(self.runner, 0.0, start):
            if exact := self._exact(fit):
                return exact
        retried = self._restarts() if fit.converged else ()
        return next(filter(None, map(self._exact, retried)), None) or self._judged(fit)

    def path(self, strengths: Array) -> Iterator[Result]:
        """Yield the fits of `solve` from zero: a search scores what it returns."""
        noisy = strengths[strengths > 0]
        if not self.settings.plain:
            yield from map(self._judged, self._runs(self.runner, noisy, _ON_A_PATH))
        for strength in strengths[0 if self.settings.plain else len(noisy) :]:
            yield self.solve(float(strength), self.problem.zeros())

    def share_like(self, pilot: Result, share: float) -> float:
        return self.runner.projection.noise_of(pilot.coef) / (self.strongest() or 1.0)

    def batch_size(self) -> int:
        most = SLAB // self.problem.design.shape[1] or 1
        can_batch = self.runner.can_batch and not self.settings.plain
        return min(BATCH, most) if can_batch else 0

    def solve_each(self, strength: float) -> Sequence[Result | None]:
        y = self.problem.y
        fits = self.runner.batch(y, np.full(len(y), strength))
        return [fit and self._judged(fit, t) for t, fit in enumerate(fits)]

    @cached_property
    def grid(self) -> Array:
        """Noise levels, or thresholds over the first iterate's largest entry.

        The signal-to-noise ratio rises geometrically. So the levels are close where a
        table's fits lie, which explain a small share of y.
        """
        if self._follows_one_run:
            return np.append(START, shares())  # at the first threshold, z is empty
        ratios = np.append(0.0, _FIRST_SNR / shares() ** 2)
        return np.asarray(self.strongest() / np.sqrt(1 + ratios))

    def rough_path(self, grid: Array) -> Iterator[Result]:
        if self._follows_one_run:
            return self._thresholds(grid)
        lowered = self.settings.w == "auto" and len(self.problem.y) == 1
        runner = self.runner.but(w=_PREDICTING_W) if lowered else self.runner
        return (fit.but(dense=fit.coef) for fit in self._runs(runner, grid, _TO_CHOOSE))

    def rough_noise(self) -> float:
        return self._assumed_noise if self._steps_are_costly else 0.0

    def polish(self, fit: Result) -> Result:
        """Give an iterate of one run the noise level at which it is just feasible."""
        if fit.exact or fit.strength or not self._follows_one_run:
            return fit
        return fit.but(strength=self.runner.projection.noise_of(fit.coef))

    def polish_support(self, fit: Result, n_nonzero: int) -> Result:
        """Return `fit`: the noise to report is what its support leaves."""
        return fit

    def iterates(self) -> Iterator[Result] | None:
        if self._steps_are_costly:
            return None
        noise = 0.0 if self._is_wide else Modes(self.problem).noise()
        return self._checks(self.runner, noise, self.problem.zeros())

    def further_fits(self) -> Iterator[Result]:
        if self._steps_are_costly:
            yield from self._checks(self.runner, 0.0, self.problem.zeros())
        yield from self._restarts()

    @property
    def _is_wide(self) -> bool:
        return self.runner.projection.rank < self.problem.n_live

    @property
    def _steps_are_costly(self) -> bool:
        costly = self.problem.design.products_are_costly
        return costly or not self.runner.projection.direct

    @property
    def _follows_one_run(self) -> bool:
        """Whether the grid holds the thresholds of one run, and not noise levels.

        Among independent columns, those predict as well.
        """
        if isinstance(self._whole, IPP):
            return self._whole._follows_one_run
        if self.shares_strength:
            return False
        return self._steps_are_costly or (len(self.problem.y) == 1 and self.continues)

    @cached_property
    def _assumed_noise(self) -> float:
        """The noise level of that run. At 0, a projection may blow the noise up."""
        problem, rows = self.problem, self.problem.n_observations
        width = max(problem.n_live, 1) / max(self.runner.projection.rank, 1)
        if self._steps_are_costly or width >= _VERY_WIDE:
            return Modes(problem).noise()
        if isinstance(self._whole, IPP):
            return self._whole._assumed_noise
        least, variance = math.inf, 0.0
        for fit in self.pilots():
            size, rss = len(fit.support), problem.rss(fit.coef)
            error = gcv(rss, size, rows)
            if size >= rows or error > least:
                break
            least, variance = error, rss / (1 - size / rows)
        return _OF_LASSOS_NOISE * math.sqrt(variance) / width**2

    def _run(
        self, runner: Runner, noise_std: float, start: Array
    ) -> Iterator[tuple[float, Result, bool]]:
        """Yield what `Runner.run` does, and whether that is the last fit.

        After a divergence an automatic w halves, and the run starts again. Any other w
        ends with the fit that came closest to the data.
        """
        trace = Trace(self.settings.max_iter, self.settings.tick)
        closest = trace.result(
            start, False, strength=noise_std, attributes=Attributes(runner.settings.w)
        )
        least = math.inf
        while True:
            for share, fit in runner.run(noise_std, start, trace):
                is_last = fit.converged or not trace.left
                yield share, fit, is_last
                if is_last:
                    return
                distance = float(np.linalg.norm(fit.dense - fit.coef))
                if distance < least:
                    closest, least = fit.but(coef=fit.coef.copy(), dense=None), distance
            if self.settings.w != "auto" or runner.settings.w < EPS**0.5:
                yield 0.0, closest, True
                return
            runner = runner.but(w=runner.settings.w / 2)

    def _last_fit(self, runner: Runner, noise_std: float, start: Array) -> Result:
        return next(
            fit for _, fit, is_last in self._run(runner, noise_std, start) if is_last
        )

    def _runs(self, runner: Runner, noise_stds: Array, size: int) -> Iterator[Result]:
        """Yield the last fit of a run from zero at each noise level."""
        problem = self.problem
        for first in range(0, len(noise_stds), size):
            noises = noise_stds[first : first + size]
            fits: list[Result | None] = [None] * len(noises)
            if runner.can_batch and runner.projection.direct:
                fits = runner.batch(problem.y.repeat(len(noises), axis=0), noises)
            for noise, fit in zip(noises, fits):
                yield fit or self._last_fit(runner, float(noise), problem.zeros())

    def _thresholds(self, grid: Array) -> Iterator[Result]:
        """Yield the iterates of one run along `grid`."""
        runner = self.runner.but(stops_at_noise=False)
        noise, index = self._assumed_noise, 0
        for share, fit, is_last in self._run(runner, noise, self.problem.zeros()):
            if is_last or START * share <= grid[index]:
                converged = fit.converged or not is_last
                coef = fit.coef.copy()
                yield fit.but(coef=coef, converged=converged, dense=None)
            while index + 1 < len(grid) and START * share <= grid[index]:
                index += 1

    def _checks(
        self, runner: Runner, noise_std: float, start: Array
    ) -> Iterator[Result]:
        """Yield a run's last fit, and spaced ones whose support has stopped growing."""
        checked, before = math.inf, 0
        for share, fit, is_last in self._run(runner, noise_std, start):
            count = int(np.count_nonzero(fit.coef))
            if is_last:
                yield fit
            elif 0 < count == before and share <= checked * _SPACING:
                checked = share
                yield fit.but(converged=True)
            before = count

    def _restarts(self) -> Iterator[Result]:
        """Check further runs without noise, which linger longer at each threshold."""
        for restart in range(self.settings.n_restarts):
            slower = self.runner.but(n_inner=self.settings.n_inner * (restart + 2))
            yield from self._checks(slower, 0.0, self.problem.zeros())

    def _exact(self, fit: Result) -> Result | None:
        """Return least squares on the support, if that is sparse and fits exactly."""
        problem, positive = self.problem, self.penalty.positive
        if len(fit.support) + problem.rows_to_confirm > problem.n_observations:
            return None
        refit = least_squares(problem, fit.support, positive=positive, rough=True)
        return (
            fit.but(coef=refit.coef, converged=True, exact=True)
            if refit.exact
            else None
        )

    def _judged(self, fit: Result, target: int = 0) -> Result:
        """Deny convergence if far fewer of the fit's own largest entries would do.

        That happens where the threshold falls faster than the iterates can follow.
        """
        rank, count = self.runner.projection.rank, len(fit.support)
        allowed = max(_NEEDLESS, rank / 2)
        if not (fit.converged and self.penalty.concave and count > allowed):
            return fit
        problem, needed = self.problem.target(target), min(count, rank)
        if not self.penalty.is_convex and needed <= problem.design.max_direct:
            sizes = np.abs(fit.coef[0]) * np.sqrt(problem.design.squares)
            errors, _ = nested_errors(problem, largest(sizes, needed))
            needed = 1 + int(np.count_nonzero(errors > problem.rss(fit.coef)))
        return fit.but(converged=count - needed <= allowed)
