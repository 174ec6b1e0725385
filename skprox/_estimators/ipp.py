"""Sparse recovery by iterative proximal projection."""

from collections.abc import Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from .._auto.options import Choice, finish_numeric
from .._engine.result import Result
from .._engine.settings import Settings, Tick, no_tick
from .._methods.base import MethodWithStrength
from .._methods.ipp.search import IPP
from .._rules import AUTO, BOOL, NONNEGATIVE, POSITIVE, Rule, count, number
from ..penalties import Penalty
from ..penalties._names import penalty_rule
from ..penalties._regularizer import Regularizer
from .base import REFIT_RULES
from .docs import with_shared_docs
from .inputs.penalty import PENALTY_RULES, regularizer
from .regressor import Regressor

# The paper's SCAD shape for noiseless data.
_SCAD_A = 25.0


@with_shared_docs
class IPPRegressor(Regressor):
    """Sparse recovery far beyond the lasso, by iterative proximal projection.

    It seeks the sparsest coefficients x that satisfy::

        ‖y - X x‖² <= floor² + noise_std² * rank(X)

    where ``floor`` is the least-squares residual. See the :doc:`guide </ipp>`.

    Parameters
    ----------
    noise_std : float or "auto", default="auto"
        The standard deviation of one sample's noise. 0 asks for the closest fit.
        "auto" is :doc:`chosen </automatic>` from the data.
    penalty : str or Penalty, default="scad"
        Any penalty of :class:`SpaRSARegressor`, or "sl0" for the paper's
        Algorithm 2, ImpISP. Its iterate is dense, so without `plain` the entries
        below the last threshold are set to zero.
    a : float, default=None
        The shape of "scad" (25), "mcp" (3), "log" (1) or "capped_l1" (3).
    w : float or "auto", default="auto"
        The extrapolation weight, in [0, 1). "auto" is the paper's 0.95, or 0.5 to
        predict from correlated columns, and halves after a run diverges.
    {choice}
    q : float, default=0.5
        The exponent of "lq", in (0, 2].
    groups : array-like of shape (n_features,), default=None
        A group label per feature, for the group penalties.
    group_ratio : float, default=0.5
        The share of the group term in "sparse_group".
    penalty_weights : array-like of shape (n_features,), default=None
        Factors on the threshold. 0 leaves a feature unpenalised.
    group_weights : array-like of shape (n_groups,) or "size", default=None
        Factors on the threshold, in sorted label order. "size" is the root of each
        group's size. None means that under an automatic strength, and otherwise 1.
    max_iter : int, default=1000
        The most thresholds in one run.
    tol : float or "auto", default="auto"
        A run ends when the two iterates are this close, or the threshold has fallen
        to this share of the first.
        "auto" is 1e-6, or 3e-3 for an automatic strength on a
        :ref:`large operator <large-operator>`.
    {parameters}

    Other Parameters
    ----------------
    {plain}
    mu_x, mu_z : float, default=0.99
        The relaxations of the feasible and the sparse iterate, in (0, 1].
    mu : float, default=0.5
        The gradient step of "sl0", in units of the squared threshold, in (0, 1].
    first_threshold, last_threshold : float or "auto", default="auto"
        A run takes the thresholds from the first down to above the last. "auto" is
        three times the first iterate's largest entry, and an end by `tol`.
    decay : float, default=0.9
        The factor by which each iteration lowers the threshold.
    n_inner : int, default=5
        The most steps at each threshold.
    inner_tol : float, default=0.0
        The paper's τ: those steps end after one that is no longer than this.
    n_restarts : int, default=3
        The most further runs after one without noise finds no
        sparse fit. Each passes over every threshold once more than the last. Several
        targets at a numeric `noise_std` run as one batch, which is not restarted.

    Attributes
    ----------
    noise_std_ : float or ndarray of shape (n_targets,)
        The noise level, given or estimated.
    w_ : float or ndarray of shape (n_targets,)
        The extrapolation weight used.
    history_ : dict of ndarray
        The "threshold", the relative "distance" between the iterates, and
        "n_nonzero", after the steps at each threshold.
    {chosen}
    {attributes}

    References
    ----------
    F. Ghayem, M. Sadeghi, M. Babaie-Zadeh, S. Chatterjee, M. Skoglund and C. Jutten,
    "Sparse signal recovery using iterative proximal projection", IEEE Transactions
    on Signal Processing 66(4), 2018.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import IPPRegressor
    >>> from skprox.datasets import make_sparse_recovery
    >>> X, y, coef = make_sparse_recovery(100, 250, n_nonzero=42, random_state=0)
    >>> np.allclose(IPPRegressor().fit(X, y).coef_, coef)
    True
    """

    _method = IPP
    _strength = "noise_std"
    _unconverged = (
        "{} did not converge. Its run diverged or stayed dense, unless it reached "
        "max_iter={}. Raise noise_std, decay or n_inner, or lower w."
    )
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        **PENALTY_RULES,
        "noise_std": AUTO | NONNEGATIVE,
        "penalty": penalty_rule("sl0"),
        "w": AUTO | number(0, 1),
        "mu_x": number(0, 1, "(]"),
        "mu_z": number(0, 1, "(]"),
        "mu": number(0, 1, "(]"),
        "first_threshold": AUTO | POSITIVE,
        "last_threshold": AUTO | POSITIVE,
        "inner_tol": NONNEGATIVE,
        "plain": BOOL,
        "decay": number(0, 1, "()"),
        "n_inner": count(1),
        "n_restarts": count(0, 1000),
        **REFIT_RULES,
    }

    def __init__(
        self,
        noise_std: float | str = "auto",
        *,
        penalty: str | Penalty = "scad",
        a: float | None = None,
        w: float | str = "auto",
        mu_x: float = 0.99,
        mu_z: float = 0.99,
        mu: float = 0.5,
        first_threshold: float | str = "auto",
        last_threshold: float | str = "auto",
        decay: float = 0.9,
        n_inner: int = 5,
        inner_tol: float = 0.0,
        n_restarts: int = 3,
        q: float = 0.5,
        groups: ArrayLike | None = None,
        group_ratio: float = 0.5,
        penalty_weights: ArrayLike | None = None,
        group_weights: ArrayLike | str | None = None,
        plain: bool = False,
        max_features: int | None = None,
        criterion: str = "auto",
        debias: bool | str = "auto",
        refit_ridge: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 1000,
        tol: float | str = "auto",
        warm_start: bool = False,
        allow_complex: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.noise_std = noise_std
        self.penalty = penalty
        self.a = a
        self.w = w
        self.mu_x = mu_x
        self.mu_z = mu_z
        self.mu = mu
        self.first_threshold = first_threshold
        self.last_threshold = last_threshold
        self.decay = decay
        self.n_inner = n_inner
        self.inner_tol = inner_tol
        self.n_restarts = n_restarts
        self.q = q
        self.groups = groups
        self.group_ratio = group_ratio
        self.penalty_weights = penalty_weights
        self.group_weights = group_weights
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
        first, last = self.first_threshold, self.last_threshold
        if not (isinstance(first, str) or isinstance(last, str) or last < first):
            raise ValueError(
                f"last_threshold must be below first_threshold={first}; got {last}."
            )
        a = _SCAD_A if self.a is None and self.penalty == "scad" else self.a
        penalty = "l1" if self.penalty == "sl0" else self.penalty
        return regularizer(self, columns, penalty, a)

    def _settings(self, tick: Tick = no_tick) -> Settings:
        return super()._settings(tick).replace(stops_at_noise=self._is_automatic())

    def _finish(self, method: MethodWithStrength, fit: Result) -> Choice:
        return finish_numeric(method, fit, self._options(), debias=True)
