"""Plots of paths, searches, convergence and recovery. They need matplotlib."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._estimators.checks.names import frame_columns
from ._jit import Array
from ._linalg.ranking import largest
from ._model_selection.path import regularization_path

__all__ = [
    "CoefficientDisplay",
    "ConvergenceDisplay",
    "PathDisplay",
    "StabilityDisplay",
    "ValidationDisplay",
]

# The most features that a plot names.
_NAMED = 10
# The width that a feature's name takes on an axis.
_INCHES = 0.24
_LEGEND = {"frameon": False, "fontsize": "small"}
_RING = {"fillstyle": "none", "markersize": 7, "markeredgewidth": 0.7}
_LABELS = {"objective": "objective above its least value", "n_nonzero": "nonzeros"}


class _Display:
    def _axes(self, ax: Any) -> Any:
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                message = "skprox.plotting needs matplotlib: install the plot extra."
                raise ImportError(message) from error
            ax = plt.subplots(figsize=(6, 3.8), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def _innermost(estimator: Any, names: Any = None) -> tuple[Any, Any]:
    """Look through searches and pipelines, for the linear model and its features."""
    if hasattr(estimator, "best_estimator_"):
        return _innermost(estimator.best_estimator_, names)
    if not isinstance(estimator, Pipeline):
        return estimator, getattr(estimator, "feature_names_in_", names)
    if len(estimator) > 1:
        try:
            names = estimator[:-1].get_feature_names_out(names)
        except AttributeError:  # a step does not name its outputs
            names = None
    return _innermost(estimator[-1], names)


def _name(names: Any, feature: int) -> str:
    return f"x{feature}" if names is None else str(names[feature])


def _strength_axis(ax: Any, name: str, values: Array) -> None:
    if values.min() > 0:
        ax.set_xscale("log")
    elif values.any():
        ax.set_xscale("symlog", linthresh=values[values > 0].min())
    ax.set_xlabel(name)
    ax.xaxis.set_inverted(True)


class PathDisplay(_Display):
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
    ) -> "PathDisplay":
        """Compute :func:`~skprox.regularization_path`, and draw it on `ax`."""
        path = regularization_path(
            estimator, X, y, values=values, sample_weight=sample_weight, offset=offset
        )
        names = frame_columns(X)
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


class ValidationDisplay(_Display):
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
        check_is_fitted(search, "cv_results_")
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


class StabilityDisplay(_Display):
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
        check_is_fitted(selector, "path_scores_")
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


class ConvergenceDisplay(_Display):
    """One column of a fit's `history_` against the iteration.

    Parameters
    ----------
    history : dict of ndarray
        A fitted estimator's `history_`.
    quantity : str, default=None
        The column to draw. None is the first. An "objective" is drawn as its excess
        over its least value.

    Attributes
    ----------
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import IPPRegressor
    >>> from skprox.plotting import ConvergenceDisplay
    >>> model = IPPRegressor().fit(*load_diabetes(return_X_y=True))
    >>> ConvergenceDisplay.from_estimator(model, quantity="distance").ax_.get_ylabel()
    'distance'
    """

    def __init__(self, history: dict[str, Any], *, quantity: str | None = None) -> None:
        self.history, self.quantity = history, quantity

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, quantity: str | None = None, ax: Any = None
    ) -> "ConvergenceDisplay":
        """Draw `quantity` from the history of the fitted `estimator` on `ax`."""
        check_is_fitted(estimator)
        history = _innermost(estimator)[0].history_
        return cls(history, quantity=quantity).plot(ax)

    def plot(self, ax: Any = None) -> "ConvergenceDisplay":
        """Draw on `ax`, or on a new figure."""
        name = self.quantity or next(iter(self.history))
        if name not in self.history:
            raise ValueError(
                f"quantity must be one of {list(self.history)}; got {name!r}."
            )
        ax, columns, logarithmic = self._axes(ax), self.history[name], False
        for column in columns if isinstance(columns, list) else [columns]:
            column = column - column.min() if name == "objective" else column
            if name != "n_nonzero" and (column > 0).any():
                column, logarithmic = np.where(column > 0, column, np.nan), True
            steps = np.arange(1, len(column) + 1)
            ax.plot(steps, column, marker="." * (len(column) < 50))
        ax.set_yscale("log" if logarithmic else "linear")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.set(xlabel="iteration", ylabel=_LABELS.get(name, name))
        return self


class CoefficientDisplay(_Display):
    """The fitted coefficients, and the true ones where they are known.

    Parameters
    ----------
    coef : ndarray of shape (n_features,) or (n_targets, n_features)
        The fitted coefficients. Several targets, or complex ones, are drawn as
        their norm.
    true_coef : array-like of the same shape, default=None
        The truth.
    feature_names : array-like of shape (n_features,), default=None
        With names, only the features that either vector uses are drawn.

    Attributes
    ----------
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from skprox import IPPRegressor
    >>> from skprox.datasets import make_sparse_recovery
    >>> from skprox.plotting import CoefficientDisplay
    >>> X, y, coef = make_sparse_recovery(random_state=0)
    >>> display = CoefficientDisplay.from_estimator(IPPRegressor().fit(X, y), coef)
    """

    def __init__(
        self,
        coef: Array,
        true_coef: ArrayLike | None = None,
        *,
        feature_names: Any = None,
    ) -> None:
        self.coef, self.true_coef, self.feature_names = coef, true_coef, feature_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, true_coef: ArrayLike | None = None, *, ax: Any = None
    ) -> "CoefficientDisplay":
        """Draw the coefficients of the fitted `estimator`, and `true_coef`, on `ax`."""
        estimator, names = _innermost(estimator)
        check_is_fitted(estimator, "coef_")
        return cls(estimator.coef_, true_coef, feature_names=names).plot(ax)

    def plot(self, ax: Any = None) -> "CoefficientDisplay":
        """Draw on `ax`, or on a new figure."""
        coef = np.atleast_2d(self.coef)
        truth = 0 * coef if self.true_coef is None else np.atleast_2d(self.true_coef)
        if truth.shape != coef.shape:
            raise ValueError(
                f"true_coef must have the shape of coef_, {self.coef.shape}."
            )
        both = np.array([coef, truth])
        signed = len(coef) == 1 and not np.iscomplexobj(both)
        found, true = both[:, 0] if signed else np.linalg.norm(both, axis=1)
        new, ax = ax is None, self._axes(ax)
        used = np.flatnonzero((found != 0) | (true != 0))
        if self.feature_names is not None:
            if new:  # make room for the names
                ax.figure.set_figwidth(
                    max(ax.figure.get_figwidth(), _INCHES * len(used))
                )
            found, true = found[used], true[used]
            names = np.asarray(self.feature_names)[used]
            ax.set_xticks(
                range(len(used)), names, rotation=45, ha="right", rotation_mode="anchor"
            )
        else:
            ax.set(xlabel="feature", xlim=(-0.02 * len(found) - 0.5, 1.02 * len(found)))
        ax.axhline(0, color="0.6", linewidth=0.6)
        places = np.flatnonzero(found)
        ax.vlines(places, 0, found[places], linewidth=0.8)
        ax.plot(places, found[places], "o", markersize=3.5, label="fitted")
        if self.true_coef is not None:
            ax.plot(np.flatnonzero(true), true[true != 0], "ko", label="true", **_RING)
            ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
        ax.set_ylabel("coefficient" if signed else "norm of the coefficients")
        return self
