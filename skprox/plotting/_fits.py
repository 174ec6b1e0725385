"""Plots of one fit: its convergence, and its coefficients."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._jit import Array
from .._linalg.ranking import largest
from .._model_selection.wrappers import innermost
from ._base import LITERAL, Display, check_shows, shortened

# The inches that a feature's name takes on an axis, and the most for a new figure.
_INCHES, _WIDEST = 0.2, 30
_SLANTED = {"rotation": 45, "ha": "right", "rotation_mode": "anchor", **LITERAL}
_RING = {"fillstyle": "none", "markersize": 7, "markeredgewidth": 0.7}
_NUMBER = {"textcoords": "offset points", "size": "small", "color": "C3"}
_LINEAR = "a linear estimator (for an AdditiveModel, use TermDisplay)"
_LABELS = {"objective": "objective above its least value", "n_nonzero": "nonzeros"}


class ConvergenceDisplay(Display):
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
        estimator = innermost(estimator)[0]
        check_shows(estimator, "history_", _LINEAR)
        return cls(estimator.history_, quantity=quantity).plot(ax)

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
            ax.plot(steps, column, marker="." if len(column) < 50 else "")
        ax.set_yscale("log" if logarithmic else "linear")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.set(xlabel="iteration", ylabel=_LABELS.get(name, name))
        return self


class CoefficientDisplay(Display):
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
    intervals : ndarray of shape (n_features, 2), default=None
        The ends of an interval for each coefficient.
    sets : list of ndarray, default=None
        Credible sets. The features of each are marked with its number.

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
        intervals: Array | None = None,
        sets: list[Array] | None = None,
    ) -> None:
        self.coef, self.true_coef, self.feature_names = coef, true_coef, feature_names
        self.intervals, self.sets = intervals, sets

    @classmethod
    def from_estimator(
        cls, estimator: Any, true_coef: ArrayLike | None = None, *, ax: Any = None
    ) -> "CoefficientDisplay":
        """Draw the coefficients of the fitted `estimator`, and `true_coef`, on `ax`."""
        estimator, names = innermost(estimator)
        check_shows(estimator, "coef_", _LINEAR)
        coef, more = estimator.coef_, {}
        if hasattr(estimator, "credible_sets_") and coef.ndim == 1:
            sets = estimator.credible_sets_
            in_sets = np.isin(np.arange(len(coef)), np.concatenate([[], *sets]))
            coef = np.where(in_sets, coef, 0.0)
            more = {"intervals": estimator.coef_interval(), "sets": sets}
        return cls(coef, true_coef, feature_names=names, **more).plot(ax)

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
            found, true = found[used], true[used]
            names = [str(name) for name in np.asarray(self.feature_names)[used]]
            _name_ticks(ax, names, np.maximum(np.abs(found), np.abs(true)), new)
        else:
            ax.set(xlabel="feature", xlim=(-0.02 * len(found) - 0.5, 1.02 * len(found)))
        ax.axhline(0, color="0.6", linewidth=0.6)
        places = np.flatnonzero(found)
        features = np.flatnonzero(coef.any(axis=0))
        if self.intervals is None:
            ax.vlines(places, 0, found[places], linewidth=0.8)
        else:
            ax.vlines(places, *self.intervals[features].T, linewidth=3, alpha=0.35)
        for number, members in enumerate(self.sets or ()):
            for place in places[np.isin(features, members)]:
                ax.annotate(str(number), (place, found[place]), (4, 2), **_NUMBER)
        ax.plot(places, found[places], "o", markersize=3.5, label="fitted")
        if self.true_coef is not None:
            ax.plot(np.flatnonzero(true), true[true != 0], "ko", label="true", **_RING)
            ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
        ax.set_ylabel("coefficient" if signed else "norm of the coefficients")
        return self


def _name_ticks(ax: Any, names: list[str], sizes: Array, may_widen: bool) -> None:
    """Name the features. Where not all the names fit, those of the largest `sizes`."""
    share = ax.get_position().width
    if may_widen:
        needed = min(_INCHES * (len(names) + 1) / share, _WIDEST)
        ax.figure.set_figwidth(max(ax.figure.get_figwidth(), needed))
    else:
        names = [shortened(name) for name in names]
    spacing = _INCHES * len(names) / (ax.bbox.width / ax.figure.dpi)
    places: list[int] = []
    for place in largest(sizes, len(sizes)):
        if all(abs(place - taken) >= spacing for taken in places):
            places.append(place)
    places.sort()
    ax.set_xticks(places, [names[place] for place in places], **_SLANTED)
