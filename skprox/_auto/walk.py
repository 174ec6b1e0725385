"""The walk down a path of strengths that chooses `alpha`."""

from collections.abc import Callable

import numpy as np

from .._engine.result import Result
from .._jit import Array
from .._methods.sparsa import SpaRSA
from .scores import log_choices
from .selection import Selector

# From this many nonzeros on, a walk is dear enough to end on weaker evidence.
_LONG = 300


def walk(
    selector: Selector,
    solve: Callable[[float, Array], Result],
    alpha: float,
    ratio: float = 0.85,
) -> Result:
    """Lower `alpha` by `ratio` with warm starts, and return the best-scoring result."""
    problem = selector.problem
    result = best = solve(alpha, problem.zeros())
    best.extras["alpha"] = alpha
    lowest = alpha * max(1e-9, problem.design.eps)
    gain = alpha, selector.null.rss  # where the residual last fell noticeably
    failures = stale = size = 0
    least_error, chosen_last = float("inf"), True

    while alpha > lowest and not selector.exact and failures < 3 and selector.dof > 1:
        alpha *= ratio if stale < 4 else ratio**3
        result = solve(alpha, result.coef)
        result.extras["alpha"] = alpha
        support, rss = result.support, problem.rss(result.coef)
        failures += not result.converged
        if chosen_last and not result.converged:  # the next fit never had a fair chance
            best.converged = False
        k = len(support) - selector.null.rank
        # Generalised cross-validation of the shrunken fit turns once it fits noise.
        inflation = (selector.dof / max(selector.dof - k, 1e-3)) ** 2
        error = rss * inflation / selector.null.rss
        if 2 * k < selector.dof and not selector.judge.thorough:
            selector.judge.doubt = min(selector.judge.doubt, error)
        chosen_last = selector.offer(support)
        best = result if chosen_last else best

        stale, size = stale + 1 if k <= size else 0, max(size, k)
        gain = (alpha, rss) if rss < 0.97 * gain[1] else gain
        if k >= min(selector.n_features, selector.dof) or (k and alpha < gain[0] / 30):
            break
        least_error = min(error, least_error)
        hopeless = error > 2 * least_error > 0.2
        # Beyond a fit that explains nearly all, a lasso that is no better adds noise.
        best_error = selector.best.rss / selector.null.rss
        crowded = 3 * k > selector.dof + selector.best.rank
        settled = crowded and best_error < min(0.01, error)
        turned = k > _LONG and error > least_error
        if k > 2 * selector.best.rank and (hopeless or settled or turned):
            break
    return best


def walk_deviance(method: SpaRSA) -> Result:
    """Lower `alpha` under any loss, and return the fit of least penalised deviance."""
    problem, settings = method.problem, method.settings
    rough = SpaRSA(problem, method.penalty, settings.replace(tol=1e-2))
    assert rough.newton and method.newton
    alphas = method.strongest() * 0.7 ** np.arange(25)
    best, least, waited = (alphas[0], rough.newton.null), np.inf, 0
    for alpha, result in zip(alphas, rough.path(alphas)):
        fit, count = rough.newton.last, np.count_nonzero(result.coef)
        search = 0.5 * log_choices(problem.n_live * len(fit.coef), count)
        score = 2 * problem.count_rows() * fit.loss + 2 * count + search
        waited += 1
        if score < least:
            best, least, waited = (alpha, fit), score, 0
        if waited > 5:
            break
    alpha, method.newton.last = best
    result = method.solve(float(alpha), method.newton.last.coef)
    result.extras["alpha"] = float(alpha)
    return result
