"""The base of the regressors: validate, centre, call a solver, set attributes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score

from .._design.build import make_problem
from .._design.least_squares import least_squares
from .._design.problem import Problem
from .._jit import Array
from .._solvers.pieces import refit_pieces, walk_pieces
from .._solvers.result import Result, Tick, no_tick
from .._solvers.selection import Selector, strongest
from .._solvers.walk import walk
from ..penalties._bound import Bound, PiecewiseBound, weighted_l1
from .base import LinearEstimator, Path, progress, transaction
from .validation import check_features, check_sample_weight, check_targets, match_types

Self = TypeVar("Self", bound="Regressor")
#: Solves one problem at a value of the estimator's first parameter, from a start.
Solve = Callable[[float, Array], Result]


class Layout(NamedTuple):
    """The type and the shapes that the user's data had."""

    dtype: Any
    x_shape: tuple[int, ...]
    y_shape: tuple[int, ...]


class Regressor(MultiOutputMixin, RegressorMixin, LinearEstimator, ABC):
    """A sparse linear regressor. A subclass supplies `_solver`."""

    debias: bool | str

    @abstractmethod
    def _solver(self, problem: Problem, penalty: Bound, tick: Tick) -> Solve:
        """Return a solver, which may keep work from one call to the next."""

    def _choose(self, problem: Problem, penalty: Bound, tick: Tick) -> Result:
        """Solve at a strength chosen from the data, and report it among the extras."""
        solve = self._solver(problem, penalty, tick)
        if isinstance(penalty, PiecewiseBound):
            return walk_pieces(problem, penalty, solve)
        selector = Selector(problem, penalty, thorough=not penalty.convex)
        return walk(selector, solve, self._strongest(problem, penalty))

    def _bind_penalty(self, n_features: int) -> Bound:
        """Return the penalty, and check the parameters that depend on the width."""
        return weighted_l1(np.ones(n_features), self.positive)

    def fit(
        self: Self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the model. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features, or the measurement matrix.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets, or the measurements.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts. Only the proportions matter.

        Returns
        -------
        self
            The fitted estimator.
        """
        with transaction(self) as draft:
            draft._fit(X, y, sample_weight)
        return self

    def predict(self, X: Any) -> Array:
        """Predict the targets.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        return self._decide(X)

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return R², the share of the variance of `y` that is explained.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. If complex, the squares are those of the magnitudes.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.

        Returns
        -------
        float
            The mean over the targets. 1 is a perfect fit.
        """
        predicted = np.asarray(self.predict(X))
        if not (np.iscomplexobj(predicted) or np.iscomplexobj(y)):
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        y = np.asarray(check_targets(self, y, len(predicted), True))
        weights = check_sample_weight(sample_weight, len(y))
        return float(explained(y, predicted.reshape(1, *y.shape), weights)[0])

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        problem, penalty, layout = self._prepare(X, y, sample_weight)
        start = problem.zeros()
        if self.warm_start and getattr(self, "_shapes", None) == layout[1:]:
            start = problem.to_solver(np.atleast_2d(self.coef_))
            start = np.maximum(start, 0.0) if self.positive else start
        with progress(self) as tick:
            results = self._solve_all(problem, penalty, start, tick)
        self._store(problem, layout, results)
        if not self.converged_:
            self._warn_unconverged()

    def _prepare(
        self, X: Any, y: Any, sample_weight: Any, scale: Array | bool | None = None
    ) -> tuple[Problem, Bound, Layout]:
        """Check everything, and return it in the solvers' form.

        A `scale` marks data that continue a fit: the columns' factors, or False.
        """
        self._check_parameters()
        X = check_features(
            self, X, reset=scale is None, allow_complex=self.allow_complex
        )
        y = check_targets(self, y, X.shape[0], self.allow_complex)
        weights = check_sample_weight(sample_weight, X.shape[0])
        penalty = self._bind_penalty(X.shape[1])
        keep_complex = scale is not None and bool(self.coef_.imag.any())
        X, y, dtype = match_types(X, y, keep_complex)
        if self.positive and X.dtype.kind == "c":
            raise ValueError("positive=True has no meaning for complex data.")
        layout = Layout(dtype, X.shape, y.shape)
        problem = make_problem(
            X,
            y.reshape(len(y), -1).T,
            weights,
            centre=self.fit_intercept,
            standardize=self._standardizes(X, penalty) if scale is None else scale,
        )
        return problem, penalty, layout

    def _solve_all(
        self, problem: Problem, penalty: Bound, start: Array, tick: Tick
    ) -> list[Result]:
        """Return one result per independent target."""
        if penalty.joins_targets or len(start) == 1:
            return [self._solve(problem, penalty, start, tick)]
        return self._solve_targets(problem, penalty, start, tick)

    def _solve_targets(
        self, problem: Problem, penalty: Bound, start: Array, tick: Tick
    ) -> list[Result]:
        self._share(problem)
        return self._map(
            lambda t: self._solve(problem.target(t), penalty, start[t : t + 1], tick),
            range(len(start)),
        )

    def _share(self, problem: Problem) -> None:
        """Do the work that all the targets need, before threads split them."""
        problem.share()

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """Apply `function` on `n_jobs` threads."""
        if effective_n_jobs(self.n_jobs) == 1:
            return [function(item) for item in items]
        jobs = (delayed(function)(item) for item in items)
        return list(Parallel(self.n_jobs, require="sharedmem")(jobs))

    def _solve(
        self, problem: Problem, penalty: Bound, start: Array, tick: Tick
    ) -> Result:
        value = getattr(self, self._strength)
        if isinstance(value, str):
            result = self._choose(problem, penalty, tick)
        else:
            result = self._solver(problem, penalty, tick)(float(value), start)
            result.extras[self._strength] = float(value)
        result.coef = self._debiased(problem, penalty, result)
        return result

    def _debiased(self, problem: Problem, penalty: Bound, result: Result) -> Array:
        if result.refitted or not self._enabled(self.debias):
            return result.coef
        if isinstance(penalty, PiecewiseBound):
            return refit_pieces(problem, penalty, result.coef).coef
        return least_squares(problem, result.support, positive=self.positive).coef

    def _path(self, X: Any, y: Any, sample_weight: Any) -> Path:
        problem, penalty, layout = self._prepare(X, y, sample_weight)
        parts = [problem]
        if len(problem.y) > 1 and not penalty.joins_targets:
            self._share(problem)
            parts = [problem.target(t) for t in range(len(problem.y))]

        def follow(values: Array, tick: Tick) -> tuple[Array, Array, bool]:
            paths, flags = zip(*(self._follow(part, penalty, values) for part in parts))
            tick(len(values))
            coefs, intercepts = problem.to_user(np.concatenate(paths, axis=1))
            coefs = coefs[:, 0] if len(problem.y) == 1 else coefs
            intercepts = intercepts[:, 0] if len(layout.y_shape) == 1 else intercepts
            return (
                coefs.astype(layout.dtype, copy=False),
                intercepts.astype(layout.dtype),
                all(flags),
            )

        return Path(
            lambda: max(self._strongest(part, penalty) for part in parts), follow
        )

    def _strongest(self, problem: Problem, penalty: Bound) -> float:
        """Return the first parameter's value that just zeroes the fit."""
        return strongest(problem, penalty)

    def _follow(
        self, problem: Problem, penalty: Bound, values: Array
    ) -> tuple[Array, bool]:
        """Return the coefficients at each value, and whether every fit converged."""
        solve, start = self._solver(problem, penalty, no_tick), problem.zeros()
        coefs, converged = np.empty((len(values), *start.shape), start.dtype), True
        for coef, value in zip(coefs, values):
            result = solve(float(value), start)
            start, converged = result.coef, converged and result.converged
            coef[:] = self._debiased(problem, penalty, result)
        return coefs, converged

    def _store(self, problem: Problem, layout: Layout, results: list[Result]) -> None:
        """Set the fitted attributes, as plain values and arrays."""
        coef, intercept = problem.to_user(np.vstack([r.coef for r in results]))
        with np.errstate(over="ignore"):
            coef, intercept = coef.astype(layout.dtype), intercept.astype(layout.dtype)
        if not (np.isfinite(coef).all() and np.isfinite(intercept).all()):
            raise ValueError(f"The coefficients overflow {coef.dtype}; rescale X or y.")
        self.coef_ = coef[0] if len(coef) == 1 else coef
        self.intercept_ = intercept[0] if len(layout.y_shape) == 1 else intercept
        if not self.fit_intercept:
            self.intercept_ = 0.0
        self._shapes = tuple(layout[1:])
        self.converged_ = all(result.converged for result in results)

        first = results[0]
        self.__dict__.pop("dual_gap_", None)  # the penalty may no longer be convex
        if len(results) == 1:
            self.n_iter_: Any = first.n_iter
            self.history_: dict[str, Any] = first.history
            extras = first.extras
        else:
            self.n_iter_ = np.array([result.n_iter for result in results])
            self.history_ = {k: [r.history[k] for r in results] for k in first.history}
            extras = {k: np.array([r.extras[k] for r in results]) for k in first.extras}
        for name, value in extras.items():
            setattr(self, f"{name}_", value)


def explained(y: Array, predictions: Array, weights: Array | None) -> Array:
    """Return the R² of each of several predictions of real or complex `y`."""
    y = y.reshape(len(y), -1)
    weights = np.ones(len(y)) if weights is None else weights
    errors = weights @ np.abs(predictions.reshape(-1, *y.shape) - y) ** 2
    spread = weights @ np.abs(y - weights @ y / weights.sum()) ** 2
    # A constant target scores 1 if it is predicted exactly, and otherwise 0.
    left = np.where(spread > 0, errors / np.where(spread > 0, spread, 1.0), errors > 0)
    return np.asarray(1 - left.mean(axis=1))
