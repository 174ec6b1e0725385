"""A convex penalty on any linear transform of the coefficients."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ..._jit import Array
from ..._operator import Operator, is_operator, on_vectors
from ..._rules import NONE, NONNEGATIVE, IncompatibleError, instance, integer
from .._base import Penalty, as_rows, shaped_like
from .._compiled import make_regularizer
from .._separable import L1
from .._sorted import SortedL1
from .base import Transformed

# Power iterations for the transform's norm, and the factor that covers their shortfall.
_POWERS, _MARGIN = 30, 1.1
# An entry of the transform counts as zero below this share of the largest possible.
_ZERO = 1e-3


class _Analysed(Transformed):
    has_pieces = False

    def __init__(self, penalty: "Analysis", n_features: int, positive: bool) -> None:
        super().__init__(penalty, n_features, positive)
        NONNEGATIVE.check("tol", penalty.tol)
        integer(1).check("max_iter", penalty.max_iter)
        (NONE | instance(Penalty, "a Penalty")).check("penalty", penalty.penalty)
        given = on_vectors(penalty.transform)
        if not is_operator(given):
            given = given if sparse.issparse(given) else np.asarray(given)
        if len(given.shape) != 2 or given.shape[1] != n_features:
            raise ValueError(
                f"transform must have a column for each of the {n_features} features; "
                f"its shape is {given.shape}."
            )
        given = given if is_operator(given) else aslinearoperator(given)
        self.transform = Operator(given, "transform")
        self.transform.test()
        outer = penalty.penalty or L1()
        self.outer = make_regularizer(outer, given.shape[0], False)
        known = self.outer.packed is not None or isinstance(outer, SortedL1)
        if known and not self.outer.is_convex:
            raise IncompatibleError(f"Analysis needs a convex penalty, not {outer!r}.")
        self.ones = np.ones(given.shape[0])

    @cached_property
    def norm(self) -> float:
        coef = np.random.default_rng(0).standard_normal((1, len(self.weights)))
        size = 1.0
        for _ in range(_POWERS):
            coef = self.adjoint(self.forward(coef / (size or 1.0)))
            size = float(np.linalg.norm(coef))
        return _MARGIN * size

    def forward(self, coef: Array) -> Array:
        return as_rows(self.transform.forward(coef))

    def adjoint(self, dual: Array) -> Array:
        return as_rows(self.transform.adjoint(dual))

    def outer_value(self, image: Array, alpha: float) -> float:
        return self.outer.value(image, alpha)

    def outer_prox(self, image: Array, alpha: float, step: float) -> Array:
        return self.outer.prox(image.copy(), alpha, step, self.ones)

    def size(self, coef: Array) -> int:
        least = _ZERO * self.norm**0.5 * np.abs(coef).max()
        return min(int(np.sum(np.abs(self.forward(coef)[0]) > least)), coef.shape[1])


class Analysis(Penalty):
    """A convex penalty on ``transform @ w``, rather than on `w` itself.

    Differences give the fused lasso and trend filtering, undecimated wavelets a prior
    that no shift changes, and a stack of transforms their sum. See the
    :doc:`guide </pictures>`.

    Parameters
    ----------
    transform : array-like, sparse matrix or operator of shape (n_outputs, n_features)
        An operator may be SciPy's, PyLops' or SigPy's.
    penalty : Penalty, default=None
        Any convex one. None is ``L1()``. ``GroupL2()`` joins the targets.
    tol : float, default=1e-8
        The relative duality gap at which `prox` stops.
    max_iter : int, default=1000
        The most steps of `prox`.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox.penalties import Analysis
    >>> differences = np.diff(np.eye(4), axis=0)
    >>> Analysis(differences).prox([1.0, 0.0, 5.0, 6.0], alpha=1.0, step=1.0).round(2)
    array([1., 1., 5., 5.])
    """

    _regularizer = _Analysed

    def __init__(
        self,
        transform: Any,
        *,
        penalty: Penalty | None = None,
        tol: float = 1e-8,
        max_iter: int = 1000,
    ) -> None:
        self.transform = transform
        self.penalty = penalty
        self.tol = tol
        self.max_iter = max_iter

    @property
    def joins_targets(self) -> bool:  # type: ignore[override]
        """Whether `penalty` joins the targets, as ``GroupL2()`` does colours."""
        return bool(getattr(self.penalty, "joins_targets", False))

    def value(self, coef: ArrayLike, alpha: float) -> float:
        NONNEGATIVE.check("alpha", alpha)
        rows = as_rows(coef)
        return _Analysed(self, rows.shape[1], False).value(rows, float(alpha))

    def prox(self, z: ArrayLike, alpha: float, step: float) -> Array:
        NONNEGATIVE.check("alpha", alpha)
        NONNEGATIVE.check("step", step)
        rows = as_rows(z)
        own = _Analysed(self, rows.shape[1], False)
        return shaped_like(own.prox(rows, float(alpha), float(step), np.ones(1)), z)
