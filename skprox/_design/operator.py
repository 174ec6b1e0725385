"""A matrix-free operator, SciPy's or PyLops', as a design."""

import copy
from typing import Any

import numpy as np

from .._jit import Array
from .base import SLAB, Design
from .dense import dense_columns

# Random products that estimate the columns' norms: for steps, and for scaling columns.
_PROBES, _SCALING_PROBES = 12, 128
# Up to this many times as many products, exact norms cost little more than estimates.
_EXACT_NORMS = 4
# Steps scaled by the norms' full spread overshoot along columns that a blur weakens.
_TEMPER = 0.4
# A product may err by this many roundings, and a dot test's sum of them by this many.
_PRODUCT_ERROR, _DOT_ERROR = 30, 1e3
# Users' operators often hold single-precision constants, whatever type they declare.
_DOT_TOL, _BLOCK_TOL = 1e-6, 1e-4
# Each column costs a product: the most to fetch from a small and a large operator.
_SMALL_DIRECT, _LARGE_DIRECT = 256, 32


def is_operator(X: Any) -> bool:
    """Tell whether `X` is known only by its products."""
    return callable(getattr(X, "matvec", None)) and hasattr(X, "shape")


class Operator:
    """A user's operator on rows of vectors, in its own precision, with checked output.

    It may be narrowed to some of its `rows` and `features`.
    """

    def __init__(self, operator: Any) -> None:
        self.operator = operator
        self.shape = n, p = tuple(map(int, operator.shape))
        if not (n and p):
            raise ValueError(f"X must have a row and a column; got shape {self.shape}.")
        declared = np.dtype(operator.dtype)
        single = declared.char in "fF"
        self._own = declared if single else np.result_type(declared, float)
        self.dtype = self._own
        self._full = self.shape
        self.rows: Any = None
        self.features: Any = None
        self._blocks = False

    def narrowed(self, rows: Any = None, features: Any = None) -> "Operator":
        """Return the operator on some of the present rows or features."""
        part = copy.copy(self)
        if rows is not None:
            held = np.arange(self._full[0]) if self.rows is None else self.rows
            part.rows = held[rows]
            part.shape = len(part.rows), part.shape[1]
        if features is not None:
            held = self.features
            part.features = features if held is None else held[features]
            part.shape = part.shape[0], len(features)
        return part

    def astype(self, dtype: Any) -> "Operator":
        """Return the operator, to be applied to complex vectors."""
        twin = copy.copy(self)
        twin.dtype = np.dtype(dtype)
        return twin

    def forward(self, coef: Array) -> Array:
        """Return ``X w`` for each row."""
        return self._apply(coef, "", self.features, self.rows)

    def adjoint(self, data: Array) -> Array:
        """Return ``Xᴴ r`` for each row."""
        return self._apply(data, "r", self.rows, self.features)

    def test(self) -> None:
        """Raise unless the adjoint is right, and see whether blocks of vectors work."""
        rng, (n, p) = np.random.default_rng(0), self.shape
        phase = 1j if self._own.kind == "c" else 0
        coef, data = (
            rng.standard_normal((2, size)) + phase * rng.standard_normal((2, size))
            for size in (p, n)
        )
        image, adjoint = self.forward(coef), self.adjoint(data)
        there, back = np.vdot(data, image), np.vdot(adjoint, coef)
        tolerance = max(_DOT_TOL, _DOT_ERROR * np.finfo(self._own).eps)
        tolerance *= np.linalg.norm(image) + np.linalg.norm(adjoint)
        if abs((there - back).real) <= tolerance < abs(there - back):
            raise ValueError(
                "X is linear over the reals only, like a real FFT. Stack the real and "
                "imaginary parts of its output, and of y, as the rows of a real X."
            )
        if abs(there - back) > tolerance:
            raise ValueError(
                f"X fails the dot test: <X u, v> is {there:.6g} but <u, Xᴴ v> is "
                f"{back:.6g}. Its rmatvec must be the adjoint (conjugate transpose) "
                "of its matvec."
            )
        self._blocks = True
        try:  # many a matvec does not expect the columns that matmat gives it
            pairs = (self.forward(coef), image), (self.adjoint(data), adjoint)
            self._blocks = all(
                np.allclose(a, b, _BLOCK_TOL, _BLOCK_TOL * abs(b).max())
                for a, b in pairs
            )
        except Exception:
            self._blocks = False

    def _apply(self, vectors: Array, prefix: str, given: Any, wanted: Any) -> Array:
        if vectors.dtype.kind == "c" and self._own.kind != "c":
            real = self._apply(vectors.real, prefix, given, wanted)
            return real + 1j * self._apply(vectors.imag, prefix, given, wanted)
        height, width = self._full[::-1] if prefix else self._full
        if given is None:
            own = np.array(vectors, self._own)  # the operator may overwrite it
        else:
            own = np.zeros((len(vectors), width), self._own)
            np.add.at(own.T, given, vectors.T)  # a row may be given twice
        try:
            if self._blocks and len(own) > 1:
                out = np.array(getattr(self.operator, prefix + "matmat")(own.T)).T
            else:
                out = np.array(
                    [getattr(self.operator, prefix + "matvec")(v) for v in own]
                )
        except (NotImplementedError, AttributeError, RecursionError) as error:
            if not prefix:
                raise
            raise TypeError(
                "X has no adjoint; give the operator an rmatvec."
            ) from error
        if out.dtype.kind == "c" and self._own.kind != "c":
            raise ValueError(
                f"X returned complex values, but its dtype is {self._own}."
            )
        if not np.isfinite(out).all():
            raise ValueError("The operator X returned NaN or infinity.")
        out = out.reshape(len(own), height)
        return out if wanted is None else out[:, wanted]


