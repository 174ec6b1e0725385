"""Tracking a sparse signal through time."""

import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._auto.options import Choice
from .._engine.result import Result
from .._jit import Array
from .._linalg.spectrum import FactorCache
from .._methods.base import MethodWithStrength
from .._rules import AUTO, BOOL, NONNEGATIVE, POSITIVE, Rule, number, one_of
from .._stream.frames import (
    NOTHING_EXPECTED,
    Frames,
    last_nonzero_frames,
    next_forecast,
)
from .._stream.pruning import PROBATION
from .._stream.stream import Frame, Memory, Stream
from .diagnostics import check_outliers
from .docs import with_shared_docs
from .inputs.rows import Rows
from .regressor import Regressor
from .running import progress, transaction
from .task import Task

# The attribute that keeps each field of `Memory`. Stored streams have these names.
_MEMORY = (
    "tracking_",
    "_ages_",
    "noise_share_",
    "_white_share_",
    "_echo_",
    "_pull_",
    "_pull_share_",
    "_drift_",
    "_unrest_",
    "_unconfirmed_",
)
_NOT_FOUND = (
    "DZAPRegressor found no sparse signal that explains y, so coef_ may be empty or "
    "wrong. It needs more rows; for a noisy table, use SpaRSARegressor. See tracking_."
)


