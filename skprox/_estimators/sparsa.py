"""Penalised least squares by SpaRSA."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .. import losses
from .._auto.options import Choice
from .._design.data import Data
from .._design.problem import Problem
from .._engine.settings import Settings, Tick, no_tick
from .._jit import Array
from .._methods.base import MethodWithStrength
from .._methods.sparsa.search import SpaRSA
from .._rules import (
    AUTO,
    BOOL,
    INTERVAL,
    NONE,
    NONNEGATIVE,
    POSITIVE,
    Rule,
    number,
)
from ..losses import Loss
from ..penalties import Penalty
from ..penalties._regularizer import Regularizer
from .base import REFIT_RULES
from .docs import with_shared_docs
from .inputs.constant import with_free_constant
from .inputs.loss import LOSS_RULES, for_loss, make_loss
from .inputs.penalty import SPARSA_RULES, STOP_RULE, regularizer
from .inputs.rows import Rows
from .regressor import Regressor
from .running import transaction
from .task import Task


@with_shared_docs
class SpaRSARegressor(Regressor):
    """The lasso, and its group and non-convex relatives, solved by SpaRSA.

    It minimises::

        ‖y - X w‖² / (2 n) + penalty(w; alpha * l1_ratio)
                           + alpha * (1 - l1_ratio) * ‖w‖² / 2

    or the same with the mean of another `loss`. See the :doc:`guide </sparsa>`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength, as in :class:`~sklearn.linear_model.Lasso`. "auto" is
        :doc:`chosen </automatic>` from the data.
    penalty : str or Penalty, default="l1"
        "l1", "l0", "lq", "scad", "mcp", "log", "capped_l1", "group_l2",
        "group_linf", "sparse_group", or a :class:`~skprox.penalties.Penalty`.
    l1_ratio : float, default=1.0
        Below 1, adds a ridge term as :class:`~sklearn.linear_model.ElasticNet` does.
    loss : str or Loss, default="squared_error"
        "squared_error", "huber", "quantile", "poisson", "gamma", "tweedie", or a
        :class:`~skprox.losses.Loss`. See :doc:`/losses`.
    {choice}
    a : float, default=None
        The shape of "scad" (3.7), "mcp" (3), "log" (1) or "capped_l1" (3).
    q : float, default=0.5
        The exponent of "lq", in (0, 2].
    groups : array-like of shape (n_features,), default=None
        A group label per feature, unused unless `penalty` names a group penalty. A
        group spans all targets, so None with 2-D `y` gives the multi-task lasso.
    group_ratio : float, default=0.5
        The share of the group term in "sparse_group".
    penalty_weights : array-like of shape (n_features,), default=None
        Factors on `alpha`, ridge term included. 0 leaves a feature unpenalised.
        Under "sparse_group" they act on its ℓ1 part, and `group_weights` on the rest.
    group_weights : array-like of shape (n_groups,) or "size", default=None
        Factors on `alpha`, in sorted label order. "size" is the root of each
        group's size. None means that under an automatic strength, and otherwise 1.
    huber_delta : float or "auto", default="auto"
        Where "huber" becomes linear, in the units of `y`. "auto" is 1.345 times a
        robust standard deviation of the fit's own residuals.
    quantile : float, default=0.5
        The quantile that "quantile" fits, in (0, 1).
    power : float, default=1.5
        The power of "tweedie", in (1, 2).
    bounds : tuple, default=None
        ``(lower, upper)``, each None, a number or one per feature, in your units. Each
        range must contain 0. They need a penalty on single coefficients, or on a
        transform.
    noise_std : float, default=None
        The standard deviation of one sample's noise, if you know it. "auto" then
        minimises Stein's estimate of the error. It needs squared error.
    real_coef : bool, default=False
        Whether to fit real coefficients to complex data. `positive` and `bounds` imply
        it.
    max_iter : int, default=10000
        The most steps for one value of `alpha`.
    tol : float or "auto", default="auto"
        The relative tolerance of `stop`.
        "auto" is 1e-6, or 3e-3 for an automatic strength on a
        :ref:`large operator <large-operator>`.
    {parameters}

    Other Parameters
    ----------------
    {plain}
    step_rule : str, default="bb"
        "bb", "inverse_bb", "cyclic" or "alternating" for a Barzilai-Borwein step,
        "fixed" for IST's, or "accelerated" for FISTA's, which suits a blur.
    step_size : float or "auto", default="auto"
        The fixed step on the objective above, or else the first. "auto" fixes it at
        ``n / ‖X‖₂²``.
    step_bounds : tuple, default=None
        The least and the largest step that `step_rule` may choose.
    nonmonotone : int, default=5
        The paper's M: a step must improve on the worst of this many earlier
        objectives and the current one. 0 makes the descent monotone.
    backtrack : float, default=2.0
        The paper's η, by which a step that fails that test is divided.
    min_decrease : float, default=0.01
        The paper's σ, which sets the improvement that the test asks for.
    continuation : bool, default=True
        Whether to reach `alpha` through a series of larger values.
    continuation_ratio : float, default=0.2
        The paper's ζ: each of those values over the largest gradient before it.
    stop : str, default="auto"
        What is compared with `tol`: "gap", "complementarity", "support",
        "objective" or "step". "auto" is the duality gap for a convex built-in
        penalty, and "complementarity" otherwise.

    Attributes
    ----------
    alpha_ : float or ndarray of shape (n_targets,)
        The strength used.
    huber_delta_ : float or ndarray of shape (n_targets,)
        The width used. Set only for Huber's loss.
    dual_gap_ : float or ndarray of shape (n_targets,)
        How far the objective, before debiasing, may lie above its minimum. Set only
        for squared error with a convex built-in penalty and no `bounds`.
    history_ : dict of ndarray
        The "objective" and "n_nonzero" after each step or exact solve, or after each
        quadratic model of another loss. During continuation, the objective is that of
        the stage. With independent targets, each is a list with an array per target.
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
        "step_size": AUTO | POSITIVE,
        "step_bounds": NONE | INTERVAL,
        "backtrack": number(1, ends="()"),
        "min_decrease": number(0, 1, "()"),
        "continuation_ratio": number(0, 1, "()"),
        "plain": BOOL,
        "noise_std": NONE | NONNEGATIVE,
        "real_coef": BOOL,
        **LOSS_RULES,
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
        group_weights: ArrayLike | str | None = None,
        loss: str | Loss = "squared_error",
        huber_delta: float | str = "auto",
        quantile: float = 0.5,
        power: float = 1.5,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        noise_std: float | None = None,
        real_coef: bool = False,
        step_rule: str = "bb",
        step_size: float | str = "auto",
        step_bounds: tuple[float, float] | None = None,
        nonmonotone: int = 5,
        backtrack: float = 2.0,
        min_decrease: float = 0.01,
        continuation: bool = True,
        continuation_ratio: float = 0.2,
        stop: str = "auto",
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
        self.penalty = penalty
        self.a = a
        self.q = q
        self.l1_ratio = l1_ratio
        self.groups = groups
        self.group_ratio = group_ratio
        self.penalty_weights = penalty_weights
        self.group_weights = group_weights
        self.loss = loss
        self.huber_delta = huber_delta
        self.quantile = quantile
        self.power = power
        self.bounds = bounds
        self.noise_std = noise_std
        self.real_coef = real_coef
        self.step_rule = step_rule
        self.step_size = step_size
        self.step_bounds = step_bounds
        self.nonmonotone = nonmonotone
        self.backtrack = backtrack
        self.min_decrease = min_decrease
        self.continuation = continuation
        self.continuation_ratio = continuation_ratio
        self.stop = stop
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        named = self.loss in ("poisson", "gamma", "tweedie")
        logged = losses.Poisson, losses.Gamma, losses.Tweedie
        tags.target_tags.positive_only = named or isinstance(self.loss, logged)
        return tags

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        sample_groups: ArrayLike | None = None,
        coef_init: ArrayLike | None = None,
    ) -> "SpaRSARegressor":
        """Fit the model. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features, or the measurement matrix.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, or the measurements.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.
        offset : float or array-like of shape (n_samples,), default=None
            A known part of each linear prediction, such as the log of an exposure.
        sample_groups : array-like of shape (n_samples,), default=None
            Labels of rows that belong together, such as a subject's replicates. "auto"
            holds them out together, and does not count them as independent.
        coef_init : array-like, default=None
            Where the iteration starts, in the shape and units of `coef_`. It needs a
            number for the strength.

        Returns
        -------
        self
            The fitted estimator.
        """
        with transaction(self) as draft:
            draft._fit(X, y, Rows(sample_weight, offset, sample_groups), coef_init)
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Array:
        """Predict the targets.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        offset : float or array-like of shape (n_samples,), default=None
            As in :meth:`fit`. It is needed if the fit had one; 0 leaves it out.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions. For counts and amounts they are ``exp`` of the linear ones.
        """
        return self._loss().inverse_link(self._decide(X, offset))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return R², the share of the variance of `y` that is explained.

        Parameters
        ----------
        X, y, sample_weight, offset
            As in :meth:`fit`.

        Returns
        -------
        float
            The mean over the targets, under any loss. 1 is a perfect fit.
        """
        return self._score(X, np.asarray(self.predict(X, offset)), y, sample_weight)

    def _loss(self) -> Loss:
        return make_loss(self)

    def _prepare(self, *data: Any, **given: Any) -> Task:
        task = super()._prepare(*data, **given)
        task = with_free_constant(task) if self.l1_ratio == 1 else task
        if not (task.constant_gain and (task.penalty.positive or task.penalty.box)):
            return task
        # If the intercept took the picture's mean, the bounds would hold the picture
        # less its mean, and not the picture itself.
        without = copy.copy(self)
        without.fit_intercept = False
        return without._prepare(*data, **given)

    def _settings(self, tick: Tick = no_tick) -> Settings:
        return super()._settings(tick).replace(known_noise=self.noise_std)

    def _wants_real(self) -> bool:
        return bool(self.real_coef or self.positive or self.bounds is not None)

    def _for_loss(self, data: Data) -> Data:
        return for_loss(data, self._loss())

    def _make(
        self, problem: Problem, penalty: Regularizer, settings: Settings
    ) -> MethodWithStrength:
        if (
            self._is_automatic()
            and self.standardize == "auto"
            and not penalty.is_convex
        ):
            settings = settings.replace(unit_curvature=True)
        return SpaRSA(problem, penalty, settings)

    def _attributes(self, choice: Choice) -> dict[str, Any]:
        found = super()._attributes(choice)
        if isinstance(choice.fit.loss, losses.Huber):
            found["huber_delta_"] = choice.fit.loss.delta
        return found

    def _regularizer(self, columns: Sequence[Any]) -> Regularizer:
        return regularizer(self, columns, self.penalty, self.a)
