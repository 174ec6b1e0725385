"""DZAP's frames: dense as in the paper, or cut to a support if the truth is sparse."""

import numpy as np

from .._auto.recovery import make_search
from .._design.problem import squared_norm
from .._engine.result import Result, Trace
from .._jit import Array
from .._linalg.modes import Modes
from .._linalg.ranking import largest
from .._methods.dzap.algorithm import adaptive_gamma, forecast
from .._methods.dzap.search import ZAP, ZAPSettings
from .detail import best_start, can_refit, sparse_support, unseen_share
from .pruning import MAX_SHARE, PROBATION, Pruner, noise_share
from .stream import Frame, Memory, Stream
from .tracking import EXPLAINED, LOST, remember

# A frame is also solved afresh if it has this many rows for each old nonzero.
_AFRESH = 2.5
# A frame is sparse if its weaker effects explain this many times what noise would.
_SPARSE = 6.0
# Entries below this share of the largest are the attraction's ripple.
_RIPPLE = 1e-3
#: Only the frames after the first say what to expect from the same rows.
NOTHING_EXPECTED = np.zeros((2, 0))


class Frames(ZAP):
    """Recovers the frames of one target."""

    def solve(self, strength: float, start: Array) -> Frame:
        """Recover a frame without a prior."""
        problem, plain = self.problem, self.settings.plain
        trace, search = self.trace(), make_search(self)

        def offer(noise_std: float) -> tuple[Array, bool]:
            x, converged = self.recover(start, noise_std, trace)
            sizes, proposed = np.abs(x[0]), np.zeros_like(x)
            top = largest(sizes, int(MAX_SHARE * problem.n_observations))
            proposed[0, top] = sizes[top] > _RIPPLE * sizes.max()
            search.offer(Result(proposed, converged, dense=x))
            return x, converged

        x, converged = offer(strength)
        if converged and not (plain or strength or search.best.exact):
            # An exact projection amplifies noise where X is nearly singular.
            noise = Modes(problem).noise() if search.margin() <= _SPARSE else 0.0
            if noise:
                offer(noise)
            converged = offer(search.noise)[1]
        best = search.best
        share = noise_share(problem, np.flatnonzero(best.coef), best.rss)
        is_sparse = best.exact or search.margin() > _SPARSE
        # A frame that shows no sparse truth, and leaves much of y, may be a miss.
        tracking = bool(is_sparse or share < EXPLAINED)
        ages = np.where((best.coef[0] != 0) & is_sparse, PROBATION + 1.0, 0.0)
        coef = x if plain else best.coef
        memory = Memory(tracking, ages, share, share, NOTHING_EXPECTED, (x - coef)[0])
        return self._frame(trace, coef, converged, memory)

    def follow(self, noise_std: float, stream: Stream) -> Frame:
        """Recover the next frame of `stream`."""
        problem, plain = self.problem, self.settings.plain
        expected, repeated = stream.expect(problem)
        ages = sparse_support(stream, problem, repeated)
        if not stream.previous.any():
            fit, expected = self.solve(noise_std, problem.zeros()), problem.y
        elif not (plain or problem.data.y.any()):  # silence, or a dropped frame
            trace = self.trace()
            trace.record(penalty=0.0)
            return self._frame(trace, problem.zeros(), True, stream.memory)
        elif can_refit(problem, ages, stream.memory.noise_share) and not plain:
            stream = stream._replace(memory=stream.memory._replace(ages=ages))
            fit, expected = self._sparse(noise_std, stream), problem.y
        else:
            # An iterate fits the rows that it has seen. So it is judged by its error on
            # them while they were new, and repeated rows cannot restore trust.
            near = squared_norm(problem.y - expected) <= EXPLAINED * problem.tss
            tracking = near and (stream.memory.tracking or not repeated)
            if repeated and not plain:
                fit = self._dense_on_old_rows(noise_std, stream, expected)
            else:
                fit = self._dense(noise_std, stream)
            fit.memory = fit.memory._replace(tracking=bool(tracking), ages=ages)
        expected = np.vstack([problem.design.matvec(fit.coef), expected])
        return fit.but(memory=fit.memory._replace(expected=expected))

    def _dense(self, noise_std: float, stream: Stream) -> Frame:
        """Keep the iterate, which holds what earlier frames knew."""
        start, share, trace = stream.forecast.copy(), 1.0, self.trace()
        if not self.settings.plain:
            adapts = self.settings.smoothing == "adaptive"
            start, share = best_start(stream, self.problem, adapts)
            self.projection.project(start, self.projection.radii(noise_std))
        x = start.copy()
        converged = self.attract(x, self.known(stream.previous), noise_std, trace)
        memory = stream.memory._replace(pull=(x - start)[0], pull_share=share)
        return self._frame(trace, start + share * (x - start), converged, memory)

    def _dense_on_old_rows(
        self, noise_std: float, stream: Stream, expected: Array
    ) -> Frame:
        """Keep the iterate, but no further from the projection than the truth is.

        These rows cannot judge the attraction, so its moves add up until new ones can.
        """
        memory, trace = stream.memory, self.trace()
        is_adaptive = self.settings.smoothing == "adaptive"
        x = (stream.previous if is_adaptive else stream.forecast).copy()
        converged = self.attract(x, self.known(stream.previous), noise_std, trace)
        projected = stream.previous - memory.pull_share * memory.pull
        self.projection.project(projected, self.projection.radii(noise_std))
        pull = x - projected
        share = unseen_share(self.problem, expected, pull)
        memory = memory._replace(pull=pull[0], pull_share=share)
        return self._frame(trace, projected + share * pull, converged, memory)

    def _sparse(self, noise_std: float, stream: Stream) -> Frame:
        """Refit on the old support and the newcomers that are worth their price."""
        problem, trace, x = self.problem, self.trace(), stream.forecast.copy()
        converged = self.attract(x, self.known(stream.previous), noise_std, trace)
        pruner = Pruner(problem, stream)
        fit = pruner.prune(x, self.penalty.positive)
        surprise = pruner.surprise(fit)
        enough = _AFRESH * pruner.n_held < problem.n_observations
        if surprise > LOST and converged and enough:  # the scene may be new
            fresh = self.solve(noise_std, problem.zeros())
            if fresh.memory.tracking:
                return fresh
        coef = pruner.filtered(fit)
        x = coef.copy()
        self.projection.project(x, self.projection.radii(noise_std), True)
        memory = remember(problem, stream, fit, surprise, (x - coef)[0])
        return self._frame(trace, coef, converged, memory)

    def _frame(
        self, trace: Trace, coef: Array, converged: bool, memory: Memory
    ) -> Frame:
        coef = np.maximum(coef, 0.0) if self.penalty.positive else coef
        scale = self.unit * self.problem.typical_scale
        return Frame(
            **vars(trace.result(coef, converged)), memory=memory, coef_scale=scale
        )


def last_nonzero_frames(
    frames: Array, forecasts: Array, settings: ZAPSettings
) -> Array:
    """Replace a target's dropped frame by the one before, which its forecast holds."""
    if settings.plain:
        return frames
    return np.where(frames.any(axis=1, keepdims=True), frames, forecasts)


def next_forecast(
    frame: Array, previous: Array, predicted: Array, settings: ZAPSettings
) -> tuple[float, Array]:
    """Return the weight of one target's `frame`, and its forecast of the next."""
    if not (settings.plain or frame.any()):  # a dropped frame: the stream waits
        return 0.0, previous
    if settings.smoothing == "adaptive":
        gamma = adaptive_gamma(frame, predicted)
    else:
        gamma = float(settings.smoothing)
    return gamma, forecast(frame, predicted, gamma)
