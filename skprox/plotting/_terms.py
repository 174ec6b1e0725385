"""The terms of an additive model, in the user's units."""

import math
import textwrap
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._additive.columns import gaps
from ._base import LITERAL, check_shows, shortened
from ._panels import Panel, make_panel

# The most terms that are drawn unasked, and the most in a row of the figure.
_TERMS, _ACROSS = 9, 3
# The most marks in a rug, and the most levels that are named beside bars.
_RUG, _BARS = 300, 14
# Beyond this many dates, a line through their effects would fill the panel.
_JOINED_DATES = 300
# The most letters in a line of a title.
_TITLE = 36
_MISSING = "(missing)"


class TermDisplay:
    """The terms of an additive model: curves, bars for levels, and maps for pairs.

    Each effect is on the scale of the linear prediction, and relative to its mean over
    the table. The curves share one scale. A date's thin line, or its dots, add its
    calendar to its trend. In a pair, the map shows the date's strongest part.

    Parameters
    ----------
    panels : list
        The effects to draw, as :meth:`from_estimator` computes them.
    label : str, default="effect"
        The name of their axis.

    Attributes
    ----------
    axes_ : ndarray
        The axes, one for each term.
    figure_
        Their figure.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import AdditiveModel
    >>> from skprox.plotting import TermDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = AdditiveModel().fit(X, y)
    >>> TermDisplay.from_estimator(model, X, ["bmi", "bp"]).axes_[0].get_title()
    'bmi'
    """

    def __init__(self, panels: list[Panel], *, label: str = "effect") -> None:
        self.panels, self.label = panels, label

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        terms: Any = None,
        *,
        target: Any = None,
        ax: Any = None,
    ) -> "TermDisplay":
        """Draw terms of a fitted :class:`~skprox.AdditiveModel`.

        Parameters
        ----------
        model : AdditiveModel
            It may be inside a search, or end a pipeline.
        X : frame or array-like of shape (n_samples, n_columns)
            The table whose ranges and rugs are drawn.
        terms : list, default=None
            Members of its `terms_`, or other columns. None is the first nine.
        target : default=None
            With several, the class, or the target's number. None is the one whose
            terms vary most.
        ax : axes or array of axes, default=None
            One for each term. None makes a figure.
        """
        model = getattr(model, "best_estimator_", model)
        if isinstance(model, Pipeline):
            model, X = model[-1], model[:-1].transform(X) if len(model) > 1 else X
        check_shows(model, "terms_", "an AdditiveModel")
        terms = model.terms_[:_TERMS] if terms is None else terms
        terms = [*map(model._known, [terms] if isinstance(terms, str) else terms)]
        if not terms:
            raise ValueError("There is no term to draw: the model is a constant.")
        columns = model._read(X)
        effects = model._effects(columns, terms)
        outputs = list(getattr(model, "classes_", range(effects.shape[2])))
        outputs = outputs[-effects.shape[2] :]
        if target is None:
            target = outputs[effects.var(axis=0).sum(axis=0).argmax()]
        if target not in outputs:
            raise ValueError(f"target must be one of {outputs}; got {target!r}.")
        panels = [make_panel(model, columns, k, outputs.index(target)) for k in terms]
        named = len(outputs) > 1 or hasattr(model, "classes_")
        return cls(panels, label=f"effect on {target}" if named else "effect").plot(ax)

    def plot(self, ax: Any = None) -> "TermDisplay":
        """Draw on `ax`, which has axes for each term, or on a new figure."""
        count = len(self.panels)
        if ax is None:
            import matplotlib.pyplot as plt

            across = min(count, _ACROSS)
            down = math.ceil(count / across)
            figure = plt.figure(figsize=(4 * across, 3 * down), layout="constrained")
            ax = [figure.add_subplot(down, across, i + 1) for i in range(count)]
        if np.size(ax) != count:
            raise ValueError(f"ax must hold {count} axes, one for each term.")
        self.axes_ = np.ravel(ax)
        self.figure_, curves = self.axes_[0].figure, []
        for axes, panel in zip(self.axes_, self.panels):
            if len(panel.names) == 2:
                _draw_map(axes, panel, self.label)
            elif panel.grids[0].dtype.kind == "O":
                _draw_bars(axes, panel, self.label)
            else:
                _draw_curve(axes, panel, self.label)
                curves.append(axes)
            title = " × ".join(map(str, panel.names))
            title = textwrap.fill(title, _TITLE, max_lines=2)
            axes.set_title(title, size="medium", **LITERAL)
            axes.spines[["top", "right"]].set_visible(False)
        limits = [axes.get_ylim() for axes in curves]
        for axes in curves:
            axes.set_ylim(np.min(limits), np.max(limits))
        return self


