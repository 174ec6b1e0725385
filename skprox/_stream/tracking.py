"""Whether a frame has kept the signal, and what the stream learns from it."""

import numpy as np

from .._design.problem import Problem, squared_norm
from .._jit import Array
from .._linalg.least_squares import Refit, least_squares
from .pruning import JUMP, PROBATION, RESTLESS, noise_share, overfit
from .stream import Memory, Stream

#: A frame as surprising as this many newcomers has probably missed the signal.
LOST = 4.5
#: A fit that misses more than this share of the signal is under 10 dB.
EXPLAINED = 0.1
# The noise share follows about this many frames, and a frame counts as within this
# factor of it. While the signal is lost, that factor is the second one.
_MEMORY, _CLIP, _CLIP_LOST = 20, 4.0, 1.5
# A residual is mostly signal if it is this many times what is new in each frame.
_STALE = 2.0
# Rows that repeat cannot tell a fit from a miss, if wrong features could miss this
# share of the signal and leave no more than the noise. Nine lost frames in ten do.
_AMBIGUOUS = 0.2


def remember(
    problem: Problem, stream: Stream, fit: Refit, surprise: float, pull: Array
) -> Memory:
    """Return the stream's memory after the frame `fit`."""
    memory = stream.memory
    ages, share, white = memory.ages, memory.noise_share, memory.white_share
    drift, unrest = memory.drift, memory.unrest
    held, support = fit.coef[0] != 0, np.flatnonzero(fit.coef)
    calm, rate = surprise <= LOST, 1 / min(stream.n_frames + 1, _MEMORY)

    left = noise_share(problem, support, fit.rss)
    most = share * (_CLIP if calm else _CLIP_LOST)
    left = np.clip(left, 0.0 if calm else share, most)
    expected, repeated = stream.expect(problem)
    if repeated:
        # A missed signal stays in the residual from frame to frame. Noise does not,
        # so it shows, twice over, in the change of y.
        change = problem.with_targets(problem.y - expected)
        rss = least_squares(change, support, rough=True).rss
        noise = noise_share(problem, support, rss / 2)
        white += rate * (min(noise, _CLIP * white) - white)
        if np.any((ages == 1) & ~held):
            # Newcomers that leave at once were soaking up noise.
            left = max(left, min(noise, _CLIP * share))
    share += rate * (left - share)
    white = white if repeated else share

    moves = np.abs(fit.coef - stream.previous)[0, held & (ages > 0)] ** 2
    if calm and len(moves):
        typical = np.minimum(moves, JUMP**2 * np.median(moves)).mean()
        drift += (typical - drift) * (rate if drift else 1.0)
    unrest = min(unrest + 1, PROBATION) if surprise > RESTLESS else unrest / 2
    entered = int(np.count_nonzero(held & (ages == 0)))
    unconfirmed = min(memory.unconfirmed + entered, len(support)) if repeated else 0
    # Probation lasts longer while the signal is lost.
    ages = np.clip(ages + (1.0 if calm else 0.5), 1, PROBATION + 1) * held
    # After a loss, a calm frame shows nothing while the fits leave much of y.
    calm = calm and (memory.tracking or share < EXPLAINED)
    if repeated:
        can_tell = share * overfit(problem, unconfirmed) < _AMBIGUOUS
        hides_signal = _hides_signal(problem, len(support), share, white)
        tracking = calm and can_tell and not hides_signal
    else:
        tracking = calm or _is_near(problem, expected, stream.previous, fit.coef)
    return Memory(
        bool(tracking),
        ages,
        share,
        white,
        memory.expected,
        pull,
        drift=drift,
        unrest=unrest,
        unconfirmed=unconfirmed,
    )


def _is_near(problem: Problem, expected: Array, previous: Array, coef: Array) -> bool:
    """Tell whether the last frame predicts the new rows, and `coef` is close to it."""
    held_out = squared_norm(problem.y - expected) / (problem.tss or 1.0)
    return held_out + squared_norm(coef - previous) / squared_norm(previous) < EXPLAINED


def _hides_signal(problem: Problem, size: int, share: float, white: float) -> bool:
    """Tell whether the lasting part of a residual may be the trace of a large miss."""
    lasting = share - white
    return share > _STALE * white and lasting * overfit(problem, size) > EXPLAINED
