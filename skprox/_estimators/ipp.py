"""Sparse recovery by iterative proximal projection."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._design.problem import Problem
from .._design.projection import drowning_noise, share_projection
from .._jit import Array
from .._rules import AUTO, BOOL, NONNEGATIVE, Rule, integer, number
from .._solvers.ipp import Options, SmoothedL0
from .._solvers.ipp_runs import IPPSolver, solve_together
from .._solvers.result import Result, Tick
from ..penalties import Penalty
from ..penalties._bound import Bound
from ..penalties._kernels import Packed
from ..penalties._names import penalty_rule
from .docs import with_shared_docs
from .regressor import Regressor, Solve
from .sparsa_parameters import PENALTY_RULES, bind_penalty

# Coefficients in one batch of targets: few enough to stay in the cache.
_BATCH = 2**14


@with_shared_docs
class IPPRegressor(Regressor):
    """Sparse recovery far beyond the lasso, by iterative proximal projection.

    It seeks the sparsest coefficients that satisfy::

        ‖y - X w‖² <= floor² + noise_std² * rank(X)

    where ``floor`` is the least-squares residual. See the :doc:`guide </ipp>`.

    Parameters
    ----------
    noise_std : float or "auto", default="auto"
        The standard deviation of one sample's noise. 0 asks for the closest fit.
        "auto" estimates it, and keeps the best-scoring support that it meets.
    penalty : str or Penalty, default="scad"
        Any penalty of :class:`SpaRSARegressor`, or "sl0" for the paper's
        Algorithm 2, ImpISP.
    a : float, default=None
        The shape of "scad" (25), "mcp" (3), "log" (1) or "capped_l1" (3).
    w : float, default=0.95
        The extrapolation weight, in [0, 1).
    mu_x, mu_z : float, default=0.99
        The relaxations of the feasible and the sparse iterate, in (0, 1].
    decay : float, default=0.9
        The factor by which each iteration lowers the threshold.
    n_inner : int, default=5
        The number of steps at each threshold.
    n_restarts : int, default=3
        The most further runs, slower and with other shrinkages, after a run without
        noise on up to 1000 rows finds no sparse fit.
        Several targets at a numeric `noise_std`
        run as one batch, which is not restarted.
    q : float, default=0.5
        The exponent of "lq", in (0, 2].
    groups : array-like of shape (n_features,), default=None
        A group label per feature, for the group penalties.
    group_ratio : float, default=0.5
        The share of the group term in "sparse_group".
    penalty_weights : array-like of shape (n_features,), default=None
        Factors on the threshold. 0 leaves a feature unpenalised.
    group_weights : array-like of shape (n_groups,), default=None
        Factors on the threshold, in sorted label order.
    debias : bool or "auto", default=True
        Whether to refit the selected features by least squares. "auto" does so.
    max_iter : int, default=1000
        The most thresholds in one run.
    tol : float, default=1e-6
        A run ends when the two iterates are this close, or the threshold has fallen
        to this share of the first.
    {parameters}

    Attributes
    ----------
    noise_std_ : float or ndarray of shape (n_targets,)
        The noise level, given or estimated.
    history_ : dict of ndarray
        The "threshold", the relative "distance" between the iterates, and
        "n_nonzero", at each iteration.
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

    _strength = "noise_std"
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        **PENALTY_RULES,
        "noise_std": AUTO | NONNEGATIVE,
        "penalty": penalty_rule("sl0"),
        "w": number(0, 1),
        "mu_x": number(0, 1, "(]"),
        "mu_z": number(0, 1, "(]"),
        "decay": number(0, 1, "()"),
        "n_inner": integer(1),
        "n_restarts": integer(0),
        "debias": BOOL | AUTO,
    }

    def __init__(
        self,
        noise_std: float | str = "auto",
        *,
        penalty: str | Penalty = "scad",
        a: float | None = None,
        w: float = 0.95,
        mu_x: float = 0.99,
        mu_z: float = 0.99,
        decay: float = 0.9,
        n_inner: int = 5,
        n_restarts: int = 3,
        q: float = 0.5,
        groups: ArrayLike | None = None,
        group_ratio: float = 0.5,
        penalty_weights: ArrayLike | None = None,
        group_weights: ArrayLike | None = None,
        debias: bool | str = True,
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 1000,
        tol: float = 1e-6,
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
        self.decay = decay
        self.n_inner = n_inner
        self.n_restarts = n_restarts
        self.q = q
        self.groups = groups
        self.group_ratio = group_ratio
        self.penalty_weights = penalty_weights
        self.group_weights = group_weights
        self.debias = debias
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.positive = positive
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.allow_complex = allow_complex
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _bind_penalty(self, n_features: int) -> Bound:
        if self.penalty != "sl0":
            a = 25.0 if self.a is None and self.penalty == "scad" else self.a
            return bind_penalty(self, n_features, self.penalty, a)
        weights = bind_penalty(self, n_features, "l1", None).weights
        return SmoothedL0(Packed(weights, bool(self.positive)))

    def _options(self, tick: Tick) -> Options:
        return Options(
            self.w,
            self.mu_x,
            self.mu_z,
            self.decay,
            self.n_inner,
            self.n_restarts,
            self.tol,
            self.max_iter,
            tick,
        )

    def _solver(self, problem: Problem, penalty: Bound, tick: Tick) -> Solve:
        return IPPSolver(problem, penalty, self._options(tick)).solve

    def _choose(self, problem: Problem, penalty: Bound, tick: Tick) -> Result:
        return IPPSolver(problem, penalty, self._options(tick)).choose()

    def _strongest(self, problem: Problem, penalty: Bound) -> float:
        return drowning_noise(problem)

    def _share(self, problem: Problem) -> None:
        share_projection(problem)

    def _solve_targets(
        self, problem: Problem, penalty: Bound, start: Array, tick: Tick
    ) -> list[Result]:
        noise_std = self.noise_std
        if isinstance(noise_std, str) or penalty.packed is None or start.any():
            return super()._solve_targets(problem, penalty, start, tick)

        def solve(rows: slice) -> list[Result]:
            part = problem.targets(rows)
            results = solve_together(part, penalty, noise_std, self._options(tick))
            for t, result in enumerate(results):
                result.extras["noise_std"] = float(noise_std)
                if self.debias:
                    result.coef = self._debiased(part.target(t), penalty, result)
            return results

        self._share(problem)
        size = max(_BATCH // start.shape[1], 32 if start.shape[1] < 2**16 else 1)
        batches = [slice(t, t + size) for t in np.arange(0, len(start), size)]
        return [result for batch in self._map(solve, batches) for result in batch]