def _draw_curve(ax: Any, panel: Panel, label: str) -> None:
    (grid,), (seen,), known = panel.grids, panel.seen, ~gaps(panel.grids[0])
    ax.axhline(0, color="0.8", linewidth=0.6)
    if panel.trend is None:
        marker = "o" if known.sum() < _BARS else ""
        ax.plot(grid[known], panel.effects[known], marker=marker)
    else:
        # A weekly cycle over years would zigzag until its line filled the panel. As
        # dots, weekdays and weekends form separate bands.
        style = "-" if known.sum() <= _JOINED_DATES else "."
        thin = {"linewidth": 0.5, "markersize": 1, "alpha": 0.5}
        ax.plot(grid[known], panel.effects[known], style, **thin)
        ax.plot(grid[known], panel.trend[known], color="C0")
    rug = np.sort(seen[~gaps(seen)])[:: len(seen) // _RUG + 1]
    bottom = ax.get_xaxis_transform()
    ax.plot(rug, np.full(len(rug), 0.02), "k|", alpha=0.25, transform=bottom)
    if not known.all():
        ax.axhline(panel.effects[-1], color="C1", linestyle=":", label=_MISSING)
        ax.legend(frameon=False, fontsize="small")
    if grid.dtype.kind == "M":
        _date_ticks(ax.xaxis)
    elif known.sum() == 2:
        ax.set_xticks(grid[known])
    else:
        ax.locator_params("x", nbins=5)
    ax.set_ylabel(label, **LITERAL)


def _draw_bars(ax: Any, panel: Panel, label: str) -> None:
    """Draw the levels that stand furthest from the middle one."""
    (levels,), effects = panel.grids, panel.effects
    shown = np.argsort(-np.abs(effects - np.median(effects)), kind="stable")[:_BARS]
    shown = shown[np.argsort(effects[shown], kind="stable")]
    colours = np.where(effects[shown] > 0, "C3", "C0")
    ax.barh(range(len(shown)), effects[shown], color=colours)
    ax.set_yticks(range(len(shown)), _names(levels[shown]), size="small", **LITERAL)
    ax.axvline(0, color="0.6", linewidth=0.6)
    ax.locator_params("x", nbins=5)
    more = len(levels) - len(shown)
    ax.set_xlabel(f"{label}; {more} more levels between" if more else label, **LITERAL)


def _draw_map(ax: Any, panel: Panel, label: str) -> None:
    sides = [np.arange(len(g)) if g.dtype.kind in "O" else g for g in panel.grids]
    most = np.abs(panel.effects).max() or 1.0
    mesh = ax.pcolormesh(*sides, panel.effects.T, cmap="RdBu_r", vmin=-most, vmax=most)
    ax.figure.colorbar(mesh, ax=ax).set_label(label, **LITERAL)
    for axis, name, grid in zip((ax.xaxis, ax.yaxis), panel.names, panel.grids):
        axis.set_label_text(shortened(name), **LITERAL)
        if grid.dtype.kind == "O":
            axis.set_ticks(range(len(grid)), _names(grid), size="small", **LITERAL)
        elif grid.dtype.kind == "M":
            _date_ticks(axis)
        elif len(grid) == 2:
            axis.set_ticks(grid)
        else:
            axis.get_major_locator().set_params(nbins=4)
    if panel.grids[0].dtype.kind == "O":
        for label in ax.get_xticklabels():
            label.set(rotation=30, horizontalalignment="right")


def _date_ticks(axis: Any) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=2, maxticks=6)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _names(levels: Any) -> list[str]:
    return [_MISSING if each is None else shortened(each) for each in levels]
