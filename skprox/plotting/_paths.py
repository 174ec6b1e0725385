"""Plots along a path: of coefficients, of test scores and of votes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._frames import as_frame, column_names
from .._jit import Array
from .._linalg.ranking import largest
from .._model_selection.path import regularization_path
from ._base import Display, check_shows

# The most features that a plot names.
_NAMED = 10
_LEGEND = {"frameon": False, "fontsize": "small"}


def _name(names: Any, feature: int) -> str:
    return f"x{feature}" if names is None else str(names[feature])


def _strength_axis(ax: Any, name: str, values: Array) -> None:
    if values.min() > 0:
        ax.set_xscale("log")
    elif values.any():
        ax.set_xscale("symlog", linthresh=values[values > 0].min())
    ax.set_xlabel(name)
    ax.xaxis.set_inverted(True)


class PathDisplay(Display):
    """Each coefficient against the strength. The largest are coloured and named.

    Parameters
    ----------
    values : ndarray of shape (n_values,)
        The strengths.
    coefs : ndarray of shape (n_values, n_features) or (n_values, n_targets, n_features)
        The coefficients. Several targets, or complex ones, are drawn as their norm.
    name : str, default="alpha"
        The strength's name.
    feature_names : array-like of shape (n_features,), default=None
        The features' names.

    Attributes
    ----------
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import SpaRSARegressor
    >>> from skprox.plotting import PathDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> PathDisplay.from_estimator(SpaRSARegressor(), X, y).coefs.shape
    (100, 10)
    """

    def __init__(
        self,
        values: Array,
        coefs: Array,
        *,
        name: str = "alpha",
        feature_names: Any = None,
    ) -> None:
        self.values, self.coefs = values, coefs
        self.name, self.feature_names = name, feature_names

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: ArrayLike,
        *,
        values: int | ArrayLike = 100,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        ax: Any = None,
        **params: Any,
    ) -> "PathDisplay":
        """Compute :func:`~skprox.regularization_path`, and draw it on `ax`."""
        given = {"sample_weight": sample_weight, "offset": offset, **params}
        path = regularization_path(estimator, X, y, values=values, **given)
        names = None if as_frame(X) is None else column_names(X, X.shape[1])
        name = estimator._strength
        return cls(path.values, path.coefs, name=name, feature_names=names).plot(ax)

    def plot(self, ax: Any = None) -> "PathDisplay":
        """Draw on `ax`, or on a new figure."""
        ax = self._axes(ax)
        coefs = self.coefs.reshape(len(self.values), -1, self.coefs.shape[-1])
        signed = coefs.shape[1] == 1 and not np.iscomplexobj(coefs)
        curves = coefs[:, 0] if signed else np.linalg.norm(coefs, axis=1)
        sizes = np.abs(curves).mean(axis=0)
        order = largest(sizes, np.count_nonzero(sizes))
        ax.plot(self.values, curves[:, order[_NAMED:]], color="0.8", linewidth=0.6)
        for j in sorted(order[:_NAMED], key=lambda j: -curves[-1, j]):
            ax.plot(self.values, curves[:, j], label=_name(self.feature_names, j))
        _strength_axis(ax, self.name, self.values)
        ax.set_ylabel("coefficient" if signed else "norm of the coefficients")
        if len(order):
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), **_LEGEND)
        return self


class ValidationDisplay(Display):
    """A search's mean test score, with a band of one standard error, and its choice.

    Parameters
    ----------
    search : PathCV
        A fitted search. Each combination of its `param_grid` gets a curve.

    Attributes
    ----------
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import PathCV, SpaRSARegressor
    >>> from skprox.plotting import ValidationDisplay
    >>> search = PathCV(SpaRSARegressor()).fit(*load_diabetes(return_X_y=True))
    >>> ValidationDisplay.from_estimator(search).ax_.get_xlabel()
    'alpha'
    """

    def __init__(self, search: Any) -> None:
        self.search = search

    @classmethod
    def from_estimator(cls, search: Any, *, ax: Any = None) -> "ValidationDisplay":
        """Draw the fitted :class:`~skprox.PathCV` `search` on `ax`."""
        check_shows(search, "values", "a PathCV")
        return cls(search).plot(ax)

    def plot(self, ax: Any = None) -> "ValidationDisplay":
        """Draw on `ax`, or on a new figure."""
        ax, search = self._axes(ax), self.search
        table, name = search.cv_results_, search.estimator._strength
        values = np.asarray(table[f"param_{name}"], float)
        errors = table["std_test_score"] / np.sqrt(max(search.n_splits_ - 1, 1))
        n_values = np.size(search.values) if np.ndim(search.values) else search.values
        for rows in np.arange(len(values)).reshape(-1, n_values):
            others = {k: v for k, v in table["params"][rows[0]].items() if k != name}
            label = ", ".join(f"{k}={v}" for k, v in others.items())
            x, mean, error = values[rows], table["mean_test_score"][rows], errors[rows]
            (line,) = ax.plot(x, mean, label=label or "mean ± standard error")
            ax.fill_between(x, mean - error, mean + error, fc=line.get_c(), alpha=0.15)
        chosen = search.best_params_[name]
        ax.plot(chosen, search.best_score_, "ko", label=f"chosen: {chosen:.3g}")
        _strength_axis(ax, name, values)
        named = isinstance(search.scoring, str)
        ax.set_ylabel(search.scoring if named else "test score")
        ax.legend(**_LEGEND)
        return self


class StabilityDisplay(Display):
    """Each feature's selection frequency along the path. The most stable are named.

    Parameters
    ----------
    selector : StabilitySelector
        A fitted selector.

    Attributes
    ----------
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import SpaRSARegressor, StabilitySelector
    >>> from skprox.plotting import StabilityDisplay
    >>> selector = StabilitySelector(SpaRSARegressor(), random_state=0)
    >>> selector = selector.fit(*load_diabetes(return_X_y=True, as_frame=True))
    >>> StabilityDisplay.from_estimator(selector).ax_.get_ylabel()
    'share of the halves'
    """

    def __init__(self, selector: Any) -> None:
        self.selector = selector

    @classmethod
    def from_estimator(cls, selector: Any, *, ax: Any = None) -> "StabilityDisplay":
        """Draw the fitted :class:`~skprox.StabilitySelector` `selector` on `ax`."""
        check_shows(selector, "path_scores_", "a StabilitySelector")
        return cls(selector).plot(ax)

    def plot(self, ax: Any = None) -> "StabilityDisplay":
        """Draw on `ax`, or on a new figure."""
        ax, selector = self._axes(ax), self.selector
        sizes, curves = selector.path_sizes_, selector.path_scores_
        names = getattr(selector, "feature_names_in_", None)
        order = np.argsort(-selector.scores_, kind="stable")
        order = order[curves.any(axis=0)[order]]
        ax.plot(sizes, curves[:, order[_NAMED:]], color="0.8", linewidth=0.6)
        for j in order[:_NAMED]:
            style = "-" if selector.scores_[j] >= selector.threshold else ":"
            ax.plot(sizes, curves[:, j], style, label=_name(names, j))
        ax.axhline(selector.threshold, color="k", ls="--", lw=0.8, label="threshold")
        ax.set(xlabel="mean nonzeros along the path", ylabel="share of the halves")
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), **_LEGEND)
        return self
