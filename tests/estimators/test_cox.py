"""Cox's model, against R's survival package and against its definition."""

from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import approx_fprime
from scipy.special import logsumexp
from sklearn.model_selection import GridSearchCV, KFold, PredefinedSplit
from sklearn.utils.estimator_checks import parametrize_with_checks

from skprox import (
    AdditiveModel,
    PathCV,
    SpaRSACox,
    StabilitySelector,
    regularization_path,
    summary,
)
from tests.helpers import assert_close, through_a_plain_pickle

rng = np.random.default_rng(0)
X, COEF = rng.standard_normal((200, 30)), np.r_[1, -1, 0.7, np.zeros(27)]
TIMES = np.ceil(10 * rng.exponential(np.exp(-X @ COEF)))
EVENTS, WEIGHTS, STRATA = (
    rng.random(200) < 0.8,
    rng.uniform(0, 2, 200),
    np.arange(200) % 2,
)
Y = np.c_[EVENTS, TIMES]


def breslow(eta, weights):
    at_risk = (TIMES[:, None] <= TIMES) & (STRATA[:, None] == STRATA)
    rows = EVENTS & (weights > 0)
    return weights[rows] @ (
        logsumexp(eta[None], 1, b=(at_risk * weights)[rows]) - eta[rows]
    )


@pytest.mark.parametrize(
    ("ties", "coef", "survival"),
    [
        (
            "efron",
            [1.7493359, -0.2269861, -1.2729749],
            [0.9109867, 0.6593149, 0.1983707],
        ),
        (
            "breslow",
            [1.6785778, -0.2221851, -1.2246377],
            [0.9065088, 0.6502685, 0.1988087],
        ),
    ],
)
def test_without_a_penalty_it_is_rs_coxph(ties, coef, survival):
    """The figures are from coxph, and from survfit with ctype=1, on the same data."""
    i = np.arange(60)
    X = np.c_[np.sin(i), np.cos(3 * i), i % 4 == 0]
    times = 1 + np.floor(4 * (1 - X[:, 0]) + 2 * X[:, 2] + 7 * i % 5)
    given = {"strata": i % 3, "entry": np.floor(times * (i % 4) / 5)}
    model = SpaRSACox(0.0, ties=ties).fit(
        X, np.c_[times, i % 5 != 2], 1 + i % 7 / 4, **given
    )
    assert_close(model.coef_, coef, 1e-5)
    assert_allclose(
        model.predict_survival([[0.5, 0, 1]], [3, 6.5, 9], [1])[0], survival, atol=1e-5
    )


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_penalised_fit_is_optimal(container):
    shares, offset = WEIGHTS / WEIGHTS.sum(), X[:, 5]
    model = SpaRSACox(0.05, ties="breslow").fit(
        container(X), Y, WEIGHTS, offset, STRATA
    )
    slopes = approx_fprime(model.coef_, lambda w: breslow(X @ w + offset, shares))
    used = model.coef_ != 0
    assert_close(slopes[used], -0.05 * np.sign(model.coef_[used]), 1e-3)
    assert abs(slopes[~used]).max() < 0.05
    path = regularization_path(
        model,
        X,
        Y,
        values=[0.2, 0.05],
        sample_weight=WEIGHTS,
        offset=offset,
        strata=STRATA,
    )
    assert_close(path.coefs[1], model.coef_, 1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"penalty": "mcp"},
        {"criterion": "prediction"},
        {"penalty": "group_l2", "groups": np.arange(30) // 3},
        {"bounds": (-2, 2)},
    ],
)
def test_the_default_finds_the_effects_in_any_order_and_units(settings):
    model, order = SpaRSACox(**settings).fit(X, Y), np.argsort(X[:, 9])
    assert_close(model.coef_, COEF, 0.45)
    other = pd.DataFrame({"years": TIMES / 365, "died": EVENTS}).iloc[order]
    assert_close(SpaRSACox(**settings).fit(X[order], other).coef_, model.coef_, 1e-4)
    assert_close(through_a_plain_pickle(model).predict(X), model.predict(X), 0)


