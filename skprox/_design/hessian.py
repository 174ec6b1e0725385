"""The product ``AᴴA w`` on a few features, in the form that compiled loops take."""

from typing import NamedTuple

from .._jit import Array, helper
from .kernels import column_dot, combine


class SparseColumns(NamedTuple):
    """The CSC arrays of ``B``, where ``A = B - rows meanᵀ``, and room for ``B w``."""

    data: Array
    indices: Array
    indptr: Array
    mean: Array
    image: Array


class Hessian(NamedTuple):
    """``AᴴA``, as either a Gram matrix or sparse columns."""

    gram: Array | None
    columns: SparseColumns | None = None


@helper
def hessian_product(
    coef: Array, out: Array, gram: Array | None, columns: SparseColumns | None
) -> None:
    """Write ``AᴴA w`` into `out` for each row."""
    for target in range(coef.shape[0]):
        if gram is not None:
            combine(gram, coef[target], out[target])
        if columns is not None:
            _sparse_product(columns, coef[target], out[target])


@helper
def _sparse_product(columns: SparseColumns, coef: Array, out: Array) -> None:
    data, indices, indptr, mean, image = columns
    for i in range(len(image)):
        image[i] = 0
    offset = 0 * coef[0]
    for j in range(len(coef)):
        value = coef[j]
        if value != 0:
            offset += mean[j] * value
            for entry in range(indptr[j], indptr[j + 1]):
                image[indices[entry]] += data[entry] * value
    for j in range(len(coef)):
        total = column_dot(data, indices, (indptr[j], indptr[j + 1]), image)
        out[j] = total - mean[j].conjugate() * offset
