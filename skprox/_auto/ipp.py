"""Whole runs of IPP: at a given noise, and with the noise unknown."""

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._engine.result import Result
from .._jit import Array
from .._methods.ipp import IPP
from ..penalties import SCAD, Log
from ..penalties._compiled import make_regularizer
from .lasso import steadier_lasso
from .selection import Selector

# Supports are scored each time that the threshold has fallen by this factor.
_CHECK = 0.6
_FEW = 40
# The residual gives the noise if at least this many observations are left over.
_SPARE_ROWS = 10
# With more rows the limit of recovery is sharp, and a restart changes nothing.
_MAX_RESTART_ROWS = 1000
# Shrinkages that tend to succeed on different problems.
_RESTARTS = Log(5.0), SCAD(50.0), Log(15.0)


class IPPRuns(IPP):
    """IPP, with the supports that it meets scored on the way."""

    def solve(self, strength: float, start: Array) -> Result:
        """Return the sparse iterate. Without noise, an exact fit ends the run early."""
        problem, piecewise = self.problem, self.penalty.ties_neighbours
        if strength or piecewise or self.projection.rank >= problem.n_live:
            return super().solve(strength, start)
        selector = Selector(problem, self.penalty)
        result = self._run(0.0, start, selector)[0]
        for solver in self._restarts(selector, result):
            again = solver._run(0.0, problem.zeros(), selector)[0]
            result = again if selector.exact else result
        return result

    def choose(self) -> Result:
        """Estimate the noise, and return the run that meets the best support."""
        problem, projection = self.problem, self.projection
        selector = Selector(problem, self.penalty)
        spare, noise = problem.dof - projection.rank, 0.0
        if spare >= _SPARE_ROWS and (floor := projection.floor()) > problem.rounding:
            noise = math.sqrt(floor * problem.count_rows() / spare / len(problem.y))
        if self.penalty.ties_neighbours:  # it has no support to score
            best = self.solve(noise, problem.zeros())
            best.extras["noise_std"] = noise
            return best
        best, found = self._run(noise, problem.zeros(), selector)
        best.coef = problem.zeros() if found is None else found

        if not noise and not selector.exact and best.converged:
            restarts = ((solver, 0.0) for solver in self._restarts(selector, best))
            for solver, noise in itertools.chain([(self, selector.noise)], restarts):
                result, found = solver._run(noise, problem.zeros(), selector)
                if found is not None:
                    best, result.coef = result, found
        if best.converged and (lasso := steadier_lasso(selector)):
            selector.best, best.coef = lasso, lasso.coef
        best.extras["noise_std"] = selector.noise
        return best

    def _restarts(self, selector: Selector, first: Result) -> Iterator["IPPRuns"]:
        """Yield slower solvers, until some sparse fit explains nearly all of y."""
        packed, settings = self.penalty.packed, self.settings
        if packed is None or packed.groups is not None or not first.converged:
            return
        if selector.dof > _MAX_RESTART_ROWS:
            return
        for restart in range(settings.n_restarts):
            if selector.best.rss > 1e-3 * selector.null.rss and not selector.exact:
                shape, solver = _RESTARTS[restart % len(_RESTARTS)], copy.copy(self)
                size, weights = len(packed.weights), packed.weights
                solver.penalty = make_regularizer(shape, size, packed.positive, weights)
                steps = settings.n_inner * (2 + restart // len(_RESTARTS))
                w = 0.6 + 0.4 * settings.w
                solver.settings = settings.replace(penalty=shape, w=w, n_inner=steps)
                yield solver

    def _run(
        self, noise_std: float, start: Array, selector: Selector
    ) -> tuple[Result, Array | None]:
        """Return the run, and its iterate on the best support if it met a new best."""
        found, checked, counts = None, math.inf, [0, 0, 0]
        for result, x in self.run(noise_std, start):
            threshold = result.columns["threshold"][-1][0]
            counts.append(count := int(np.count_nonzero(result.coef)))
            # Scoring a large support is dear, so it waits for the growth to pause.
            eager = count <= _FEW or counts[-2] <= count <= counts[-4]
            due = threshold <= checked * (_CHECK if eager else _CHECK**6)
            if count and (result.converged or due):
                checked = threshold
                if selector.offer_ranked(x, result.coef):
                    found = np.where(selector.best.coef != 0, x, 0.0)
                if selector.exact:
                    coef = selector.best.coef
                    return replace(
                        result, coef=coef, converged=True, refitted=True
                    ), coef
        return result, found
