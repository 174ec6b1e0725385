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
from ..._methods.susie import SumOfSingleEffects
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
from ..checks.names import by_name
from ..checks.outliers import check_outliers
from ..docs import with_shared_docs
from ..regressor import Regressor
from ..sorted_l1 import SortedL1Regressor
from ..task import Task
from .posterior import Marginals, credible_set, marginals, purity, quantile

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
    "y depends on X, but through many small effects, so no feature has a credible set. "
    "To predict, use SpaRSARegressor."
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
    estimate : {"sparse", "mean"}, default="sparse"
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
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        "tol": NONNEGATIVE,
        **dict.fromkeys(
            ("positive", "warm_start", "allow_complex"),
            Rule(
                lambda value: np.ndim(value) == 0 and not value,
                "False in SuSiERegressor",
            ),
        ),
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
        estimate: str = "sparse",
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
            Its probability. It reaches 0 wherever the feature itself is in doubt.

        Returns
        -------
        ndarray of shape (n_features, 2) or (n_targets, n_features, 2)
            The lower and the upper ends.
        """
        check_is_fitted(self, "coef_")
        number(0, 1, "()").check("level", level)
        found = Marginals(self.support_proba_, self._means, self.coef_std_**2)  # type: ignore[attr-defined]
        return np.stack([quantile(found, (1 + s * level) / 2) for s in (-1, 1)], -1)

    def _require_number(self, needs: str) -> None:
        raise ValueError(
            f"SuSiERegressor has no use for {needs}: it tries its own starts."
        )

    def _solve(self, task: Task, tick: Tick, start: Array) -> list[Choice]:
        if not task.problem.design.has_columns:
            raise TypeError("SuSiERegressor needs the columns of X, not an operator.")
        given = by_name("prior_weights", self.prior_weights, task.columns, 1.0)
        weights = as_weights("prior_weights", given, len(task.columns), "feature")
        if not weights.any():
            raise ValueError("prior_weights is all zero; some weight must be positive.")
        parts = [task.problem.target(t) for t in range(len(task.problem.y))]
        found = self._map(lambda part: self._fit_target(part, weights, tick), parts)
        choices, sets, means = zip(*found)
        self.credible_sets_ = list(sets) if len(sets) > 1 else sets[0]
        self._means = np.array(means) if len(means) > 1 else means[0]
        return list(choices)

    def _fit_target(
        self, problem: Problem, weights: Array, tick: Tick
    ) -> tuple[Any, ...]:
        """Return the fit, its sets, and the effects' mean in the user's units."""
        method, design = SumOfSingleEffects(problem, weights), problem.design
        most = int(
            max(method.rows / 2, 1) if self.n_effects == "auto" else self.n_effects
        )
        runs = [
            method.run(start, most, self.tol, Trace(self.max_iter, tick))
            for start in _starts(problem, weights, most)
        ]
        best = max(runs, key=lambda run: run.bound)
        found, sets, warning = marginals(method, best), {}, None
        sizes = [effect.squares @ design.squares for effect in best.effects]
        for index in np.argsort(np.negative(sizes), kind="stable"):
            features = credible_set(best.effects[index], self.coverage)
            if purity(design, features) >= self.min_purity - EPS**0.5:
                sets[features.tobytes()] = features
            elif sizes[index] > _CLEAR * best.noise and self.estimate == "sparse":
                warning = _IMPURE
        if not (sets or warning) and best.background and any_correlated(problem):
            warning = _DIFFUSE
        if len(best.effects) == most < problem.n_live:
            warning = _FULL.format(most)
        coef = np.zeros(len(weights))
        for features in sets.values():
            coef[features] = found.mean[features]
        if self.estimate == "mean":
            coef = found.mean + method.background_coef(found.mean, best.background)
        moments = np.array([found.mean, np.sqrt(found.variance)])
        means, stds = problem.to_user(moments)[0]
        noise_std = float(np.sqrt(best.noise * method.rows)) * bool(problem.energy)
        attributes = Attributes(found.proba, stds, noise_std, len(best.effects))
        fit = best.trace.result(
            coef[None], best.converged, attributes=attributes, warning=warning
        )
        return check_outliers(problem, Choice(fit)), list(sets.values()), means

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
