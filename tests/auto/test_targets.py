"""What "auto" chooses for many targets."""

import numpy as np
import pytest
import pywt
from sklearn.decomposition import sparse_encode

from problems.signals import JOBS
from skprox import (
    IPPRegressor,
    LaplaceMixtureISTA,
    SortedL1Regressor,
    SpaRSARegressor,
    VAMPRegressor,
)
from tests.helpers import (
    assert_close,
    noisy,
    planted,
)


@pytest.mark.filterwarnings("ignore:Objective did not converge")
@pytest.mark.parametrize("picture", [pywt.data.camera, pywt.data.aero])
@pytest.mark.slow
def test_many_short_targets_share_a_strength(picture, monkeypatch):
    monkeypatch.setattr(pywt.data, "camera", picture)
    job = JOBS["patches"](np.random.default_rng(0), 300)
    model = SpaRSARegressor(**job.settings).fit(job.X, job.y)
    assert len(np.unique(model.alpha_)) == 1
    assert job.score(model.coef_) > job.score(np.linalg.lstsq(job.X, job.y)[0].T) + 3
    strengths = job.noise * np.array([1, 1.3, 1.7])
    peers = [
        sparse_encode(job.y.T, job.X.T, algorithm="lasso_cd", alpha=a)
        for a in strengths
    ]
    assert job.score(model.coef_) > max(map(job.score, peers)) - 0.3


@pytest.mark.slow
def test_vamps_short_targets_share_their_noise():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 40))
    coef = rng.standard_normal((100, 40)) * (rng.random((100, 40)) < 0.1)
    Y = X @ coef.T + rng.standard_normal((30, 100))
    model = VAMPRegressor(estimate="mean", fit_intercept=False)
    alone = model.fit(X, Y[:, :99]).coef_
    together = model.fit(X, Y).coef_[:99]
    assert np.mean(model.noise_std_ == np.median(model.noise_std_)) > 0.9
    assert np.linalg.norm(together - coef[:99]) < np.linalg.norm(alone - coef[:99])


def test_many_sparse_targets_are_each_exact():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 40))
    coef = rng.permuted(np.eye(1, 40).repeat(100, 0), axis=1)
    assert_close(SpaRSARegressor().fit(X, X @ coef.T).coef_, coef)


def test_many_targets_show_a_weak_shared_support():
    rng, (X, _, coef) = np.random.default_rng(0), noisy(60, 400, k=4, correlation=0.7)
    Y = X @ (0.5 * rng.standard_normal((400, 50)) * (coef != 0)[:, None])
    model = SpaRSARegressor(penalty="group_l2").fit(X, Y + rng.standard_normal(Y.shape))
    assert model.criterion_ == "support"
    assert np.array_equal(model.coef_.any(axis=0), coef != 0)


def test_a_target_in_small_units_does_not_share_the_strength():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 30))
    Y = X @ rng.standard_normal((30, 120)) + 3 * rng.standard_normal((40, 120))
    Y[:, 0] = 1e-3 * X[:, 0]
    model = SpaRSARegressor().fit(X, Y)
    assert len(set(model.alpha_[1:])) == 1
    assert_close(model.coef_[0], 1e-3 * np.eye(30)[0])


def test_many_targets_together_show_a_weak_shared_support():
    rng = np.random.default_rng(0)
    X, coef = rng.standard_normal((60, 300)), 0.45 * rng.standard_normal((4, 50))
    Y = X[:, :4] @ coef + 1.5 * rng.standard_normal((60, 50))
    model = SpaRSARegressor(penalty="group_l2").fit(X, Y)
    assert np.flatnonzero(model.coef_.any(axis=0)).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("cls", [IPPRegressor, LaplaceMixtureISTA, SortedL1Regressor])
@pytest.mark.slow
def test_short_targets_among_independent_columns_are_denoised(cls):
    X, _, rng = planted(40, 60, [])
    clean = 1e-4 * X @ rng.laplace(size=(60, 100)) ** 3
    y = clean + 0.5 * clean.std() * rng.standard_normal(clean.shape)
    model = cls(criterion="prediction").fit(X, y)
    assert np.linalg.norm(model.predict(X) - clean) < 0.9 * np.linalg.norm(y - clean)
