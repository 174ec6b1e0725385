"""What "auto" chooses on signals and pictures, which are only nearly sparse."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from problems.signals import JOBS, directions, ecg
from skprox import (
    DZAPRegressor,
    IPPRegressor,
    LaplaceMixtureISTA,
    SortedL1Regressor,
    SpaRSARegressor,
    VAMPRegressor,
)
from tests.helpers import (
    REGRESSORS,
    assert_close,
    planted,
)


@pytest.mark.parametrize(
    ("name", "cls", "least"),
    [
        *(
            ("MRI", cls, 18)
            for cls in REGRESSORS
            if cls not in (DZAPRegressor, VAMPRegressor)
        ),
        ("MRI", VAMPRegressor, 20.6),
        ("deblurring", SpaRSARegressor, 19),
        ("total variation", SpaRSARegressor, 22),
        *(("seismic", cls, 20) for cls in REGRESSORS),
        ("equations", IPPRegressor, 55),
        ("MRI", LaplaceMixtureISTA, 22.4),
        ("deblurring", SortedL1Regressor, 21.2),
        ("directions", IPPRegressor, 13),
    ],
)
@pytest.mark.slow
def test_signals_and_pictures(name, cls, least):
    job = JOBS[name](np.random.default_rng(0))
    assert job.score(cls(**job.settings).fit(job.X, job.y).coef_) > least


def test_a_picture_does_not_pass_for_a_sparse_signal():
    """On this draw the held-out rows are hard, so a support seems to beat them."""
    job = JOBS["MRI"](np.random.default_rng(5))
    model = IPPRegressor(**job.settings).fit(job.X, job.y)
    assert model.criterion_ == "prediction"
    assert job.score(model.coef_) > 20


def test_a_refit_on_near_collinear_columns_stays_sound():
    job = JOBS["directions"](np.random.default_rng(0))
    model = IPPRegressor(job.noise, **job.settings).fit(job.X, job.y)
    assert job.score(model.coef_) > 10


@pytest.mark.slow
def test_neighbours_that_never_enter_do_not_let_noise_in():
    job = directions(np.random.default_rng(1))
    model = SpaRSARegressor(criterion="support", **job.settings).fit(job.X, job.y)
    found = np.flatnonzero(model.coef_.any(axis=0))
    distances = np.abs(found[:, None] - [70, 128, 146])
    assert distances.min(axis=0).max() <= 1 and distances.min(axis=1).max() <= 2


@pytest.mark.parametrize("settings", [{"stop": "gap"}, {"tol": 1e-8}])
def test_a_large_operator_keeps_the_users_stop(settings):
    X, y, _ = planted(1100, 1000, 1 / np.arange(1, 201), 1.0)
    model = SpaRSARegressor(criterion="prediction", **settings)
    model.fit(aslinearoperator(X), y)
    exact = SpaRSARegressor(model.alpha_, tol=1e-12).fit(X, y)
    assert model.dual_gap_ <= settings.get("tol", 1e-6) * y.var()
    assert_close(model.coef_, exact.coef_, 1e-4)


@pytest.mark.parametrize(
    ("cls", "least"),
    [(IPPRegressor, 20.5), (SortedL1Regressor, 19), (LaplaceMixtureISTA, 18.5)],
)
@pytest.mark.slow
def test_an_ecg_keeps_its_small_detail(cls, least):
    job = ecg(np.random.default_rng(0))
    model = cls(**job.settings).fit(job.X, job.y)
    assert model.criterion_ == "prediction"
    assert job.score(model.coef_) > least


def test_a_tail_of_small_effects_is_not_cut_off():
    tail = 0.075 / np.arange(1, 391) ** 0.5
    for effects, criterion in (0 * tail, "support"), (tail, "prediction"):
        X, y, _ = planted(200, 400, np.r_[np.ones(10), effects], noise=0.01)
        assert SpaRSARegressor().fit(X, y).criterion_ == criterion


@pytest.mark.slow
def test_tol_is_loosened_only_if_it_is_automatic():
    X, y, _ = planted(1100, 1000, 1 / np.arange(1, 201), 1.0)
    fits = [
        SpaRSARegressor(criterion="prediction", tol=tol).fit(aslinearoperator(X), y)
        for tol in ("auto", 1e-6)
    ]
    assert fits[1].dual_gap_ <= 1e-6 * y.var() < fits[0].dual_gap_
