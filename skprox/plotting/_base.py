"""What the displays share."""

from typing import Any

from sklearn.utils.validation import check_is_fitted


def check_shows(estimator: Any, attribute: str, kind: str) -> None:
    """Raise unless `estimator` is fitted, and is of the `kind` that has `attribute`."""
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise TypeError(f"This display needs {kind}; got {type(estimator).__name__}.")


class Display:
    """A plot on one pair of axes."""

    def _axes(self, ax: Any) -> Any:
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=(6, 3.8), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        self.ax_, self.figure_ = ax, ax.figure
        return ax
