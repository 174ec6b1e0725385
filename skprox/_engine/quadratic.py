"""A squared loss on a few features, in the form that compiled loops multiply by."""

from typing import NamedTuple

from scipy import sparse

from .._design.base import MAX_GRAM
from .._design.kernels import combine
from .._design.sparse import centred_gram
from .._jit import Array, helper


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


class Quadratic:
    """The loss ``(energy - 2 correlation·w + wᴴ hessian w) / 2``."""

    def __init__(self, hessian: Hessian | None, correlation: Array, energy: float):
        self.hessian, self.correlation, self.energy = hessian, correlation, energy

    @property
    def has_gram(self) -> bool:
        """Whether `hessian` holds a Gram matrix."""
        return self.hessian is not None and self.hessian.gram is not None

    def form_gram(self) -> None:
        """Move from sparse columns to a Gram matrix, unless they are too many."""
        assert self.hessian is not None and self.hessian.columns is not None
        data, indices, indptr, mean, image = self.hessian.columns
        if len(mean) <= MAX_GRAM:
            matrix = sparse.csc_array((data, indices, indptr), (len(image), len(mean)))
            self.hessian = Hessian(centred_gram(matrix, mean))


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
        total = -mean[j].conjugate() * offset
        for entry in range(indptr[j], indptr[j + 1]):
            total += data[entry].conjugate() * image[indices[entry]]
        out[j] = total
