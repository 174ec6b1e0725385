"""Penalised least squares by SpaRSA."""

from typing import ClassVar

from numpy.typing import ArrayLike

from .._methods.sparsa import SpaRSA
from .._rules import Rule
from ..penalties import Penalty
from ..penalties._regularizer import Regularizer
from .base import REFIT_RULES
from .docs import with_shared_docs
from .regressor import Regressor
from .sparsa_parameters import SPARSA_RULES, STOP_RULE, regularizer


@with_shared_docs
class SpaRSARegressor(Regressor):
    """The lasso, and its group and non-convex relatives, solved by SpaRSA.

    It minimises::

        ‖y - X w‖² / (2 n) + penalty(w; alpha * l1_ratio)
                           + alpha * (1 - l1_ratio) * ‖w‖² / 2

    See the :doc:`guide </sparsa>`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength, as in :class:`~sklearn.linear_model.Lasso`. "auto" is
        :doc:`chosen </automatic>` from the data.
    penalty : str or Penalty, default="l1"
        "l1", "l0", "lq", "scad", "mcp", "log", "capped_l1", "group_l2",
        "group_linf", "sparse_group", or a :class:`~skprox.penalties.Penalty`.
    a : float, default=None
        The shape of "scad" (3.7), "mcp" (3), "log" (1) or "capped_l1" (3).
    q : float, default=0.5
        The exponent of "lq", in (0, 2].
    l1_ratio : float, default=1.0
        Below 1, adds a ridge term as :class:`~sklearn.linear_model.ElasticNet` does.
    groups : array-like of shape (n_features,), default=None
        A group label per feature. A group spans all targets, so None with a group
        penalty and 2-D `y` gives the multi-task lasso.
    group_ratio : float, default=0.5
        The share of the group term in "sparse_group".
    penalty_weights : array-like of shape (n_features,), default=None
        Factors on `alpha`, ridge term included. 0 leaves a feature unpenalised.
    group_weights : array-like of shape (n_groups,), default=None
        Factors on `alpha`, in sorted label order.
    step_rule : {"bb", "inverse_bb", "cyclic"}, default="bb"
        The form of the Barzilai-Borwein step.
    nonmonotone : int, default=5
        The paper's M: a step must improve on the worst of this many earlier
        objectives and the current one. 0 makes the descent monotone.
    continuation : bool, default=True
        Whether to reach `alpha` through a series of larger values.
    stop : str, default="auto"
        What is compared with `tol`: "gap", "complementarity", "support",
        "objective" or "step". "auto" is the duality gap for a convex built-in
        penalty, and "complementarity" otherwise.
    {choice}
    max_iter : int, default=10000
        The most steps for one value of `alpha`.
    tol : float, default=1e-6
        The relative tolerance of `stop`.
    {parameters}

    Attributes
    ----------
    alpha_ : float or ndarray of shape (n_targets,)
        The strength used.
    dual_gap_ : float or ndarray of shape (n_targets,)
        How far the objective, before debiasing, may lie above its minimum. Set only
        for convex built-in penalties.
    history_ : dict of ndarray
        The "objective" and "n_nonzero" after each step. With independent targets,
        each is a list with an array per target.
    {chosen}
    {attributes}

    References
    ----------
    S. J. Wright, R. D. Nowak and M. A. T. Figueiredo, "Sparse reconstruction by
    separable approximation", IEEE Transactions on Signal Processing 57(7), 2009.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import SpaRSARegressor
    >>> from skprox.datasets import make_sparse_recovery
    >>> X, y, coef = make_sparse_recovery(60, 200, n_nonzero=8, random_state=0)
    >>> np.allclose(SpaRSARegressor().fit(X, y).coef_, coef)
    True
    """

    _method = SpaRSA
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        **SPARSA_RULES,
        "stop": STOP_RULE,
        **REFIT_RULES,
    }

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        penalty: str | Penalty = "l1",
        a: float | None = None,
        q: float = 0.5,
        l1_ratio: float = 1.0,
        groups: ArrayLike | None = None,
        group_ratio: float = 0.5,
        penalty_weights: ArrayLike | None = None,
        group_weights: ArrayLike | None = None,
        step_rule: str = "bb",
        nonmonotone: int = 5,
        continuation: bool = True,
        stop: str = "auto",
        criterion: str = "auto",
        debias: bool | str = "auto",
        refit_ridge: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        warm_start: bool = False,
        allow_complex: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.penalty = penalty
        self.a = a
        self.q = q
        self.l1_ratio = l1_ratio
        self.groups = groups
        self.group_ratio = group_ratio
        self.penalty_weights = penalty_weights
        self.group_weights = group_weights
        self.step_rule = step_rule
        self.nonmonotone = nonmonotone
        self.continuation = continuation
        self.stop = stop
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

    def _regularizer(self, n_features: int) -> Regularizer:
        penalty = regularizer(self, n_features, self.penalty, self.a)
        if self.stop == "gap" and not penalty.convex:
            raise ValueError(
                f"stop='gap' needs a convex built-in penalty, not {self.penalty!r}; "
                "use stop='auto'."
            )
        return penalty
