"""The weights, groups and offsets of a search reach those who asked for them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.metrics import get_scorer, make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    ShuffleSplit,
    TimeSeriesSplit,
)

from skprox import PathCV, SpaRSAClassifier, SpaRSARegressor
from tests.helpers import noisy

X, y, COEF = noisy(90, 8, k=2, noise=0.5)


ALPHAS, WEIGHTS = [0.3, 0.03], np.linspace(0.1, 3, 90)


def test_a_scorer_without_weights():
    search = PathCV(SpaRSARegressor(), values=ALPHAS, scoring="neg_max_error")
    with pytest.warns(UserWarning, match="not weighted"):
        assert search.fit(X, y, WEIGHTS).best_score_ < 0


@pytest.mark.parametrize(("fit", "score"), [(True, False), (False, True), ("w", "w")])
def test_routing_is_that_of_grid_search(fit, score):
    given = {"w" if fit == "w" else "sample_weight": WEIGHTS}
    with config_context(enable_metadata_routing=True):
        model = SpaRSARegressor(tol=1e-12).set_fit_request(sample_weight=fit)
        model.set_score_request(sample_weight=score)
        searches = PathCV(model, values=ALPHAS), GridSearchCV(model, {"alpha": ALPHAS})
        scores = [s.fit(X, y, **given).cv_results_["mean_test_score"] for s in searches]
    assert_allclose(*scores, 1e-6)


def requesting(model, scoring, fit, score):
    model.set_fit_request(sample_weight=fit).set_score_request(sample_weight=score)
    return model, scoring and get_scorer(scoring).set_score_request(sample_weight=score)


@pytest.mark.parametrize("seed", range(30))
def test_any_search_scores_as_grid_search_does(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    classes, routed, weighted = rng.random(3) < [0.3, 0.5, 0.7]
    shuffled = {"n_splits": 3, "random_state": seed}
    cv = pick(4, ShuffleSplit(**shuffled), GroupKFold(3), TimeSeriesSplit(3))
    errors = "r2", "neg_mean_squared_error", "neg_mean_absolute_error"
    scoring = pick(None, *(("roc_auc", "neg_log_loss") if classes else errors))
    given = {"groups": rng.integers(9, size=90)} if isinstance(cv, GroupKFold) else {}
    model = (SpaRSAClassifier if classes else SpaRSARegressor)(tol=1e-12)
    with config_context(enable_metadata_routing=bool(routed)):
        if weighted and routed:
            fit, score = pick((True, True), (True, False), (False, True), ("a", "b"))
            model, scoring = requesting(model, scoring, fit, score)
            names = ["a", "b"] if fit == "a" else ["sample_weight"]
            given |= {name: rng.random(90) for name in names}
        elif weighted:
            given["sample_weight"] = rng.random(90)
        alphas, target = [0.1, 0.03, 0.01], y > 2 if classes else y
        search = PathCV(model, values=alphas, cv=cv, scoring=scoring)
        ours = search.fit(X, target, **given).cv_results_
    # Only under routing does every version of GridSearchCV weight its scores.
    with config_context(enable_metadata_routing=True):
        if weighted and not routed:
            model, scoring = requesting(model, scoring, True, True)
        search = GridSearchCV(model, {"alpha": alphas}, cv=cv, scoring=scoring)
        theirs = search.fit(X, target, **given).cv_results_
    for column in "mean_test_score", "split2_test_score":
        assert_allclose(ours[column], theirs[column], 1e-5)


def test_a_scorer_gets_what_grid_search_passes():
    def cost(y, predicted, sample_weight, prices, fee):
        return np.sum(sample_weight * prices * (y - predicted) ** 2) + fee

    given = {"sample_weight": WEIGHTS, "prices": pd.Series(y**2), "fee": 7}
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(cost, greater_is_better=False)
        scorer.set_score_request(**dict.fromkeys(given, True))
        model = SpaRSARegressor(tol=1e-12).set_fit_request(sample_weight=True)
        ours = PathCV(model, values=ALPHAS, scoring=scorer).fit(X, y, **given)
        theirs = GridSearchCV(model, {"alpha": ALPHAS}, scoring=scorer)
        assert ours.best_score_ == pytest.approx(theirs.fit(X, y, **given).best_score_)


@pytest.mark.parametrize("form", [pd.Series, list, lambda _: np.array(0.5)])
@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_the_forms_of_an_offset(form, scoring):
    search = PathCV(SpaRSARegressor(), values=ALPHAS, scoring=scoring)
    offset = form(WEIGHTS)
    expected = search.fit(X, y - np.asarray(offset)).cv_results_["mean_test_loss"]
    assert_allclose(
        search.fit(X, y, offset=offset).cv_results_["mean_test_loss"], expected
    )
