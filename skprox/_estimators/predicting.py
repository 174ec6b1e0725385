"""A fitted linear model's predictions, for any kind of `X`."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from .._design.build import multiply
from .inputs.data import check_features, check_offset

_NO_OFFSET = (
    "The model was fitted with an offset, so it needs one here too; offset=0 leaves it "
    "out. Searches and pipelines drop the offset unless it is routed, and named "
    "scorers always do; PathCV keeps it."
)


def linear_predictions(model: Any, X: Any, offset: Any, n_offsets: int) -> Any:
    """Return ``X @ coef_.T + intercept_ + offset``, which is lazy for Dask's arrays."""
    check_is_fitted(model, "coef_")
    X = check_features(model, X, reset=False, allow_complex=model.allow_complex)
    if isinstance(X, np.ndarray) or sparse.issparse(X):
        assert_all_finite(X.data if sparse.issparse(X) else X, input_name="X")
    eta = multiply(X, model.coef_) + model.intercept_
    shifts = check_offset(offset, X.shape[0], n_offsets)
    if shifts is not None:
        return (eta.T + shifts.astype(eta.real.dtype)).T
    if model._has_offset:
        raise ValueError(_NO_OFFSET)
    return eta
