"""StabilitySelector: its votes, its bound, its splits and its errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso
from sklearn.preprocessing import scale

from problems.tables import TABLES
from skprox import SpaRSAClassifier, SpaRSARegressor, StabilitySelector
from skprox._estimators.inputs.rows import Rows
from skprox.penalties import TotalVariation
from tests.helpers import every_regressor, factors, noisy, planted

X, y, COEF = noisy(120, 60, k=3, noise=0.5)


def selector(model=None, **settings):
    settings = {"n_pairs": 10, "random_state": 0, **settings}
    return StabilitySelector(model or SpaRSARegressor(), **settings)


def halves_of(labels, groups=None):
    task = SpaRSARegressor()._prepare(X, y, Rows(sample_groups=groups))
    return [*map(np.flatnonzero, selector()._halves(task.problem.sample, labels))]


def test_the_votes_are_the_largest_of_a_lasso_on_each_half():
    fitted, votes = selector(SpaRSARegressor(0.2)).fit(X, y), np.zeros(60)
    for rows in halves_of(np.zeros(120)):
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


@pytest.mark.slow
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
    halves = halves_of(labels, groups)
    assert len({tuple(half) for half in halves}) == 20
    for first, second in zip(halves[::2], halves[1::2]):
        assert sorted([*first, *second]) == list(range(120))
        assert not set(groups[first]) & set(groups[second])
        assert labels[first].sum() == 6


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (selector(max_false=0.01), (X, y), "least is 0.0333"),
        (selector(SpaRSARegressor(penalty=TotalVariation())), (X, y), "TotalVariation"),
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


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "p", "k"), [(2000, 8, 5), (500, 20, 8), (500, 4, 4)])
@pytest.mark.slow
def test_more_clear_effects_than_the_budget(n, p, k, seed):
    table, target, _ = planted(n, p, np.ones(k), seed=seed)
    for model, labels in (SpaRSARegressor(), target), (SpaRSAClassifier(), target > 0):
        kept = selector(model).fit(table, labels).get_support()
        assert_array_equal(kept, np.arange(p) < k)


@pytest.mark.slow
def test_the_bound_holds_among_few_columns():
    tables = (planted(200, 8, np.ones(seed % 4), seed=seed) for seed in range(20))
    kept = [selector().fit(*table[:2]).get_support()[3:].sum() for table in tables]
    assert np.mean(kept) <= 0.6


def test_groups_stand_or_fall_whole():
    table, target, groups = factors(0)
    model = SpaRSARegressor(penalty="group_l2", groups=groups)
    fitted = selector(model).fit(table, target)
    assert_array_equal(fitted.get_support(), groups < 3)
    assert all(np.ptp(fitted.scores_[groups == group]) == 0 for group in range(10))


def test_weights_offsets_unpenalised_features_and_operators():
    expected, spoiled = COEF != 0, np.where(np.arange(120) < 30, 50 * X[:, 0], y)
    for target, given in (
        (spoiled, {"sample_weight": np.arange(120) >= 30}),
        (y + 50 * X[:, 0], {"offset": 50 * X[:, 0]}),
    ):
        assert_array_equal(selector().fit(X, target, **given).get_support(), expected)
    free = selector(SpaRSARegressor(penalty_weights={0: 0})).fit(X, y)
    assert_array_equal(free.get_support(), expected | (np.arange(60) == 0))
    narrowed = selector().fit_transform(aslinearoperator(X), y)
    assert_allclose(narrowed @ np.eye(3), X[:, expected])
