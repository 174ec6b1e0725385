"""The classifier against scikit-learn's objective and the optimality conditions."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit, softmax
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from skprox import (
    PathCV,
    SpaRSAClassifier,
    penalties,
)
from tests.helpers import Wrapped, assert_close, noisy, planted


def labelled(n_classes, n=150, p=100):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p)) + 0.2
    return X, np.argmax(2 * X[:, :n_classes] + rng.gumbel(size=(n, n_classes)), axis=1)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_reaches_the_objective_of_logistic_regression(n_classes, l1_ratio, form):
    X, y = labelled(n_classes)

    def objective(model):
        w = model.coef_
        return log_loss(y, model.predict_proba(X)) + 0.02 * (
            l1_ratio * abs(w).sum() + (1 - l1_ratio) * (w**2).sum() / 2
        )

    theirs = LogisticRegression(
        C=1 / 3,
        l1_ratio=l1_ratio,
        solver="saga",
        tol=1e-9,
        max_iter=10**5,
        random_state=0,
    )
    if theirs.penalty == "l2":  # before scikit-learn 1.8, this switched l1_ratio on
        theirs.penalty = "elasticnet"
    ours = SpaRSAClassifier(0.02, l1_ratio=l1_ratio).fit(form(X), y)
    assert ours.coef_.any()
    assert objective(ours) == pytest.approx(objective(theirs.fit(X, y)), rel=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "penalty",
    [
        penalties.GroupL2(),
        penalties.GroupLinf(),
        penalties.SparseGroup(),
        penalties.MCP(30),
        penalties.Log(10),
        Wrapped(penalties.L1()),
    ],
)
def test_fits_are_stationary(n_classes, penalty):
    X, y = labelled(n_classes)
    model = SpaRSAClassifier(0.06, penalty=penalty, tol=1e-11).fit(X, y)
    errors = (model.predict_proba(X) - np.eye(n_classes)[y])[:, -len(model.coef_) :]
    assert_close(
        penalty.prox(model.coef_ - errors.T @ X / len(y), 0.06, 1.0), model.coef_, 1e-4
    )
    assert abs(errors.mean(axis=0)).max() < 1e-5


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"alpha": 0},
        {"alpha": 0.01, "penalty": "scad"},
        {"alpha": 0.01, "penalty": "l0"},
    ],
)
def test_separable_classes_give_a_finite_fit(n_classes, settings):
    y = np.arange(60) % n_classes
    X = np.eye(n_classes, 5)[y] + 0.05 * np.random.default_rng(0).standard_normal(
        (60, 5)
    )
    is_diagnosed = settings == {"alpha": 0} or (settings and n_classes == 2)
    warns = pytest.warns(UserWarning, match="separate the classes")
    with warns if is_diagnosed else nullcontext():
        model = SpaRSAClassifier(**settings).fit(X, y)
    assert np.isfinite(model.coef_).all()
    assert model.score(X, y) == 1


def test_class_weights_are_sample_weights():
    X, y = labelled(3)
    model = SpaRSAClassifier(0.02)
    for class_weight, weights in [
        ({0: 3}, 1 + 2 * (y == 0)),
        ("balanced", 1 / np.bincount(y)[y]),
    ]:
        found = SpaRSAClassifier(0.02, class_weight=class_weight).fit(X, y).coef_
        assert_close(found, model.fit(X, y, weights).coef_)


def test_auto_finds_the_features():
    X, y = labelled(2, 300)
    used = SpaRSAClassifier().fit(X * np.geomspace(1e-3, 1e3, 100), y).coef_[0] != 0
    assert used[:2].all()
    assert used.sum() < 15


def test_an_operator_and_a_warm_start():
    X, y = labelled(2)
    model = SpaRSAClassifier(0.02, warm_start=True).fit(X, y)
    coef, cold = model.coef_, model.n_iter_
    assert_close(SpaRSAClassifier(0.02).fit(aslinearoperator(X), y).coef_, coef, 1e-3)
    assert model.fit(X, y).n_iter_ < cold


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
        with pytest.raises(ValueError, match="fitted with an offset"):
            model.predict(X)
    if n_classes == 2:
        assert_close(
            expit(model.decision_function(X, 1)), model.predict_proba(X, 1)[:, 1]
        )


def test_alpha_from_c_under_class_weights():
    X, y, _ = noisy(100, 8, noise=2)
    shared, labels = {"class_weight": {False: 1, True: 5}, "tol": 1e-10}, y > 2
    theirs = LogisticRegression(C=0.1, max_iter=10**4, **shared).fit(X, labels)
    alpha = 1 / (0.1 * (100 + 4 * labels.sum()))
    ours = SpaRSAClassifier(alpha, l1_ratio=0, **shared).fit(X, labels)
    assert_close(ours.coef_, theirs.coef_, 1e-5)


def test_class_weight_takes_labels_that_are_digits():
    table, target, _ = planted(80, 5, [1, -1], noise=1)
    labels = (target > 0).astype(int)
    numbers = SpaRSAClassifier(0.02, class_weight={1: 20}).fit(table, labels)
    text = SpaRSAClassifier(0.02, class_weight={"1": 20}).fit(table, labels.astype(str))
    assert text.intercept_[0] == pytest.approx(numbers.intercept_[0])
    assert text.intercept_[0] > 1
    with pytest.raises(ValueError, match="whose keys 1 are not in y"):
        numbers.fit(table, labels.astype(str))


def test_an_unpenalised_level_without_events_warns():
    X, y = labelled(2)
    classes = np.unique(y)
    site = np.isin(np.arange(len(y)), np.flatnonzero(y == classes[0])[:3])
    model = SpaRSAClassifier(penalty_weights=np.r_[0, np.ones(X.shape[1])])
    with pytest.warns(UserWarning, match="no finite best value"):
        model.fit(np.c_[site, X], y)
    site[np.argmax(y == classes[1])] = True
    assert model.fit(np.c_[site, X], y).coef_[0, 0]


def test_cycles_over_the_classes_gain_momentum():
    """Plain cycles number over a hundred."""
    X, y = load_iris(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    model = SpaRSAClassifier(0.001, positive=True).fit(X, y)
    descent = (np.eye(3)[y] - model.predict_proba(X)).T @ X / len(y)
    assert model.coef_.min() == 0 and descent.max() < 0.00101
    assert descent[model.coef_ > 0].min() > 0.00099
    assert model.n_iter_ < 60
    assert np.diff(model.history_["objective"]).max() < 1e-12
