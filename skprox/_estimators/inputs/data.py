"""Turning what users pass as `X`, `y` and `sample_weight` into checked arrays."""

import copy
import math
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite, check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d, validate_data

from ..._design.data import Data
from ..._design.distributed import has_dense_chunks, is_dask
from ..._design.lookup.matrix import LookupMatrix
from ..._frames import as_frame, refuse_lazy_frame
from ..._jit import EPS, Array
from ..._operator import Operator, is_operator, on_vectors
from ..._rules import as_weights
from .rows import Rows

_FLOATS = (np.float64, np.float32)


def check_features(
    estimator: Any, X: Any, *, reset: bool, allow_complex: bool = False
) -> Any:
    """Return `X` in a form that the designs take. NaN is left for the caller.

    The feature names and count are stored on `estimator` if `reset`, else compared.
    """
    if is_operator(X) or is_dask(X):
        return _check_lazy(estimator, on_vectors(X), reset, allow_complex)
    if isinstance(X, LookupMatrix):  # an `AdditiveModel` made it, and checked it
        _note_width(estimator, X, reset)
        return X
    original = X
    if sparse.issparse(X):
        X = _well_formed(X)
    if _is_complex(X):
        _refuse_complex(allow_complex, "X")
        X = X if sparse.issparse(X) else np.asarray(X)
        _check_real(estimator, X.real)
        X = X.astype(np.complex64 if X.dtype == np.complex64 else complex, copy=False)
    elif not (
        _needs_no_conversion(X)
        and X.dtype in _FLOATS
        and X.ndim == 2
        and 0 not in X.shape
    ):
        X = _check_real(estimator, X)
    had_names = hasattr(estimator, "feature_names_in_")
    is_unnamed = type(original) is np.ndarray and not had_names
    if is_unnamed and (reset or X.shape[1] == estimator.n_features_in_):  # it is quick
        estimator.n_features_in_ = X.shape[1]
    else:
        validate_data(estimator, original, reset=reset, skip_check_array=True)

    if sparse.issparse(X):
        return X
    return X if X.flags.forc else np.ascontiguousarray(X)


def _check_lazy(estimator: Any, X: Any, reset: bool, allow_complex: bool) -> Any:
    """Check an operator or a Dask array, without touching its entries."""
    if len(X.shape) != 2 or not np.prod(X.shape) > 0:
        raise ValueError(
            f"X must be 2-D, and of a known, nonzero size; got shape {X.shape}. "
            "A Dask array learns its size from compute_chunk_sizes()."
        )
    if is_dask(X) and not has_dense_chunks(X):
        raise TypeError("A Dask array must have NumPy chunks; pass sparse X in memory.")
    X = _floating(X).rechunk({1: -1}) if is_dask(X) else Operator(X)
    if X.dtype.kind == "c":
        _refuse_complex(allow_complex, "X")
    _note_width(estimator, X, reset)
    return X


def _note_width(estimator: Any, X: Any, reset: bool) -> None:
    validate_data(
        estimator, np.empty((0, X.shape[1])), reset=reset, skip_check_array=True
    )


def _floating(array: Any) -> Any:
    return array if array.dtype.char in "fdFD" else array.astype(np.float64)


def match_types(X: Any, y: Any, keep_complex: bool) -> tuple[Any, Any, np.dtype]:
    """Make `X` and `y` both real or both complex, and give the type of the results.

    Complex data in memory whose imaginary parts are all zero becomes real.
    """
    if X.dtype.kind != "c" and y.dtype.kind != "c" and not keep_complex:
        return X, y, X.dtype
    dtype = np.result_type(X.dtype, np.complex64)
    if keep_complex or _is_imaginary(y) or _is_imaginary(X):
        return X if X.dtype == dtype else X.astype(dtype), y, dtype
    if X.dtype.kind == "c":
        X = X.real.copy()
    return X, y.real, dtype


