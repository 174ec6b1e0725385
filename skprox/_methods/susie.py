"""The sum of single effects, by iterative Bayesian stepwise selection.

G. Wang, A. Sarkar, P. Carbonetto and M. Stephens, "A simple new approach to variable
selection in regression, with application to genetic fine mapping", Journal of the Royal
Statistical Society B 82(5), 2020.

Beside its effects, every feature may have a small Gaussian one. That background is
integrated out, which makes the noise larger along the strong singular vectors of X.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._design.problem import Problem
from .._engine.result import Trace
from .._jit import EPS, TINY, Array, jit
from .._linalg.modes import factorises
from .._linalg.spectrum import Basis, decompose

#: The log Bayes factor that an effect needs. At 0, noise switches one on half the time.
COST = math.log(2)
# The singular vectors that carry the background. The rest pass for white noise.
# They take no more memory than X does, or than the second number of entries.
_MODES, _MODE_ENTRIES = 128, 2**22
# The background must not explain effects that can be seen singly. So it has at most
# this share of the noise's variance, and each of its effects at most a slope's sampling
# variance. With fewer columns than the second number, that falls in proportion.
_OF_NOISE, _MANY = 0.5, 50
# The shares of that most which are tried.
_SHARES = np.append(0.0, np.geomspace(2e-2, 1, 18))
# Once the effects are found, it may be this many times that most, if that raises the
# bound by the second number.
_MULTIPLES, _CLEAR_GAIN = np.geomspace(1, 300, 26), 2.0
# A prior variance has settled within this share, or after this many updates.
_SETTLED, _UPDATES = 1e-3, 30
# A place with less probability than this adds nothing to a product.
_NEGLIGIBLE = 1e-9
# An effect on at most this many places is multiplied by kept Gram columns.
_FEW_PLACES = 8


@dataclass
class Effect:
    """One effect's probability of each place, and its mean and variance there."""

    proba: Array
    means: Array
    variances: Array
    #: The variance of its prior, and its posterior's divergence from that.
    prior: float = 0.0
    divergence: float = 0.0
    #: The logarithm of its Bayes factor.
    evidence: float = 0.0

    @property
    def coef(self) -> Array:
        """The posterior mean."""
        return np.asarray(self.proba * self.means * (self.proba > _NEGLIGIBLE))

    @property
    def squares(self) -> Array:
        """The posterior mean of each coefficient's square."""
        return np.asarray(self.proba * (self.means**2 + self.variances))


class Posterior(NamedTuple):
    """The effects that are on, the variances of noise and background, and the bound."""

    effects: list[Effect]
    noise: float
    background: float
    bound: float
    converged: bool
    trace: Trace


