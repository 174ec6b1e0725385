"""ISTA, FISTA and AMP, with ℓ1 weights learned from a mixture of two Laplace laws.

C. Ravazzi and E. Magli, "Improved iterative shrinkage-thresholding for sparse signal
recovery via Laplace mixtures models", EURASIP Journal on Advances in Signal
Processing, 2018.

Algorithm 1 alternates a step on the weighted lasso (18), by `ista`, `fista` or `amp`,
with `Mixture.update`. Step numbers are those of the paper's summary of it. Algorithm 2
is `ista` with `IRL1`'s weights. An iterate is updated in place, and the caller stops
the run (step 5).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._design.products import Products
from ..._jit import Array
from ..._linalg.momentum import next_momentum
from . import kernels


class Lasso(NamedTuple):
    """The data of ``‖y - A x‖² / 2 + strength * Σ weights |x|``."""

    products: Products
    y: Array
    #: ``Aᴴ y``.
    correlation: Array
    #: The paper's λ.
    strength: float
    #: The paper's τ, for each feature.
    steps: Array
    positive: bool


class Iterate(NamedTuple):
    """The state after one step."""

    x: Array
    #: The length of the step, and of x.
    moved: float
    norm: float
    n_nonzero: int
    #: ``‖y - A x‖² / 2``.
    loss: float
    #: The largest violation of the optimality conditions, under this step's weights.
    violation: float = 0.0


def ista(
    x: Array,
    lasso: Lasso,
    prior: "Prior",
    accelerated: bool = False,
    restart: bool = False,
) -> Iterator[Iterate]:
    """Algorithm 1 around ISTA, or if `accelerated` around FISTA.

    With `restart`, FISTA drops its momentum after a step on which that opposed descent.
    """
    products, y, correlation, strength, steps, positive = lasso
    gradient, t, momentum = products.normal(x) - correlation, 1.0, 0.0
    previous, previous_gradient = x.copy(), gradient.copy()
    tss = float(np.vdot(y, y).real)
    while True:
        if accelerated:
            t, momentum = next_momentum(t)
        moved, norm, opposed, violation = kernels.shrinkage_step(  # step 2
            x, previous, gradient, previous_gradient,
            momentum, steps, strength, prior.weights, positive,
        )  # fmt: skip
        if restart and opposed:
            t = 1.0
        gradient = products.normal(x)
        loss, n_nonzero = kernels.finish_gradient(x, gradient, correlation, tss)
        prior.update(x, moved)  # steps 3 and 4
        yield Iterate(x, moved, norm, n_nonzero, loss, violation)


def amp(
    x: Array,
    lasso: Lasso,
    prior: "Prior",
    n_rows: int,
    chi: float,
    damping: float = 1.0,
) -> Iterator[Iterate]:
    """Algorithm 1 around approximate message passing.

    Entry i has the threshold ``chi σ ωᵢ / max ω``. σ is the root mean square of the
    message, which is the residual with Onsager's correction. The iterate and the
    message take the share `damping` of each update.
    """
    products, y, _, _, steps, positive = lasso
    message = y - products.forward(x)
    while True:
        sigma = math.sqrt(np.vdot(message, message).real / n_rows)
        estimate = products.adjoint(message)
        moved, norm, n_nonzero, slope = kernels.denoise(  # step 2
            x, estimate, steps, chi * sigma, prior.weights, positive, damping
        )
        onsager, fitted = slope / n_rows, products.forward(estimate)
        loss = kernels.next_message(message, y, fitted, onsager, damping)
        prior.update(x, moved)  # steps 3 and 4
        yield Iterate(estimate, moved, norm, n_nonzero, loss)


class Prior:
    """The weights ω of the lasso. These stay at 1, as in plain ISTA, FISTA and AMP."""

    def __init__(self, size: int, unit: float, alpha: float) -> None:
        #: The size of a typical nonzero, in which the paper's constants are measured.
        self.unit = unit
        #: The scales of the narrow and the wide component.
        self.alpha, self.beta = alpha, 1.0
        #: Each coefficient's share in the narrow component.
        self.pi = np.ones(size)
        self.weights = np.ones(size)
        #: The penalty at the last update, and the number of updates.
        self.penalty, self.t = 0.0, 0

    def update(self, x: Array, moved: float) -> None:
        """Learn from `x`, which a step of length `moved` has reached."""
        self.penalty = float(np.abs(x).sum())


class Mixture(Prior):
    """The mixture of two Laplace laws, of which the wide one holds `k` coefficients.

    `live` marks the columns that are not zero.
    """

    def __init__(self, live: Array, k: int, unit: float, alpha: float) -> None:
        super().__init__(len(live), unit, alpha)  # step 1
        self.live, self.n_live, self.k = live, int(np.count_nonzero(live)), k
        self.epsilon = 1.0
        self.weights /= alpha
        self._sizes, self._scratch = np.empty((2, len(live)))

    def update(self, x: Array, moved: float) -> None:
        sizes, pi, p = self._sizes, self.pi, self.k / self.n_live
        self.t += 1
        # Step 3: the posterior π, set to 0 on the k entries of largest |x|. The next
        # largest is r(x)ₖ₊₁. `n_narrow` is the sum of π, and `n_wide` that of 1 - π.
        next_largest = kernels.sizes_and_next_largest(
            x, self.unit, self.k, sizes, self._scratch
        )
        log_odds = math.log((1 - p) * self.beta / (p * self.alpha))
        rate_gap = 1 / self.alpha - 1 / self.beta
        n_narrow, narrow_sum, n_wide, wide_sum, entropy = kernels.posterior(
            sizes, self.live, self.epsilon, next_largest, log_odds, rate_gap, pi
        )
        # Step 4: each scale is the mean of |x| + ε in its component.
        self.alpha = narrow_sum / n_narrow if narrow_sum else self.alpha
        self.beta = wide_sum / n_wide if wide_sum else self.beta
        kernels.weigh(pi, self.alpha, self.beta, self.weights)

        # ε falls as θ does in Appendix 3, with c = 1.
        decayed = 1 / math.log(self.t + 1) + moved / self.unit
        self.epsilon = min(self.epsilon, decayed + next_largest / self.n_live)
        narrow_cost = n_narrow * (1 + math.log(self.alpha / (1 - p)))
        wide_cost = n_wide * (1 + math.log(self.beta / p))
        self.penalty = self.unit * (narrow_cost + wide_cost - entropy)


class IRL1(Prior):
    """Algorithm 2's weights, ``1 / (|x| + ε)``, with `alpha` as its ε."""

    def __init__(self, size: int, unit: float, alpha: float) -> None:
        super().__init__(size, unit, alpha)
        self.weights /= alpha

    def update(self, x: Array, moved: float) -> None:
        sizes = np.abs(x) / self.unit
        self.t += 1
        self.weights = 1 / (sizes + self.alpha)
        self.pi = self.alpha * self.weights
        self.penalty = self.unit * float(np.log1p(sizes / self.alpha).sum())
