"""Sparse regression under the non-convex sorted ℓ1 penalty."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._jit import Array
from .._methods.sorted_l1.search import SCHEDULES, SortedL1Method
from .._rules import (
    AUTO,
    BOOL,
    FRACTION,
    NONNEGATIVE,
    POSITIVE,
    Rule,
    count,
    integer,
    number,
    one_of,
)
from ..penalties._regularizer import Regularizer
from ..penalties._sorted import check_rank_weights
from .base import REFIT_RULES
from .docs import with_shared_docs
from .regressor import Regressor


@with_shared_docs
class SortedL1Regressor(Regressor):
    """A lasso that learns to stop penalising its largest coefficients.

    With ``|w|_(1) >= |w|_(2) >= ...`` and nondecreasing weights, it minimises::

        ‖y - X w‖² / (2 n) + alpha * Σ weights[i] * |w|_(i)

    The largest coefficients get the *smallest* weights: the reverse of SLOPE. See
    the :doc:`guide </sorted_l1>`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength, as in :class:`~sklearn.linear_model.Lasso`. 0 minimises the
        penalty among the closest fits. "auto" chooses it from the data.
    schedule : str, array-like or callable, default="multilevel"
        "multilevel", "two_level", "isd", "smap", "k_sparse", "irl1" or "l1"; a
        nondecreasing array with one weight per feature; or a function
        ``(round, coef)`` that returns one. Rounds count from 1, after an ℓ1 fit
        or from the `coef_init` of :meth:`fit`.
    n_top : int or "auto", default="auto"
        The paper's K, the number of lightly penalised coefficients.
    {choice}
    min_weight : float, default=0.1
        The least weight of "two_level" and "smap".
    weight_decay : float, default=0.9
        In round l, "two_level" uses ``max(min_weight, 0.5 * weight_decay**l)``.
    rate : float, default=0.15
        In round l, "multilevel" has the steepness ``min(10, rate * l)``.
    max_iter : int, default=10000
        The most steps of one inner solve.
    tol : float or "auto", default="auto"
        The relative tolerance of the inner solves.
        "auto" is 1e-6, or 3e-3 for an automatic strength on a
        :ref:`large operator <large-operator>`.
    {parameters}

    Other Parameters
    ----------------
    {plain}
    solver : {"reweighted", "thresholding"}, default="reweighted"
        The paper's Algorithm 1 or 2. Only the first takes ``alpha=0``.
    max_reweights : int, default=10
        The most rounds after the ℓ1 fit.
    step_size : float or "auto", default="auto"
        The fixed step of "thresholding" on the objective above. "auto" is
        ``n / ‖X‖₂²`` with `plain`, and otherwise takes Barzilai-Borwein steps.

    Attributes
    ----------
    alpha_ : float or ndarray of shape (n_targets,)
        The strength used.
    n_top_ : int or ndarray of shape (n_targets,)
        The K used.
    weights_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The last round's weights, largest coefficient first.
    history_ : dict of ndarray
        The "objective", under that round's weights, and "n_nonzero" after the ℓ1 fit
        and after each round. With `plain`, "thresholding" records each step.
    {chosen}
    {attributes}

    References
    ----------
    X. Huang, L. Shi and M. Yan, "Nonconvex sorted ℓ1 minimization for sparse
    approximation", Journal of the Operations Research Society of China 3, 2015.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import SortedL1Regressor
    >>> from skprox.datasets import make_sparse_recovery
    >>> X, y, coef = make_sparse_recovery(100, 256, n_nonzero=38, random_state=0)
    >>> np.allclose(SortedL1Regressor(alpha=0).fit(X, y).coef_, coef)
    True
    """

    _method = SortedL1Method
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        "alpha": AUTO | NONNEGATIVE,
        "schedule": one_of(*SCHEDULES)
        | Rule(lambda v: callable(v) or np.ndim(v) == 1, "an array or a callable"),
        "n_top": AUTO | integer(0),
        "min_weight": FRACTION,
        "weight_decay": number(0, 1, "(]"),
        "rate": NONNEGATIVE,
        "solver": one_of("reweighted", "thresholding"),
        "max_reweights": count(0),
        "step_size": AUTO | POSITIVE,
        "plain": BOOL,
        **REFIT_RULES,
    }

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        schedule: str | ArrayLike | Callable[[int, Array], ArrayLike] = "multilevel",
        n_top: int | str = "auto",
        min_weight: float = 0.1,
        weight_decay: float = 0.9,
        rate: float = 0.15,
        solver: str = "reweighted",
        max_reweights: int = 10,
        step_size: float | str = "auto",
        plain: bool = False,
        max_features: int | None = None,
        criterion: str = "auto",
        debias: bool | str = "auto",
        refit_ridge: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 10_000,
        tol: float | str = "auto",
        warm_start: bool = False,
        allow_complex: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.schedule = schedule
        self.n_top = n_top
        self.min_weight = min_weight
        self.weight_decay = weight_decay
        self.rate = rate
        self.solver = solver
        self.max_reweights = max_reweights
        self.step_size = step_size
        self.plain = plain
        self.max_features = max_features
        self.criterion = criterion
        self.debias = debias
        self.refit_ridge = refit_ridge
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.positive = positive
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.allow_complex = allow_complex
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _regularizer(self, columns: Sequence[Any]) -> Regularizer:
        if not (isinstance(self.schedule, str) or callable(self.schedule)):
            check_rank_weights("schedule", self.schedule, len(columns))
        return super()._regularizer(columns)
