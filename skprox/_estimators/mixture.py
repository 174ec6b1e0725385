"""Iterative thresholding with weights learned from a Laplace mixture."""

from collections.abc import Sequence
from typing import Any, ClassVar

from .._methods.mixture.search import MixtureISTA
from .._rules import AUTO, BOOL, NONNEGATIVE, POSITIVE, Rule, integer, one_of
from ..penalties._regularizer import Regularizer
from .base import REFIT_RULES
from .docs import with_shared_docs
from .regressor import Regressor


@with_shared_docs
class LaplaceMixtureISTA(Regressor):
    """ISTA, FISTA or AMP that learns which coefficients to stop penalising.

    Each coefficient is modelled as a draw from a narrow or a wide Laplace
    distribution. Between thresholding steps, EM updates the two scales and each
    coefficient's weight in::

        ‖y - X w‖² / (2 n) + alpha * Σ weights[j] * |w[j]|

    See the :doc:`guide </mixture>`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The factor on the learned weights. "auto" chooses it from the data. AMP sets
        its own threshold. There `alpha` sets an automatic `k`, and serves a fallback.
    k : int or "auto", default="auto"
        The paper's K, a generous guess of the number of nonzeros. It must be less
        than the number of features. "auto" takes it from a pilot lasso.
    {choice}
    solver : {"ista", "fista", "amp", "irl1"}, default="fista"
        The iteration. Where AMP diverges, FISTA takes over, with a warning. "irl1" is
        the paper's Algorithm 2: ISTA with the weights ``1 / (|w| + first_scale)``.
    adapt : bool, default=True
        False keeps every weight at 1, which is the method without the mixture.
    max_iter : int, default=20000
        The most steps of one run.
    tol : float or "auto", default="auto"
        A run ends at a step this much shorter than the coefficients.
        "auto" is 1e-5, or 3e-3 for an automatic strength on a
        :ref:`large operator <large-operator>`.
    {parameters}

    Other Parameters
    ----------------
    {plain}
    amp_threshold : float or "auto", default="auto"
        AMP's threshold for a zero, in standard deviations of its effective noise.
    coef_scale : float or "auto", default="auto"
        The typical size of a nonzero. 1 gives the paper's units, and is what "auto"
        means with `plain`.
    first_scale : float, default=0.1
        The narrow component's scale at the start, in units of `coef_scale`.
    step_size : float or "auto", default="auto"
        The step on the objective above, which AMP does not use. "auto" is
        ``n / ‖X‖₂²`` with `plain`, and otherwise suits each column's norm.

    Attributes
    ----------
    alpha_, coef_scale_ : float or ndarray of shape (n_targets,)
        The strength and the scale used.
    k_ : int or ndarray of shape (n_targets,)
        The guess used.
    solver_ : str or ndarray of shape (n_targets,)
        The iteration that gave the fit.
    responsibilities_ : ndarray of shape (n_features,) or (n_targets, n_features)
        Each coefficient's share in the wide component, the paper's 1 - π. It is
        not a calibrated probability.
    mixture_scales_ : ndarray of shape (2,) or (n_targets, 2)
        The scales of the narrow and the wide component.
    history_ : dict of ndarray
        The "objective" (for AMP, the loss) and "n_nonzero" after each step.
    {chosen}
    {attributes}

    References
    ----------
    C. Ravazzi and E. Magli, "Improved iterative shrinkage-thresholding for sparse
    signal recovery via Laplace mixtures models", EURASIP Journal on Advances in
    Signal Processing, 2018.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import LaplaceMixtureISTA
    >>> from skprox.datasets import make_sparse_recovery
    >>> X, y, coef = make_sparse_recovery(100, 200, n_nonzero=42, random_state=0)
    >>> np.allclose(LaplaceMixtureISTA().fit(X, y).coef_, coef)
    True
    """

    _method = MixtureISTA
    _usual_tol = 1e-5
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        "alpha": AUTO | NONNEGATIVE,
        "k": AUTO | integer(1),
        "solver": one_of("ista", "fista", "amp", "irl1"),
        "adapt": BOOL,
        "amp_threshold": AUTO | POSITIVE,
        "coef_scale": AUTO | POSITIVE,
        "first_scale": POSITIVE,
        "step_size": AUTO | POSITIVE,
        "plain": BOOL,
        **REFIT_RULES,
    }

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        k: int | str = "auto",
        solver: str = "fista",
        adapt: bool = True,
        amp_threshold: float | str = "auto",
        coef_scale: float | str = "auto",
        first_scale: float = 0.1,
        step_size: float | str = "auto",
        plain: bool = False,
        max_features: int | None = None,
        criterion: str = "auto",
        debias: bool | str = "auto",
        refit_ridge: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 20_000,
        tol: float | str = "auto",
        warm_start: bool = False,
        allow_complex: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.k = k
        self.solver = solver
        self.adapt = adapt
        self.amp_threshold = amp_threshold
        self.coef_scale = coef_scale
        self.first_scale = first_scale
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
        if self.adapt and not isinstance(self.k, str) and self.k >= len(columns):
            raise ValueError(
                f"k must be less than n_features={len(columns)}; got {self.k}."
            )
        return super()._regularizer(columns)
