"""The loss interface, and a loss bound to its data, which is all that solvers see."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from sklearn.base import BaseEstimator

from .._jit import EPS, TINY, Array
from ._family import Family

#: Returns a solver's present predictions, and the size of its objective.
Progress = Callable[[], tuple[Array, float]]

# A central difference is most accurate over this share of its argument.
_DIFFERENCE = EPS ** (1 / 3)
# Where a loss is flat, its curvature counts as this share of the mean.
_LEAST_CURVATURE = 1e-3
# Steps that find each sample's least loss. Each doubles or halves the one before.
_SATURATION_STEPS = 100


class Loss(BaseEstimator, ABC):
    """Base class of losses. A subclass needs `value` and `gradient`, in plain NumPy.

    Both take the targets `y` and the linear predictions `eta`, two arrays of one shape,
    and return an array of that shape. The loss must be convex in `eta`. Parameters set
    in ``__init__`` can be searched, as ``loss__name``.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import SpaRSARegressor
    >>> from skprox.losses import Loss
    >>> class LogCosh(Loss):
    ...     def value(self, y, eta):
    ...         return np.logaddexp(y - eta, eta - y) - np.log(2)
    ...     def gradient(self, y, eta):
    ...         return np.tanh(eta - y)
    >>> X = np.arange(20.0)[:, None]
    >>> SpaRSARegressor(1e-6, loss=LogCosh()).fit(X, 2 * X[:, 0]).coef_.round(3)
    array([2.])
    """

    #: Whether the loss is its own quadratic model, so that one solve minimises it.
    _quadratic = False
    #: Whether it depends only on ``y - eta``, and from what size on it is linear.
    _of_residual, _linear_beyond = False, 0.0
    #: Whether a row's loss depends on the other rows, so that a fit only ranks them.
    _ranks_rows = False
    #: The width over which a kink has been rounded.
    _blur = 0.0
    #: Whether it can fall for ever, as between separable classes or on zero counts.
    _has_asymptote = False
    #: How its fits are judged.
    _family = Family()
    #: A tolerance just tight enough to compare neighbouring fits of a path by.
    _rough = 1e-2
    #: Bounds on the second derivative in one row, and in several at once.
    _max_curvature = _max_joint_curvature = math.inf
    #: A factor on the curvature while features are missing, against overlong steps.
    _caution = 1.0
    #: What the exponential of a coefficient is called, if it means anything.
    _ratio: str | None = None

    @abstractmethod
    def value(self, y: Array, eta: Array) -> Array:
        """Return each sample's loss."""

    @abstractmethod
    def gradient(self, y: Array, eta: Array) -> Array:
        """Return the derivatives of `value` in `eta`."""

    def curvature(self, y: Array, eta: Array) -> Array:
        """Return the second derivatives, or a positive stand-in.

        By default they come from differences of `gradient`.
        """
        step = difference_step(eta)
        change = self.gradient(y, eta + step) - self.gradient(y, eta - step)
        secant = np.abs(self.gradient(y, eta)).mean() / (np.abs(y - eta).mean() + TINY)
        exact = change / (2 * step)
        typical = np.abs(exact).mean() or secant or 1.0
        return np.asarray(np.maximum(exact, _LEAST_CURVATURE * typical))

    def inverse_link(self, eta: Array) -> Array:
        """Return the predictions for `eta`. By default they are `eta` itself."""
        return eta

    def _bind(self, y: Array, weights: Array) -> "BoundLoss":
        """Return the loss of the targets `y`, which have a row for each output."""
        return BoundLoss(self, y, weights)

    def _beside(self, y: Array, etas: Array) -> Array:
        """Return `y` as `value` and `gradient` take it beside a stack of `eta`."""
        return y if y.shape == etas.shape else np.broadcast_to(y, etas.shape)

    def _check(self, y: Array) -> None:
        """Raise unless the parameters are valid, and `y` is in the loss's range."""
        eta = np.zeros(y.shape)
        for method in self.value, self.gradient:
            result = method(y, eta)
            if np.shape(result) != y.shape or not np.isfinite(result).all():
                raise ValueError(
                    f"{type(self).__name__}.{method.__name__} must return one finite "
                    "number for each sample."
                )

    def _easier(self) -> "Loss | None":
        """Return a loss whose fits show the same features from fewer rows, if any."""
        return None

    def _location(self, y: Array, weights: Array) -> Array:
        """Return what can be taken from each target, and added to its intercept."""
        return np.zeros(len(y))

    def _start(self, y: Array, weights: Array, offset: Array | None) -> Array:
        """Return intercepts near the best ones, for `weights` that sum to 1."""
        return self._link(y @ weights) - (0.0 if offset is None else offset @ weights)

    def _check_offset(self, y: Array, weights: Array, offset: Array) -> None:
        """Raise if `offset` is on a scale that cannot be fitted."""

    def _doubt_offset(
        self, y: Array, weights: Array, offset: Array, eta: Array
    ) -> str | None:
        """Return a warning if the fitted `eta` shows a wrong scale of `offset`."""
        return None

    def _link(self, mean: Array) -> Array:
        """Return a constant `eta` near the best one for targets of this mean."""
        return mean if type(self).inverse_link is Loss.inverse_link else 0 * mean

    def _least(self, y: Array) -> Array | float:
        """Return each sample's least loss, from which a deviance is measured."""
        eta, step = self._link(y), np.ones(y.shape)
        least = self.value(y, eta)
        for _ in range(_SATURATION_STEPS):
            trial = eta - step * np.sign(self.gradient(y, eta))
            with np.errstate(all="ignore"):
                value = self.value(y, trial)
                better = value < least
            eta, least = np.where(better, trial, eta), np.where(better, value, least)
            step *= np.where(better, 2.0, 0.5)
        return least


