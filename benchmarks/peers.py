"""Other packages' sparse solvers, as estimators."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import OrthogonalMatchingPursuit


class MCPPath(BaseEstimator):
    """skglm's MCP, warm-started along 60 values down to 1e-4 of the largest."""

    def fit(self, X, y):
        from skglm import MCPRegression

        model = MCPRegression(gamma=10, fit_intercept=False, warm_start=True)
        for alpha in np.abs(X.T @ y).max() / len(y) * np.geomspace(1, 1e-4, 60):
            self.coef_ = model.set_params(alpha=alpha).fit(X, y).coef_
        return self


class SPGL1(BaseEstimator):
    """Basis pursuit by spgl1."""

    def __init__(self, tol=1e-6, max_iter=5000):
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X, y):
        from spgl1 import spg_bp

        self.coef_ = spg_bp(
            X, y, opt_tol=self.tol, bp_tol=self.tol, iter_lim=self.max_iter
        )[0]
        return self


OMP = OrthogonalMatchingPursuit(n_nonzero_coefs=250, fit_intercept=False)
