"""The generators make what they say."""

import numpy as np
import pytest

from skprox.datasets import make_sparse_recovery, make_sparse_sequence


def test_recovery():
    X, y, coef = make_sparse_recovery(
        5000,
        20,
        n_nonzero=3,
        noise_std=2,
        values="sign",
        correlation=0.7,
        random_state=0,
    )
    assert sorted(abs(coef))[-4:] == [0, 1, 1, 1]
    assert np.std(y - X @ coef) == pytest.approx(2, rel=0.05)
    assert np.corrcoef(X[:, 9], X[:, 10])[0, 1] == pytest.approx(0.7, abs=0.03)


def test_sequence():
    frames = list(make_sparse_sequence(100, snr=20, random_state=0))
    supports = np.array([coef != 0 for _, _, coef in frames])
    assert (supports.sum(axis=1) == 30).all()
    assert 0 < np.mean((supports[1:] & ~supports[:-1]).sum(axis=1)) < 3
    ratios = [np.mean((y - X @ w) ** 2) / np.mean((X @ w) ** 2) for X, y, w in frames]
    assert np.mean(ratios) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("make", [make_sparse_recovery, make_sparse_sequence])
def test_too_many_nonzeros(make):
    with pytest.raises(ValueError, match="n_nonzero"):
        make(n_features=10, n_nonzero=11)
