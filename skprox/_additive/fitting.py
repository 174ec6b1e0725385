"""Fitting an additive model: its columns first, and then pairs, in rounds."""

import math
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from .._estimators.combinations import (
    check_additive,
    check_additive_arguments,
    check_pairs_keep_order,
)
from .._estimators.inputs.data import as_counts, check_sample_weight
from .._estimators.inputs.rows import Rows
from .._jit import Array
from ..penalties._group import Grouped
from ..penalties._names import GROUPED
from .columns import Columns
from .dictionary import Shape
from .encoder import BinnedRows, encode
from .pairs import PairSearch
from .residuals import Target

# "auto" divides the root of the informative rows by this, to get its number of knots.
_ROOT_PER_KNOT = 3
# Its limits for one column, and for all together.
_FEWEST_KNOTS, _MOST_KNOTS, _ALL_KNOTS = 5, 31, 1000
# The most times that products are added to the basis, and the model is fitted again.
_ROUNDS = 3
# The basis is built if it has at most this many entries, or this many rows.
_BUILT_ENTRIES, _BUILT_ROWS = 2**22, 2000


def linear_model(estimator: Any) -> Any:
    """Look through a search."""
    return getattr(
        estimator, "best_estimator_", getattr(estimator, "estimator", estimator)
    )


def coefficients(estimator: Any) -> Array:
    """Return a fitted estimator's coefficients, with a row for each output."""
    return np.atleast_2d(linear_model(estimator).coef_)