@with_shared_docs
class DZAPRegressor(Regressor):
    """Follow a changing sparse signal from a few measurements a frame.

    :meth:`fit` recovers one frame by zero-point attracting projection.
    :meth:`partial_fit` recovers the next from far fewer rows, by starting at a
    forecast and sparing the last frame's support. `coef_` is cut to a support where the
    stream shows a sparse truth, and is dense otherwise, as for a video. See the
    :doc:`guide </dzap>`.

    Parameters
    ----------
    noise_std : float, default=0.0
        The noise that the iterate may leave, as in :class:`IPPRegressor`. The final
        choice of a sparse support allows for noise by itself.
    smoothing : float or "adaptive", default="adaptive"
        The forecast's weight on the latest frame, in (0, 1]. "adaptive" uses the
        last forecast's relative error, and lets a dense frame's rows correct it.
    max_iter : int, default=10000
        The most steps for one frame.
    tol : float, default=1e-2
        The step is halved while the penalty falls by less than this share.
    {parameters}

    Other Parameters
    ----------------
    {plain}
    alpha_in : float, default=0.0
        The penalty's sharpness on the last frame's support. It is not a strength.
    alpha_out : float, default=10.0
        The sharpness elsewhere: entries below ``coef_scale / alpha_out`` are
        attracted to zero.
    step_size : float, default=5e-4
        The first gradient step, the paper's κ.
    energy : float, default=0.999
        The share of the last frame's energy that defines its support.
    coef_scale : float or "auto", default="auto"
        The typical size of a nonzero. Like the columns' scales, it is fixed at the
        first frame. With `plain`, "auto" is 1.

    Attributes
    ----------
    forecast_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The prediction of the next frame.
    smoothing_ : float or ndarray of shape (n_targets,)
        The latest frame's weight in `forecast_`.
    coef_scale_ : float or ndarray of shape (n_targets,)
        The scale used.
    noise_std_ : float or ndarray of shape (n_targets,)
        The `noise_std` that was given. For an estimate, see `noise_share_`.
    noise_share_ : float or ndarray of shape (n_targets,)
        A running estimate of the noise's share of the energy of `y`. A frame that
        leaves much more than this gets a wider search.
    tracking_ : bool or ndarray of shape (n_targets,)
        False if the latest frame probably missed the signal: its residual, or the
        change in its support, is far above the stream's own level. While `X` stays the
        same, it is also false where those rows cannot tell.
    n_frames_ : int
        The number of frames since, and including, the last :meth:`fit`.
    history_ : dict of ndarray
        The "penalty" before each step of the latest frame.
    {attributes}

    References
    ----------
    J. Zhou, L. Chen and Y. Gu, "Dynamic zero-point attracting projection for
    time-varying sparse signal recovery".

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import DZAPRegressor
    >>> from skprox.datasets import make_sparse_sequence
    >>> model = DZAPRegressor()
    >>> for X, y, coef in make_sparse_sequence(10, random_state=0):
    ...     model = model.partial_fit(X, y)
    >>> X.shape, np.allclose(model.coef_, coef)
    ((60, 1000), True)
    """

    _method = Frames
    _strength = "noise_std"
    _rules: ClassVar[dict[str, Rule]] = {
        **Regressor._rules,
        "tol": NONNEGATIVE,
        "noise_std": NONNEGATIVE,
        "alpha_in": NONNEGATIVE,
        "alpha_out": POSITIVE,
        "step_size": POSITIVE,
        "energy": number(0, 1, "(]"),
        "smoothing": one_of("adaptive") | number(0, 1, "(]"),
        "coef_scale": AUTO | POSITIVE,
        "plain": BOOL,
    }
    coef_scale_: Any
    noise_share_: Any
    tracking_: Any
    _ages_: Any
    _drift_: Any
    _unrest_: Any
    _unconfirmed_: Any
    _pull_: Any
    _pull_share_: Any
    _white_share_: Any
    _echo_: Any

    def __init__(
        self,
        noise_std: float = 0.0,
        *,
        alpha_in: float = 0.0,
        alpha_out: float = 10.0,
        step_size: float = 5e-4,
        energy: float = 0.999,
        smoothing: float | str = "adaptive",
        coef_scale: float | str = "auto",
        plain: bool = False,
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        positive: bool = False,
        max_iter: int = 10_000,
        tol: float = 1e-2,
        warm_start: bool = False,
        allow_complex: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.noise_std = noise_std
        self.alpha_in = alpha_in
        self.alpha_out = alpha_out
        self.step_size = step_size
        self.energy = energy
        self.smoothing = smoothing
        self.coef_scale = coef_scale
        self.plain = plain
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.positive = positive
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.allow_complex = allow_complex
        self.n_jobs = n_jobs
        self.verbose = verbose

    def partial_fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "DZAPRegressor":
        """Recover the next frame. If this raises, the stream stays as it was.

        Parameters
        ----------
        X : array-like, sparse matrix or operator of shape (n_samples, n_features)
            This frame's measurement matrix, with any number of rows.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            This frame's measurements.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.

        Returns
        -------
        self
            The estimator, with this frame in `coef_`.
        """
        with transaction(self) as draft:
            step = draft._advance if hasattr(self, "coef_") else draft._fit
            step(X, y, Rows(sample_weight))
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_cache"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a stream from an earlier release a trusted support."""
        super().__setstate__(state)
        if "coef_" in state and "tracking_" not in state:
            self._ages_ = (PROBATION + 1) * (self.coef_ != 0)
            self._drift_, self._unrest_ = np.zeros((2, *self.coef_.shape[:-1]))
            self.tracking_ = self._drift_ == 0
        if "coef_" in state and "_echo_" not in state:
            self._white_share_, self._echo_ = self.noise_share_, NOTHING_EXPECTED
        if "coef_" in state and "_unconfirmed_" not in state:
            self._unconfirmed_ = np.zeros(self.coef_.shape[:-1], int)[()]
        if "coef_" in state and "_pull_" not in state:
            targets = self.coef_.shape[:-1]
            self._pull_, self._pull_share_ = 0 * self.coef_, np.ones(targets)[()]
            self._echo_ = np.broadcast_to(
                self._echo_, (*targets, *self._echo_.shape[-2:])
            )

    def _finish(self, method: MethodWithStrength, fit: Result) -> Choice:
        assert isinstance(fit, Frame)
        choice = Choice(fit)
        if fit.memory.tracking:
            return choice
        fit = check_outliers(method.problem, choice).fit
        return Choice(fit.but(warning=fit.warning or _NOT_FOUND))

    def _attributes(self, choice: Choice) -> dict[str, Any]:
        frame = choice.fit
        assert isinstance(frame, Frame)
        return {
            "n_iter_": frame.n_iter,
            "noise_std_": float(self.noise_std),
            "coef_scale_": frame.coef_scale,
            **dict(zip(_MEMORY, frame.memory)),
        }

    def _store(self, task: Task, choices: list[Choice]) -> None:
        super()._store(task, choices)
        self._column_scale = task.problem.design.scale
        self.forecast_, self.n_frames_ = self.coef_.copy(), 1
        self.smoothing_: Any = 1.0 if len(choices) == 1 else np.ones(len(choices))

    def _advance(self, X: Any, y: Any, rows: Rows) -> None:
        task = self._prepare(X, y, rows, scale=self._stream_scale())
        problem, penalty, dtype, *_ = task
        previous, predicted = np.atleast_2d(self.coef_, self.forecast_)
        settings: Any = self._settings()
        previous = last_nonzero_frames(previous, predicted, settings)
        if len(problem.y) != len(previous):
            raise ValueError(
                f"y has {len(problem.y)} targets, but the stream has {len(previous)}."
            )
        self._cache: FactorCache = FactorCache(
            problem.design, getattr(self, "_cache", None)
        )
        Frames.share(problem)
        scales, n_frames = np.atleast_1d(self.coef_scale_), self.n_frames_
        memory = [getattr(self, name) for name in _MEMORY]
        memories = [memory] if len(previous) == 1 else list(zip(*memory))
        was_tracking = self.tracking_
        starts = problem.to_solver(previous), problem.to_solver(predicted)

        def solve(t: int) -> Choice:
            own = settings.replace(tick=tick, coef_scale=scales[t] or "auto")
            frames = Frames(problem.target(t), penalty, own)
            last, ahead = (start[t : t + 1] for start in starts)
            stream = Stream(last, ahead, Memory(*memories[t]), n_frames)
            return Choice(frames.follow(self.noise_std, stream))

        with progress(self) as tick:
            self._store(task, self._map(solve, range(len(previous))))
        targets = zip(np.atleast_2d(self.coef_), previous, predicted)
        gammas, forecasts = zip(*(next_forecast(*each, settings) for each in targets))
        self.forecast_ = np.reshape(forecasts, self.coef_.shape)
        if dtype.kind != "c":
            self.forecast_ = self.forecast_.real
        self.forecast_ = self.forecast_.astype(dtype)
        self.smoothing_ = gammas[0] if len(gammas) == 1 else np.array(gammas)
        self.n_frames_ = n_frames + 1
        if np.any(was_tracking & np.logical_not(self.tracking_)):
            warnings.warn(
                f"DZAPRegressor probably lost the signal at frame {self.n_frames_}, or "
                "cannot tell. More rows, or new ones, would help. See tracking_.",
                stacklevel=4,
            )
        if not self.converged_:
            self._warn_unconverged()

    def _stream_scale(self) -> Array | bool:
        return False if self._column_scale is None else self._column_scale
