"""Which features are real: regression by a sum of single effects."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._auto.choose import search_supports
from ..._auto.options import Choice
from ..._auto.path import CachedPath
from ..._design.problem import Problem
from ..._engine.result import Trace
from ..._engine.settings import Tick
from ..._jit import EPS, Array
from ..._linalg.correlation import any_correlated
from ..._methods.susie import Posterior, SumOfSingleEffects
from ..._rules import (
    AUTO,
    FRACTION,
    NONNEGATIVE,
    Rule,
    as_weights,
    count,
    number,
    one_of,
)
from ...penalties._compiled import weighted_l1
from ..diagnostics import check_outliers
from ..docs import with_shared_docs
from ..inputs.names import by_name
from ..regressor import Regressor
from ..sorted_l1 import SortedL1Regressor
from ..task import Task
from .posterior import (
    Marginals,
    credible_set,
    marginals,
    purity,
    quantile,
    with_background,
)
from .tails import explained_by_tails

# An effect is clear if it explains this many noise variances.
_CLEAR = 40.0
_FULL = (
    "All {} effects are in use, so more may be missing. Raise n_effects, or use "
    "SpaRSARegressor if very many features matter."
)
_IMPURE = (
    "A clear effect has no credible set, since the columns that may hold it are too "
    "unlike, so coef_ leaves it out. Lower min_purity, or set estimate='mean'."
)
_DIFFUSE = (
    "y depends on X, but through many small effects, so no feature has a credible set "
    "and coef_ is zero. To predict, set estimate='mean'."
)


class Attributes(NamedTuple):
    """What `SuSiERegressor` reports for each target, beside its sets."""

    support_proba: Array
    coef_std: Array
    noise_std: float
    n_effects: int


@with_shared_docs
class SuSiERegressor(Regressor):
    """Which features are real, and how sure that is, by a sum of single effects.

    Each effect lies in one unknown column. Where the data cannot tell correlated
    columns apart, a credible set holds them all. See the :doc:`guide </stability>`.

    Parameters
    ----------
    n_effects : int or "auto", default="auto"
        The most effects. "auto" adds them until one stays off, up to half the rows.
    coverage : float, default=0.95
        The probability that a set holds its effect.
    min_purity : float, default=0.5
        A set is reported only if all its absolute correlations are this large.
    prior_weights : array-like of shape (n_features,), default=None
        How likely each feature is to hold an effect, relative to the others.
    estimate : {"mean", "sparse"}, default="mean"
        "mean" is the dense posterior mean. "sparse" is the effects' part of that, and
        zero outside the sets.
    max_iter : int, default=1000
        The most sweeps from each start.
    tol : float, default=1e-3
        A run ends when the lower bound on the log evidence gains this little.
    fit_intercept : bool, default=True
        Whether to fit an intercept.
    standardize : bool or "auto", default="auto"
        Whether the prior is on columns of unit root mean square, as it is for "auto".
    positive, warm_start, allow_complex : bool, default=False
        The method has none of these, and refuses True.
    n_jobs : int, default=None
        The number of threads for several targets. -1 uses every core.
    verbose : int, default=0
        Whether to draw a progress bar.

    Attributes
    ----------
    credible_sets_ : list of ndarray
        The indices in each set, strongest effect first. With several targets, a list
        of such lists.
    support_proba_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The probability that each feature holds an effect.
    coef_std_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The posterior standard deviation of each coefficient.
    noise_std_ : float or ndarray of shape (n_targets,)
        The standard deviation of one sample's noise.
    n_effects_ : int or ndarray of shape (n_targets,)
        The effects that are on, with a set or without.
    history_ : dict of ndarray
        The evidence's "lower_bound", less a constant, and "n_effects", by sweep.
    {attributes}

    References
    ----------
    G. Wang, A. Sarkar, P. Carbonetto and M. Stephens, "A simple new approach to
    variable selection in regression, with application to genetic fine mapping", Journal
    of the Royal Statistical Society B 82(5), 2020.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import SuSiERegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 50))
    >>> X[:, 1] = X[:, 0]
    >>> model = SuSiERegressor().fit(X, 2 * X[:, 0] + X[:, 7] + rng.normal(size=200))
    >>> model.credible_sets_, model.support_proba_[[0, 1, 7]].round(2)
    ([array([0, 1]), array([7])], array([0.5, 0.5, 1. ]))
    """

    _strength, _is_calibrated = "n_effects", True
    _takes_a_start, _needs_columns = False, True
    support_proba_: Array
    coef_std_: Array
    #: The moments of a coefficient that holds no effect. Earlier releases stored none.
    _null_means: Any = 0.0
    _null_stds: Any = 0.0
    _lacks = "positive", "warm_start", "allow_complex"
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        "tol": NONNEGATIVE,
        "n_effects": AUTO | count(1),
        "coverage": number(0, 1, "()"),
        "min_purity": FRACTION,
        "estimate": one_of("sparse", "mean"),
    }

    def __init__(
        self,
        n_effects: int | str = "auto",
        *,
        coverage: float = 0.95,
        min_purity: float = 0.5,
        prior_weights: ArrayLike | None = None,
        estimate: str = "mean",
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 1000,
        tol: float = 1e-3,
        warm_start: bool = False,
        allow_complex: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_effects = n_effects
        self.coverage = coverage
        self.min_purity = min_purity
        self.prior_weights = prior_weights
        self.estimate = estimate
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.positive = positive
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.allow_complex = allow_complex
        self.n_jobs = n_jobs
        self.verbose = verbose

    def coef_interval(self, level: float = 0.95) -> Array:
        """Return a central credible interval for each coefficient.

        Parameters
        ----------
        level : float, default=0.95
            Its probability. It allows for doubt about the feature, and for many small
            effects.

        Returns
        -------
        ndarray of shape (n_features, 2) or (n_targets, n_features, 2)
            The lower and the upper ends.
        """
        check_is_fitted(self, "coef_")
        number(0, 1, "()").check("level", level)
        moments = self._means, self.coef_std_**2, self._null_means, self._null_stds**2
        found = Marginals(self.support_proba_, *moments)
        return np.stack([quantile(found, (1 + s * level) / 2) for s in (-1, 1)], -1)

    def _solve(self, task: Task, tick: Tick, start: Array) -> list[Choice]:
        given = by_name("prior_weights", self.prior_weights, task.columns, 1.0)
        weights = as_weights("prior_weights", given, len(task.columns), "feature")
        if not weights.any():
            raise ValueError("prior_weights is all zero; some weight must be positive.")
        parts = [task.problem.target(t) for t in range(len(task.problem.y))]
        found = self._map(lambda part: self._fit_target(part, weights, tick), parts)
        choices, sets, moments = zip(*found)
        self.credible_sets_ = list(sets) if len(sets) > 1 else sets[0]
        stack = np.swapaxes(moments, 0, 1) if len(moments) > 1 else moments[0]
        self._means, self._null_means, self._null_stds = stack
        return list(choices)

    def _fit_target(
        self, problem: Problem, weights: Array, tick: Tick
    ) -> tuple[Choice, list[Array], Array]:
        """Return the fit, its sets, and the moments that its intervals need."""
        method = SumOfSingleEffects(problem, weights)
        most = max(method.rows / 2, 1) if self.n_effects == "auto" else self.n_effects
        best = self._best_run(method, weights, int(most), tick)
        effects = marginals(method, best)
        sets, warning = self._sets(problem, best)
        best = method.with_any_background(best)
        found = with_background(effects, method, best)
        coef = np.zeros(len(weights))
        for features in sets:
            coef[features] = effects.mean[features]
        if self.estimate == "mean":
            coef, warning = found.mean, None
        if len(best.effects) == int(most) < problem.n_live:
            warning = _FULL.format(int(most))

        stds = np.sqrt([found.null_variance, found.variance])
        moments = problem.to_user(np.array([found.mean, found.null_mean, *stds]))[0]
        noise_std = float(np.sqrt(best.noise * method.rows)) if problem.tss else 0.0
        attributes = Attributes(found.proba, moments[3], noise_std, len(best.effects))
        fit = best.trace.result(
            coef[None], best.converged, attributes=attributes, warning=warning
        )
        return check_outliers(problem, Choice(fit)), sets, moments[:3]

    def _best_run(
        self, method: SumOfSingleEffects, weights: Array, most: int, tick: Tick
    ) -> Posterior:
        """Run from each start, and again without what the noise's tails explain."""
        starts = _starts(method.problem, weights, most)
        while True:
            traces = (Trace(self.max_iter, tick) for _ in starts)
            runs = [method.run(s, most, self.tol, t) for s, t in zip(starts, traces)]
            best = max(runs, key=lambda run: run.bound)
            doubted = explained_by_tails(method, best, self.coverage)
            if not len(doubted):
                return best
            method = method.without(doubted)
            starts = [np.where(np.isinf(method.log_weights), 0.0, s) for s in starts]

    def _sets(self, problem: Problem, run: Posterior) -> tuple[list[Array], str | None]:
        """Return the pure sets, and a warning if an estimate on them misses much."""
        design, sets, warning = problem.design, {}, None
        sizes = [effect.squares @ design.squares for effect in run.effects]
        for index in np.argsort(np.negative(sizes), kind="stable"):
            features = credible_set(run.effects[index], self.coverage)
            if purity(design, features) >= self.min_purity - EPS**0.5:
                sets[features.tobytes()] = features
            elif sizes[index] > _CLEAR * run.noise:
                warning = _IMPURE
        if not (sets or warning) and run.background and any_correlated(problem):
            warning = _DIFFUSE
        return list(sets.values()), warning

    def _attributes(self, choice: Choice) -> dict[str, Any]:
        found = {"n_iter": choice.fit.n_iter, **choice.fit.attributes._asdict()}
        return {f"{name}_": value for name, value in found.items()}


def _starts(problem: Problem, weights: Array, most: int) -> list[Array]:
    """Return no effects, and the largest that sorted ℓ1 finds, without exact copies."""
    helper, design = SortedL1Regressor(), problem.design
    method = helper._make(
        problem, weighted_l1(np.ones(len(weights)), False), helper._settings()
    )
    coef = search_supports(method, CachedPath(method.fits)).best.coef[0] * (weights > 0)
    sizes = np.abs(coef) * np.sqrt(design.squares)
    used = np.argsort(-sizes, kind="stable")[: min(most, np.count_nonzero(sizes))]
    if not len(used):
        return [0 * coef]
    gram, norms = design.columns(used).gram, np.sqrt(design.squares[used])
    first = (np.abs(gram / np.outer(norms, norms)) > 1 - EPS**0.5).argmax(axis=0)
    shares = gram[first, np.arange(len(used))] / norms[first] ** 2
    return [0 * coef, np.bincount(used[first], coef[used] * shares, len(coef))]
