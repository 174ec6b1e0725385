"""Each projection against a general constrained solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

from skprox._design.build import make_problem
from skprox._design.data import Data
from skprox._linalg.projection import (
    ExactProjection,
    IterativeProjection,
    TightProjection,
    make_projection,
)
from tests.helpers import assert_close


def by_bisection(A, y, z, radius):
    """Search the multiplier of the constraint, with dense solves."""
    closest = z + np.linalg.pinv(A, rcond=1e-10) @ (y - A @ z)

    def point(log_weight):
        weight = np.exp(log_weight)
        return z + np.linalg.solve(A.T @ A + weight * np.eye(len(z)), A.T @ (y - A @ z))

    if not radius:
        return closest
    return point(
        brentq(lambda w: np.linalg.norm(A @ (point(w) - closest)) - radius, -20, 20)
    )


@pytest.mark.parametrize(
    ("n", "p", "rank"), [(15, 40, 15), (40, 15, 15), (20, 30, 6), (30, 20, 6)]
)
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("radius", [0.0, 0.1])
@pytest.mark.parametrize(
    ("kind", "tolerance"), [(ExactProjection, 1e-8), (IterativeProjection, 0.02)]
)
def test_projection(n, p, rank, form, radius, kind, tolerance):
    rng = np.random.default_rng(0)
    X = (
        rng.standard_normal((n, rank))
        @ np.linalg.qr(rng.standard_normal((p, rank)))[0].T
    )
    y, z, weights = rng.standard_normal(n), rng.standard_normal(p), rng.uniform(1, 2, n)
    problem = make_problem(
        Data(form(X), y[None], weights), centre=True, standardize=False
    )
    shares = weights / weights.sum()
    A = np.sqrt(shares)[:, None] * (X - shares @ X)
    b = np.sqrt(shares) * (y - shares @ y)
    found = z[None].copy()
    kind(problem).project(found, np.array([radius]))
    assert_close(found[0] - z, by_bisection(A, b, z, radius) - z, tolerance)


@pytest.mark.parametrize("radius", [0.0, 0.1])
def test_orthonormal_rows_take_the_shortcut(radius):
    rng = np.random.default_rng(0)
    X = np.linalg.qr(rng.standard_normal((40, 15)))[0].T
    y, z = rng.standard_normal(15), rng.standard_normal(40)
    problem = make_problem(Data(X, y[None]), centre=False, standardize=False)
    problem.design.max_spectrum = 0
    projection, found = make_projection(problem), z[None].copy()
    projection.project(found, np.array([radius]))
    assert isinstance(projection, TightProjection)
    assert_close(found[0], by_bisection(X / 15**0.5, y / 15**0.5, z, radius))


def test_a_feasible_point_stays():
    problem = make_problem(
        Data(np.eye(3), np.ones((1, 3))), centre=False, standardize=False
    )
    point = np.full((1, 3), 0.9)
    ExactProjection(problem).project(point, np.array([1.0]))
    assert (point == 0.9).all()
