"""Tables on which an automatic choice is easily, and silently, wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit, softmax
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import RidgeCV
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprox import (
    DZAPRegressor,
    IPPRegressor,
    PathCV,
    SortedL1Regressor,
    SpaRSAClassifier,
    SpaRSARegressor,
    StabilitySelector,
    VAMPRegressor,
    penalties,
    regularization_path,
)

from .helpers import assert_close, choosers, planted


def test_a_rare_class_among_many_columns():
    y, areas = np.arange(660) % 6 == 0, []
    for rng in map(np.random.default_rng, range(12)):
        X = rng.standard_normal((660, 2000))
        X[y, :10] += 1.5
        model = SpaRSAClassifier().fit(X[:60], y[:60])
        areas.append(roc_auc_score(y[60:], model.decision_function(X[60:])))
    assert min(areas) > 0.8
    assert sorted(areas)[1] > 0.9


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("model", [SpaRSAClassifier(), SpaRSARegressor(loss="poisson")])
def test_ties_in_y_and_reversed_columns(model, seed):
    X, y, rng = planted(80, 200, [1, -1, 1, -1], 1.0, seed)
    y = y > 0 if isinstance(model, SpaRSAClassifier) else rng.poisson(np.exp(1 + y / 2))
    model = clone(model).set_params(criterion="prediction")
    expected = clone(model).fit(X, y).coef_
    assert_close(clone(model).fit(X[:, ::-1], y).coef_[..., ::-1], expected, 1e-3)


@choosers
@pytest.mark.parametrize("width", [3, 8])
def test_copies_of_a_continuous_y_are_not_new_observations(cls, width):
    kept = 0
    for rng in map(np.random.default_rng, range(4)):
        X, y = rng.integers(2, size=(300, width)), rng.standard_normal(300)
        weights = rng.integers(100, 1000, 300)
        coef = cls().fit(X, y, weights).coef_
        assert_allclose(coef, cls().fit(X, y, weights + 1e-6).coef_, 1e-3)
        kept += np.count_nonzero(coef)
    assert kept <= 2 * width


@pytest.mark.parametrize("seed", range(8))
def test_any_bootstrap_sample(seed):
    X, y, rng = planted(1060, 300, [3, -2, 1.5], seed=seed)
    rows = rng.integers(60, size=60)
    model = SpaRSARegressor().fit(X[rows], y[rows])
    assert np.count_nonzero(model.coef_) <= 20
    assert model.score(X[60:], y[60:]) > 0.8


def subjects(seed, effects=()):
    X, y, rng = planted(40, 200, effects, seed=seed)
    groups = np.arange(200) // 5
    X = X[groups] + 0.05 * rng.standard_normal((200, 200))
    return X, y[groups] + 0.05 * rng.standard_normal(200), groups


@choosers
@pytest.mark.parametrize("seed", range(3))
def test_replicates_of_a_subject(cls, seed):
    X, y, groups = subjects(seed)
    assert np.count_nonzero(cls().fit(X, y, sample_groups=groups).coef_) <= 8
    X, y, groups = subjects(seed, [3, -3])
    coef = cls().fit(X, y, sample_groups=groups.astype(str)).coef_
    assert_close(coef, np.r_[3, -3, np.zeros(198)], 0.3)


def test_sample_groups_are_routed_and_reach_classes_and_searches():
    X, y, groups = subjects(0)
    assert np.count_nonzero(SpaRSARegressor().fit(X, y).coef_) > 20
    assert not SpaRSAClassifier().fit(X, y > 0, sample_groups=groups).coef_.any()
    search = PathCV(SpaRSARegressor(), values=5)
    found = search.fit(X, y, sample_groups=groups).best_score_
    assert (
        found == search.set_params(cv=GroupKFold()).fit(X, y, groups=groups).best_score_
    )
    with config_context(enable_metadata_routing=True):
        model = SpaRSARegressor().set_fit_request(sample_groups=True)
        make_pipeline(StandardScaler(), model).fit(X, y, sample_groups=groups)
    assert np.count_nonzero(model.coef_) <= 8


def test_few_groups_do_not_hide_effects_within_them():
    X, y, _ = planted(2000, 10, [0.3, -0.3])
    coef = SpaRSARegressor().fit(X, y, sample_groups=np.arange(2000) % 3).coef_
    assert_close(coef, np.r_[0.3, -0.3, np.zeros(8)], 0.25)


@pytest.mark.parametrize(
    ("groups", "words"),
    [([1, 2], "shape"), (np.ones(40), "one group"), (["a", None] * 20, "missing")],
)
def test_bad_sample_groups(groups, words):
    with pytest.raises(ValueError, match=f"sample_groups.*{words}"):
        SpaRSARegressor().fit(*planted(40, 3, [1])[:2], sample_groups=groups)


@pytest.mark.parametrize("alpha", ["auto", 0.02])
@pytest.mark.parametrize("absent", range(3))
def test_a_class_of_no_weight(alpha, absent):
    X, y, _ = planted(150, 6, [2, -1])
    y, model = np.digitize(y, [-1, 1]), SpaRSAClassifier(alpha)
    expected = model.fit(X[y != absent], y[y != absent]).predict_proba(X)
    assert_close(model.fit(X, y, y != absent).predict_proba(X), expected, 1e-4)
    assert absent not in model.classes_
    search = PathCV(model, values=5, scoring="neg_log_loss").fit(X, y, y != absent)
    assert_array_equal(search.classes_, model.classes_)


def factors(seed):
    rng, levels = np.random.default_rng(seed), [2, 3, 4, 50, 40, 30, 2, 3, 10, 20]
    X = np.hstack([np.eye(size)[rng.integers(size, size=400)] for size in levels])
    coef = np.r_[0.5, -0.5, 0.6, 0, -0.6, 0.6, -0.6, 0.6, -0.6]
    return X, X[:, :9] @ coef + rng.standard_normal(400), np.arange(10).repeat(levels)


@pytest.mark.parametrize("seed", range(6))
def test_factors_of_any_size(seed):
    X, y, groups = factors(seed)
    model = SpaRSARegressor(penalty="group_l2", groups=groups).fit(X, y)
    assert model.coef_[:9].all()
    assert np.count_nonzero(model.coef_[9:]) <= 3  # at most a small one besides


def test_group_weights_by_size():
    X, y, groups = factors(0)
    roots = np.sqrt(np.bincount(groups))
    fits = [
        SpaRSARegressor(0.02, penalty="group_l2", groups=groups, group_weights=weights)
        for weights in ("size", roots, dict(list(enumerate(roots))[::-1]), None)
    ]
    by_size, given, by_label, plain = (model.fit(X, y).coef_ for model in fits)
    assert_close(by_size, given)
    assert_close(by_label, given)
    assert np.count_nonzero(plain) > np.count_nonzero(given)
    with pytest.raises(ValueError, match=r"group_weights.*'size'"):
        fits[0].set_params(group_weights="sqrt").fit(X, y)


def test_dzap_warns_of_a_first_frame_that_it_missed():
    X, y, _ = planted(200, 500, np.ones(40), np.sqrt(10))
    with pytest.warns(UserWarning, match="no sparse signal"):
        assert not DZAPRegressor().fit(X, y).tracking_


def test_a_count_of_values_gives_the_path_of_the_default():
    X, y, _ = planted(200, 3, [1, 1, 1])
    X *= [1e4, 1, 1]
    path = regularization_path(SpaRSARegressor(), X, y, values=10)
    assert path.coefs[-1].all()
    scaled = SpaRSARegressor(path.values[2], standardize=True)
    assert_close(path.coefs[2], scaled.fit(X, y).coef_)
    given = regularization_path(SpaRSARegressor(), X, y, values=[2.0])
    assert_close(given.coefs[0], SpaRSARegressor(2.0).fit(X, y).coef_)


@pytest.mark.parametrize("factor", [1e-3, 1, 1e3])
@pytest.mark.parametrize("shape", [(200, 20), (80, 300)])
def test_a_ridge_follows_no_scale_of_y(factor, shape):
    n, p = shape
    X, y, _ = planted(n + 2000, p, np.full(p, 0.3))
    train, test = (X[:n], factor * y[:n]), (X[n:], factor * y[n:])
    theirs = RidgeCV(np.geomspace(1e-3, 1e5, 50)).fit(*train).score(*test)
    for model in (ridge := SpaRSARegressor(l1_ratio=0)), PathCV(ridge, values=30):
        assert model.fit(*train).score(*test) > theirs - 0.05


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_classifier_takes_an_offset(n_classes):
    X, _, rng = planted(3000, 5, [])
    offset = rng.normal(0, 2, (3000, n_classes)) + X[:, :1] * np.arange(n_classes)
    scores = offset + X[:, 1:2] * np.arange(n_classes)
    y = (softmax(scores, axis=1).cumsum(axis=1) < rng.random((3000, 1))).sum(axis=1)
    offset = offset if n_classes > 2 else offset[:, 1] - offset[:, 0]
    for model in SpaRSAClassifier(), PathCV(SpaRSAClassifier(), values=8, cv=2):
        model.fit(X, y, offset=offset)
        slopes = model.coef_[0] if n_classes == 2 else np.diff(model.coef_[::2].T) / 2
        assert_close(slopes.ravel(), np.eye(5)[1], 0.2)
        assert_close(model.predict_proba(X, offset), softmax(scores, axis=1), 0.05)
        assert model.score(X, y, offset=offset) > model.score(X, y, offset=0) + 0.1
        with pytest.warns(UserWarning, match="fitted with an offset"):
            model.predict(X)
    if n_classes == 2:
        assert_close(
            expit(model.decision_function(X, 1)), model.predict_proba(X, 1)[:, 1]
        )


FRAME = pd.DataFrame(planted(100, 4, [])[0], columns=[*"abcd"])
TARGET = FRAME @ [1, -1, 2, -2]


@pytest.mark.parametrize("named", [pd.Series, dict])
@pytest.mark.parametrize("columns", [[*"abcd"], [3, 1, 0, 2]])
@pytest.mark.parametrize(
    ("settings", "values"),
    [
        (lambda v: {"penalty_weights": v}, [0, 9, 1, 2]),
        (lambda v: {"bounds": (None, v)}, [0.5, 9, 0.2, 9]),
        (lambda v: {"penalty": "group_l2", "groups": v}, [0, 0, 0, 1]),
        (lambda v: {"penalty": penalties.SparseGroup(weights=v)}, [0, 9, 1, 2]),
        (lambda v: {"penalty": penalties.GroupL2(v)}, [0, 0, 0, 1]),
    ],
)
def test_values_are_matched_to_columns_by_name(named, columns, settings, values):
    frame = FRAME.set_axis(columns, axis=1)
    given = named(dict(zip(columns[::-1], values[::-1])))
    expected = SpaRSARegressor(0.2, **settings(values)).fit(frame, TARGET).coef_
    model = SpaRSARegressor(0.2, **settings(given))
    assert_close(model.fit(frame, TARGET).coef_, expected)
    assert_close(PathCV(model, values=[0.2]).fit(frame, TARGET).coef_, expected)


def test_some_names_and_wrong_names():
    model = SpaRSARegressor(0.01, bounds={"c": (None, 0.5), "d": (-0.5, None)})
    assert_allclose(model.fit(FRAME, TARGET).coef_[2:], [0.5, -0.5])
    model = SpaRSARegressor(9, penalty_weights={"b": 0})
    assert_array_equal(model.fit(FRAME, TARGET).coef_ != 0, [0, 1, 0, 0])
    for settings, words in (
        ({"penalty_weights": {"z": 0}}, r"penalty_weights has names.*'z'"),
        ({"groups": {"a": 0}}, r"groups needs every name.*'b'"),
        ({"penalty_weights": pd.Series({"a": 0})}, r"penalty_weights needs every.*'b'"),
    ):
        with pytest.raises(ValueError, match=words):
            SpaRSARegressor(**settings).fit(FRAME, TARGET)
    model.set_params(penalty_weights=pd.Series([1, 0, 1, 1]))
    assert_array_equal(model.fit(FRAME, TARGET).coef_ != 0, [0, 1, 0, 0])
    model.set_params(penalty_weights=pd.Series([1, 0, 1, 1], FRAME.columns))
    with pytest.warns(UserWarning, match="by position"):
        model.fit(FRAME.to_numpy(), TARGET)


def test_none_is_no_bound():
    expected = SpaRSARegressor(positive=True).fit(FRAME, TARGET).coef_
    assert_close(
        SpaRSARegressor(bounds=(0, None)).fit(FRAME, TARGET).coef_, expected, 0.1
    )
    model = SpaRSARegressor(0.01, bounds=([None, -0.5, None, None], None))
    assert model.fit(FRAME, TARGET).coef_[1] == -0.5
    assert model.coef_[3] < -1.9


@pytest.mark.parametrize(
    "model",
    [
        PathCV(SpaRSARegressor(), values=10**9),
        StabilitySelector(SpaRSARegressor(), n_pairs=10**9),
        VAMPRegressor(n_components=10**9),
        SpaRSARegressor(nonmonotone=10**9),
        SpaRSARegressor(n_jobs=10**9),
        IPPRegressor(n_inner=10**9),
        IPPRegressor(n_restarts=10**9),
        SortedL1Regressor(max_reweights=10**9),
    ],
)
def test_counts_far_beyond_use(model):
    with pytest.raises(ValueError, match=r"from \d to 1000+"):
        model.fit(FRAME, TARGET)


@pytest.mark.parametrize("settings", [{"stop": "gap"}, {"tol": 1e-8}])
def test_a_large_operator_keeps_the_users_stop(settings):
    X, y, _ = planted(1100, 1000, 1 / np.arange(1, 201), 1.0)
    model = SpaRSARegressor(criterion="prediction", **settings)
    model.fit(aslinearoperator(X), y)
    exact = SpaRSARegressor(model.alpha_, tol=1e-12).fit(X, y)
    assert model.dual_gap_ <= model.tol * y.var()
    assert_close(model.coef_, exact.coef_, 1e-4)


def test_a_path_starts_empty_whichever_class_stands_out():
    X, y, _ = planted(150, 6, [2])
    labels = np.where(y > 1, 2, np.arange(150) % 2)
    paths = [
        regularization_path(SpaRSAClassifier(), X, c * labels, values=2)
        for c in (1, -1)
    ]
    assert_allclose(paths[0].values, paths[1].values)
    assert not paths[0].coefs[0].any()


def test_an_empty_fit_says_when_the_folds_hint_at_a_signal():
    warned = []
    for seed in range(30):
        X, y, _ = planted(20, 100, [0.6] * 4, seed=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = SpaRSARegressor().fit(X, y)
        if any("hints at a signal" in str(each.message) for each in caught):
            assert not model.coef_.any()
            warned.append(SpaRSARegressor(criterion="prediction").fit(X, y).coef_.any())
    assert len(warned) >= 2
    assert all(warned)


def test_a_series_beside_an_array_is_read_by_position():
    X, y, _ = planted(60, 20, [2.0, -1.0])
    weights = np.linspace(0.1, 2, X.shape[1])
    shifted = pd.Series(weights, index=range(1, X.shape[1] + 1))
    with pytest.warns(UserWarning, match="by position"):
        found = SpaRSARegressor(0.1, penalty_weights=shifted).fit(X, y).coef_
    assert_close(found, SpaRSARegressor(0.1, penalty_weights=weights).fit(X, y).coef_)