class OperatorDesign(Design):
    """A design of products alone. Unless scaled, its columns' norms are rough."""

    has_columns = False
    max_spectrum = 512  # a spectrum costs two products for each

    def __init__(self, matrix: Operator, rows: Array | float = 1.0) -> None:
        super().__init__(matrix, rows)
        matrix.test()
        self.products_are_costly = matrix.shape[0] * matrix.shape[1] > SLAB
        self.max_direct = _LARGE_DIRECT if self.products_are_costly else _SMALL_DIRECT

    def _dot(self, coef: Array) -> Array:
        return np.asarray(self.matrix.forward(coef))

    def _adjoint(self, data: Array) -> Array:
        return np.asarray(self.matrix.adjoint(data))

    def _raw_squares(self) -> Array:
        if min(self.shape) <= _EXACT_NORMS * _PROBES:
            return self._exact_squares()
        tempered = (squares := self._estimated_squares(_PROBES)) ** _TEMPER
        return np.asarray(tempered * (squares.sum() / (tempered.sum() or 1.0)))

    def _estimated_squares(self, count: int) -> Array:
        rng, n = np.random.default_rng(0), self.shape[0]
        probes = (rng.choice([-1.0, 1.0], (1, n)) for _ in range(count))
        products = (self.rmatvec(probe.astype(self.dtype))[0] for probe in probes)
        squares = self._cleaned(sum(np.abs(each) ** 2 for each in products) / count)
        # Each logarithm has a variance of 2 / count. Twice that is no accident.
        live = squares > 0
        if live.any() and np.var(np.log(squares[live])) < 2 * 2 / count:
            return np.asarray(live * squares[live].mean())
        return squares

    def _exact_squares(self) -> Array:
        n, p = self.shape
        if n < p:
            parts = (np.abs(self.rmatvec(block)) ** 2 for block in self._identity(n))
            return self._cleaned(sum(part.sum(axis=0) for part in parts))
        parts = (np.abs(self.matvec(block)) ** 2 for block in self._identity(p))
        return self._cleaned(np.concatenate([part.sum(axis=1) for part in parts]))

    def _cleaned(self, squares: Any) -> Array:
        """Zero the columns of which only rounding is left."""
        noise = squares.mean() + (0 if self.mean is None else np.abs(self.mean) ** 2)
        return np.where(
            squares > (_PRODUCT_ERROR * self.eps) ** 2 * noise, squares, 0.0
        )

    def measure(self, y: Array, centre: bool) -> tuple[Array | None, Array | None]:
        self.mean = self._means() if centre else None
        return self.mean, None

    def standardize(self, scale: Array | None = None) -> None:
        large = min(self.shape) > _EXACT_NORMS * _SCALING_PROBES
        if large and self.products_are_costly:
            self._squares = self._estimated_squares(_SCALING_PROBES)
        else:
            self._squares = self._exact_squares()
        super().standardize(scale)

    def stored(self, features: Array) -> Array:
        part = self.matrix.narrowed(features=features)
        rows = [part.forward(block) for block in self._identity(len(features))]
        return np.concatenate([np.empty((0, self.shape[0]), self.dtype), *rows]).T

    def columns(self, features: Array) -> Design:
        if len(features) <= self.max_direct:
            return dense_columns(self, features)
        return self._restricted(self.matrix.narrowed(features=features), features)
