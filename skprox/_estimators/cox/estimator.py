"""Cox's proportional hazards model, under any penalty."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from ..._auto.options import Choice
from ..._design.build import multiply
from ..._jit import Array
from ..._methods.sparsa.search import SpaRSA
from ..._rules import Rule, one_of
from ...losses._cox import Cox
from ...penalties import Penalty
from ...penalties._regularizer import Regularizer
from ..base import REFIT_RULES, LinearEstimator
from ..docs import with_shared_docs
from ..inputs.data import (
    check_features,
    check_groups,
    check_offset,
    check_sample_weight,
    make_data,
)
from ..inputs.penalty import SPARSA_RULES, regularizer
from ..inputs.rows import Rows
from ..running import transaction
from ..task import Reading, Task
from .concordance import concordance
from .curves import Baseline, SurvivalFunction, baselines, check_times
from .outcomes import check_survival, make_outcomes, martingale_residuals


@with_shared_docs
class SpaRSACox(LinearEstimator):
    """Sparse proportional hazards, for times to an event that may be censored.

    It minimises the negative log partial likelihood over the total weight, plus the
    penalty, as glmnet does. There is no intercept. See the :doc:`guide </survival>`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength. "auto" is :doc:`chosen </automatic>` by the cross-validated
        partial likelihood, unless a few effects stand clear of the noise.
    penalty : str or Penalty, default="l1"
        As in :class:`SpaRSARegressor`.
    ties : {"efron", "breslow"}, default="efron"
        The rule for equal event times.
    {choice}
    a, q, l1_ratio, groups, group_ratio, penalty_weights, group_weights, bounds
        As in :class:`SpaRSARegressor`.
    max_iter : int, default=1000
        The most quadratic models for one value of `alpha`.
    tol : float or "auto", default="auto"
        The run ends at a relative gain this small.
        "auto" is 1e-10, or 3e-3 for an automatic strength on a
        :ref:`large operator <large-operator>`.
    standardize, positive, warm_start, n_jobs, verbose
        As in :class:`SpaRSARegressor`.

    Other Parameters
    ----------------
    step_rule, nonmonotone, continuation
        Likewise. They apply to the solve of each quadratic model.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The log hazard ratios. Those not selected are exactly 0.
    alpha_ : float
        The strength used.
    strata_ : ndarray or None
        The labels of the strata, if there were any.
    {chosen}
    history_, n_iter_, converged_, n_features_in_, feature_names_in_
        As in :class:`SpaRSARegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import SpaRSACox
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((400, 30))
    >>> times = rng.exponential(np.exp(X[:, 1] - X[:, 0]))
    >>> y = np.c_[times < 2, times.clip(max=2)]
    >>> np.flatnonzero(SpaRSACox().fit(X, y).coef_)
    array([0, 1])
    """

    _method = SpaRSA
    _usual_tol = 1e-10
    _rules: ClassVar[dict[str, Rule]] = {
        **LinearEstimator._rules,
        **SPARSA_RULES,
        **REFIT_RULES,
        "ties": one_of("efron", "breslow"),
    }
    # The columns are centred, which the loss does not feel.
    fit_intercept, allow_complex = True, False

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        penalty: str | Penalty = "l1",
        ties: str = "efron",
        a: float | None = None,
        q: float = 0.5,
        l1_ratio: float = 1.0,
        groups: ArrayLike | None = None,
        group_ratio: float = 0.5,
        penalty_weights: ArrayLike | None = None,
        group_weights: ArrayLike | str | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        step_rule: str = "bb",
        nonmonotone: int = 5,
        continuation: bool = True,
        max_features: int | None = None,
        criterion: str = "auto",
        debias: bool | str = "auto",
        refit_ridge: float | str = "auto",
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 1000,
        tol: float | str = "auto",
        warm_start: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.penalty = penalty
        self.ties = ties
        self.a = a
        self.q = q
        self.l1_ratio = l1_ratio
        self.groups = groups
        self.group_ratio = group_ratio
        self.penalty_weights = penalty_weights
        self.group_weights = group_weights
        self.bounds = bounds
        self.step_rule = step_rule
        self.nonmonotone = nonmonotone
        self.continuation = continuation
        self.max_features = max_features
        self.criterion = criterion
        self.debias = debias
        self.refit_ridge = refit_ridge
        self.standardize = standardize
        self.positive = positive
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        sample_groups: ArrayLike | None = None,
        coef_init: ArrayLike | None = None,
    ) -> "SpaRSACox":
        """Fit the model. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        y : structured array, or array-like of shape (n_samples, 2)
            The time, and whether the event happened then, in either order.
        sample_weight, offset, sample_groups, coef_init
            As in :meth:`SpaRSARegressor.fit`.
        strata : array-like of shape (n_samples,), default=None
            Labels. Each stratum has a baseline hazard of its own.
        entry : array-like of shape (n_samples,), default=None
            When each row came under observation. It is at risk only after that.

        Returns
        -------
        self
            The fitted estimator.
        """
        rows = Rows(sample_weight, offset, sample_groups, strata, entry)
        with transaction(self) as draft:
            draft._fit(X, y, rows, coef_init)
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Return the log relative hazard of each row of `X`, plus any `offset`."""
        return self._decide_now(X, offset)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> float:
        """Return Harrell's concordance.

        Parameters
        ----------
        X, y, sample_weight, offset, strata, entry
            As in :meth:`fit`. An event is compared with the rows at risk at its time.

        Returns
        -------
        float
            The share of the comparable pairs whose earlier event has the higher hazard.
            A pair weighs the product of its weights. Without any pair it is 0.5.
        """
        risks = self.predict(X, offset)
        n = len(risks)
        weights = check_sample_weight(sample_weight, n)
        weights = np.ones(n) if weights is None else weights
        outcomes = make_outcomes(check_survival(y, n), _codes(strata, n), entry)
        return concordance(outcomes[0], risks, weights)

    def predict_survival(
        self,
        X: Any,
        times: ArrayLike,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Array:
        """Predict the probability of no event up to each time, by Breslow's baseline.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        times : array-like of shape (n_times,)
            The times. After a stratum's last event, its curves are flat.
        strata, offset
            As in :meth:`fit`, which must have seen the strata.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            The probabilities.
        """
        risks, times = self._risks(X, offset), np.atleast_1d(check_times(times))
        curves = np.empty((len(risks), len(times)))
        for rows, baseline in self._baselines(strata, len(risks)):
            curves[rows] = baseline.survival(risks[rows], times)
        return curves

    def predict_survival_function(
        self, X: Any, strata: ArrayLike | None = None, offset: ArrayLike | None = None
    ) -> Array:
        """Predict each row's survival as a function of time, as scikit-survival does.

        Parameters
        ----------
        X, strata, offset
            As in :meth:`predict_survival`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Functions of the times. Each steps to its `y` at the event times `x`.
        """
        risks = self._risks(X, offset)
        functions = np.empty(len(risks), object)
        for rows, baseline in self._baselines(strata, len(risks)):
            functions[rows] = [SurvivalFunction(baseline, risk) for risk in risks[rows]]
        return functions

    def _risks(self, X: Any, offset: ArrayLike | None) -> Array:
        """Return each row's hazard over the baseline's."""
        logs = self.predict(X, offset) - self._reference
        return np.asarray(np.exp(np.minimum(logs, 700.0)))

    def _baselines(self, strata: Any, n: int) -> Iterator[tuple[Array, Baseline]]:
        events = self._event_times, self._event_strata, self._hazards
        return baselines(*events, self._known(strata, n))

    def _known(self, strata: Any, n: int) -> Array:
        """Return the numbers that `strata` had in the fit."""
        if (strata is None) != (self.strata_ is None):
            raise ValueError(
                "Survival curves need strata if, and only if, fit had them."
            )
        if self.strata_ is None:
            return np.zeros(n, np.intp)
        labels = np.broadcast_to(strata, n).tolist()
        codes = {label: code for code, label in enumerate(self.strata_.tolist())}
        if new := [label for label in labels if label not in codes]:
            raise ValueError(f"The stratum {new[0]!r} was not seen in fit.")
        return np.array([codes[label] for label in labels])

    def _loss(self) -> Cox:
        return Cox(efron=self.ties == "efron")

    def _check_y(self, y: Any, n_samples: int) -> Array:
        return check_survival(y, n_samples)

    def _regularizer(self, columns: Sequence[Any]) -> Regularizer:
        return regularizer(self, columns, self.penalty, self.a)

    def _read(self, X: Any, y: Any, rows: Rows, reset: bool) -> Reading:
        X = check_features(self, X, reset=reset)
        n, strata = X.shape[0], rows.strata
        y = check_survival(y, n)
        weights = check_sample_weight(rows.sample_weight, n)
        shares = np.ones(n) if weights is None else weights
        if not shares @ y["event"]:
            raise ValueError(
                "y has no events of positive weight: every time is censored."
            )
        outcomes = make_outcomes(y, _codes(strata, n), rows.entry)
        self.strata_ = None if strata is None else np.unique(np.asarray(strata))
        data = make_data(X, martingale_residuals(outcomes, shares), weights, rows)
        data = data._replace(offset=check_offset(rows.offset, n), outcomes=outcomes)
        return Reading(data, X.dtype, y.shape)

    def _shaped(self, task: Task, coef: Array, intercept: Array) -> tuple[Array, Any]:
        return coef[:, 0], np.zeros(len(coef), coef.dtype)

    def _store(self, task: Task, choices: list[Choice]) -> None:
        super()._store(task, choices)
        data, weights = task.problem.data, task.problem.sample.weights
        loss = self._loss()._bind(data.targets, weights / weights.sum())
        offset = 0.0 if data.offset is None else data.offset
        eta = np.asarray(multiply(data.X, self.coef_), np.float64)[None] + offset
        self._hazards, self._reference = loss.hazards(eta)
        self._event_times, self._event_strata = loss.event_times()


def _codes(strata: Any, n: int) -> Array:
    codes = check_groups("strata", strata, n)
    return np.zeros(n, np.intp) if codes is None else codes
