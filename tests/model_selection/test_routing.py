"""The weights, groups and offsets of a search reach those who asked for them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import get_scorer, make_scorer, r2_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprox import (
    AdditiveModel,
    IncompatibleError,
    PathCV,
    SpaRSAClassifier,
    SpaRSACox,
    SpaRSARegressor,
    StabilitySelector,
)
from tests.helpers import noisy, sklearn_is_before

X, y, COEF = noisy(90, 8, k=2, noise=0.5)


ALPHAS, WEIGHTS = [0.3, 0.03], np.linspace(0.1, 3, 90)


@pytest.mark.skipif(sklearn_is_before(1, 9), reason="no scorer lists its arguments")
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


TIMES = np.rec.fromarrays([np.arange(90) % 4 > 0, np.exp(-y)], names="Status,Days")
STRATA = np.arange(90) % 2


def test_strata_reach_the_folds_scores_and_the_searchs_own():
    shifted = TIMES.copy()
    shifted.Days *= 1e6**STRATA
    searches = [
        PathCV(SpaRSACox(), values=ALPHAS, cv=2).fit(X, times, strata=STRATA)
        for times in (TIMES, shifted)
    ]
    assert searches[0].best_score_ == pytest.approx(searches[1].best_score_)
    assert (
        searches[1].score(X, shifted, strata=STRATA)
        > 0.8
        > searches[1].score(X, shifted)
    )


@pytest.mark.parametrize("times", [TIMES, np.c_[TIMES.Days, TIMES.Status]])
def test_a_scorer_sees_y_as_it_was_given(times):
    seen = []
    search = PathCV(
        SpaRSACox(), values=[0.1], cv=2, scoring=lambda _, X, y: seen.append(y) or 0.0
    )
    search.fit(X, times)
    assert seen[0].dtype == times.dtype
    assert (seen[0] == times[:45]).all()


def test_a_function_that_takes_weights_gets_them():
    def total(model, X, y, sample_weight):
        return sample_weight.sum()

    search = PathCV(SpaRSARegressor(), values=[0.1], cv=2, scoring=total)
    assert search.fit(X, y, WEIGHTS).best_score_ == pytest.approx(WEIGHTS.sum() / 2)


WRAPPERS = {
    "search": lambda model: PathCV(model, values=ALPHAS, cv=KFold(2).split(X)),
    "additive": lambda model: AdditiveModel(model, interactions=0),
    "both": lambda model: AdditiveModel(PathCV(model, values=ALPHAS), interactions=0),
}


@pytest.mark.parametrize("name", WRAPPERS)
@pytest.mark.parametrize("alias", [None, True, "exposure"])
def test_an_offset_reaches_a_wrapper_in_a_pipeline(name, alias):
    expected = (
        WRAPPERS[name](SpaRSARegressor()).fit(X, y - WEIGHTS).predict(X) + WEIGHTS
    )
    given = {"exposure" if alias == "exposure" else "offset": WEIGHTS}
    with config_context(enable_metadata_routing=True):
        model = SpaRSARegressor().set_fit_request(offset=alias)
        steps = make_pipeline(WRAPPERS[name](model)).fit(X, y, **given)
        assert_allclose(steps.predict(X, **given), expected)
        assert steps.score(X, y, **given) == pytest.approx(r2_score(y, expected))


def test_a_request_on_the_wrapper_overrides_its_estimators():
    with config_context(enable_metadata_routing=True):
        first = StandardScaler().set_fit_request(sample_weight=True)
        last = AdditiveModel(interactions=0).set_fit_request(sample_weight=False)
        steps = make_pipeline(first, last).fit(X, y, sample_weight=WEIGHTS)
    Z = first.transform(X)
    assert_allclose(steps.predict(X), clone(last).fit(Z, y).predict(Z))


@pytest.mark.parametrize("given", [{"strata": STRATA}, {"groups": np.arange(90) // 3}])
def test_a_selector_in_a_pipeline_gets_its_arguments(given):
    selector = StabilitySelector(SpaRSACox(), max_false=2, n_pairs=3, random_state=0)
    without, expected = (clone(selector).fit(X, TIMES, **each) for each in ({}, given))
    with config_context(enable_metadata_routing=True):
        last = SpaRSACox(0.1).set_fit_request(strata=False)
        make_pipeline(selector, last).fit(X, TIMES, **given)
    assert selector.path_sizes_.tolist() == expected.path_sizes_.tolist()
    assert selector.path_sizes_.tolist() != without.path_sizes_.tolist()


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("strata", IncompatibleError),
        ("coef_init", IncompatibleError),
        ("weights", TypeError),
    ],
)
def test_an_argument_that_nothing_takes_is_refused(name, error):
    with pytest.raises(error, match=name):
        PathCV(SpaRSARegressor(), values=ALPHAS).fit(X, y, **{name: WEIGHTS})


@pytest.mark.parametrize("wanted", [True, False])
def test_a_nested_search_gets_the_outer_groups_unless_it_declines(wanted):
    groups, search = np.arange(90) % 9, PathCV(SpaRSARegressor(), values=ALPHAS, cv=3)
    with config_context(enable_metadata_routing=True):
        search.set_fit_request(groups=None if wanted else False)
        outer = GroupKFold(3)
        fits = cross_validate(
            search, X, y, cv=outer, params={"groups": groups}, return_estimator=True
        )
    train = next(outer.split(X, y, groups))[0]
    alone = PathCV(SpaRSARegressor(), values=ALPHAS, cv=3)
    alone.fit(X[train], y[train], groups=groups[train] if wanted else None)
    assert fits["estimator"][0].best_score_ == alone.best_score_
