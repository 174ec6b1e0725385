"""A user's matrix-free operator: SciPy's, PyLops' or SigPy's."""

import copy
import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ._jit import Array

# A dot test's sum may err by this many roundings.
_DOT_ERROR = 1e3
# Users' operators often hold single-precision constants, whatever type they declare.
_DOT_TOL, _BLOCK_TOL = 1e-6, 1e-4


def is_operator(X: Any) -> bool:
    """Tell whether `X` is known only by its products."""
    is_sigpy = hasattr(X, "ishape") and hasattr(X, "oshape")
    return is_sigpy or (callable(getattr(X, "matvec", None)) and hasattr(X, "shape"))


def on_vectors(X: Any) -> Any:
    """Return SigPy's `Linop`, which maps arrays, as an operator on flat vectors."""
    if not hasattr(X, "ishape"):
        return X
    # Many of SigPy's operators keep their input's type, and cannot hold a complex
    # result of a real input.
    probe, adjoint = np.random.default_rng(0).standard_normal(X.ishape), X.H
    is_complex = X(probe + 0j).imag.any() or np.iscomplexobj(X(probe))
    return LinearOperator(
        (math.prod(X.oshape), math.prod(X.ishape)),
        lambda coef: X(coef.reshape(X.ishape)).ravel(),
        lambda data: adjoint(data.reshape(X.oshape)).ravel(),
        dtype=complex if is_complex else float,
    )


def as_output(X: Any, values: Any) -> Any:
    """Flatten `values` that have the shape of a SigPy or PyLops operator's output."""
    shape = getattr(X, "oshape", getattr(X, "dimsd", None)) if is_operator(X) else None
    shaped = shape is not None and len(shape) > 1 and np.shape(values) == tuple(shape)
    return np.ravel(values) if shaped else values


class Operator:
    """A user's operator on rows of vectors, in its own precision, with checked output.

    It may be narrowed to some of its `rows` and `features`.
    """

    def __init__(self, operator: Any, name: str = "X") -> None:
        self.operator, self.name = operator, name
        self.shape = n, p = tuple(map(int, operator.shape))
        if not (n and p):
            raise ValueError(
                f"{name} must have a row and a column; got shape {self.shape}."
            )
        declared = getattr(operator, "dtype", None)
        if declared is None:
            declared = np.result_type(operator.matvec(np.zeros(p)))
        declared = np.dtype(declared)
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

    def matvec(self, coef: Array) -> Array:
        """Return `forward` of one vector, as SciPy's ``aslinearoperator`` asks."""
        return self.forward(coef.reshape(1, -1))[0]

    def rmatvec(self, data: Array) -> Array:
        """Return `adjoint` of one vector."""
        return self.adjoint(data.reshape(1, -1))[0]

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
                f"{self.name} is linear over the reals only, like a real FFT. Stack "
                "the real and imaginary parts of its output as the rows of a real one."
            )
        if abs(there - back) > tolerance:
            raise ValueError(
                f"{self.name} fails the dot test: <X u, v> is {there:.6g} but "
                f"<u, Xᴴ v> is {back:.6g}. Its rmatvec must be the adjoint (conjugate "
                "transpose) of its matvec."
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
                # Each result is copied at once, since the next may overwrite it.
                product = getattr(self.operator, prefix + "matvec")
                out = np.array([np.array(product(v)) for v in own])
        except (NotImplementedError, AttributeError, RecursionError) as error:
            if not prefix:
                raise
            raise TypeError(
                f"{self.name} has no adjoint; give the operator an rmatvec."
            ) from error
        if out.dtype.kind == "c" and self._own.kind != "c":
            raise ValueError(
                f"{self.name} returned complex values, but its dtype is {self._own}."
            )
        if not np.isfinite(out).all():
            raise ValueError(f"The operator {self.name} returned NaN or infinity.")
        out = out.reshape(len(own), height)
        return out if wanted is None else out[:, wanted]
