"""From DZAP's dense iterates to the sparse frames of a stream."""

import numpy as np

from .._auto.support import SupportSearch
from .._design.problem import squared_norm
from .._engine.result import Result, Trace
from .._jit import Array
from .._linalg.modes import Modes
from .._linalg.ranking import largest
from .._methods.dzap import ZAP
from .pruning import MAX_SHARE, PROBATION, Pruner, level
from .stream import Frame, Memory, Stream
from .tracking import EXPLAINED, LOST, remember

# A frame without a prior proposes features for up to this share of its rows.
_PROPOSED = 0.75
# A frame is also solved afresh if it has this many rows for each old nonzero.
_AFRESH = 2.5
# A frame is sparse if its weaker effects explain this many times what noise would.
_SPARSE = 6.0
# Entries below this share of the largest are the attraction's ripple.
_RIPPLE = 1e-3
#: Only the frames after the first say what to expect from the same rows.
NOTHING_EXPECTED = np.zeros((2, 0))


class Frames(ZAP):
    """DZAP, with each iterate cut down to a support."""

    def solve(self, strength: float, start: Array) -> Frame:
        """Recover a frame without a prior."""
        trace = Trace(self.settings.max_iter, self.settings.tick)
        search = SupportSearch(self)
        converged = self._propose(search, strength, start.copy(), trace)
        if converged and not (strength or search.best.exact):
            # An exact projection amplifies noise where X is nearly singular.
            if not _is_sparse(search) and (noise := Modes(self.problem).noise()):
                self._propose(search, noise, start.copy(), trace)
            converged = self._propose(search, search.noise, start.copy(), trace)
        coef = search.best.coef
        share = level(self.problem, np.flatnonzero(coef), search.best.rss)
        # A frame that shows no sparse truth, or leaves most of y, may be a miss.
        tracking = bool(_is_sparse(search) or share < EXPLAINED)
        ages = (PROBATION + 1.0) * (coef[0] != 0)
        return self._result(
            trace, coef, converged, Memory(tracking, ages, share, share)
        )

    def follow(self, noise_std: float, stream: Stream) -> Frame:
        """Recover the next frame of `stream`."""
        problem, expected = self.problem, self.problem.y
        room = min(MAX_SHARE * problem.n_observations, problem.design.max_direct)
        if not stream.previous.any():
            fit = self.solve(noise_std, problem.zeros())
        elif np.count_nonzero(self.known(stream.previous)) > room:
            fit, expected = self._truncate(noise_std, stream)
        else:
            fit = self._prune(noise_std, stream)
        fit.expected = np.vstack([problem.design.matvec(fit.coef), expected])
        return fit

    def _truncate(self, noise_std: float, stream: Stream) -> tuple[Frame, Array]:
        """Keep the iterate's largest entries, and return the y to judge them by.

        The iterate holds what earlier frames knew, which a refit would lose.
        """
        problem, memory = self.problem, stream.memory
        trace = Trace(self.settings.max_iter, self.settings.tick)
        x = stream.forecast.copy()
        converged = self.attract(x, self.known(stream.previous), noise_std, trace)
        coef = np.maximum(x, 0.0) if self.penalty.positive else x
        order = np.argsort(-np.abs(coef[0]), kind="stable")
        coef[0, order[np.count_nonzero(stream.previous) :]] = 0
        # Any iterate fits the rows that it has seen. So it is judged by its error on
        # them while they were new, and repeated rows cannot restore trust.
        expected, repeated = stream.expect(problem)
        near = squared_norm(problem.y - expected) <= EXPLAINED * problem.energy
        memory = memory._replace(
            tracking=bool(near and (memory.tracking or not repeated)),
            ages=np.maximum(memory.ages, 1) * (coef[0] != 0),
        )
        return self._result(trace, coef, converged, memory), expected

    def _prune(self, noise_std: float, stream: Stream) -> Frame:
        """Refit on the old support and the newcomers that are worth their price."""
        problem, positive = self.problem, self.penalty.positive
        trace = Trace(self.settings.max_iter, self.settings.tick)
        known, x = self.known(stream.previous), stream.forecast.copy()
        converged = self.attract(x, known, noise_std, trace)
        pruner = Pruner(problem, stream)
        fit = pruner.prune(x, positive)
        if pruner.surprise(fit) > LOST and converged:
            # Newcomers may be too large for a sharp penalty, or the scene may be new.
            x = stream.forecast * known
            converged = self.anneal(x, known, noise_std, trace)
            fit = min(fit, pruner.prune(x, positive), key=pruner.surprise)
        surprise = pruner.surprise(fit)
        enough = _AFRESH * np.count_nonzero(stream.previous) < problem.n_observations
        if surprise > LOST and converged and enough:
            fresh = self.solve(noise_std, problem.zeros())
            if fresh.memory.tracking:
                return fresh
        memory = remember(problem, stream, fit, surprise)
        return self._result(trace, fit.coef, converged, memory)

    def _propose(
        self, search: SupportSearch, noise_std: float, x: Array, trace: Trace
    ) -> bool:
        converged = self.anneal(x, np.zeros(x.shape[1], bool), noise_std, trace)
        sizes = np.abs(x[0])
        proposed = largest(sizes, int(_PROPOSED * self.problem.n_observations))
        sparse = np.zeros_like(x)
        sparse[0, proposed] = sizes[proposed] > _RIPPLE * sizes.max()
        search.offer(Result(sparse, converged, dense=x))
        return converged

    def _result(
        self, trace: Trace, coef: Array, converged: bool, memory: Memory
    ) -> Frame:
        scale = self.unit * self.problem.typical_scale
        run = vars(trace.result(coef, converged))
        return Frame(**run, memory=memory, coef_scale=scale, expected=NOTHING_EXPECTED)


def _is_sparse(search: SupportSearch) -> bool:
    return search.best.exact or search.margin() > _SPARSE
