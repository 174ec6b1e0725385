"""Chambolle and Pock's step with Halpern's anchor, up to the first restart."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skprox import SpaRSARegressor
from skprox.penalties import TotalVariation

from ..helpers import assert_close


def test_the_first_ten_steps():
    rng, alpha = np.random.default_rng(0), 0.05
    X, y = rng.standard_normal((20, 24)), rng.standard_normal(20)
    basis = np.eye(24).reshape(24, 2, 3, 4)
    D = np.hstack([np.diff(basis, axis=a).reshape(24, -1) for a in (1, 2, 3)]).T
    A, b = X / 20**0.5, y / 20**0.5
    balance = 0.2 * np.linalg.norm(A, 2) ** 2
    steps = balance / 2 / np.array([np.linalg.norm(K, 2) for K in (A, D)]) ** 2
    anchor = state = np.zeros(24), -b, np.zeros(len(D))
    for count in range(1, 11):
        w, u, v = state
        new = w - (A.T @ u + D.T @ v) / balance
        u = (u + steps[0] * (A @ (2 * new - w) - b)) / (1 + steps[0])
        v = np.clip(v + steps[1] * D @ (2 * new - w), -alpha, alpha)
        state = [
            (a + count * (2 * n - o)) / (count + 1)
            for a, n, o in zip(anchor, (new, u, v), state)
        ]
    model = SpaRSARegressor(
        alpha, penalty=TotalVariation((2, 3, 4)), fit_intercept=False, max_iter=10
    )
    with pytest.warns(ConvergenceWarning):
        assert_close(model.fit(X, y).coef_, new, 1e-10)