def _is_imaginary(data: Any) -> bool:
    values = data.data if sparse.issparse(data) else data
    in_memory = isinstance(values, np.ndarray)
    return data.dtype.kind == "c" and (not in_memory or bool(values.imag.any()))


def check_targets(estimator: Any, y: Any, n_samples: int, allow_complex: bool) -> Array:
    """Return `y` as a finite 1-D or 2-D array of floats."""
    _require(estimator, y)
    if _is_complex(y):
        _refuse_complex(allow_complex, "y")
        y = y if is_dask(y) else np.asarray(y)
    elif is_dask(y):
        y = _floating(y)
    elif not (type(y) is np.ndarray and y.dtype in _FLOATS):
        y = _as_numbers(y)
    if y.ndim not in (1, 2) or not y.size:
        raise ValueError(
            f"y must be (n_samples,) or (n_samples, n_targets): {y.shape}."
        )
    check_length(y.shape[0], n_samples)
    if not is_dask(y) and not np.isfinite(y).all():
        assert_all_finite(y, input_name="y")
    return y


def _as_numbers(y: Any) -> Array:
    given = np.empty(0) if sparse.issparse(y) else np.asarray(y)
    if given.dtype.kind in "mM" and np.isnat(given).any():
        raise ValueError("Input y contains NaT; drop those rows.")
    try:
        return check_array(y, ensure_2d=False, dtype=_FLOATS, input_name="y")
    except (TypeError, ValueError) as error:
        if not (given.dtype.names or isinstance(next(given.flat, 0), str)):
            raise
        raise ValueError(
            f"A regressor needs numbers for y: {error}. For labels use "
            "SpaRSAClassifier, and for survival times SpaRSACox. On a raw table, that "
            "is AdditiveModel(SpaRSAClassifier())."
        ) from error


def check_labels(estimator: Any, y: Any, n_samples: int) -> Array:
    """Return `y` as a 1-D array of class labels."""
    _require(estimator, y)
    y = column_or_1d(y, warn=True)
    if y.dtype.kind == "f":
        assert_all_finite(y, input_name="y")
    if y.dtype == object and len({isinstance(label, str) for label in y}) > 1:
        raise ValueError("y has a missing value, or another non-string, among strings.")
    if y.dtype.kind not in "iub":
        check_classification_targets(y)
    check_length(len(y), n_samples)
    return y


def _require(estimator: Any, y: Any) -> None:
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, "
            "but the target y is None."
        )


def check_length(n_targets: int, n_samples: int) -> None:
    """Raise unless `y` has a row for each row of `X`."""
    if math.isnan(n_targets):
        raise ValueError(
            "y has an unknown size. A Dask array learns it from compute_chunk_sizes()."
        )
    if n_targets != n_samples:
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: "
            f"X has {n_samples} and y has {n_targets}."
        )


