"""A design together with its targets: what a solver is asked to fit."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._jit import EPS, Array
from .base import FEW_COLUMNS, Design
from .data import Data
from .sample import Sample

# A fit's residual keeps this many roundings of y, and at best this share of it.
_ROUNDINGS, _LEAST_RESIDUAL = 16, 1e-13
# A difference of sums keeps half of a double's digits down to this share of them.
_CANCELLATION = EPS**0.5
# One target's working sets form about this many columns of a Gram matrix.
_COLUMNS_PER_TARGET = 32


@dataclass
class Problem:
    """Weighted, centred data, whose loss is ``‖y - A w‖² / 2``."""

    design: Design
    y: Array
    #: What centring took from the columns and from the targets; None without it.
    x_mean: Array | None
    y_mean: Array
    #: The rows, with the data before weighting and centring.
    sample: Sample
    #: The rounding error of the data as the user gave them.
    eps: float = EPS
    _correlation: Array | None = field(default=None, repr=False)

    @property
    def data(self) -> Data:
        """The data before weighting and centring."""
        return self.sample.data

    def count_rows(self) -> int:
        """Return the number of distinct rows of positive weight."""
        return self.sample.n_distinct

    @property
    def n_observations(self) -> int:
        """The number of independent observations left after centring."""
        return self.count_rows() - (self.x_mean is not None)

    @property
    def rows_to_confirm(self) -> int:
        """The rows that an exact fit must leave over, so that chance cannot explain it.

        Each confirms as many digits as the data have, and together they fill a double.
        """
        return math.ceil(math.log(EPS, self.eps))

    @property
    def n_live(self) -> int:
        """The number of columns that are not zero."""
        return int(np.count_nonzero(self.design.squares))

    @property
    def mean_square(self) -> float:
        """The mean squared norm of the columns that are not zero."""
        return float(self.design.squares.sum() / max(self.n_live, 1))

    @property
    def typical_scale(self) -> float:
        """The factor that takes a typical coefficient to the user's units."""
        scale, live = self.design.scale, self.design.squares > 0
        return 1.0 if scale is None or not live.any() else float(np.median(scale[live]))

    @property
    def spreads(self) -> Array:
        """The columns' standard deviations, in the user's units."""
        scale = self.design.scale
        return np.asarray(
            np.sqrt(self.design.squares) / (1.0 if scale is None else scale)
        )

    @property
    def varying_share(self) -> float:
        """A typical column's variance over its mean square: 1 after centring."""
        design, live = self.design, self.design.squares > 0
        if self.x_mean is not None or not live.any():
            return 1.0
        # In a compressed table, the first row is the part along the constant column.
        ones = (
            np.eye(1, design.shape[0]) if self.sample.design is None else design.roots
        )
        means = design.rmatvec(np.atleast_2d(ones).astype(design.dtype))[0, live]
        share = np.median(1 - np.abs(means) ** 2 / design.squares[live])
        return float(max(share, design.eps))

    @property
    def tss(self) -> float:
        """The total sum of squares: the squared norm of the targets."""
        return squared_norm(self.y)

    @property
    def correlation(self) -> Array:
        """``Aᴴ y``."""
        if self._correlation is None:
            self._correlation = self.design.correlate(self.y)
        return self._correlation

    @property
    def rounding(self) -> float:
        """The squared norm of a residual that holds only rounding errors."""
        spread = max(_ROUNDINGS * self.eps, _LEAST_RESIDUAL) ** 2 * self.tss
        return spread + self.eps**2 * squared_norm(self.y_mean)

    def rss(self, coef: Array) -> float:
        """Return ``‖y - A w‖²``, to about 1e-6 of itself."""
        n, p = self.design.shape
        if self.design.uses_gram and p <= max(n, FEW_COLUMNS):
            change = np.vdot(coef, coef @ self.design.gram - 2 * self.correlation).real
            if self.tss + change > _CANCELLATION * self.tss:
                return float(self.tss + change)
        return squared_norm(self.y - self.design.matvec(coef))

    def residual_correlation(self, coef: Array) -> Array:
        """Return ``Aᴴ (y - A w)``, from the residual itself, which keeps it precise."""
        return self.design.rmatvec(self.y - self.design.matvec(coef))

    def predictions(self, coef: Array, intercept: Array | None) -> Array:
        """Return ``X w + intercept`` on the rows of positive weight."""
        shift = self.y_mean if intercept is None else intercept + self.at_mean(coef)
        return self.design.unweighted(self.design.matvec(coef)) + shift[:, None]

    def at_mean(self, coef: Array) -> Array:
        """Return ``x w`` for the mean row ``x``, which centring took away."""
        if self.x_mean is None:
            return np.zeros(len(coef))
        scale = self.design.scale
        return np.asarray((coef if scale is None else coef * scale) @ self.x_mean)

    def zeros(self) -> Array:
        """Return coefficients that are all zero."""
        return np.zeros((len(self.y), self.design.shape[1]), self.design.dtype)

    def standardize(self, scale: Array | None) -> None:
        """Scale the design's columns, as `Design.standardize` does."""
        self.design.standardize(scale)
        if self._correlation is not None:
            self._correlation = self._correlation * self.design.scale

    def share(self) -> None:
        """Do once, by matrix products, the work that all the targets will need."""
        design, (n, p) = self.design, self.design.shape
        worthwhile = p <= max(n, _COLUMNS_PER_TARGET * len(self.y))
        if design.has_columns and worthwhile and p <= design.max_direct:
            design.keep_gram()
        self._correlation = self.correlation

    def is_same_as(self, other: "Problem") -> bool:
        """Tell whether `other`, which was made from the same X, is this problem too."""

        def parts(problem: Problem) -> list[Any]:
            design = problem.design
            return [design.shape, design.scale, problem.x_mean, *problem.data[1:]]

        is_alike = type(self.design) is type(other.design)
        return is_alike and all(map(np.array_equal, parts(self), parts(other)))

    def target(self, index: int) -> "Problem":
        """Return the problem of one target, on the same design."""
        return self if len(self.y) == 1 else self.targets(slice(index, index + 1))

    def targets(self, rows: slice) -> "Problem":
        """Return the problem of some targets, on the same design."""
        known = None if self._correlation is None else self._correlation[rows]
        sample = self.sample.targets(rows)
        y, y_mean = self.y[rows], self.y_mean[rows]
        return replace(self, y=y, y_mean=y_mean, sample=sample, _correlation=known)

    def with_targets(self, y: Array) -> "Problem":
        """Return the problem with other weighted, centred targets."""
        return replace(self, y=y, _correlation=None)

    def to_solver(self, coef: Array) -> Array:
        """Convert coefficients from the user's units."""
        scale = self.design.scale
        coef = coef if self.design.dtype.kind == "c" else coef.real
        return np.array(coef if scale is None else coef / scale, self.design.dtype)

    def to_user(self, coef: Array) -> tuple[Array, Array]:
        """Return coefficients in the user's units, and their intercepts."""
        if self.design.scale is not None:
            coef = coef * self.design.scale
        if self.x_mean is None:
            return coef, np.zeros(coef.shape[:-1])
        return coef, self.y_mean - coef @ self.x_mean


def squared_norm(array: Array) -> float:
    """Return the sum of the squared magnitudes."""
    return float(np.vdot(array, array).real)