class SumOfSingleEffects:
    """Fits one target from any start. A `noise` is a variance over the rows' count."""

    def __init__(self, problem: Problem, weights: Array, n_modes: int = _MODES) -> None:
        self.problem, design = problem, problem.design
        self.rows = max(problem.sample.effective - (problem.x_mean is not None), 1.0)
        weights = weights * (design.squares > 0)
        with np.errstate(divide="ignore"):
            self.log_weights = np.log(weights / (weights.sum() or 1.0))
        #: The columns and y along the top singular vectors, and their eigenvalues.
        self.modes, self.data = np.empty((0, len(weights))), np.empty(0)
        n_modes = min(n_modes, max(design.matrix.size, _MODE_ENTRIES) // len(weights))
        if n_modes and problem.n_live and factorises(problem):
            basis = Basis(problem, decompose(design))
            top = np.argsort(-basis.values, kind="stable")[:n_modes]
            parts = np.eye(len(basis.values))[top] * basis.values
            self.modes, self.data = basis.synthesise(parts), basis.data[0, top]
        self.mode_squares = self.modes**2
        self.eigenvalues = self.mode_squares.sum(axis=1)
        self._columns: dict[Any, Array] = {}

    def without(self, features: Array) -> "SumOfSingleEffects":
        """Return the method for which no effect can lie in `features`."""
        twin = copy.copy(self)
        twin.log_weights = self.log_weights.copy()
        twin.log_weights[features] = -np.inf
        return twin

    def run(self, start: Array, most: int, tol: float, trace: Trace) -> Posterior:
        """Sweep until the bound settles, from an effect for each nonzero of `start`."""
        size, places = len(start), np.flatnonzero(start)
        effects = [
            Effect(1.0 * (np.arange(size) == j), start, 0 * start) for j in places
        ]
        images = [self._image(effect.coef) for effect in effects]
        noise, background, bound = self._variances(effects, images)
        bound, done = -math.inf, False
        while trace.left and not done:
            self._sweep(effects, images, noise, background, most)
            before = bound
            noise, background, bound = self._variances(effects, images)
            trace.record(lower_bound=bound, n_effects=len(effects))
            done = bound - before <= tol
        return Posterior(effects, noise, background, bound, done, trace)

    def with_any_background(self, posterior: Posterior) -> Posterior:
        """Return `posterior` with as large a background as its effects leave."""
        images = [self._image(effect.coef) for effect in posterior.effects]
        noise, background, bound = self._variances(
            posterior.effects, images, _MULTIPLES
        )
        if bound < posterior.bound + _CLEAR_GAIN:
            return posterior
        return posterior._replace(noise=noise, background=background, bound=bound)

    def absorbed(self, background: float) -> Array:
        """Return the share of each mode that the `background` explains."""
        return np.asarray(1 - 1 / (1 + background * self.eigenvalues))

    def background_coef(self, coef: Array, background: float) -> Array:
        """Return the background's posterior mean, beside the effects' `coef`."""
        left = (self.data - self.modes @ coef) * (1 - self.absorbed(background))
        return np.asarray(background * left @ self.modes)

    def background_share(self, background: float) -> Array:
        """Return the share of each feature's slope that the `background` takes up."""
        gains = background / (1 + background * self.eigenvalues)
        return np.asarray(np.minimum(gains @ self.mode_squares, 1.0))

    def _sweep(
        self,
        effects: list[Effect],
        images: list[Array],
        noise: float,
        background: float,
        most: int,
    ) -> None:
        """Update each effect on the others' residual, and add more until one is off."""
        absorbed, size = self.absorbed(background), len(self.log_weights)
        squares = self.problem.design.squares - absorbed @ self.mode_squares
        squares = np.maximum(squares, EPS * squares.max() + TINY)
        left = np.append(self.problem.correlation[0], self.data) - sum(images)
        index = 0
        while index < most:
            is_new = index == len(effects)
            if is_new:
                effects.append(Effect(*np.zeros((3, size))))
                images.append(0 * left)
            effect, left = effects[index], left + images[index]
            inner = left[:size]
            if background:
                inner = inner - (absorbed * left[size:]) @ self.modes
            out = effect.proba, np.empty(size), np.empty(size)
            effect.evidence, effect.prior, effect.divergence = single_effect(
                inner, squares, noise, self.log_weights, effect.prior, *out
            )
            effect.means, effect.variances = out[1:]
            if effect.evidence > COST:
                images[index] = self._image(effect.coef)
                left, index = left - images[index], index + 1
                continue
            del effects[index], images[index]
            if is_new:
                break

    def _image(self, coef: Array) -> Array:
        """Return ``AᵀA coef``, followed by ``A coef`` along the modes."""
        design, places = self.problem.design, np.flatnonzero(coef)
        if len(places) > _FEW_PLACES:
            return np.append(design.normal(coef[None])[0], self.modes @ coef)
        for j in set(places) - set(self._columns):
            unit = 1.0 * (np.arange(len(coef)) == j)
            self._columns[j] = np.append(design.normal(unit[None])[0], self.modes[:, j])
        return np.asarray(sum(coef[j] * self._columns[j] for j in places))

    def _variances(
        self, effects: list[Effect], images: list[Array], shares: Array = _SHARES
    ) -> tuple[float, ...]:
        """Return the best noise and background, and the evidence lower bound there."""
        problem, size = self.problem, len(self.log_weights)
        coefs = np.reshape([effect.coef for effect in effects], (-1, size))
        stack = np.reshape(images, (-1, size + len(self.data)))
        squares = sum((effect.squares for effect in effects), np.zeros(size))
        # The expected squared residual: in all, and along each mode.
        normal, along = stack[:, :size], stack[:, size:]
        total = problem.tss + squares @ problem.design.squares - np.vdot(coefs, normal)
        total += coefs.sum(axis=0) @ (normal.sum(axis=0) - 2 * problem.correlation[0])
        each = (self.data - along.sum(axis=0)) ** 2 - np.sum(along**2, axis=0)
        each += self.mode_squares @ squares
        count = max(problem.n_live, 1)
        most = min(_OF_NOISE * self.rows / count, count / _MANY, 1.0)
        backgrounds = shares * most / (problem.mean_square or 1.0)
        spreads = 1 + backgrounds[:, None] * self.eigenvalues
        least = problem.eps**0.5 * EPS**0.25 * problem.tss + TINY**0.5
        noises = np.maximum(total - (1 - 1 / spreads) @ each, least) / self.rows
        bounds = -(self.rows * np.log(noises) + np.log(spreads).sum(axis=1)) / 2
        best, price = bounds.argmax(), sum(e.divergence + COST for e in effects)
        return (
            float(noises[best]),
            float(backgrounds[best]),
            float(bounds[best] - price),
        )


@jit
def single_effect(
    inner: Array,
    squares: Array,
    noise: float,
    log_weights: Array,
    prior: float,
    proba: Array,
    means: Array,
    variances: Array,
) -> tuple[float, float, float]:
    """Write one effect's posterior, given the columns' products with its residual.

    Return its log Bayes factor, its best prior variance, and its divergence from the
    prior. That variance is a fixed point, sought from the strongest column's.
    """
    strongest, fresh = 0.0, 0.0
    for j in range(len(inner)):
        if log_weights[j] > -np.inf and inner[j] ** 2 / squares[j] > strongest:
            strongest = inner[j] ** 2 / squares[j]
            fresh = (strongest - noise) / squares[j]
    if fresh <= 0:
        return 0.0, 0.0, 0.0
    prior, gain = prior if prior else fresh, 0.0
    for count in range(_UPDATES):
        top = -np.inf
        for j in range(len(inner)):
            variances[j] = noise / (squares[j] + noise / prior)
            means[j] = variances[j] * inner[j] / noise
            proba[j] = log_weights[j] + means[j] * inner[j] / (2 * noise)
            top = max(top, proba[j])
        total = excess = weight = 0.0
        for j in range(len(inner)):
            proba[j] = math.exp(proba[j] - top) * math.sqrt(variances[j] / prior)
            share = proba[j] * (squares[j] / (noise + prior * squares[j])) ** 2
            total, weight = total + proba[j], weight + share
            excess += share * (inner[j] ** 2 / squares[j] - noise) / squares[j]
        gain, fresh = top + math.log(total), excess / weight
        if fresh <= 0 or abs(fresh - prior) < _SETTLED * prior or count == _UPDATES - 1:
            break
        prior = fresh
    fit = 0.0
    for j in range(len(inner)):
        proba[j] /= total
        fit += proba[j] * (
            2 * means[j] * inner[j] - squares[j] * (means[j] ** 2 + variances[j])
        )
    return gain, prior, fit / (2 * noise) - gain
