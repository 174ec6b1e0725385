"""What every estimator shares: checked parameters, a safe fit, and prediction."""

import dataclasses
import functools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, assert_all_finite

from .._auto.options import Choice, Options, finish_numeric
from .._design.build import make_problem, without_empty_rows
from .._design.data import Data
from .._design.distributed import is_dask
from .._design.problem import Problem
from .._engine.result import Result
from .._engine.settings import SQUARED_ERROR, Settings, Tick, no_tick
from .._frames import column_names
from .._jit import Array
from .._methods.base import MethodWithStrength
from .._rules import (
    AUTO,
    BOOL,
    N_JOBS,
    NONE,
    NONNEGATIVE,
    VERBOSE,
    Rule,
    check_parameters,
    default_parameters,
    integer,
    one_of,
)
from ..losses import Loss
from ..penalties._compiled import weighted_l1
from ..penalties._regularizer import Regularizer
from .combinations import (
    Request,
    check_combination,
    check_enough_groups,
    scales_columns,
    with_debias,
)
from .inputs.data import check_targets
from .inputs.penalty import with_bounds
from .inputs.real import as_real
from .inputs.rows import NO_ROWS, Rows, as_rows
from .inputs.start import check_start
from .predicting import linear_predictions
from .running import on_threads, progress, transaction
from .targets import Targets
from .task import Reading, Task

Self = TypeVar("Self", bound="LinearEstimator")

_UNCONVERGED = (
    "{} did not converge in max_iter={} iterations. Raise max_iter or tol, or ask for "
    "a sparser fit."
)
_REFIT_FAILED = (
    "The refit did not converge, since the selected columns are close to dependent. "
    "Set refit_ridge, or debias=False, or give X as an array."
)
CRITERION = {"criterion": one_of("auto", "support", "prediction")}
REFIT_RULES = {
    **CRITERION,
    "max_features": NONE | integer(1),
    "debias": BOOL | AUTO,
    "refit_ridge": AUTO | NONNEGATIVE,
}


