"""A loss that is no sum over rows needs only its own `BoundLoss`."""

import numpy as np
from scipy.optimize import approx_fprime

from skprox import SpaRSARegressor
from skprox.losses._base import Deviance
from skprox.losses._bound import BoundLoss

from .helpers import assert_close


class PartialLikelihood(BoundLoss):
    """Breslow's, without censoring, less that of the `training` weights if given."""

    def __init__(self, loss, y, weights, training=None):
        super().__init__(loss, y, weights)
        self.at_risk = y[0] >= y[0, :, None]
        none = training is None
        self.terms = (
            [(1, weights)] if none else [(1, weights + training), (-1, training)]
        )

    def risks(self, eta, weights):
        return np.maximum(weights * np.exp(eta) @ self.at_risk.T, 1e-300)

    def total(self, eta):
        return sum(
            sign
            * ((np.log(self.risks(eta, w) / w.min(where=w > 0, initial=1)) - eta) @ w)
            for sign, w in self.terms
        )[..., 0]

    def expected(self, eta, weights):
        return (
            weights * np.exp(eta) * (weights / self.risks(eta, weights) @ self.at_risk)
        )

    def gradient(self, eta):
        return sum(sign * (self.expected(eta, w) - w) for sign, w in self.terms)

    def curvature(self, eta):
        return self.expected(eta, self.weights)

    def held_out(self, weights):
        rest = np.where(weights > 0, 0.0, self.weights)
        return type(self)(self.loss, self.y, weights, rest), np.arange(len(weights))


class Cox(Deviance):
    value = gradient = None  # no row has a loss of its own

    def _bind(self, y, weights):
        return PartialLikelihood(self, y, weights)


rng = np.random.default_rng(0)
X, COEF = rng.standard_normal((300, 80)), np.r_[1, -1, 0.7, np.zeros(77)]
TIMES = rng.exponential(np.exp(-X @ COEF))


def test_a_weighted_fit_is_optimal():
    weights = np.linspace(0, 2, 300) / 300

    def loss(coef):
        eta = X @ coef
        risks = [weights[t <= TIMES] @ np.exp(eta[t <= TIMES]) for t in TIMES[1:]]
        return weights[1:] @ (np.log(risks) - eta[1:])

    model = SpaRSARegressor(0.05, loss=Cox(), fit_intercept=False, tol=1e-12)
    coef = model.fit(X, TIMES, weights).coef_
    slopes, used = approx_fprime(coef, loss), coef != 0
    assert_close(slopes[used], -0.05 * np.sign(coef[used]), 1e-3)
    assert abs(slopes[~used]).max() < 0.05


def test_the_folds_choose_its_strength():
    model = SpaRSARegressor(loss=Cox(), fit_intercept=False, criterion="prediction")
    assert_close(model.fit(X, TIMES).coef_, COEF, 0.35)
    assert np.count_nonzero(model.coef_) < 30
