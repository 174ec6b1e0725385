"""Folds share the whole design's work and memory."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skprox import (
    SpaRSAClassifier,
    SpaRSARegressor,
)
from skprox._design.build import make_problem
from skprox._design.data import Data
from skprox._design.folds import make_folds
from tests.helpers import noisy


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("dtype", [float, complex, np.float32])
@pytest.mark.parametrize("outlier", [1, 1e9])
def test_a_folds_gram_matrix_from_the_wholes(centre, dtype, outlier):
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((400, 6, 2)) @ [1, 1j if dtype is complex else 0]) + 2
    X, weights = (
        X.astype(dtype) if dtype is complex else X.real.astype(dtype),
        rng.random(400),
    )
    X[:, 0], X[0, :2] = 0, (1, outlier)  # one fold lacks a column, or a large entry
    data = Data(X, rng.standard_normal((1, 400)), weights)
    for fold in make_folds(make_problem(data, centre=centre, standardize=True)):
        design = fold.problem.design
        columns = design.gather(np.arange(6))
        assert_allclose(design.gram, columns @ columns.conj().T, 1e-9, 1e-30)
        assert (design._downdated() is None) == (outlier > 1 and fold.scored[0] > 0)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, np.float32])
@pytest.mark.parametrize("model", [SpaRSARegressor(), SpaRSAClassifier()])
@pytest.mark.slow
def test_a_default_fit_needs_less_than_a_copy_of_x(form, model):
    X, y, _ = noisy(6000, 600, noise=2)
    X, y = form(X + 1), y > 2
    model.fit(X[:300], y[:300])  # this may compile
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.coef_.any()
    assert peak < X.nbytes
