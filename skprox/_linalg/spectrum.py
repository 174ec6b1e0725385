"""The thin singular value decomposition ``A = U S Vᴴ``, taken once per design."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from .._design.base import IN_CACHE, Design
from .._design.dense import DenseDesign, is_large
from .._design.problem import Problem
from .._jit import EPS, Array

# A Gram matrix loses the singular values whose squares are below this share of the
# largest, and blurs those below the second share.
_LOST, _BLURRED = 1e-14, 1e-9
# The most entries for which a blurred decomposition is redone without a Gram matrix.
_MAX_SVD = 2**23
# From this many entries on, memory traffic matters more than converting vectors.
_MIN_SINGLE = 2**14
# A direct decomposition counts singular values below this share of the top as zero.
_NEGLIGIBLE = 1e-11
# Up to these sides, one call of LAPACK is quicker than whitening, than inverting by
# halves, and than Lanczos' iteration.
_MIN_WHITEN, _MIN_HALF, _MIN_LANCZOS = 16, 24, 32
# Whitening magnifies rounding by about the condition number, so it stops at this one.
_MAX_CONDITION = 30
# Lanczos' estimate is low by up to its tolerance, and is raised by this many of them.
_LANCZOS_TOL, _LANCZOS_MARGIN = 1e-2, 2
# That estimate keeps this many vectors, each the size of a picture.
_KRYLOV = 10


class Spectrum(NamedTuple):
    """The singular `values`, with ``conj(U)`` as `left` and ``conj(V)`` as `right`.

    A tall design needs no `left`. Without `right`, products go through the design.
    """

    values: Array
    left: Array | None
    right: Array | None
    rank: int
    #: `right` in single precision, where that is faster.
    rough: Array | None = None


def decompose(design: Design) -> Spectrum:
    """Return the spectrum without its negligible values. The design keeps it."""
    if "spectrum" not in design.factors:
        values, left, right = _factors(design)
        rough: Array | None = None
        if right is not None and right.size >= _MIN_SINGLE:
            rough = right.astype(_single(right.dtype), order="F", copy=False)
        right = None if right is rough else right
        design.factors["spectrum"] = Spectrum(values, left, right, len(values), rough)
    return design.factors["spectrum"]


def whiten(design: Design) -> Spectrum:
    """Return the spectrum of the design after a change of rows that flattens it.

    That keeps the exact fits, and a Cholesky factor gives it quickly. Where the rows
    are far from independent, return `decompose`'s.
    """
    if "whitened" not in design.factors:
        n, p = design.shape
        wide = _MIN_WHITEN <= n < p
        design.factors["whitened"] = (wide and _whitened(design)) or decompose(design)
    return design.factors["whitened"]


def _whitened(design: Design) -> Spectrum | None:
    (n, p), gram = design.shape, design.row_gram()
    if design.mean is not None:  # fill the direction that centring removed
        rows = design.roots
        gram += np.outer(rows * (gram.trace().real / n), rows)
    try:
        root = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return None
    left = _invert_lower(root).conj().T
    if not np.linalg.norm(left) * np.sqrt(gram.trace().real) < _MAX_CONDITION * n:
        return None
    flat = Spectrum(np.ones(n), left, None, n - (design.mean is not None))
    if not isinstance(design, DenseDesign):
        return flat
    del gram, root
    large = n * p >= _MIN_SINGLE
    right = np.empty((p, n), _single(left.dtype) if large else left.dtype, order="F")
    factor = left.astype(right.dtype, copy=False)
    for features in design.batches():
        part = design.gather(features).astype(right.dtype, copy=False)
        right[features[0] : features[-1] + 1] = (factor.T @ part.T).T
    return flat._replace(rough=right) if large else flat._replace(right=right)


def _invert_lower(root: Array) -> Array:
    """Invert a triangle by halves, in NumPy's BLAS, which the products also use."""
    half = len(root) // 2
    if half < _MIN_HALF:
        return np.linalg.inv(root)
    inverse = np.zeros_like(root)
    first = inverse[:half, :half] = _invert_lower(root[:half, :half])
    second = inverse[half:, half:] = _invert_lower(root[half:, half:])
    inverse[half:, :half] = -second @ (root[half:, :half] @ first)
    return inverse


def _single(dtype: np.dtype) -> type:
    return np.complex64 if dtype.kind == "c" else np.float32


