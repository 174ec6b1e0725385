"""What "auto" chooses for a classifier."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprox import (
    SpaRSAClassifier,
)
from skprox._auto.prediction import cross_validate
from tests.helpers import (
    planted,
    sklearn_is_before,
)


def test_a_classifier_on_binary_columns():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(2000, 3))
    y = rng.random(2000) < expit(X @ [1.5, -1, 0])
    ours, theirs = (
        roc_auc_score(y, model.fit(X, y).decision_function(X))
        for model in (SpaRSAClassifier(), LogisticRegression())
    )
    assert ours > theirs - 0.01


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_random_labels(penalty):
    X, y, _ = planted(1060, 200, [])
    model = SpaRSAClassifier(penalty=penalty).fit(X[:60], y[:60] > 0)
    assert log_loss(y[60:] > 0, model.predict_proba(X[60:])) < 0.75


def test_separable_classes_are_no_sparse_truth():
    X, y, _ = planted(1370, 90, 0.5 ** np.arange(4).repeat(15), 0.5)
    model = SpaRSAClassifier(penalty="mcp").fit(X[:370], y[:370] > 0)
    assert log_loss(y[370:] > 0, model.predict_proba(X[370:])) < 0.5


def test_labels_by_sign():
    X, y, _ = planted(5000, 200, np.ones(10), 0.5)
    used = SpaRSAClassifier().fit(X, y > 0).coef_[0] != 0
    assert used[:10].all()
    assert used.sum() <= 60
    X, y, _ = planted(500, 10_000, np.ones(10), 0.5)
    assert (
        SpaRSAClassifier().fit(X[:200], y[:200] > 0).score(X[200:], y[200:] > 0) > 0.6
    )


@pytest.mark.slow
def test_a_rare_class_among_many_columns():
    y, areas = np.arange(660) % 6 == 0, []
    for rng in map(np.random.default_rng, range(12)):
        X = rng.standard_normal((660, 2000))
        X[y, :10] += 1.5
        model = SpaRSAClassifier().fit(X[:60], y[:60])
        areas.append(roc_auc_score(y[60:], model.decision_function(X[60:])))
    assert min(areas) > 0.8
    assert sorted(areas)[1] > 0.9


def test_the_path_goes_on_while_separable_classes_gain():
    X, y = load_digits(n_class=2, return_X_y=True)
    model = SpaRSAClassifier().fit(X[::2], y[::2])
    l1 = {"penalty": "l1"} if sklearn_is_before(1, 8) else {"l1_ratio": 1}
    peer = LogisticRegression(C=10, solver="liblinear", random_state=0, **l1)
    peer = make_pipeline(StandardScaler(), peer).fit(X[::2], y[::2])
    ours, theirs = (log_loss(y[1::2], m.predict_proba(X[1::2])) for m in (model, peer))
    assert model.criterion_ == "prediction"
    assert ours < theirs


def test_validation_ends_soon_after_its_best_though_a_feature_never_enters(monkeypatch):
    X, y = load_digits(n_class=5, return_X_y=True)
    y[::25], found = np.roll(y[::25], 1), []
    monkeypatch.setattr(
        "skprox._auto.choose.cross_validate",
        lambda *given: found.append(cross_validate(*given)) or found[-1],
    )
    SpaRSAClassifier().fit(X[:300], y[:300])
    losses = found[0].losses[:, 0]
    assert 3 <= len(losses) - 1 - losses.argmin() <= 6
