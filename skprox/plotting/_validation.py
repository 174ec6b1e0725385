"""A search's test error against one of its parameters, or the models' size."""

from collections import defaultdict
from numbers import Real
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._jit import Array
from .._model_selection.search import PathCV
from ._base import LITERAL, Display, check_shows, draw_legend, strength_axis

_SIZE = "n_features"
_STRENGTHS = "alpha", "noise_std"
# With more combinations of the other parameters, an estimator's line shows its best.
_MOST_LINES = 10
# An axis of positive numbers is logarithmic if they span more than this factor.
_WIDE = 50


class ValidationDisplay(Display):
    """A search's cross-validated score or loss, with its choice marked.

    It draws the test loss of a :class:`~skprox.PathCV` without `scoring`, and otherwise
    the test score, in a band of one standard error. Each combination of the other
    parameters gets a line. Beyond ten, each estimator gets one, of its best scores.
    Unless the strength is on the axis, each point is at its best strength.

    Parameters
    ----------
    search : PathCV, or any of scikit-learn's searches
        It must be fitted.
    param_name : str, default=None
        The parameter on the x axis; a pipeline's prefix may be left out. None is the
        strength, or else the first parameter. For a :class:`~skprox.PathCV`,
        "n_features" is the mean number of features in the folds' fits.

    Attributes
    ----------
    ax_, figure_
        Where it was drawn.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skprox import PathCV, SpaRSARegressor
    >>> from skprox.plotting import ValidationDisplay
    >>> search = PathCV(SpaRSARegressor(), param_grid={"max_features": [2, 4, 8]})
    >>> search = search.fit(*load_diabetes(return_X_y=True))
    >>> display = ValidationDisplay.from_estimator(search, param_name="max_features")
    >>> display.ax_.lines[0].get_xdata().tolist()
    [2, 4, 8]
    """

    def __init__(self, search: Any, *, param_name: str | None = None) -> None:
        self.search, self.param_name = search, param_name

    @classmethod
    def from_estimator(
        cls, search: Any, *, param_name: str | None = None, ax: Any = None
    ) -> "ValidationDisplay":
        """Draw the fitted `search`, which may end a pipeline, on `ax`."""
        search = search[-1] if isinstance(search, Pipeline) else search
        check_shows(search, "cv_results_", "a search")
        return cls(search, param_name=param_name).plot(ax)

    def plot(self, ax: Any = None) -> "ValidationDisplay":
        """Draw on `ax`, or on a new figure. Several searches can share one `ax`."""
        table, name = self.search.cv_results_, self._axis_name()
        label, means, errors, merits = self._measure()
        xs, ax = self._positions(name), self._axes(ax)
        is_shared = bool(ax.lines)
        for others, rows in self._lines(name, merits).items():
            if xs.dtype.kind != "U":
                rows = rows[np.argsort(xs[rows], kind="stable")]
            x, mean, error = xs[rows], means[rows], errors[rows]
            marker = "." if len(rows) <= 2 * _MOST_LINES else None
            (line,) = ax.plot(
                x, mean, marker=marker, label=self._title(others, is_shared)
            )
            ax.fill_between(x, mean - error, mean + error, fc=line.get_c(), alpha=0.15)
        best = getattr(self.search, "best_index_", None)
        if best is not None:
            ax.plot(xs[[best]], means[[best]], "ko", fillstyle="none", label="chosen")
        if xs.dtype.kind == "U":
            for tick in ax.get_xticklabels():
                tick.set(**LITERAL)
        elif _last_part(name) in _STRENGTHS:
            strength_axis(ax, xs)
        elif name != _SIZE and 0 < _WIDE * xs.min() < xs.max():
            ax.set_xscale("log")
        elif xs.dtype.kind == "i" or name == _SIZE:
            ax.locator_params("x", integer=True)
        ax.set(xlabel=name if f"param_{name}" in table else "features", ylabel=label)
        lines, labels = ax.get_legend_handles_labels()
        named = dict(zip(labels, lines))
        order = sorted(named, key=lambda label: label == "chosen")
        draw_legend(ax, [named[label] for label in order], order)
        return self

    @property
    def _searched(self) -> list[str]:
        return sorted({k for row in self.search.cv_results_["params"] for k in row})

    def _axis_name(self) -> str:
        """Return the full name of the parameter on the x axis."""
        searched, asked = self._searched, self.param_name
        if asked is None:
            strengths = [k for k in searched if _last_part(k) in _STRENGTHS]
            is_path = isinstance(self.search, PathCV)
            return (
                self.search.estimator._strength
                if is_path
                else (strengths or searched)[0]
            )
        known = (
            [*searched, _SIZE]
            if "mean_n_features" in self.search.cv_results_
            else searched
        )
        if asked in known:
            return asked
        matches = [k for k in known if _last_part(k) == asked]
        if len(matches) != 1:
            hint = " Only PathCV counts the features." if asked == _SIZE else ""
            raise ValueError(f"param_name must be one of {known}; got {asked!r}.{hint}")
        return matches[0]

    def _measure(self) -> tuple[str, Array, Array, Array]:
        """Return what chose: its name, means, standard errors, and rows' merits."""
        search, table = self.search, self.search.cv_results_
        # A search that an earlier release stored has no spread of its losses.
        if search.scoring is None and "std_test_loss" in table:
            column, label, sign = "loss", "test loss", -1
        elif "mean_test_score" in table:
            is_named = isinstance(search.scoring, str)
            column, label, sign = (
                "score",
                search.scoring if is_named else "test score",
                1,
            )
        elif isinstance(search.refit, str):
            column, label, sign = search.refit, search.refit, 1
        else:
            raise ValueError("The search has several scores; name one in its refit.")
        means = np.asarray(table[f"mean_test_{column}"])
        errors = table[f"std_test_{column}"] / np.sqrt(max(search.n_splits_ - 1, 1))
        return label, means, errors, np.where(np.isnan(means), -np.inf, sign * means)

    def _positions(self, name: str) -> Array:
        """Return each row's place on the x axis: a number, or else a text."""
        table = self.search.cv_results_
        if f"param_{name}" not in table:
            return np.asarray(table["mean_n_features"])
        values = [row.get(name) for row in table["params"]]
        given = [row[name] for row in table["params"] if name in row]
        if all(isinstance(v, Real) and not isinstance(v, bool) for v in given):
            return np.array([given[0] if v is None else v for v in values])
        return np.array([str(value) for value in values])

    def _lines(self, name: str, merits: Array) -> dict[str, Array]:
        """Return the rows of each line, by the values of the other parameters."""
        table, searched = self.search.cv_results_, self._searched
        strengths = [k for k in searched if _last_part(k) in _STRENGTHS]
        if name not in searched:  # the size follows from a cap, or else the strength
            name = "max_features" if "max_features" in searched else strengths[0]
        # A halving search tries a candidate again on more rows. The last try counts.
        latest = {repr(row): i for i, row in enumerate(table["params"])}
        rows = latest.values() if "iter" in table else range(len(merits))
        others = [k for k in searched if k != name and k not in strengths]
        lines = _best_rows(table["params"], rows, merits, name, others)
        if len(lines) > _MOST_LINES:
            steps = [k for k in others if _holds_estimators(table["params"], k)]
            lines = _best_rows(table["params"], rows, merits, name, steps)
            note = "best over the other parameters" if steps != others else ""
            return {", ".join(filter(None, [k, note])): v for k, v in lines.items()}
        return lines

    def _title(self, others: str, is_shared: bool) -> str:
        estimator = self.search.estimator
        estimator = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        if others and not is_shared:
            return others
        return ", ".join(filter(None, [type(estimator).__name__, others]))


def _best_rows(
    params: list[dict[str, Any]], rows: Any, merits: Array, name: str, others: list[str]
) -> dict[str, Array]:
    """Return, for each combination of `others`, the best row at each `name`."""
    lines: dict[str, dict[str, int]] = defaultdict(dict)
    for row in rows:
        setting = params[row]
        if name in setting:
            given = (f"{_last_part(k)}={setting[k]}" for k in others if k in setting)
            points, value = lines[", ".join(given)], repr(setting[name])
            if value not in points or merits[row] > merits[points[value]]:
                points[value] = row
    return {label: np.array(list(points.values())) for label, points in lines.items()}


def _holds_estimators(params: list[dict[str, Any]], name: str) -> bool:
    return any(hasattr(row.get(name), "predict") for row in params)


def _last_part(name: str) -> str:
    """Return a parameter's name without the steps that lead to its estimator."""
    return name.rpartition("__")[2]
