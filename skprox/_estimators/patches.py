"""Pictures, by shrinking their stacks of similar patches."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._auto.options import Choice, Options
from .._auto.path import CachedPath
from .._auto.risk import estimate_risks
from .._design.problem import Problem
from .._engine.result import Trace
from .._engine.settings import Settings, Tick
from .._jit import Array
from .._methods.patches.search import Patches
from .._methods.sparsa.search import SpaRSA
from .._rules import AUTO, BOOL, N_JOBS, NONNEGATIVE, VERBOSE, Rule, count, number
from ..penalties import TotalVariation
from ..penalties._compiled import make_regularizer
from ..penalties._regularizer import Regularizer
from .regressor import Regressor
from .task import Task


class PatchRegressor(Regressor):
    """Recover a picture whose stacks of similar patches are sparse in a cosine basis.

    It starts from a total-variation fit. Then IPP's loop alternates a non-convex
    shrinkage of the patches with a step towards the data. There is no intercept. See
    the :doc:`guide </pictures>`.

    Parameters
    ----------
    shape : tuple of int, default=None
        The numbers of rows and columns of the picture that the coefficients make, in
        C order. None means a line.
    noise_std : float or "auto", default="auto"
        The standard deviation of one measurement's noise. "auto" estimates it from
        the total-variation fit.
    patch_size : int, default=6
        The side of a patch, in pixels. Patches of half that side are shrunk too, in
        stacks of half as many.
    n_similar : int, default=16
        The number of patches in a stack, if so many are within reach.
    w : float, default=0.7
        The weight of IPP's extrapolation, in [0, 1).
    max_iter : int, default=30
        The number of steps in which the threshold falls to the noise. All are taken.
    allow_complex : bool, default=False
        Whether to accept complex `X` and `y`.
    real_coef : bool, default=False
        Whether to fit a real picture to complex data.
    n_jobs : int, default=None
        The number of threads for several targets. -1 uses every core.
    verbose : int, default=0
        Whether to draw a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The picture, flat in C order. Each target is a picture of its own.
    noise_std_ : float or ndarray of shape (n_targets,)
        The noise level used. An estimate includes detail that the start has missed.
    history_ : dict of ndarray
        Each step's "threshold", and the relative "distance" of its step to the data.
    n_iter_ : int or ndarray of shape (n_targets,)
        The number of steps.
    n_features_in_ : int
        The number of pixels.

    References
    ----------
    K. Egiazarian, A. Foi and V. Katkovnik, "Compressed sensing image reconstruction
    via recursive spatially adaptive filtering", IEEE International Conference on Image
    Processing, 2007.

    Examples
    --------
    >>> import numpy as np
    >>> from skprox import PatchRegressor
    >>> stripes = np.sin(np.add.outer(np.arange(24), np.arange(24)) / 2).ravel()
    >>> X = np.eye(24**2)[np.random.default_rng(0).random(24**2) < 0.5]
    >>> model = PatchRegressor((24, 24)).fit(X, X @ stripes)
    >>> bool(np.std(model.coef_ - stripes) < 0.05)
    True
    """

    _strength, _takes_a_start = "noise_std", False
    _rules: ClassVar[dict[str, Rule]] = {
        "noise_std": AUTO | NONNEGATIVE,
        "patch_size": count(1, 32),
        "n_similar": count(1, 256),
        "w": number(0, 1),
        "max_iter": count(1),
        "allow_complex": BOOL,
        "real_coef": BOOL,
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
    }
    fit_intercept = standardize = positive = warm_start = False

    def __init__(
        self,
        shape: tuple[int, int] | None = None,
        *,
        noise_std: float | str = "auto",
        patch_size: int = 6,
        n_similar: int = 16,
        w: float = 0.7,
        max_iter: int = 30,
        allow_complex: bool = False,
        real_coef: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.shape = shape
        self.noise_std = noise_std
        self.patch_size = patch_size
        self.n_similar = n_similar
        self.w = w
        self.max_iter = max_iter
        self.allow_complex = allow_complex
        self.real_coef = real_coef
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _is_automatic(self) -> bool:
        return True  # the start's strength always is

    def _wants_real(self) -> bool:
        return bool(self.real_coef)

    def _regularizer(self, columns: Sequence[Any]) -> Regularizer:
        """Return the start's penalty, which also checks `shape`."""
        if self.shape is not None and np.shape(self.shape) != (2,):
            raise ValueError(f"shape must be two sizes, or None; got {self.shape!r}.")
        penalty = TotalVariation(self.shape, isotropic=True)
        return make_regularizer(penalty, len(columns), False)

    def _solve(self, task: Task, tick: Tick, start: Array) -> list[Choice]:
        height, width = (1, start.shape[1]) if self.shape is None else self.shape
        sizes = (int(height), int(width)), int(self.patch_size), int(self.n_similar)
        patches = Patches(*sizes, self.w, learns_noise=self.noise_std == "auto")

        def solve(target: int) -> Choice:
            problem = task.problem.target(target)
            rough, noise_std = self._start(problem, task.penalty, tick)
            trace = Trace(self.max_iter, tick)
            return Choice(patches.recover(problem, rough, noise_std, trace))

        return self._map(solve, range(len(start)))

    def _start(
        self, problem: Problem, penalty: Regularizer, tick: Tick
    ) -> tuple[Array, float]:
        """Return the rough total-variation fit of least risk, and the noise level."""
        known = None if isinstance(self.noise_std, str) else float(self.noise_std)
        if not (problem.tss and problem.n_live):
            return problem.zeros(), known or 0.0
        settings = Settings(known_noise=known, tick=tick)
        method = SpaRSA(problem, penalty, settings.rough(products_are_costly=True))
        path = CachedPath(method.fits)
        curves = estimate_risks(method, path, Options(debias=False))
        *_, fit = itertools.islice(path, curves.best()[0] + 1)
        return fit.coef, math.sqrt(curves.noise)

    def _attributes(self, choice: Choice) -> dict[str, Any]:
        return {"n_iter_": choice.fit.n_iter, "noise_std_": choice.fit.strength}