def test_the_score_counts_every_pair():
    model = SpaRSACox(0.1).fit(X.round(), Y)
    risks = model.predict(X.round())
    later = (TIMES[:, None] < TIMES) | ((TIMES[:, None] == TIMES) & ~EVENTS)
    pairs = np.outer(WEIGHTS * EVENTS, WEIGHTS) * later * (STRATA[:, None] == STRATA)
    agree = (1 + np.sign(risks[:, None] - risks)) / 2
    assert model.score(X.round(), Y, WEIGHTS, strata=STRATA) == pytest.approx(
        np.average(agree, weights=pairs)
    )


def test_a_search_uses_the_cross_validated_partial_likelihood():
    model, folds, total = SpaRSACox(0.05, ties="breslow"), KFold(4), 0.0
    for train, _ in folds.split(X):
        eta = model.fit(X[train], Y[train], strata=STRATA[train]).predict(X)
        kept = np.isin(np.arange(200), train) / 50
        total += (breslow(eta, np.ones(200) / 50) - breslow(eta, kept)) / 4
    search = PathCV(model, values=[1.0, 0.05], cv=folds).fit(X, Y, strata=STRATA)
    assert search.cv_results_["mean_test_loss"][1] == pytest.approx(total)
    assert_close(
        search.predict_survival(X, [5], STRATA),
        model.fit(X, Y, strata=STRATA).predict_survival(X, [5], STRATA),
    )


def test_it_works_inside_everything():
    assert (
        GridSearchCV(SpaRSACox(), {"alpha": [5.0, 0.05]}).fit(X, Y).best_score_ > 0.75
    )
    selector = StabilitySelector(SpaRSACox(), n_pairs=4, random_state=0)
    assert selector.fit(X, Y, strata=STRATA).get_support(True).tolist() == [0, 1, 2]
    model = AdditiveModel(SpaRSACox()).fit(X[:, :5], Y, strata=STRATA)
    assert sorted(model.terms_[:3]) == [0, 1, 2]
    assert np.diff(model.predict_survival(X[:, :5], [1, 9], STRATA)).max() < 0
    assert list(summary(SpaRSACox().fit(X, Y))) == ["coef", "hazard_ratio"]


@pytest.mark.parametrize(
    ("y", "given", "message"),
    [
        (Y * [0, 1], {}, "no events"),
        (Y * [1, -1], {}, "negative time"),
        (Y * [1, np.nan], {}, "missing"),
        (np.add(Y, [1, 0]), {}, "coded 1 and 2. Pass status == 2"),
        (Y.clip(max=1), {}, "both could be the event"),
        (Y + 0.5, {}, "neither could be the event"),
        (Y, {"entry": TIMES}, "entry must be before"),
    ],
)
def test_bad_outcomes_are_named(y, given, message):
    with pytest.raises(ValueError, match=message):
        SpaRSACox().fit(X, y, **given)


def test_a_new_stratum_is_named():
    with pytest.raises(ValueError, match="stratum 7 was not seen"):
        SpaRSACox(0.1).fit(X, Y, strata=STRATA).predict_survival(X[:1], [1], [7])


@pytest.mark.parametrize(
    ("y", "given"),
    [
        (np.subtract(Y, [0, 1]), {}),
        (np.c_[EVENTS, np.full(200, 3)], {}),
        (Y * np.c_[STRATA, np.ones(200)], {"strata": STRATA}),
        (np.c_[np.arange(200) == 0, TIMES], {}),
        (Y, {"offset": 1000 * np.sign(X[:, 4])}),
    ],
)
@pytest.mark.filterwarnings("ignore:The fit is empty")
def test_awkward_outcomes_give_a_finite_fit(y, given):
    model = SpaRSACox().fit(X, y, **given)
    curves = model.predict_survival(X, [0, 3], **given)
    assert np.isfinite(model.coef_).all() and ((curves >= 0) & (curves <= 1)).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("column", [-TIMES, TIMES < 3])