def difference_step(eta: Array) -> Array:
    """Return the step of a central difference at `eta`."""
    return np.asarray(_DIFFERENCE * (np.abs(eta) + (np.abs(eta).mean() or 1.0)))


class Deviance(Loss):
    """A built-in loss, which is zero for a perfect prediction."""

    def _beside(self, y: Array, etas: Array) -> Array:
        return y

    def _check(self, y: Array) -> None:
        pass

    def _least(self, y: Array) -> float:
        return 0.0


class BoundLoss:
    """A function of the linear predictions `eta`, with the weights inside it.

    This one is a weighted sum over the rows. A loss that is no such sum overrides
    `total`, `gradient`, `curvature` and `held_out`, and returns that from `Loss._bind`.
    """

    #: Whether its curvature changes gradually, so that one Hessian serves many steps.
    is_smooth = True
    #: Whether the rows of `eta` are classes, so that only their differences matter.
    has_classes = False
    #: The slopes below and above `y`, of a loss that is two straight pieces.
    slopes: tuple[float, float] | None = None

    def __init__(self, loss: Loss, y: Array, weights: Array) -> None:
        self.loss, self.y, self.weights = loss, y, weights

    def total(self, eta: Array) -> Array:
        """Return the loss of `eta`, or of each in a stack."""
        y = self.loss._beside(self.y, eta)
        return np.asarray((self.loss.value(y, eta) @ self.weights).sum(axis=-1))

    def excess(self, eta: Array) -> Array:
        """Return `total` less `least`: what a solver minimises."""
        return self.total(eta) - self.least

    def score(self, eta: Array) -> Array:
        """Return `excess` as tolerances and "auto" measure it, without outliers."""
        return self.excess(eta)

    def scale(self, score: Array) -> Array:
        """Return the size beside which a change of `score` is large or small."""
        return score

    def for_spread(self, eta: Array, total: Array) -> Array:
        """Return the `total` of `eta`, less what inflates its spread over folds."""
        return total

    def evaluate(self, etas: Array) -> tuple[Array, Array]:
        """Return `excess` and `gradient` for each in a stack of `eta`."""
        y = self.loss._beside(self.y, etas)
        return self.excess(etas), self.loss.gradient(y, etas) * self.weights

    def hessian(self, eta: Array, columns: Array, mask: Array) -> Array:
        """Return the second derivatives between the entries that `mask` marks.

        It has a row for each output, and an entry for each of `columns`. Those are
        given as rows, and some output uses each.
        """
        blocks = []
        for used, curvature in zip(mask, self.floored_curvature(eta)):
            weighted = (columns if used.all() else columns[used]) * np.sqrt(curvature)
            blocks.append(weighted @ weighted.T)
        return np.asarray(blocks[0] if len(blocks) == 1 else block_diag(*blocks))

    @property
    def is_diagonal(self) -> bool:
        """Whether `curvature` is all of the Hessian in `eta`."""
        return len(self.y) == 1

    def floored_curvature(self, eta: Array) -> Array:
        """Return the `curvature`, raised where a row's has vanished."""
        curvature = np.abs(self.curvature(eta))
        least = (EPS * curvature.sum(axis=1, keepdims=True) + TINY) * self.weights
        return np.asarray(np.maximum(curvature, least))

    def gradient(self, eta: Array) -> Array:
        """Return the derivatives of `total`."""
        return self.loss.gradient(self.y, eta) * self.weights

    def curvature(self, eta: Array) -> Array:
        """Return the diagonal of its second derivatives, or a positive stand-in."""
        return self.loss.curvature(self.y, eta) * self.weights

    def on_rows(self, rows: Array, most: int) -> Iterator[tuple["BoundLoss", Array]]:
        """Yield losses that add up to the mean on `rows`, and their `most` rows."""
        total = self.weights[rows].sum()
        for at in np.array_split(rows, math.ceil(len(rows) / most)):
            yield self.loss._bind(self.y[:, at], self.weights[at] / total), at

    def held_out(self, weights: Array) -> tuple["BoundLoss", Array]:
        """Return the loss of holding `weights` out, and the rows of `eta` it takes."""
        rows = np.flatnonzero(weights)
        return self.loss._bind(self.y[:, rows], weights[rows]), rows

    @cached_property
    def least(self) -> float:
        """The total of a perfect fit, from which a deviance is measured."""
        return float(np.sum(self.loss._least(self.y) * self.weights))

    def max_curvature(self, joint: bool) -> Array | float:
        """Return a bound on `curvature` in one row of `eta`, or in all at once."""
        bound = self.loss._max_joint_curvature if joint else self.loss._max_curvature
        return bound if math.isinf(bound) else bound * self.weights

    def stages(
        self, now: Progress, tol: float, warm: bool
    ) -> Iterator[tuple["BoundLoss", float]]:
        """Yield smooth losses whose minima lead to this one's, and their tolerances."""
        yield self, tol
