"""Plots along a path: of coefficients, and of votes."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._frames import as_frame, column_names
from .._jit import Array
from .._linalg.ranking import largest
from .._model_selection.path import regularization_path
from .._model_selection.wrappers import feature_name
from ._base import Display, check_shows, draw_legend, shortened, strength_axis

# The most features that a plot names.
_NAMED = 10
# A legend leaves the axes at least this share of their width.
_LEAST_WIDTH = 0.25


def _name_lines(ax: Any, lines: list[Any], is_given: bool) -> None:
    """Draw a legend beside the axes, within the room that the user gave them."""
    names = [line.get_label() for line in lines]
    names = [shortened(name) for name in names] if is_given else names
    draw_legend(ax, lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
    if ax.figure.get_layout_engine() is None:  # nothing else will make room
        needed = ax.get_legend().get_window_extent().x1 - ax.bbox.x1
        share = max(1 - needed / ax.bbox.width, _LEAST_WIDTH)
        ax.set_position(ax.get_position().shrunk(share, 1))


class PathDisplay(Display):
    """Each coefficient against the strength. The strongest effects are named.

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
    feature_scales : ndarray of shape (n_features,), default=None
        Their standard deviations, by which the effects are compared.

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
        feature_scales: Array | None = None,
    ) -> None:
        self.values, self.coefs = values, coefs
        self.name, self.feature_names = name, feature_names
        self.feature_scales = feature_scales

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
        task = copy.copy(estimator)._prepare_for("PathDisplay", X, y, given)
        scales = task.problem.spreads
        features = {"feature_names": names, "feature_scales": scales}
        return cls(path.values, path.coefs, name=estimator._strength, **features).plot(
            ax
        )

    def plot(self, ax: Any = None) -> "PathDisplay":
        """Draw on `ax`, or on a new figure."""
        is_given, ax = ax is not None, self._axes(ax)
        coefs = self.coefs.reshape(len(self.values), -1, self.coefs.shape[-1])
        signed = coefs.shape[1] == 1 and not np.iscomplexobj(coefs)
        curves = coefs[:, 0] if signed else np.linalg.norm(coefs, axis=1)
        # The weak end of a path is overfitted, so each fit counts by its strength.
        weights = self.values if self.values.any() else np.ones(len(curves))
        sizes = weights @ np.abs(curves)
        sizes = sizes if self.feature_scales is None else sizes * self.feature_scales
        used = np.flatnonzero(curves.any(axis=0))
        order = used[largest(sizes[used], len(used))]
        ax.plot(self.values, curves[:, order[_NAMED:]], color="0.8", linewidth=0.6)
        lines = []
        for j in sorted(order[:_NAMED], key=lambda j: -curves[-1, j]):
            lines += ax.plot(
                self.values, curves[:, j], label=feature_name(self.feature_names, j)
            )
        strength_axis(ax, self.values)
        ax.set_xlabel(self.name)
        ax.set_ylabel("coefficient" if signed else "norm of the coefficients")
        if lines:
            _name_lines(ax, lines, is_given)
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
        is_given = ax is not None
        ax, selector, lines = self._axes(ax), self.selector, []
        sizes, curves = selector.path_sizes_, selector.path_scores_
        names = getattr(selector, "feature_names_in_", None)
        order = np.argsort(-selector.scores_, kind="stable")
        order = order[curves.any(axis=0)[order]]
        ax.plot(sizes, curves[:, order[_NAMED:]], color="0.8", linewidth=0.6)
        for j in order[:_NAMED]:
            style = "-" if selector.scores_[j] >= selector.threshold else ":"
            lines += ax.plot(sizes, curves[:, j], style, label=feature_name(names, j))
        dashes = {"color": "k", "linestyle": "--", "linewidth": 0.8}
        lines.append(ax.axhline(selector.threshold, label="threshold", **dashes))
        ax.set(xlabel="mean nonzeros along the path", ylabel="share of the halves")
        _name_lines(ax, lines, is_given)
        return self
