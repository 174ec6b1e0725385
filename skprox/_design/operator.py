"""A matrix-free operator, SciPy's or PyLops', as a design."""

import copy
from typing import Any

import numpy as np

from .._jit import Array
from .base import Design

# Random products that estimate the columns' norms.
_PROBES = 12


def is_operator(X: Any) -> bool:
    """Tell whether `X` is known only by its products."""
    return hasattr(type(X), "matvec") and hasattr(X, "shape")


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
        self._own = (
            declared if declared.char in "fF" else np.result_type(declared, float)
        )
        self.dtype = self._own
        self._full = self.shape
        self.rows: Any = None
        self.features: Any = None
        self._blocks = False

    def narrowed(self, rows: Any = None, features: Any = None) -> "Operator":
        """Return the operator on some of the present rows or features."""
        part = copy.copy(self)
        if rows is not None:
            part.rows = (
                np.arange(self._full[0])[rows] if self.rows is None else self.rows[rows]
            )
            part.shape = len(part.rows), part.shape[1]
        if features is not None:
            part.features = (
                features if self.features is None else self.features[features]
            )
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
        image, pulled = self.forward(coef), self.adjoint(data)
        there, back = np.vdot(data, image), np.vdot(pulled, coef)
        tolerance = max(1e-6, 1e3 * np.finfo(self._own).eps)
        if abs(there - back) > tolerance * (
            np.linalg.norm(image) + np.linalg.norm(pulled)
        ):
            raise ValueError(
                f"X fails the dot test: <X u, v> is {there:.6g} but <u, Xᴴ v> is "
                f"{back:.6g}. Its rmatvec must be the adjoint (conjugate transpose) "
                "of its matvec."
            )
        self._blocks = True
        try:  # many a matvec does not expect the columns that matmat gives it
            pairs = (self.forward(coef), image), (self.adjoint(data), pulled)
            self._blocks = all(
                np.allclose(a, b, 1e-4, 1e-4 * abs(b).max()) for a, b in pairs
            )
        except Exception:
            self._blocks = False

    def _apply(self, vectors: Array, prefix: str, given: Any, wanted: Any) -> Array:
        if vectors.dtype.kind == "c" and self._own.kind != "c":
            real, imaginary = (
                self._apply(part, prefix, given, wanted)
                for part in (vectors.real, vectors.imag)
            )
            return np.asarray(real + 1j * imaginary)
        height, width = self._full[::-1] if prefix else self._full
        if given is None:
            own = np.array(
                vectors, self._own
            )  # a copy, which the operator may overwrite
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
    max_spectrum = 512

    def __init__(self, matrix: Operator, rows: Array | float = 1.0) -> None:
        super().__init__(matrix, rows)
        matrix.test()
        self.max_direct = 256 if matrix.shape[0] * matrix.shape[1] <= 2**20 else 32

    def _dot(self, coef: Array) -> Array:
        return np.asarray(self.matrix.forward(coef))

    def _adjoint(self, data: Array) -> Array:
        return np.asarray(self.matrix.adjoint(data))

    def _raw_squares(self) -> Array:
        n = self.shape[0]
        if min(self.shape) <= 4 * _PROBES:
            return self._exact_squares()
        rng = np.random.default_rng(0)
        probes = (
            rng.choice([-1.0, 1.0], (1, n)).astype(self.dtype) for _ in range(_PROBES)
        )
        squares = self._cleaned(
            sum(np.abs(self.rmatvec(v)[0]) ** 2 for v in probes) / _PROBES
        )
        live = squares > 0
        # Differences no larger than the estimates' own scatter are not real.
        if live.any() and np.var(np.log(squares[live])) < 4 / _PROBES:
            return np.asarray(live * squares[live].mean())
        # Steps scaled by the full spread overshoot along columns that a blur weakens.
        tempered = squares**0.4
        return np.asarray(tempered * (squares.sum() / (tempered.sum() or 1.0)))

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
        return np.where(squares > (30 * self.eps) ** 2 * noise, squares, 0.0)

    def centre(self) -> Array:
        self.mean, self._squares = self._means(), None
        return self.mean

    def standardize(self, scale: Array | None = None) -> None:
        self._squares = self._exact_squares()
        super().standardize(scale)

    def _stored_columns(self, features: Array, out: Array) -> None:
        part, start = self.matrix.narrowed(features=features), 0
        for block in self._identity(len(features)):
            out[start : start + len(block)] = part.forward(block)
            start += len(block)

    def columns(self, features: Array) -> Design:
        if len(features) <= self.max_direct:
            return super().columns(features)
        return self._restricted(self.matrix.narrowed(features=features), features)
