"""Bayesian sparse regression by message passing."""

import math
from typing import Any, ClassVar

import numpy as np

from .._auto.choose import supported
from .._auto.options import Choice
from .._auto.path import CachedPath
from .._auto.recovery import make_search
from .._auto.risk import least_cp
from .._auto.support import SupportSearch, Verdict
from .._design.problem import Problem
from .._engine.result import Result
from .._engine.settings import Settings
from .._linalg.correlation import are_independent, have_twins
from .._methods.base import MethodWithStrength
from .._methods.vamp import VAMP, SparseVAMP, likely
from .._rules import AUTO, NONNEGATIVE, Rule, count, number, one_of
from ..penalties._regularizer import Regularizer
from .base import CRITERION
from .docs import with_shared_docs
from .regressor import Regressor
from .task import Task

_UNCERTAINTY = "support_proba_", "coef_std_"
_UNCALIBRATED = (
    "This VAMPRegressor has no {}: columns of X are correlated, so VAMP would be sure "
    "of the wrong ones. SuSiERegressor gives probabilities and intervals there."
)


@with_shared_docs
class VAMPRegressor(Regressor):
    """Recovery near the known limit, with uncertainty, by EM-VAMP.

    Each coefficient is modelled as zero or as a draw from a Gaussian mixture. The
    mixture and the noise are learned from the data. The theory assumes a random `X`.
    See the :doc:`guide </vamp>`.

    Parameters
    ----------
    noise_std : float or "auto", default="auto"
        The standard deviation of one sample's noise. "auto" learns it.
    n_components : int, default=3
        The number of Gaussians in the prior.
    damping : float, default=0.8
        The largest weight of a new message, in (0, 1]. It is lowered while the
        error rises.
    estimate : {"sparse", "mean"}, default="sparse"
        "sparse" refits the likely features, or summarises the posterior for
        prediction. "mean" is the dense posterior mean.
    {criterion}
    max_iter : int, default=1000
        The most iterations.
    tol : float or "auto", default="auto"
        The run ends at a relative change this small.
        "auto" is 1e-4, or 3e-3 for an automatic strength on a
        :ref:`large operator <large-operator>`.
    {parameters}

    Attributes
    ----------
    noise_std_ : float or ndarray of shape (n_targets,)
        The noise level, given or learned.
    support_proba_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The posterior probability that each coefficient is not zero. Where columns are
        correlated it would be wrong, so reading it raises an AttributeError.
    coef_std_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The posterior standard deviation of each coefficient, withheld likewise.
    history_ : dict of ndarray
        The estimated held-out mean squared "error", and the expected "n_nonzero", at
        each iteration.
    {chosen}
    {attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import VAMPRegressor
    >>> from skprox.datasets import make_sparse_recovery
    >>> X, y, coef = make_sparse_recovery(
    ...     100, 250, n_nonzero=30, noise_std=0.1, values="sign", random_state=0
    ... )
    >>> model = VAMPRegressor().fit(X, y)
    >>> np.array_equal(model.support_proba_ > 0.5, coef != 0)
    True
    """

    _method = VAMP
    _usual_tol = 1e-4
    _strength, _takes_a_start = "noise_std", False
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        "noise_std": AUTO | NONNEGATIVE,
        "n_components": count(1, 1000),
        "damping": number(0, 1, "(]"),
        "estimate": one_of("sparse", "mean"),
        **CRITERION,
    }
    support_proba_: Any

    def __init__(
        self,
        noise_std: float | str = "auto",
        *,
        n_components: int = 3,
        damping: float = 0.8,
        estimate: str = "sparse",
        criterion: str = "auto",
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
        self.n_components = n_components
        self.damping = damping
        self.estimate = estimate
        self.criterion = criterion
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.positive = positive
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.allow_complex = allow_complex
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __getattr__(self, name: str) -> Any:
        """Say why a fit has withheld its uncertainty."""
        if name in _UNCERTAINTY and "coef_" in vars(self):
            raise AttributeError(_UNCALIBRATED.format(name))
        return object.__getattribute__(self, name)

    def _make(self, problem: Problem, penalty: Regularizer, settings: Settings) -> VAMP:
        kind = SparseVAMP if self.estimate == "sparse" else VAMP
        return kind(problem, penalty, settings)

    def _finish(self, method: MethodWithStrength, fit: Result) -> Choice:
        assert isinstance(method, VAMP)
        search, source = make_search(method), likely(fit)
        search.offer(source)
        if not search.best.exact and method.is_dense_signal():
            return Choice(source if self.estimate == "sparse" else fit)
        if _refit_misses(search, source):
            return Choice(least_cp(method.problem, method.summaries(fit), fit.strength))
        search.source = source
        choice = supported(method, self._options(), search, CachedPath(lambda: [fit]))
        return choice._replace(criterion=None, noise=None)

    def _store(self, task: Task, choices: list[Choice]) -> None:
        super()._store(task, choices)
        exact = all(choice.fit.exact for choice in choices)
        is_likely = np.atleast_2d(self.support_proba_).max(axis=0) > 0.5
        problem = task.problem
        holds = exact or (
            are_independent(problem) and not have_twins(problem, is_likely)
        )
        # A prior without zeros makes every probability 1, whatever the data.
        self._is_calibrated = exact or (holds and self.support_proba_.min() < 1)
        for name in () if holds else _UNCERTAINTY:
            delattr(self, name)

    def _attributes(self, choice: Choice) -> dict[str, Any]:
        found = super()._attributes(choice)
        if choice.fit.exact:  # nothing is left in doubt
            used = (choice.fit.coef[0] != 0) * 1.0
            found.update(support_proba_=used, coef_std_=0 * used)
        return found


def _refit_misses(search: SupportSearch, source: Result) -> bool:
    """Tell whether y holds a signal that no refit of the likely features describes."""
    if search.source is None:
        # No refit beats the empty fit. That misses a signal if the variance of y is
        # over two standard errors above that of the given noise.
        standard_error = math.sqrt(2 / search.effective)
        return search.noise**2 > (1 + 2 * standard_error) * source.strength**2
    verdict, has_zeros = search.verdict(), len(source.support) < search.problem.n_live
    return verdict is Verdict.DENSE or (verdict is Verdict.UNSURE and not has_zeros)
