"""StabilitySelector: its votes, its bound, its splits and its errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Lasso
from sklearn.preprocessing import scale

from benchmarks.tables import TABLES
from skprox import SpaRSAClassifier, SpaRSARegressor, StabilitySelector

from .helpers import every_regressor, noisy

X, y, COEF = noisy(120, 60, k=3, noise=0.5)


def selector(model=None, **settings):
    settings = {"n_pairs": 10, "random_state": 0, **settings}
    return StabilitySelector(model or SpaRSARegressor(), **settings)


def test_the_votes_are_the_largest_of_a_lasso_on_each_half():
    fitted, votes = selector(SpaRSARegressor(0.2)).fit(X, y), np.zeros(60)
    for rows in fitted._halves(np.zeros(120), None):
        sizes = abs(Lasso(0.2, tol=1e-12).fit(X[rows], y[rows]).coef_) * X[rows].std(0)
        votes[np.argsort(-sizes)[: min(5, np.count_nonzero(sizes))]] += 1
    assert np.count_nonzero(votes) > 5
    assert_allclose(fitted.scores_, votes / 20)
    assert fitted.false_bound_ == pytest.approx(5**2 / (0.5 * 60))


@every_regressor
def test_every_regressor_finds_the_effects(cls):
    assert_array_equal(selector(cls()).fit(X, y).get_support(), COEF != 0)


def test_classes_and_several_targets():
    assert_array_equal(
        selector(SpaRSAClassifier()).fit(X, y > 2).get_support(), COEF != 0
    )
    kept = selector().fit(X, np.c_[y, X[:, 0] + X[:, 1] + y]).get_support()
    assert_array_equal(kept, (COEF != 0) | (np.arange(60) < 2))


def test_the_bound_holds_on_real_columns():
    table = TABLES["ames"]()[0][::8]
    table, found, false = scale(table[:, np.ptp(table, axis=0) > 0]), [], []
    for rng in map(np.random.default_rng, range(4)):
        noise = rng.standard_normal(len(table))
        planted = rng.choice(table.shape[1], 8, False)
        kept = (
            selector().fit(table, table[:, planted].sum(axis=1) + noise).get_support()
        )
        found.append(kept[planted].sum())
        false.append(
            [kept.sum() - found[-1], selector().fit(table, noise).get_support().sum()]
        )
    assert np.mean(found) >= 4
    assert np.mean(false, axis=0).max() <= 1


@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
def test_the_first_copy_of_a_column_gets_its_votes(form):
    fitted = selector().fit(form(np.c_[X, 1 - 3 * X, np.ones(120)]), y)
    assert_array_equal(fitted.get_support(indices=True), np.flatnonzero(COEF))
    assert not fitted.scores_[60:].any()
    assert fitted.false_bound_ == pytest.approx(5**2 / (0.5 * 60))


def test_forms_units_and_threads_change_nothing(capsys):
    expected = selector().fit(X, y).scores_
    assert_array_equal(selector().fit(sparse.csr_array(X), y).scores_, expected)
    assert_array_equal(
        selector().fit(X * np.geomspace(1, 1e6, 60), y).scores_, expected
    )
    assert_array_equal(selector(n_jobs=2, verbose=1).fit(X, y).scores_, expected)
    assert "20/20" in capsys.readouterr().err
    frame = pd.DataFrame(X).add_prefix("f")
    kept = selector().set_output(transform="pandas").fit_transform(frame, y)
    assert list(kept.columns) == list(frame.columns[COEF != 0])


def test_halves_are_complementary_stratified_and_keep_groups():
    labels, groups = np.arange(120) < 12, np.arange(120) // 3
    halves = list(selector()._halves(labels, groups))
    assert len({tuple(half) for half in halves}) == 20
    for first, second in zip(halves[::2], halves[1::2]):
        assert sorted([*first, *second]) == list(range(120))
        assert not set(groups[first]) & set(groups[second])
        assert labels[first].sum() == 6


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (selector(max_false=0.01), (X, y), "least is 0.0333"),
        (selector(threshold=0.5), (X, y), "threshold"),
        (selector(), (X[:3], y[:3]), "needs 4 rows"),
        (selector(), (X, y, np.arange(120) % 2), "2 groups"),
        (selector(), (X, y, [1, 2]), "groups must"),
        (selector(SpaRSAClassifier()), (X, y == y[0]), "only one class"),
    ],
)
def test_bad_requests(model, data, words):
    with pytest.raises(ValueError, match=words):
        model.fit(*data)
    assert not hasattr(model, "n_features_in_")