class Fitter:
    """Checks the parameters of an additive `model` against a table, and fits it."""

    def __init__(
        self, model: Any, columns: Columns, y: Any, weights: Any, params: dict[str, Any]
    ) -> None:
        self.template, self.interactions = model._template(), model.interactions
        self.y, self.weights, self.params = y, weights, params
        self.always, self.lines = (
            [] if names is None else list(names)
            for names in (model.always, model.linear)
        )
        self.signs = dict(model.monotone or {})
        self._check(columns)

        n = len(next(iter(columns.values())))
        rows = Rows(weights, **{k: v for k, v in params.items() if k in Rows._fields})
        self.target = Target(linear_model(self.template), y, rows, n)
        self._encode(columns, n_knots=0)  # straight lines show which rows are alike
        self.n_independent = self.target.n_independent(self._basis())
        n_knots = self._n_knots(columns) if model.n_knots == "auto" else model.n_knots
        self._encode(columns, n_knots)

    def fit(self) -> Any:
        """Return the fitted estimator, whose features are the `encoder`'s basis."""
        estimator = self._fitted()
        if not self.interactions:
            return estimator
        given = Rows(self.weights, sample_groups=self.params.get("sample_groups"))
        wanted = self._may_pair(), self.interactions
        search = PairSearch(
            self.encoder, self.training, *wanted, given, self.n_independent
        )
        for _ in range(_ROUNDS):
            coef, basis = coefficients(estimator), self.encoder.matrix(self.training)
            eta = basis @ coef.T + linear_model(estimator).intercept_
            if not search.extend(coef, self.target.residuals(eta.T)):
                break
            estimator = self._fitted()
        return estimator

    def importances(self, estimator: Any) -> Array:
        """Return the standard deviation of each of the encoder's terms."""
        coef, shares, sizes = coefficients(estimator), self.training.shares, []
        for basis in self.encoder.by_term(self.encoder.matrix(self.training)).values():
            effect = basis @ coef.T
            sizes.append(np.sum(shares @ (effect - shares @ effect) ** 2))
        return np.sqrt(sizes)

    def _check(self, columns: Columns) -> None:
        linear = linear_model(self.template)
        has_classes = bool(self.signs) and is_classifier(linear)
        n_classes = len(np.unique(self.y)) if has_classes else 0
        check_additive_arguments(self.params)
        check_additive(linear, bool(self.always), bool(self.signs), n_classes)
        pairs = self.interactions if isinstance(self.interactions, list | tuple) else []
        self.listed = [name for pair in pairs for name in pair]
        named = {
            "monotone": self.signs,
            "always": self.always,
            "linear": self.lines,
            "interactions": self.listed,
        }
        for parameter, names in named.items():
            unknown = [name for name in names if name not in columns]
            if unknown:
                raise ValueError(f"{parameter} names columns that X lacks: {unknown}.")
        for name, sign in self.signs.items():
            if sign not in (1, 0, -1) or (sign and columns[name].dtype.kind == "O"):
                raise ValueError(
                    "monotone must map columns of numbers or dates to 1 or -1; "
                    f"see {name!r}."
                )
        check_pairs_keep_order([k for k in self.listed if self.signs.get(k)])
        for name in self.lines:
            if columns[name].dtype.kind == "O":
                raise ValueError(f"linear needs numbers or dates; {name!r} holds text.")
        for first, second in pairs:
            if first == second:
                raise ValueError(f"interactions pairs {first!r} with itself.")

    def _encode(self, columns: Columns, n_knots: int) -> None:
        n, weights = len(self.target.shares), self.weights
        shares, counts = check_sample_weight(weights, n), as_counts(weights, n)
        if counts is None:  # a fractional weight stands for one row, however light
            counts = np.ones(n) if shares is None else np.ceil(shares)
        given = np.ones(n) * (1.0 if weights is None else np.asarray(weights, float))
        shapes = {
            k: Shape(n_knots, self.signs.get(k, 0), k in self.lines, k in self.always)
            for k in columns
        }
        self.training = BinnedRows([], given)
        self.encoder = encode(columns, counts, shapes, self.training)

    def _n_knots(self, columns: Columns) -> int:
        """Return an odd number, so that the median is a knot."""
        n_curves = sum(column.dtype.kind != "O" for column in columns.values())
        information = self.n_independent * self.target.efficiency()
        wanted = math.sqrt(information) / _ROOT_PER_KNOT
        count = min(wanted, _MOST_KNOTS, _ALL_KNOTS / max(n_curves, 1))
        return max(2 * int(count / 2) + 1, _FEWEST_KNOTS)

    def _may_pair(self) -> list[Any]:
        """Return the columns that may enter a pair."""
        barred = [*self.lines, *(name for name, sign in self.signs.items() if sign)]
        return self.listed or [k for k in self.encoder.terms if k not in barred]

    def _basis(self) -> Any:
        basis = self.encoder.matrix(self.training)
        is_small = basis.size <= _BUILT_ENTRIES or basis.shape[0] <= _BUILT_ROWS
        return basis.toarray() if is_small else basis

    def _fitted(self) -> Any:
        given = {} if self.weights is None else {"sample_weight": self.weights}
        return self._configured().fit(self._basis(), self.y, **given, **self.params)

    def _configured(self) -> Any:
        """Return a copy of the estimator, with a value for each basis column."""
        model, encoder, owners = clone(self.template), self.encoder, self.encoder.owners
        linear = linear_model(model)
        always = [*map(encoder.terms.index, self.always)]
        penalty, settings = getattr(linear, "penalty", None), dict[str, Any]()
        if penalty in GROUPED or isinstance(penalty, Grouped):
            owner = linear if isinstance(penalty, str) else penalty
            sizes = np.sqrt(np.bincount(owners))
            sizes[always] = 0.0
            owner.set_params(groups=owners, group_weights=sizes)
        takes_weights = isinstance(penalty, str) and penalty != "sl0"
        if penalty not in ("group_l2", "group_linf") and (always or takes_weights):
            is_free = np.isin(owners, always)
            weights = np.where(is_free, 0.0, encoder.joined("penalties"))
            settings["penalty_weights"] = weights
        if self.signs:
            signs = encoder.joined("signs")
            lower = np.where(signs > 0, 0.0, -np.inf)
            settings["bounds"] = lower, np.where(signs < 0, 0.0, np.inf)
        linear.set_params(**settings)
        return model
