"""What the default adds to the mixture: its K, weighted lassos, and AMP's fallback."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._design.problem import Problem, squared_norm
from ..._design.products import Products, make_products
from ..._engine.plain import fixed_step
from ..._engine.result import Result, Trace, stop_if_cancelled
from ..._engine.routes import make_reweighter, make_solver
from ..._engine.settings import Settings
from ..._jit import Array
from ..._linalg.spectrum import largest_square
from ...penalties._compiled import weighted_l1
from ...penalties._regularizer import Regularizer, shared_steps
from ..base import MethodWithGrid, lasso_path
from .algorithm import IRL1, Iterate, Lasso, Mixture, Prior, amp, ista
from .threshold import amp_threshold

# The paper's guess exceeds the true count by this much.
_MARGIN = 10
# Along a path, K is the lasso's count over this. Most of the lasso's nonzeros are
# false, and to exempt them all would only refit it. In a picture or its patches they
# are mostly true, and exempting them gains 0.7 dB.
_COUNT_PER_K = 3
# On wide data, no method recovers more nonzeros than about this share of the rows.
_MAX_SHARE = 0.6
# The weight that the mixture settles on for a zero, roughly.
_ZERO_WEIGHT = 5.0
# The most weighted lassos in a search for a fixed point. One gives a rough fit.
_ROUNDS = 20
# Without noise, the strength falls to this share of the largest, in this many steps.
_NOISELESS = np.geomspace(0.1, 1e-4, 7)
# It does so for guesses of the sparsity at these shares of the rows.
_GUESSES = _MAX_SHARE / 2, _MAX_SHARE
# AMP's weight on a new message, lowered each time that it diverges.
_DAMPINGS = 1.0, 0.7, 0.3
# A run goes on until no gradient is further than this share of `alpha` from optimal.
_VIOLATION = 0.05
# A warm start counts as a typical run's steps, and gets this many updates.
_TYPICAL_STEPS, _WARM_UPDATES = 300, 5
# On correlated columns, FISTA would need tens of times as many steps as this.
_LONG_RUN = 1000
_DIVERGED = "AMP diverged, as it does on correlated or uncentred columns"
_WARNING = f"{_DIVERGED}, so FISTA made this fit. Use solver='fista' for such data."


@dataclass(kw_only=True, frozen=True)
class MixtureSettings(Settings):
    """The parameters of `LaplaceMixtureISTA`."""

    k: Any
    solver: str
    adapt: bool
    amp_threshold: Any
    coef_scale: Any
    first_scale: float


class Attributes(NamedTuple):
    """What `LaplaceMixtureISTA` reports."""

    k: int
    coef_scale: float
    solver: str
    responsibilities: Array
    mixture_scales: Array


@dataclass
class FixedPoint(Result):
    """A fit by weighted lassos, which the iteration has yet to confirm."""

    k: int = 0


class MixtureISTA(MethodWithGrid):
    """Runs `settings.solver`. A pilot lasso gives `k` where that is "auto"."""

    settings_type = MixtureSettings
    settings: MixtureSettings

    def __init__(
        self, problem: Problem, penalty: Regularizer, settings: MixtureSettings
    ):
        super().__init__(problem, penalty, settings)
        design, (n, p) = problem.design, problem.design.shape
        self.is_convex = not settings.adapt
        learned = (
            1 / settings.first_scale if settings.solver == "irl1" else _ZERO_WEIGHT
        )
        self._zero_weight = learned if settings.adapt else 1.0
        if design.has_columns and p <= min(n, design.max_direct):
            design.keep_gram()
        self.live = design.squares > 0
        self.precond = 1 / np.where(self.live, design.squares, 1.0)
        unscaled_operator = not design.has_columns and design.scale is None
        if settings.shares_one_step or unscaled_operator:
            self.precond = shared_steps(design.squares)
        pilot = Settings(tick=settings.tick).rough(design.products_are_costly)
        #: The solver of the weighted lassos. A path puts a quicker one in its place.
        self.lasso = make_solver(problem, penalty, pilot, "series")

    @property
    def _steps(self) -> Array:
        design = self.problem.design
        if self.settings.shares_one_step:
            return np.full(design.shape[1], fixed_step(design, self.settings.step_size))
        if "step" not in design.factors:  # all the targets share it
            top = largest_square(design, np.sqrt(self.precond))
            design.factors["step"] = 1 / (top or 1.0)
        return float(design.factors["step"]) * self.precond

    def strongest(self) -> float:
        return self.lasso.strongest(self.penalty) / self._zero_weight

    def solve(self, strength: float, start: Array) -> Result:
        k = self._guess(self.problem.n_observations + _MARGIN)
        if self.settings.k == "auto" and self.settings.adapt and strength:
            pilot = self.lasso.solve(self.penalty, strength * self._zero_weight, start)
            k = self._guess(len(pilot.support) + _MARGIN)
        return self.run(strength, start, k, amp_start=start)

    def path(self, strengths: Array) -> Iterator[Result]:
        """Iterate from the fixed points that weighted lassos reach from the lasso."""
        settings = self.settings
        if settings.plain or settings.solver == "amp" or not strengths.all():
            yield from (self.solve(float(a), self.problem.zeros()) for a in strengths)
            return
        for alpha, pilot in self._pilots(strengths):
            k = self._guess(len(pilot.support) + _MARGIN)
            yield self.polish(FixedPoint(pilot.coef, True, strength=alpha, k=k))

    def solve_on_path(self, strength: float) -> Result:
        return next(self.path(np.array([strength])))

    def _pilots(self, alphas: Array) -> Iterator[tuple[float, Result]]:
        """Yield each strength, and the lasso whose weights are all that of a zero."""
        problem, penalty, settings = self.problem, self.penalty, self.lasso.settings
        if len(alphas) > 1:
            self.lasso = make_reweighter(problem, penalty, settings)
        fits = lasso_path(problem, penalty, settings, self._zero_weight * alphas)
        return zip(map(float, alphas), fits)

    def rough_path(self, grid: Array) -> Iterator[Result]:
        """Approach the iteration's fixed points by one weighted lasso at each strength.

        K comes from the plain lasso's count, and the weights from the lasso too, or
        from the fit before if the path `continues`.
        """
        fit = FixedPoint(self.problem.zeros(), True)
        is_picture = self.may_be_a_picture
        for alpha, pilot in self._pilots(grid):
            count = len(pilot.support)
            k = self._guess(
                count + _MARGIN if is_picture else 1 + count // _COUNT_PER_K
            )
            continues = self.settings.adapt and fit.coef.any() and self.continues
            start = fit if continues else pilot
            fit = self._alternate(alpha, start, k, 1)
            yield fit

    def _alternate(self, alpha: float, fit: Result, k: int, rounds: int) -> FixedPoint:
        """Alternate the mixture's update with the lasso under its weights."""
        has_weights = self.settings.adapt and fit.coef.any()
        for _ in range(rounds if has_weights else 0):
            before = fit.coef
            weighted = weighted_l1(
                self._prior(k, before).weights, self.penalty.positive
            )
            fit = self.lasso.solve(weighted, alpha, before)
            moved = squared_norm(fit.coef - before)
            if moved <= self.settings.tol**2 * squared_norm(before):
                break
        return FixedPoint(fit.coef, fit.converged, strength=alpha, dense=fit.coef, k=k)

    def polish(self, fit: Result) -> Result:
        if not isinstance(fit, FixedPoint):
            return fit
        rounds = _ROUNDS if self.problem.design.has_columns else 0
        start = self._alternate(fit.strength, fit, fit.k, rounds).coef
        return self.run(fit.strength, start, fit.k, amp_start=0 * start)

    def polish_support(self, fit: Result, n_nonzero: int) -> Result:
        if isinstance(fit, FixedPoint):
            fit = fit.but(k=self._guess(n_nonzero + _MARGIN))
        return self.polish(fit)

    def further_fits(self) -> Iterator[Result]:
        guesses = (
            int(share * self.problem.n_observations) + _MARGIN for share in _GUESSES
        )
        for k in dict.fromkeys(map(self._guess, guesses)):
            yield from self._descend(k)

    def _descend(self, k: int) -> Iterator[Result]:
        fit = Result(self.problem.zeros(), True)
        tries_amp = self.settings.solver == "amp"
        for alpha in map(float, self.strongest() * _NOISELESS):
            if tries_amp or not self.problem.design.has_columns:
                fit = self.run(alpha, fit.coef, k, fit.coef if tries_amp else None)
                tries_amp = fit.attributes.solver == "amp"
            else:  # working sets are far cheaper than steps on all the features
                if not (self.settings.adapt and fit.coef.any()):
                    weighted = alpha * self._zero_weight
                    fit = self.lasso.solve(self.penalty, weighted, fit.coef)
                fit = self._alternate(alpha, fit, k, _ROUNDS)
            yield fit
            if tries_amp or not fit.converged:  # AMP has no strength to lower
                return

    def run(
        self, alpha: float, start: Array, k: int, amp_start: Array | None
    ) -> Result:
        """Iterate from `start`, with the paper's K at `k`.

        AMP starts from `amp_start`. FISTA takes its place if that is None, or if it
        diverges however much it is damped.
        """
        settings = self.settings
        if settings.solver != "amp":
            return self._ista(alpha, start, k, settings.solver)
        for damping in _DAMPINGS:
            fit = None if amp_start is None else self._amp(alpha, amp_start, k, damping)
            if fit is not None:
                return fit
            if settings.plain:
                raise ValueError(f"{_DIVERGED}. Use solver='fista', or plain=False.")
        return self._ista(alpha, start, k, "fista").but(warning=_WARNING)

    def _ista(self, alpha: float, start: Array, k: int, solver: str) -> Result:
        """Run ISTA or FISTA until a step is short, and the gradients are balanced."""
        settings, eps = self.settings, self.problem.design.eps
        prior = self._prior(k, start)
        lasso, tol = self._lasso(alpha, self._steps), max(settings.tol, eps)
        adapts, plain = type(prior) is not Prior, settings.plain
        least = prior.unit if adapts and not plain else 0.0
        rounding = eps / lasso.steps.min()  # of a gradient, for coefficients of norm 1

        def is_done(iterate: Iterate) -> bool:
            is_short = iterate.moved <= tol * max(iterate.norm, least)
            has_first_weights = adapts and prior.t <= 2  # they are only a guess
            if has_first_weights or not is_short:
                return False
            # Beside a large effect, a short step may still be far from the small ones.
            allowed = _VIOLATION * alpha + rounding * iterate.norm
            return plain or not alpha or iterate.violation <= allowed

        x = start[0] * self.live
        if (
            solver == "fista"
            and alpha
            and self.problem.design.has_columns
            and not plain
        ):
            iterates = self._fista_with_solves(x, lasso, prior)
        else:
            iterates = ista(x, lasso, prior, solver == "fista", not plain)
        history, done = [], False
        for iterate in self._counted(iterates):
            history.append((iterate.loss + alpha * prior.penalty, iterate.n_nonzero))
            if done := is_done(iterate):
                break
        return self._result(iterate, history, done, prior, alpha, k, solver)

    def _fista_with_solves(
        self, x: Array, lasso: Lasso, prior: Prior
    ) -> Iterator[Iterate]:
        """Yield FISTA's iterates. In a long run, also solve its weighted lassos."""
        n_steps = _LONG_RUN
        while True:
            yield from itertools.islice(ista(x, lasso, prior, True, True), n_steps)
            weighted = weighted_l1(prior.weights.copy(), lasso.positive)
            x = self.lasso.solve(weighted, lasso.strength, x[None]).coef[0].copy()
            n_steps = _WARM_UPDATES

    def _amp(self, alpha: float, start: Array, k: int, damping: float) -> Result | None:
        """Run AMP until a step is short. Return None if it diverges."""
        problem, settings, prior = self.problem, self.settings, self._prior(k, start)
        rows, chi = max(problem.n_observations, 1), settings.amp_threshold
        if chi == "auto":
            chi = amp_threshold(
                rows, max(problem.n_live, 1), k if type(prior) is Mixture else None
            )
        lasso = self._lasso(alpha, self.precond)
        tol = max(settings.tol, problem.design.eps)
        limit = 2 * max(problem.tss, problem.rss(start * self.live))
        iterates = amp(start[0] * self.live, lasso, prior, rows, float(chi), damping)
        history, done = [], False
        for iterate in self._counted(iterates):
            if not iterate.loss <= limit:
                return None
            history.append((iterate.loss, iterate.n_nonzero))
            if done := iterate.moved <= tol * iterate.norm:
                break
        return self._result(iterate, history, done, prior, alpha, k, "amp")

    def _counted(self, iterates: Iterator[Iterate]) -> Iterator[Iterate]:
        """Yield at most `max_iter` of `iterates`, and report the progress."""
        for iterate in itertools.islice(iterates, self.settings.max_iter):
            stop_if_cancelled()
            self.settings.tick(1)
            yield iterate

    def _result(
        self,
        last: Iterate,
        history: list[tuple[float, int]],
        converged: bool,
        prior: Prior,
        alpha: float,
        k: int,
        solver: str,
    ) -> Result:
        trace, coef = Trace(len(history)), last.x[None].copy()
        trace.record_steps(np.transpose(history))
        scale = prior.unit * self.problem.typical_scale
        scales = scale * np.array([prior.alpha, prior.beta])
        found = Attributes(k, scale, solver, 1 - prior.pi, scales)
        return trace.result(
            coef, converged, strength=alpha, attributes=found, dense=coef
        )

    def _lasso(self, alpha: float, steps: Array) -> Lasso:
        y, correlation = self.problem.y[0], self.problem.correlation[0]
        return Lasso(
            self._products, y, correlation, float(alpha), steps, self.penalty.positive
        )

    def _prior(self, k: int, start: Array) -> Prior:
        """Return the first weights. The default fits them to a nonzero `start`."""
        settings, size = self.settings, len(self.live)
        unit, alpha = self._unit(k), float(settings.first_scale)
        if not (settings.adapt and k < self.problem.n_live):
            return Prior(size, unit, alpha)
        is_irl1 = settings.solver == "irl1"
        prior = (
            IRL1(size, unit, alpha) if is_irl1 else Mixture(self.live, k, unit, alpha)
        )
        if start.any() and not settings.plain:
            prior.t = _TYPICAL_STEPS
            for _ in range(_WARM_UPDATES):
                prior.update(start[0], 0.0)
        return prior

    def _guess(self, count: int) -> int:
        """Return the paper's K: the user's, or `count` within sound limits."""
        problem, most = self.problem, self.problem.n_live - 1
        if self.settings.k != "auto":
            return int(self.settings.k)
        if problem.n_observations < problem.n_live:
            most = min(most, int(_MAX_SHARE * problem.n_observations))
        return max(min(count, most), 1)

    def _unit(self, k: int) -> float:
        """Return the typical size of a nonzero: `k` such would explain y."""
        problem = self.problem
        if self.settings.coef_scale != "auto":
            return float(self.settings.coef_scale / problem.typical_scale)
        if self.settings.plain:
            return 1 / problem.typical_scale
        return math.sqrt(problem.tss / k / (problem.mean_square or 1.0)) or 1.0

    @cached_property
    def _products(self) -> Products:
        return make_products(self.problem.design)
