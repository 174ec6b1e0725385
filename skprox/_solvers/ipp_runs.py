"""Whole runs of IPP: at a given noise, for many targets, and with the noise unknown."""

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._design.problem import Problem
from .._design.projection import make_projection
from .._jit import Array
from ..penalties._bound import Bound, CompiledBound, PiecewiseBound
from ..penalties._kernels import Shape
from ..penalties._scalar import LOG, SCAD
from .ipp import Options, iterate
from .result import Result, Trace
from .rival import lasso_rival
from .selection import Selector

# The first threshold, in units of the largest entry of the first correction.
_START = 3.0
# Supports are scored each time that the threshold has fallen by this factor.
_CHECK = 0.6
_FEW = 40
# The residual gives the noise if at least this many observations are left over.
_SPARE_ROWS = 10
# With more rows the limit of recovery is sharp, and a restart changes nothing.
_MAX_RESTART_ROWS = 1000
# Shrinkages that tend to succeed on different problems.
_RESTARTS = Shape(LOG, 5.0), Shape(SCAD, 50.0), Shape(LOG, 15.0)


class IPPSolver:
    """Solves one problem at any series of noise levels, on one factorisation."""

    def __init__(self, problem: Problem, penalty: Bound, options: Options) -> None:
        self.problem = problem
        self.penalty = penalty
        self.options = options
        self.projection = make_projection(problem)

    def solve(self, noise_std: float, start: Array) -> Result:
        """Return the sparse iterate. Without noise, an exact fit ends the run early."""
        problem = self.problem
        piecewise = isinstance(self.penalty, PiecewiseBound)
        if noise_std or piecewise or self.projection.rank >= problem.n_live:
            return self._run(noise_std, start, None)[0]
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
        if isinstance(self.penalty, PiecewiseBound):  # it has no support to score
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
        if best.converged and (rival := lasso_rival(selector)):
            selector.best, best.coef = rival, rival.coef
        best.extras["noise_std"] = selector.noise
        return best

    def _restarts(self, selector: Selector, first: Result) -> Iterator["IPPSolver"]:
        """Yield slower solvers, until some sparse fit explains nearly all of y."""
        packed, options = self.penalty.packed, self.options
        if packed is None or packed.groups is not None or not first.converged:
            return
        if selector.dof > _MAX_RESTART_ROWS:
            return
        for restart in range(options.n_restarts):
            if selector.best.rss > 1e-3 * selector.null.rss and not selector.exact:
                shape, solver = _RESTARTS[restart % len(_RESTARTS)], copy.copy(self)
                solver.penalty = CompiledBound(packed._replace(shape=shape))
                steps = options.n_inner * (2 + restart // len(_RESTARTS))
                solver.options = replace(
                    options, w=0.6 + 0.4 * options.w, n_inner=steps
                )
                yield solver

    def _run(
        self, noise_std: float, start: Array, selector: Selector | None
    ) -> tuple[Result, Array | None]:
        """Return the run, and its iterate on the best support if it met a new best."""
        projection, penalty, options = self.projection, self.penalty, self.options
        trace = Trace(options.max_iter, options.tick)
        radii = projection.radii(noise_std)
        x = start.copy()
        projection.project(x, radii)
        threshold = _START * float(np.abs(x - start).max())
        if not threshold and start.any():  # a sparser fit may do as well
            return self._run(noise_std, 0 * start, selector)
        if not threshold:
            trace.record(threshold=0.0, distance=0.0, n_nonzero=0)
            return trace.result(x, True), None

        found, checked, counts = None, math.inf, [0, 0, 0]
        for level in iterate(projection, penalty, radii, x, threshold, options):
            z, distance = level.z, float(level.distance.max())
            count = int(np.count_nonzero(z))
            trace.record(threshold=level.threshold, distance=distance, n_nonzero=count)
            done = level.last or distance <= options.tol
            # Scoring a large support is dear, so it waits for the growth to pause.
            counts.append(count)
            eager = count <= _FEW or counts[-2] <= count <= counts[-4]
            due = level.threshold <= checked * (_CHECK if eager else _CHECK**6)
            if selector and count and (done or due):
                checked = level.threshold
                if selector.offer_ranked(level.x, z):
                    found = np.where(selector.best.coef != 0, level.x, 0.0)
                if selector.exact:
                    exact = trace.result(selector.best.coef, True)
                    return replace(exact, refitted=True), exact.coef
            if done or trace.left <= 0:
                break
        return trace.result(z, done), found


def solve_together(
    problem: Problem, penalty: Bound, noise_std: float, options: Options
) -> list[Result]:
    """Solve independent targets by matrix products, under a built-in penalty.

    Those penalties are homogeneous, so targets scaled to the same first threshold
    can share all the later ones.
    """
    projection = make_projection(problem)
    x, radii = problem.zeros(), projection.radii(noise_std)
    projection.project(x, radii)
    firsts = _START * np.abs(x).max(axis=1)
    units = np.where(firsts > 0, firsts, 1.0)[:, None]
    scaled = replace(problem, y=problem.y / units, _correlation=None)
    levels = iterate(
        make_projection(scaled), penalty, radii / units[:, 0], x / units, 1.0, options
    )

    coef, stops, rows = problem.zeros(), np.zeros(len(x), np.intp), []
    for count, level in zip(range(1, options.max_iter + 1), levels):
        rows.append(
            (
                level.threshold * firsts,
                level.distance,
                np.count_nonzero(level.z, axis=1),
            )
        )
        options.tick(len(x))
        done = (stops == 0) & (level.last | (level.distance <= options.tol))
        coef[done], stops[done] = level.z[done], count
        if stops.all():
            break
    coef[stops == 0] = level.z[stops == 0]
    coef *= units
    columns = dict(
        zip(("threshold", "distance", "n_nonzero"), map(np.array, zip(*rows)))
    )
    return [
        Result(
            coef[t : t + 1],
            bool(stop),
            {name: column[: stop or None, t] for name, column in columns.items()},
        )
        for t, stop in enumerate(stops)
    ]
