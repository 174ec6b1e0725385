"""What the displays share."""

from collections.abc import Sequence
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._jit import Array

#: The properties of a text that holds a user's name, in which $ and _ mean nothing.
LITERAL = {"parse_math": False, "usetex": False}
# The most letters of a name that are drawn where room is short.
_LETTERS = 22


def check_shows(estimator: Any, attribute: str, kind: str) -> None:
    """Raise unless `estimator` is fitted, and is of the `kind` that has `attribute`."""
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise TypeError(f"This display needs {kind}; got {type(estimator).__name__}.")


def shortened(name: Any) -> str:
    """Shorten a long name in the middle, since names often differ only at the end."""
    text, half = str(name), _LETTERS // 2
    return f"{text[:half]}…{text[1 - half :]}" if len(text) > _LETTERS else text


def draw_legend(ax: Any, lines: Sequence[Any], names: Sequence[str], **at: Any) -> None:
    """Name `lines`. matplotlib would leave out a name that starts with "_"."""
    legend = ax.legend(lines, ["-"] * len(lines), frameon=False, fontsize="small", **at)
    for text, name in zip(legend.get_texts(), names):
        text.set(text=name, **LITERAL)


def strength_axis(ax: Any, values: Array) -> None:
    """Make the x axis logarithmic, from strong to weak."""
    if values.min() > 0:
        ax.set_xscale("log")
    elif values.any():
        ax.set_xscale("symlog", linthresh=values[values > 0].min())
    ax.xaxis.set_inverted(True)


class Display:
    """A plot on one pair of axes."""

    def _axes(self, ax: Any) -> Any:
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=(6, 3.8), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        self.ax_, self.figure_ = ax, ax.figure
        return ax
