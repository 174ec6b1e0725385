"""Shrinking a picture in the cosine basis of its stacks of similar patches.

K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
transform-domain collaborative filtering", IEEE Transactions on Image Processing 16(8),
2007. This is their first pass, with a firm threshold in place of the hard one.
"""

import math

import numpy as np
from scipy.fft import dct

from ..._jit import Array
from .kernels import gather, match, scatter, shrink_firmly

# A stack starts at this share of a patch from the last, and seeks this far for matches.
_STRIDE, _REACH = 2 / 3, 10
# The matches serve for this many steps.
_RENEWAL = 10
# Entries are zeroed below this many thresholds, and kept whole above this many.
_LOW, _HIGH = 0.3, 3.0
# The entries that are transformed at once, which fit in the processor's cache.
_BATCH = 2**16


class PatchShrinkage:
    """The map for pictures of one `shape`. It keeps its matches from step to step."""

    def __init__(self, shape: tuple[int, int], patch_size: int, n_similar: int) -> None:
        self.shape, self.n_steps = shape, 0
        height, width = self.size = min(patch_size, shape[0]), min(patch_size, shape[1])
        self.reach = _REACH, _REACH
        # A patch in a corner has the fewest candidates.
        candidates = math.prod(min(_REACH, n - k) + 1 for n, k in zip(shape, self.size))
        n_similar = min(n_similar, candidates)
        corners = np.meshgrid(*map(_starts, shape, self.size), indexing="ij")
        firsts = np.stack(corners, axis=-1).reshape(-1, 1, 2)
        #: For each stack and each of its patches, the row and the column.
        self.stacks = firsts.repeat(n_similar, axis=1)
        self.across = _cosines(n_similar)
        self.within = np.kron(_cosines(height), _cosines(width))

    def __call__(self, z: Array, threshold: float) -> Array:
        """Return the weighted mean of the shrunken patches of `z`, which is one row."""
        is_complex = np.iscomplexobj(z)
        planes = np.reshape([z.real, z.imag] if is_complex else z, (-1, *self.shape))
        n_similar, n_pixels = len(self.across), len(self.within)
        count = max(_BATCH // (n_similar * len(planes) * n_pixels), 1)
        sums, totals = np.zeros_like(planes), np.zeros(self.shape)
        for first in range(0, len(self.stacks), count):
            stacks = self.stacks[first : first + count]
            if self.n_steps % _RENEWAL == 0:
                match(planes, self.size, self.reach, stacks, np.empty(n_similar))
            values = np.empty((n_similar, len(planes), len(stacks), n_pixels))
            weights = np.empty(len(stacks))
            gather(planes, self.size, stacks, values)
            values = _transform(values, self.across, self.within)
            shrink_firmly(values, _LOW * threshold, _HIGH * threshold, weights)
            values = _transform(values, self.across.T, self.within.T)
            scatter(values, self.size, stacks, weights, sums, totals)
        self.n_steps += 1
        means = (sums / totals).reshape(len(planes), 1, -1)
        return np.asarray(means[0] + 1j * means[1] if is_complex else means[0])


def _starts(length: int, size: int) -> Array:
    """Return where patches start along one axis, so that they cover all of it."""
    last = length - size
    return np.append(np.arange(0, last, max(round(_STRIDE * size), 1)), last)


def _cosines(size: int) -> Array:
    return np.asarray(dct(np.eye(size), axis=0, norm="ortho"))


def _transform(values: Array, across: Array, within: Array) -> Array:
    """Apply one matrix across each stack's patches, and one within each patch."""
    mixed = across @ values.reshape(len(across), -1)
    return np.asarray(mixed.reshape(-1, len(within)) @ within.T).reshape(values.shape)
