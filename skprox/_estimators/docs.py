"""The parts of the docstrings that all regressors share."""

import textwrap
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_PARAMETERS = """\
fit_intercept : bool, default=True
    Whether to fit an unpenalised intercept.
standardize : bool or "auto", default="auto"
    Whether to scale the columns to unit root mean square inside the fit. `coef_`
    is in your units either way. "auto" scales them unless `alpha` is a number, `X`
    is an operator, or the penalty is on a transform or is your own. A number for
    `noise_std` does not stop it.
positive : bool, default=False
    Whether to keep the coefficients nonnegative.
warm_start : bool, default=False
    Whether to start from the previous fit, if the data have the same shape and
    the strength is a number. VAMP takes only the number of nonzeros from it.
allow_complex : bool, default=False
    Whether to accept complex `X` and `y`.
n_jobs : int, default=None
    The number of threads for independent targets. -1 uses every core.
verbose : int, default=0
    Whether to draw a progress bar."""

_PLAIN = """\
plain : bool, default=False
    Whether to run the :doc:`paper's algorithm </papers>` and nothing else. The
    strength must then be a number. `coef_` is the last iterate, dense if that is,
    and "auto" neither scales nor refits anything."""

_CRITERION = """\
criterion : {"auto", "support", "prediction"}, default="auto"
    What an automatic strength aims at: the true nonzeros, or the least error on new
    rows. "auto" takes "support" where the data show a sparse truth. It is unused
    when the strength is a number."""

_MAX_FEATURES = """\
max_features : int, default=None
    The most penalised features that a target may keep, or groups under a group penalty.
    A fit that has more is cut to its largest standardised effects, and refitted unless
    `debias` is False. An automatic strength chooses among such fits, refitted or not,
    so even a loose limit can change it. See :doc:`/model_selection`."""

_REFIT = """\
debias : bool or "auto", default="auto"
    Whether to refit the selected features without the penalty. With an automatic
    strength, "auto" leaves that to `criterion`. With a number, it means no for
    `alpha` and yes for `noise_std`. Under your own penalty it means no.
refit_ridge : float or "auto", default="auto"
    The ridge of that refit, on columns of unit root mean square. "auto" is chosen
    with the strength, and is 0 when that is a number."""

_CHOSEN = """\
criterion_ : str or ndarray of shape (n_targets,)
    The criterion used. Set only when the strength is "auto".
debias_ : bool or ndarray of shape (n_targets,)
    Whether `coef_` is a refit.
refit_ridge_ : float or ndarray of shape (n_targets,)
    The ridge of that refit."""

_ATTRIBUTES = """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients. Those not selected are exactly 0.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept.
n_iter_ : int or ndarray of shape (n_targets,)
    The number of entries in `history_`. Both cover only the run that gave the fit:
    not the search for an automatic strength, its warm start, or a refit.
converged_ : bool
    Whether the fit converged, for every target.
n_features_in_ : int
    The number of features.
feature_names_in_ : ndarray of shape (n_features,)
    The features' names, if `X` had string column names."""


def with_shared_docs(cls: Class) -> Class:
    """Fill in the placeholders, such as ``{parameters}``."""
    if cls.__doc__:  # absent under python -OO
        first = cls.__doc__.split("\n", 1)
        text = first[0] + "\n" + textwrap.dedent(first[1])
        text = text.replace("{parameters}", _PARAMETERS).replace("{plain}", _PLAIN)
        text = text.replace("{choice}", f"{_MAX_FEATURES}\n{_CRITERION}\n{_REFIT}")
        text = text.replace("{criterion}", _CRITERION).replace("{chosen}", _CHOSEN)
        cls.__doc__ = text.replace("{attributes}", _ATTRIBUTES)
    return cls
