"""The speed of basis pursuit."""

import numpy as np
from scipy.optimize import linprog

from benchmarks.common import best_time, ms, row, time_to_accuracy
from benchmarks.peers import SPGL1
from problems.recovery import error, problem
from skprox import SortedL1Regressor


def main():
    row("basis pursuit", "skprox", "linprog", "spgl1")
    for k in (50, 110, 180):
        X, y, _ = problem(k, 0)
        model, parts = (
            SortedL1Regressor(0, schedule="l1", fit_intercept=False).fit(X, y),
            [],
        )

        def program(X=X, y=y, parts=parts):
            parts.append(linprog(np.ones(2000), A_eq=np.hstack([X, -X]), b_eq=y).x)

        exact_time = best_time(program)
        exact = parts[0][:1000] - parts[0][1000:]
        assert error(model.coef_, exact) < 1e-6
        theirs = time_to_accuracy(
            lambda tol, X=X, y=y: SPGL1(tol).fit(X, y),
            lambda fit, exact=exact: error(fit.coef_, exact),
            tolerances=[1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9],
        )
        ours = best_time(lambda m=model, X=X, y=y: m.fit(X, y))
        row(f"k = {k}", ms(ours), ms(exact_time), ms(theirs))