def test_a_perfect_order_warns_only_without_a_penalty(column, recwarn):
    ordered = np.c_[column, X[:, 0]]
    assert SpaRSACox(0.05).fit(ordered, Y).coef_[0] > 0
    assert not any("order the events" in str(each.message) for each in recwarn)
    with pytest.warns(UserWarning, match="order the events perfectly"):
        assert np.isfinite(SpaRSACox(0.0, ties="breslow").fit(ordered, Y).coef_).all()


class OnNumbers(SpaRSACox):
    """Reads the targets of scikit-learn's checks as times, with no censoring."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self.outcomes(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self.outcomes(y))

    def outcomes(self, y):
        if y is None:
            return None
        times = np.abs(np.ravel(np.asarray(y)).real.astype(float))
        return np.rec.fromarrays([np.ones(len(times), bool), times])


@parametrize_with_checks([OnNumbers(0.05, ties="breslow")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_durations_count_in_days():
    durations = pd.DataFrame({"event": EVENTS, "time": pd.to_timedelta(TIMES, "D")})
    entry, times = np.floor(TIMES / 2), np.array([3, 10])
    found = SpaRSACox(0.02).fit(X, durations, entry=entry)
    known = SpaRSACox(0.02).fit(X, np.rec.fromarrays([EVENTS, TIMES]), entry=entry)
    curves = known.predict_survival(X[:3], times)
    assert_close(found.predict_survival(X[:3], times), curves)
    assert_close(found.predict_survival(X[:3], times.astype("m8[D]")), curves)
    with pytest.raises(ValueError, match="not dates"):
        found.fit(X, durations.assign(time=pd.Timestamp("2020") + durations["time"]))


def exponential_times(effect, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, 3))
    times = rng.exponential(np.exp(-effect * X[:, 0]))
    return X, np.rec.fromarrays([rng.random(200) < 0.8, times], names="event,time")


def test_a_strong_effect_takes_few_steps():
    model = SpaRSACox(0.0).fit(*exponential_times(12))
    assert model.coef_[0] == pytest.approx(12, rel=0.2)
    assert model.n_iter_ < 25


@pytest.mark.parametrize("value", [999, 1e5])
def test_a_far_value_that_agrees_with_the_model_changes_nothing(value):
    X, y = exponential_times(1)
    y.event[first := y.time.argmin()] = True
    fits = []
    for X[first, 0] in 40, value:
        fits.append(SpaRSACox(0.02).fit(X, y))
    assert_allclose(fits[1].coef_, fits[0].coef_, atol=1e-3)
    curves = [fit.predict_survival(np.zeros((1, 3)), [0.3, 1]) for fit in fits]
    assert_allclose(*curves, 1e-3)


@pytest.mark.parametrize("log_hazard", [40.0, -40.0])
def test_a_late_entrant_who_is_alone_changes_nothing(log_hazard):
    X, y = exponential_times(1)
    is_last = y.time == y.time.max()
    y.event[is_last], entry = True, is_last * np.sort(y.time)[-2:].mean()
    fits = (
        SpaRSACox(0.0).fit(X, y, offset=size * is_last, entry=entry)
        for size in (0.0, log_hazard)
    )
    assert_allclose(*(fit.coef_ for fit in fits), 1e-5)


def test_a_column_that_is_constant_within_strata_gets_no_effect():
    (X, y), strata = exponential_times(1), np.arange(200) % 4
    X[:, 2] = np.array([0.3, -1, 2, 0.7])[strata]
    coef = SpaRSACox(penalty_weights=[1, 1, 0]).fit(X, y, strata=strata).coef_
    assert coef[0] > 0.5
    assert coef[2] == 0


@pytest.mark.filterwarnings("ignore:The fit is empty")
def test_the_default_is_empty_on_pure_noise():
    fits = [SpaRSACox().fit(*exponential_times(0, seed)) for seed in range(10)]
    assert sum(fit.coef_.any() for fit in fits) <= 3


def test_the_one_error_rule_is_in_units_of_the_partial_likelihood():
    # The first fold has few events, and so a small loss under any fit.
    folds = PredefinedSplit(np.argsort(np.argsort(EVENTS, kind="stable")) // 50)
    model = SpaRSACox(ties="breslow")
    search = PathCV(model, values=40, cv=folds, rule="1se").fit(X, Y, strata=STRATA)
    alphas, losses = (search.cv_results_[k] for k in ("param_alpha", "mean_test_loss"))
    model.set_params(alpha=alphas[losses.argmin()], standardize=True)
    gains = []
    for train, _ in folds.split(X):
        eta = model.fit(X[train], Y[train], strata=STRATA[train]).predict(X)
        both = np.ones(200) / 50, np.isin(np.arange(200), train) / 50
        whole, trained = (breslow(eta, w) - breslow(0 * eta, w) for w in both)
        gains.append(whole - trained)
    within = losses <= losses.min() + np.std(gains) / np.sqrt(3)
    assert 0 < search.best_index_ == within.argmax() < losses.argmin() - 2


def test_the_score_compares_an_event_with_the_rows_at_risk():
    entry = np.floor(TIMES * np.random.default_rng(1).random(200)) - 1
    given = {"sample_weight": WEIGHTS, "strata": STRATA, "entry": entry}
    model = SpaRSACox(0.05).fit(X, Y, **given)
    risks, times = model.predict(X), TIMES[:, None]
    outlasts = (times < TIMES) | ((times == TIMES) & ~EVENTS)
    pairs = outlasts & (entry < times) & (STRATA[:, None] == STRATA) & EVENTS[:, None]
    weights = pairs * np.outer(WEIGHTS, WEIGHTS)
    expected = np.sum(weights * (risks[:, None] > risks)) / weights.sum()
    assert model.score(X, Y, **given) == pytest.approx(expected)
    assert abs(model.score(X, Y, WEIGHTS, strata=STRATA) - expected) > 0.01


def test_rows_that_never_meet_score_a_half():
    y = np.rec.fromarrays([EVENTS, np.arange(200.0) + 1])
    model = SpaRSACox(0.05).fit(X, Y)
    assert model.score(X, y, WEIGHTS, entry=np.arange(200.0)) == 0.5


@pytest.mark.parametrize(
    "wrap", [lambda m: m, partial(PathCV, values=3), AdditiveModel]
)
def test_survival_functions_are_the_curves(wrap):
    table, times = X[:, :4], [0, 2.5, 7, 1e4]
    model = wrap(SpaRSACox(0.05)).fit(table, Y, strata=STRATA)
    functions = model.predict_survival_function(table[:5], STRATA[:5])
    curves = model.predict_survival(table[:5], times, STRATA[:5])
    assert_allclose([function(times) for function in functions], curves)
    assert 0 < functions[1](2.5) == pytest.approx(curves[1, 1])
    assert_allclose(functions[1].x, np.unique(TIMES[EVENTS & (STRATA == 1)]))
    assert (np.diff(functions[1].y[:10]) < 0).all()


def test_durations_may_be_python_objects():
    spans = np.array([timedelta(days=each) for each in TIMES])
    model = SpaRSACox(0.05).fit(
        X, pd.DataFrame({"e": EVENTS, "t": spans}, dtype=object)
    )
    assert_allclose(
        model.predict_survival(X, [pd.Timedelta(hours=120)]),
        SpaRSACox(0.05).fit(X, Y).predict_survival(X, [5]),
    )


@pytest.mark.parametrize("penalty", ["mcp", "capped_l1"])
def test_a_weak_non_convex_penalty_reaches_a_minimum_in_few_steps(penalty):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((150, 20))
    entry = rng.uniform(0, 1, 150)
    times = entry + rng.exponential(np.exp(-3 * X[:, :4].sum(axis=1)))
    model = SpaRSACox(0.002, penalty=penalty, max_iter=60)
    model.fit(X, np.c_[np.ones(150), times], entry=entry)

    def loss(coef):
        at_risk = (times[:, None] <= times) & (entry < times[:, None])
        return np.mean(logsumexp((X @ coef)[None], 1, b=at_risk) - X @ coef)

    is_unpenalised = np.abs(model.coef_) > 3 * model.alpha
    slopes = approx_fprime(model.coef_, loss)
    assert is_unpenalised.sum() > 10 and np.abs(slopes[is_unpenalised]).max() < 1e-5
