"""When a walk down a trail has gone far enough."""

import math

# A walk ends once the strength has fallen by this factor without a gain of this share,
# or by the square root of that factor if the error has risen by this share.
_SPAN, _GAIN, _RISE = 4.0, 0.005, 0.1
# A step that adds no feature counts this little: small effects may lie far below.
_IDLE = 0.1
# With fewer new features than this, a rise may be chance.
_NEWCOMERS = 10
# Nor is any rise chance once a fit has grown by this factor and this many features.
_CROWD = 1.5, 100


class Patience:
    """Follows an error estimate, for fits of at most `room` features."""

    def __init__(self, room: float, ratio: float, steady: bool = False) -> None:
        #: Whether no sudden fall, as at an exact recovery, is to be waited for.
        self.steady = steady
        self.room, self.step = room, math.log(1 / ratio, _SPAN)
        self.least, self.waited = math.inf, 0.0
        self.size_at_least = self.size = 0.0
        #: Whether the latest error is well above the least.
        self.risen = False

    def over(self, error: float, size: float) -> bool:
        """Take the next fit's error and size, and tell whether to stop."""
        grown = size > self.size or size >= self.room
        enough = size >= min(self.size_at_least + _NEWCOMERS, self.room)
        self.size, self.risen = max(size, self.size), error > (1 + _RISE) * self.least
        crowded = size >= _CROWD[0] * self.size_at_least + _CROWD[1]
        if self.steady and crowded and error > self.least:
            self.risen = True
            return True
        self.waited += self.step * (1.0 if grown or self.risen else _IDLE)
        if error < (1 - _GAIN) * self.least:
            self.least, self.size_at_least, self.waited = error, size, 0.0
        return self.waited >= (2.0 if not enough else 0.5 if self.risen else 1.0)
