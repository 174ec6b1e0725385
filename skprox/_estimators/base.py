"""What every estimator shares: checked parameters, safe fitting, and prediction."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.validation import check_is_fitted

from .._design.distributed import is_dask
from .._design.operator import Operator
from .._jit import Array
from .._rules import AUTO, BOOL, N_JOBS, NONNEGATIVE, VERBOSE, Rule, integer
from .._solvers.result import Tick, no_tick
from ..penalties._bound import Bound, PiecewiseBound
from .validation import check_features


@contextmanager
def transaction(estimator: Any) -> Iterator[Any]:
    """Yield a draft of `estimator`, which replaces it only if nothing is raised."""
    draft = object.__new__(type(estimator))
    draft.__dict__.update(estimator.__dict__)
    yield draft
    estimator.__dict__ = draft.__dict__


@contextmanager
def progress(estimator: Any, total: int | None = None) -> Iterator[Tick]:
    """Yield a counter of iterations, which draws a bar if `estimator` is verbose."""
    if not estimator.verbose:
        yield no_tick
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=type(estimator).__name__) as bar:
        yield bar.update


class Path(NamedTuple):
    """An estimator bound to data, ready for a series of its first parameter."""

    #: Gives the value that just zeroes the fit.
    strongest: Callable[[], float]
    #: Gives the coefficients and intercepts at some values, and whether all converged.
    follow: Callable[[Array, Tick], tuple[Array, Array, bool]]


class LinearEstimator(BaseEstimator):
    """A model whose output is ``X @ coef_.T + intercept_``."""

    #: The name of the first parameter, which is a number or ``"auto"``.
    _strength = "alpha"
    _rules: ClassVar[dict[str, Rule]] = {
        "fit_intercept": BOOL,
        "standardize": BOOL | AUTO,
        "positive": BOOL,
        "max_iter": integer(1),
        "tol": NONNEGATIVE,
        "warm_start": BOOL,
        "allow_complex": BOOL,
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
    }

    fit_intercept: bool
    standardize: bool | str
    positive: bool
    max_iter: int
    tol: float
    warm_start: bool
    allow_complex: bool
    n_jobs: int | None
    verbose: int
    coef_: Array
    intercept_: Any
    n_features_in_: int

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_parameters(self) -> None:
        for name, rule in self._rules.items():
            rule.check(name, getattr(self, name))

    def _enabled(self, switch: bool | str) -> bool:
        """Resolve `standardize` or `debias`: "auto" is on unless alpha is a number."""
        if isinstance(switch, str):
            return isinstance(getattr(self, "alpha", "auto"), str)
        return bool(switch)

    def _standardizes(self, X: Any, penalty: Bound) -> bool:
        """Resolve `standardize`. An operator's columns, or neighbours, share a unit."""
        shared = isinstance(X, Operator) or isinstance(penalty, PiecewiseBound)
        return self._enabled(self.standardize) and not (
            shared and self.standardize == "auto"
        )

    def _warn_unconverged(self) -> None:
        warnings.warn(
            f"{type(self).__name__} did not converge in max_iter={self.max_iter} "
            "iterations. Raise max_iter or tol, or ask for a sparser fit.",
            ConvergenceWarning,
            stacklevel=4,
        )

    def _decide(self, X: Any) -> Any:
        """Return ``X @ coef_.T + intercept_``."""
        check_is_fitted(self, "coef_")
        X = check_features(self, X, reset=False, allow_complex=self.allow_complex)
        if not (is_dask(X) or isinstance(X, Operator)):
            assert_all_finite(X.data if sparse.issparse(X) else X, input_name="X")
        return multiply(X, self.coef_) + self.intercept_


def multiply(X: Any, coef: Array) -> Any:
    """Return ``X @ coef.T`` for a validated `X`. With Dask, the result is lazy."""
    if not isinstance(X, Operator):
        return X @ coef.T
    product = X.forward(np.atleast_2d(coef)).T
    return product[:, 0] if coef.ndim == 1 else product
