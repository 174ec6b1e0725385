"""What the user asks of the choice, and what is reported back."""

import math
from typing import Any, NamedTuple

from .._engine.result import Result
from .._jit import Array
from .._methods.base import Method
from .cut import count_features, cut
from .refit import refit, without_blow_up

# The ridges that are tried in a refit, from strong to weak.
_RIDGES = 1.0, 0.1, 0.01, 0.0


class Options(NamedTuple):
    """The estimator's parameters of the same names."""

    criterion: str = "auto"
    debias: Any = "auto"
    refit_ridge: Any = "auto"
    max_features: int | None = None

    def allows(self, method: Method, coef: Array) -> bool:
        """Tell whether `coef` is within `max_features`."""
        most = self.max_features
        return most is None or count_features(method, coef) <= most

    def ridge(self, debias: bool) -> float | None:
        """Return the refit's ridge, or None for none. "auto" means `debias`, at 0."""
        if not (debias if self.debias == "auto" else self.debias):
            return None
        return 0.0 if self.refit_ridge == "auto" else float(self.refit_ridge)

    def ridges(self, method: Method) -> list[float | None]:
        """Return the ridges that compete to predict. None stands for no refit."""
        automatic = self.refit_ridge == "auto"
        costly = method.problem.design.products_are_costly
        shrinks_enough = self.max_features is None and (
            method.is_convex or costly or not method.has_supports
        )
        if not self.debias or (self.debias == "auto" and automatic and shrinks_enough):
            return [None]
        stays_finite = method.family.stays_finite
        refits: list[float | None]
        if automatic:
            # Without an intercept, a ridge far above the columns' variance would leave
            # only their average, which fits worse than a constant.
            decades = math.floor(math.log10(1.5 * method.problem.varying_share))
            unit = method.ridge_unit * 10**decades
            refits = [unit * ridge for ridge in _RIDGES if stays_finite(ridge > 0)]
        else:
            refits = [float(self.refit_ridge)]
        if self.debias != "auto" or not stays_finite(method.is_convex):
            return refits
        return [None, *refits]


class Choice(NamedTuple):
    """The fit to report, and how it was finished."""

    fit: Result
    #: The ridge of the refit, or None if there was none.
    ridge: float | None = None
    refit_converged: bool = True
    #: What an automatic strength aimed at.
    criterion: str | None = None
    #: The noise that a chosen support leaves.
    noise: float | None = None

    @property
    def converged(self) -> bool:
        """Whether both the fit and its refit converged."""
        return self.fit.converged and self.refit_converged


def finish(
    method: Method,
    fit: Result,
    ridge: float | None,
    own: Array | None = None,
    guard: bool = True,
) -> Choice:
    """Refit `fit` at `ridge`, unless that is None. It may have replaced `own`."""
    ridge = ridge if method.penalty.has_pieces else None
    if ridge is None or (fit.exact and not ridge):
        return Choice(fit, ridge)
    new = refit(method, fit, [ridge])[0]
    if guard and not ridge and new.intercept is None:  # least squares
        new = without_blow_up(method, fit.coef if own is None else own, new)
    fit = fit.but(coef=new.coef, intercept=new.intercept, loss=new.loss)
    return Choice(fit, ridge, new.converged)


def finish_numeric(
    method: Method, fit: Result, options: Options, debias: bool
) -> Choice:
    """Cut and refit the fit at a given strength. "auto" stands for `debias`."""
    if smaller := cut(method, fit, options.max_features):
        return finish(method, smaller, options.ridge(True), guard=False)
    return finish(method, fit, options.ridge(debias))


def finish_predictor(
    method: Method, fit: Result, options: Options, ridge: float | None, guard: bool
) -> Choice:
    """Cut and refit a fit that was chosen to predict, at one of `options.ridges`."""
    if smaller := cut(method, fit, options.max_features):
        # What is cut is refitted, by default with the weakest ridge.
        ridge = options.ridges(method)[-1] if ridge is None else ridge
        fit, guard = smaller, False
    return finish(method, fit, ridge, guard=guard)._replace(criterion="prediction")
