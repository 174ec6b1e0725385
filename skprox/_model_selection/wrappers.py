"""Looking through pipelines and searches."""

from typing import Any

from sklearn.pipeline import Pipeline


def innermost(estimator: Any, names: Any = None) -> tuple[Any, Any]:
    """Look through searches and pipelines, for the linear model and its features."""
    if hasattr(estimator, "best_estimator_"):
        return innermost(estimator.best_estimator_, names)
    if not isinstance(estimator, Pipeline):
        return estimator, getattr(estimator, "feature_names_in_", names)
    if len(estimator) > 1:
        try:
            names = estimator[:-1].get_feature_names_out(names)
        except AttributeError:  # a step does not name its outputs
            names = None
    return innermost(estimator[-1], names)


def feature_name(names: Any, number: int) -> str:
    """Return one of the features' `names`, or scikit-learn's if there are none."""
    return f"x{number}" if names is None else str(names[number])