def check_sample_weight(sample_weight: Any, n_samples: int) -> Array | None:
    """Return the weights scaled to a largest of 1, or None if they are all equal."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_samples, sample_weight)
    weights = as_weights("sample_weight", sample_weight, n_samples, "sample")
    if not weights.any():
        raise ValueError("sample_weight is all zero; some weight must be positive.")
    return None if weights.min() == weights.max() else weights / weights.max()


def check_offset(offset: Any, n_samples: int, n_outputs: int = 1) -> Array | None:
    """Return the offsets as an array, with a row for each of several outputs."""
    if offset is None:
        return None
    array, shape = np.asarray(offset), (n_samples, n_outputs)[: 1 + (n_outputs > 1)]
    if array.shape not in (shape, ()) or array.dtype.kind not in "fiub":
        each = "sample" if n_outputs == 1 else "sample and class"
        raise ValueError(
            f"offset must have one real number per {each}, so shape {shape}, or be "
            f"one number; got {array.dtype} of shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError("offset must be finite; drop the rows with no exposure.")
    return np.broadcast_to(array, shape).T.astype(np.float64, order="C")


def check_groups(name: str, groups: Any, n_samples: int) -> Array | None:
    """Number the labels of rows that belong together, if there are any."""
    if groups is None:
        return None
    labels = np.asarray(groups)
    if labels.shape != (n_samples,):
        raise ValueError(f"{name} must have shape ({n_samples},); got {labels.shape}.")
    try:
        if (labels != labels).any():
            raise TypeError("one is NaN")
        return np.unique(labels, return_inverse=True)[1]
    except TypeError as error:
        message = f"{name} must hold sortable labels, with none missing: {error}."
        raise ValueError(message) from error


def make_data(X: Any, y: Any, weights: Array | None, rows: Rows) -> Data:
    """Return checked `X`, `y` and `weights`, with the rest of what the rows have."""
    n = X.shape[0]
    groups = check_groups("sample_groups", rows.sample_groups, n)
    counted = slice(None) if weights is None else weights > 0
    if groups is not None and not np.ptp(groups[counted]):
        raise ValueError("sample_groups has only one group; it needs at least 2.")
    return Data(X, y, weights, as_counts(rows.sample_weight, n), groups=groups)


def as_counts(sample_weight: Any, n_samples: int) -> Array | None:
    """Return checked weights as they were given, if they are whole numbers."""
    if sample_weight is None:
        return None
    counts = np.broadcast_to(np.asarray(sample_weight, np.float64), n_samples)
    return None if counts.max() > 1 / EPS / n_samples or (counts % 1).any() else counts


def _needs_no_conversion(X: Any) -> bool:
    return type(X) is np.ndarray or isinstance(X, sparse.csc_array)


def _is_complex(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return np.iscomplexobj(data)
    # Only pandas has complex columns, and narwhals has no type for them.
    if nw.dependencies.is_pandas_like_dataframe(data):
        return any(dtype.kind == "c" for dtype in data.dtypes)
    return getattr(getattr(data, "dtype", None), "kind", "") == "c"


def _refuse_complex(allowed: bool, name: str) -> None:
    if not allowed:
        raise ValueError(
            f"Complex data not supported: {name} is complex. "
            "Regressors other than SuSiE accept it with allow_complex=True."
        )


def _check_real(estimator: Any, X: Any) -> Any:
    refuse_lazy_frame(X)
    settings = {"accept_sparse": ("csc", "csr"), "ensure_all_finite": False}
    try:
        return check_array(
            X, dtype=_FLOATS, estimator=estimator, input_name="X", **settings
        )
    except (TypeError, ValueError) as error:
        odd = _not_numbers(X)
        if not odd:
            raise
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            f"X has columns that are not numbers, such as {odd[0]!r}: {error}. Encode "
            "them, or use skprox.AdditiveModel, which takes a raw table."
        ) from error


def _not_numbers(X: Any) -> list[Any]:
    """Return the names of a frame's columns of text or dates."""
    frame = as_frame(X)
    schema = frame.schema if isinstance(frame, nw.DataFrame) else {}
    return [k for k, v in schema.items() if not (v.is_numeric() or v == nw.Boolean)]


def _well_formed(X: Any) -> Any:
    """Return a compressed twin of `X` whose indices are safe for compiled code."""
    try:
        if X.ndim != 2:
            raise ValueError("it is not 2-D")
        if X.format == "coo":  # the constructor checks the coordinates
            X = sparse.coo_array((X.data, (X.row, X.col)), shape=X.shape)
        X = copy.copy(X) if X.format in ("csc", "csr", "bsr") else X.tocsr()
        X.check_format(full_check=True)
        if (np.diff(X.indptr) < 0).any():
            raise ValueError("its index pointer decreases")
    except ValueError as error:
        raise ValueError(f"X is a malformed sparse matrix: {error}.") from error
    return sparse.csc_array(X) if X.format == "csc" else X.tocsr()
