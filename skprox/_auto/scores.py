"""How two least-squares fits of different sizes are compared.

The *strict* score is the length of a description of the data: the residual, the
coefficients, and which features they belong to. It finds the true support of a sparse
signal, but drops real effects that are individually weak. The *gentle* score is
generalised cross-validation, with a smaller charge for the search. It predicts better
among weak effects, and admits noise beside strong ones. Lower is better for both.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln

#: A fit with more parameters than this share of the observations wins only if exact.
MAX_SHARE = 0.8
# The gentle score's limit on that share.
_GENTLE_SHARE = 0.6
# Effects are strong if each explains this many times the noise's variance, on average.
_STRONG = 100.0


class Score(NamedTuple):
    """The scores of one fit of `k` penalised features, or arrays of them."""

    k: Any
    strict: Any
    gentle: Any
    strong: Any


def log_choices(n: int, k: Any) -> Any:
    """Return the logarithm of the number of ways to choose `k` things from `n`."""
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


@dataclass
class Judge:
    """Scores fits to `dof` observations, of which there are `copies` in each row."""

    dof: int
    copies: int
    n_features: int
    n_units: int
    #: The squared residual without penalised features, and that of rounding alone.
    null: float
    floor: float
    #: Whether supports come from a non-convex search, which fits noise more readily.
    thorough: bool
    #: The share of y that might be noise, for all that is known.
    doubt: float = 1.0

    def score(self, k: Any, n_units: Any, rss: Any) -> Score:
        """Score fits of `k` features in `n_units` units."""
        m, floor = self.dof, max(self.floor, 1e-300)
        spare = np.maximum(m - k, 1)
        variance = np.maximum(rss, floor) / spare
        signal = np.maximum((self.null - rss) / np.maximum(k, 1), variance)
        search = 2 * log_choices(self.n_units, np.minimum(n_units, self.n_units))
        length = (m - k) * np.log(variance) + k * np.log(signal)
        strict = self.copies * length + search
        gentle = self.copies * m * np.log(variance / spare) + self._charge(k) * search
        crowded = (k > MAX_SHARE * m) & (rss > floor) & (k != self.n_features)
        return Score(
            k,
            np.where((k > 0) & ((k >= m) | crowded), np.inf, strict),
            np.where(k > max(_GENTLE_SHARE * m, 0), np.inf, gentle),
            (signal > _STRONG * variance) | (rss <= floor),
        )

    def prefers(self, new: Score, old: Score) -> bool:
        """Tell whether `new` should replace `old`."""
        if new.k == old.k:
            return bool(new.strict < old.strict - 1e-6)
        small, large = (old, new) if new.k > old.k else (new, old)
        # Beside strong effects, or none, a search gains something from noise alone.
        margin = 4 + 2 * self._chance(small.k) if small.strong else 0 if small.k else 4
        grow = large.strong and large.strict < small.strict
        grow = grow or large.gentle < small.gentle - margin
        return bool(grow) == (new is large)

    def _charge(self, k: Any) -> Any:
        """Return the gentle score's factor on the cost of the search.

        At ``dof / (dof - k)`` it cancels what the best subset gains from noise.
        """
        share = np.minimum(k / max(self.dof, 1), _GENTLE_SHARE)
        return np.minimum(0.68 + self.thorough * share, 1.0) / (1 - share) ** self.doubt

    def _chance(self, k: int) -> float:
        """Return what noise gains in gentle score, beyond a true fit of size `k`."""
        size = self.n_features / self.n_units
        degrees, left = self.copies * size, max(self.n_units - k / size, 1.0)
        spare = max(self.dof - k, 1) / self.dof
        search = 2 * self._charge(k) * max(np.log(left / (k / size + 1)), 0.0)
        bar = 2 * degrees + spare * search
        excess = degrees * chdtrc(degrees + 2, bar) - bar * chdtrc(degrees, bar)
        return float(left * excess / spare)