def _factors(design: Design) -> tuple[Array, Array | None, Array | None]:
    n, p = design.shape
    tall = p <= n
    squares, vectors = np.linalg.eigh(design.keep_gram() if tall else design.row_gram())
    # An operator's Gram matrix is only as precise as its products.
    lost = max(_LOST, len(squares) * EPS, 0.0 if design.has_columns else design.eps)
    first = np.count_nonzero(squares <= max(lost * squares[-1], 0.0))
    values, vectors = np.sqrt(squares[first:]), vectors[:, first:]
    blurred = len(values) and squares[first] < _BLURRED * squares[-1]
    if blurred and isinstance(design, DenseDesign) and n * p <= _MAX_SVD:
        right, values, left = np.linalg.svd(
            design.gather(np.arange(p)), full_matrices=False
        )
        rank = np.count_nonzero(values > max(_NEGLIGIBLE, design.eps) * values[0])
        return values[:rank], left[:rank].conj().T, np.asfortranarray(right[:, :rank])
    if tall:
        return values, None, np.asfortranarray(vectors)
    if not isinstance(design, DenseDesign):
        return values, vectors, None
    # A large one is kept only in single precision, and exact products go through X.
    kind = _single(design.dtype) if is_large(design) else design.dtype
    right = np.empty((p, len(values)), kind, order="F")
    for features in design.batches():
        right[features] = design.gather(features) @ vectors / values
    return values, vectors, right


def largest_square(design: Design, scale: Array, exact: bool = False) -> float:
    """Return the squared norm of ``A diag(scale)``, or unless `exact` slightly more."""
    size = design.shape[1]
    if size <= _MIN_LANCZOS:
        gram = design.normal(np.diag(scale).astype(design.dtype)) * scale
        return float(np.linalg.eigvalsh(gram)[-1])
    if not design.squares.any():
        return 0.0
    normal = LinearOperator(
        (size, size),
        lambda v: design.normal(v.reshape(1, -1) * scale)[0] * scale,
        dtype=design.dtype,
    )
    start = np.random.default_rng(0).standard_normal(size).astype(design.dtype)
    tol, kept = (design.eps**0.5, None) if exact else (_LANCZOS_TOL, _KRYLOV)
    top = eigsh(normal, 1, v0=start, ncv=kept, tol=tol, return_eigenvectors=False)
    return (1 + _LANCZOS_MARGIN * tol) * float(top[0].real)


def largest_curvature(design: Design, exact: bool = False) -> float:
    """Return `largest_square` of the design itself, which keeps it for all targets."""
    key = "curvature" if exact else "curvature bound"
    if key not in design.factors:
        design.factors[key] = largest_square(design, np.ones(design.shape[1]), exact)
    return float(design.factors[key])


class FactorCache:
    """Hands factorisations on to the next design, if that is the same matrix."""

    def __init__(self, design: Design, earlier: "FactorCache | None") -> None:
        # Two different matrices agree on a random vector with probability zero.
        probe = np.random.default_rng(0).random((1, design.shape[1])) - 0.5
        self.mark = design.matvec(probe.astype(design.dtype))
        if earlier is not None and np.array_equal(self.mark, earlier.mark):
            design.factors = earlier.factors
        self.factors: dict[str, Spectrum] = design.factors


class Basis:
    """A problem in the coordinates of its design's singular vectors."""

    def __init__(self, problem: Problem, spectrum: Spectrum) -> None:
        self.design = problem.design
        self.spectrum = spectrum
        self.values, left, right = spectrum.values, spectrum.left, spectrum.right
        #: ``Uᴴ y``.
        self.data: Array = (
            problem.correlation @ right / self.values
            if left is None
            else problem.y @ left
        )

    def analyse(self, coef: Array, rough: bool = False) -> Array:
        """Return ``Vᴴ w`` for each row."""
        right = self._right(rough)
        if right is None:
            return self.design.matvec(coef) @ self.spectrum.left / self.values
        return coef.astype(right.dtype, copy=False) @ right

    def synthesise(self, parts: Array, rough: bool = False) -> Array:
        """Return ``V c`` for each row."""
        right, left = self._right(rough), self.spectrum.left
        if right is None:
            assert left is not None
            return self.design.rmatvec(((parts / self.values).conj() @ left.T).conj())
        return (parts.astype(right.dtype, copy=False).conj() @ right.T).conj()

    def real_rows(self, rough: bool) -> Array | None:
        """Return ``Vᵀ``, if it is real, and a compiled pass over it beats BLAS."""
        right = self._right(rough)
        if right is None or right.dtype.kind == "c" or not right.size:
            return None
        return None if right.size > IN_CACHE and right.dtype == float else right.T

    def _right(self, rough: bool) -> Array | None:
        _, _, right, _, single = self.spectrum
        return single if rough and single is not None else right
