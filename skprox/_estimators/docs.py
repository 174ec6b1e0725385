"""The parts of the docstrings that all regressors share."""

import textwrap
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_PARAMETERS = """\
fit_intercept : bool, default=True
    Whether to fit an unpenalised intercept.
standardize : bool or "auto", default="auto"
    Whether to scale the columns to unit root mean square inside the fit. `coef_`
    is in your units either way. "auto" scales them unless the estimator has a
    numeric `alpha`, `X` is an operator, or the penalty ties neighbours.
positive : bool, default=False
    Whether to keep the coefficients nonnegative.
warm_start : bool, default=False
    Whether to start from the previous fit, if the data have the same shape and
    the first parameter is a number.
allow_complex : bool, default=False
    Whether to accept complex `X` and `y`.
n_jobs : int, default=None
    The number of threads for independent targets. -1 uses every core.
verbose : int, default=0
    Whether to draw a progress bar."""

_ATTRIBUTES = """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients. Those not selected are exactly 0.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept.
n_iter_ : int or ndarray of shape (n_targets,)
    The number of iterations of the run that gave `coef_`.
converged_ : bool
    Whether the fit converged, for every target.
n_features_in_ : int
    The number of features.
feature_names_in_ : ndarray of shape (n_features,)
    The features' names, if `X` had string column names."""


def with_shared_docs(cls: Class) -> Class:
    """Fill in the placeholders ``{parameters}`` and ``{attributes}``."""
    if cls.__doc__:  # absent under python -OO
        first = cls.__doc__.split("\n", 1)
        text = first[0] + "\n" + textwrap.dedent(first[1])
        text = text.replace("{parameters}", _PARAMETERS)
        cls.__doc__ = text.replace("{attributes}", _ATTRIBUTES)
    return cls