class LinearEstimator(BaseEstimator, ABC):
    """A model whose output is ``X @ coef_.T + intercept_``, fitted by a `_method`."""

    _method: type[MethodWithStrength]
    #: The name of the strength, which is a number or ``"auto"``.
    _strength = "alpha"
    #: The warning of a fit that does not converge, given the name and `max_iter`.
    _unconverged = _UNCONVERGED
    #: What ``tol="auto"`` stands for, but on a large operator.
    _usual_tol = 1e-6
    _rules: ClassVar[dict[str, Rule]] = {
        "fit_intercept": BOOL,
        "standardize": BOOL | AUTO,
        "positive": BOOL,
        "max_iter": integer(1),
        "tol": AUTO | NONNEGATIVE,
        "warm_start": BOOL,
        "allow_complex": BOOL,
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
    }

    fit_intercept: bool
    standardize: bool | str
    positive: bool
    max_iter: int
    tol: Any
    warm_start: bool
    allow_complex: bool
    n_jobs: int | None
    verbose: int
    coef_: Array
    intercept_: Any
    n_iter_: Any
    n_features_in_: int
    #: Whether the fit was given an offset.
    _has_offset = False
    #: Whether the method has a use for `coef_init`, and whether it needs X's columns.
    _takes_a_start, _needs_columns = True, False
    #: The shared options that the method cannot honour.
    _lacks: tuple[str, ...] = ()
    #: Whether `support_proba_` can be read as a probability.
    _is_calibrated = False
    #: A parameter of the estimators that follow one of the five papers.
    plain = False
    #: A parameter of SpaRSA's estimators.
    bounds: Any = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give the parameters that an earlier release lacked their defaults."""
        super().__setstate__({**default_parameters(type(self)), **state})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def fit(
        self: Self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        sample_groups: ArrayLike | None = None,
        coef_init: ArrayLike | None = None,
    ) -> Self:
        """Fit the model. If this raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            The features, or the measurement matrix.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets or the measurements; for a classifier, one label a row.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts. No objective depends on their total.
        sample_groups : array-like of shape (n_samples,), default=None
            Labels of rows that belong together, such as a subject's replicates. "auto"
            holds them out together, and does not count them as independent.
        coef_init : array-like, default=None
            Where the iteration starts, in the shape and units of `coef_`. It needs a
            number for the strength. VAMP, SuSiE and ``PatchRegressor`` refuse it.

        Returns
        -------
        self
            The fitted estimator.
        """
        rows = Rows(sample_weight, sample_groups=sample_groups)
        with transaction(self) as draft:
            draft._fit(X, y, rows, coef_init)
        return self

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix, with a row for each target."""
        return sparse.csr_matrix(np.atleast_2d(self.coef_))

    def _is_automatic(self) -> bool:
        return isinstance(getattr(self, self._strength), str)

    def _settings(self, tick: Tick = no_tick) -> Settings:
        kind = self._method.settings_type
        given = self._parameters(field.name for field in dataclasses.fields(kind))
        given["tol"] = self._usual_tol if self.tol == "auto" else self.tol
        return kind(**{**given, "loss": self._loss(), "tick": tick})

    def _final_settings(self, task: Task, tick: Tick) -> Settings:
        """Loosen the default stop for an automatic strength on a large operator."""
        settings, costly = self._settings(tick), task.problem.design.products_are_costly
        if self._is_automatic() and costly and self.tol == settings.stop == "auto":
            return settings.rough(products_are_costly=True)
        return settings

    def _options(self) -> Options:
        return with_debias(self, Options(**self._parameters(Options._fields)))

    def _parameters(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if name in self._rules}

    def _loss(self) -> Loss:
        return SQUARED_ERROR

    def _regularizer(self, columns: Sequence[Any]) -> Regularizer:
        """Return the penalty, and check the parameters that depend on the width."""
        return weighted_l1(np.ones(len(columns)), self.positive)

    def _prepare(
        self,
        X: Any,
        y: Any,
        rows: Rows = NO_ROWS,
        coef_init: Any = None,
        *,
        wrapper: str | None = None,
        scale: Array | bool | None = None,
    ) -> Task:
        """Check everything, and return it in the methods' form.

        A `scale` marks data that continue a fit: the columns' factors, or False.
        """
        check_parameters(self)
        data, dtype, y_shape = self._read(X, y, rows, reset=scale is None)
        columns = column_names(X, data.X.shape[1])
        penalty, arguments = self._regularizer(columns), rows.given()
        if coef_init is not None:
            arguments.append("coef_init")
        check_combination(Request(self, data.X, penalty, arguments, wrapper))

        shapes, means = (data.X.shape, y_shape), None
        data, centre = self._for_loss(data), self.fit_intercept
        if self._is_automatic() and not wrapper:
            data = without_empty_rows(data, centre)
        if self._wants_real() and data.X.dtype.kind == "c":
            data, means = as_real(data, centre)
            centre, dtype = False, np.finfo(dtype).dtype
        problem = make_problem(
            data,
            centre=centre,
            standardize=scales_columns(self, data.X, penalty)
            if scale is None
            else scale,
            folds=self._is_automatic(),
            squared=self._loss()._quadratic,
        )
        if self._is_automatic() and data.groups is not None and not wrapper:
            check_enough_groups(self, problem.sample.effective)
        has_offset = rows.offset is not None
        task = Task(problem, penalty, dtype, shapes, columns, has_offset, means=means)
        if coef_init is not None:
            task = task._replace(start=check_start(coef_init, task))
        return with_bounds(task, self.bounds)

    def _prepare_for(self, wrapper: str, X: Any, y: Any, given: dict[str, Any]) -> Task:
        """Return `_prepare` of the arguments that a wrapper was `given` by name."""
        rows, coef_init = as_rows(given), given.get("coef_init")
        return self._prepare(X, y, rows, coef_init, wrapper=wrapper)

    @abstractmethod
    def _read(self, X: Any, y: Any, rows: Rows, reset: bool) -> Reading:
        """Check the data. With `reset`, note their features; else compare them."""

    def _for_loss(self, data: Data) -> Data:
        """Return `data` in the form that the loss takes."""
        return data

    def _wants_real(self) -> bool:
        """Tell whether complex data are to get real coefficients."""
        return False

    @abstractmethod
    def _shaped(self, task: Task, coef: Array, intercept: Array) -> tuple[Array, Any]:
        """Give the coefficients and the intercepts scikit-learn's shapes."""

    def _make(
        self, problem: Problem, penalty: Regularizer, settings: Settings
    ) -> MethodWithStrength:
        """Set the method up on one of the independent problems."""
        return self._method(problem, penalty, settings)

    def _split(self, task: Task) -> list[Problem]:
        """Return the independent problems, after the work that they share."""
        problem, count = task.problem, len(task.problem.y)
        if count == 1 or task.penalty.joins_targets:
            return [problem]
        self._method.share(problem)
        return [problem.target(t) for t in range(count)]

    def _fit(self, X: Any, y: Any, rows: Rows, coef_init: Any = None) -> None:
        self._fit_task(self._prepare(X, y, rows, coef_init))

    def _fit_task(self, task: Task) -> None:
        start, given = task.problem.zeros(), task.start
        if given is None and self.warm_start and self._continues(task):
            given = np.atleast_2d(self.coef_)
        if given is not None:
            start = task.problem.to_solver(given)
            start = np.maximum(start, 0.0) if self.positive else start
        with progress(self) as tick:
            choices = self._solve(task, tick, start)
        self._store(task, choices)
        if not all(choice.fit.converged for choice in choices):
            self._warn_unconverged()
        elif not self.converged_:
            warnings.warn(_REFIT_FAILED, ConvergenceWarning, stacklevel=5)
        for message in sorted({c.fit.warning for c in choices if c.fit.warning}):
            warnings.warn(message, stacklevel=5)

    def _solve(self, task: Task, tick: Tick, start: Array) -> list[Choice]:
        """Return one fit for each independent problem."""
        settings = self._final_settings(task, tick)
        make = functools.partial(self._make, penalty=task.penalty, settings=settings)
        targets = Targets(task, self._split(task), make, self._map)
        if self._is_automatic():
            return targets.choose(self._options())
        return targets.solve(float(getattr(self, self._strength)), start, self._finish)

    def _continues(self, task: Task) -> bool:
        """Tell whether the last fit can start this one."""
        if getattr(self, "_shapes", None) != task.shapes:
            return False
        # A classifier's rows of coefficients depend on its classes, too.
        return np.atleast_2d(self.coef_).shape == task.problem.zeros().shape

    def _finish(self, method: MethodWithStrength, fit: Result) -> Choice:
        """Return the fit to report, given the method's at a numeric strength."""
        return finish_numeric(method, fit, self._options(), debias=False)

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """Apply `function` on `n_jobs` threads."""
        return on_threads(self.n_jobs, function, zip(items))

    def _check_y(self, y: Any, n_samples: int) -> Array:
        """Return the targets as an array whose rows a search can split."""
        return np.asarray(check_targets(self, y, n_samples, self.allow_complex))

    def _as_rows(self, y: Array, weights: Array | None) -> tuple[Array, Array]:
        """Return checked targets as the loss takes them, and their weights."""
        return y.reshape(len(y), -1).T, np.ones(len(y)) if weights is None else weights

    def _to_user(
        self, task: Task, coefs: Array, intercepts: Array
    ) -> tuple[Array, Any]:
        """Convert a stack of fits to the user's units, type and shapes."""
        return self._shaped(task, *task.to_user(coefs, intercepts))

    def _store(self, task: Task, choices: list[Choice]) -> None:
        """Set the fitted attributes, as plain values and arrays."""
        results = [choice.fit for choice in choices]
        coefs, intercepts = task.empty_fits(1)
        np.concatenate([result.coef for result in results], out=coefs[0])
        if results[0].intercept is not None:
            intercepts[0] = np.concatenate([result.intercept for result in results])
        coefs, intercepts = self._to_user(task, coefs, intercepts)
        self.coef_, self.intercept_ = coefs[0], intercepts[0]
        self._shapes, self._has_offset = task.shapes, task.has_offset
        self._spreads = task.problem.spreads
        self.converged_ = all(choice.converged for choice in choices)

        for name in "dual_gap_", "criterion_", "huber_delta_":  # not set by every fit
            self.__dict__.pop(name, None)
        found = [self._attributes(choice) for choice in choices]
        histories = [result.history for result in results]
        if len(results) == 1:
            self.history_: dict[str, Any] = histories[0]
            self.__dict__.update(found[0])
        else:
            self.history_ = {k: [h[k] for h in histories] for k in histories[0]}
            self.__dict__.update(
                {k: np.array([each[k] for each in found]) for k in found[0]}
            )

    def _attributes(self, choice: Choice) -> dict[str, Any]:
        """Return the fitted attributes of one of the independent problems."""
        fit, found = choice.fit, choice.fit.attributes
        values = {
            "n_iter": fit.n_iter,
            self._strength: fit.strength,
            "dual_gap": fit.dual_gap,
            "criterion": choice.criterion,
            "debias": choice.ridge is not None,
            "refit_ridge": choice.ridge or 0.0,
            **({} if found is None else found._asdict()),
        }
        if "noise_std" in values and choice.noise is not None:
            values["noise_std"] = choice.noise
        return {
            f"{name}_": value for name, value in values.items() if value is not None
        }

    def _warn_unconverged(self) -> None:
        message = self._unconverged.format(type(self).__name__, self.max_iter)
        warnings.warn(message, ConvergenceWarning, stacklevel=6)

    def _decide_now(self, X: Any, offset: Any, n_offsets: int = 1) -> Array:
        """Return `_decide` in memory. Only then does a NaN in a Dask array show."""
        scores = np.asarray(self._decide(X, offset, n_offsets))
        if is_dask(X):
            assert_all_finite(scores, input_name="X")
        return scores

    def _decide(self, X: Any, offset: Any = None, n_offsets: int = 1) -> Any:
        """Return ``X @ coef_.T + intercept_ + offset``."""
        return linear_predictions(self, X, offset, n_offsets)
