"""`AdditiveModel` and `TermDisplay`, on tables as people have them."""

import pickle
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skprox
from skprox import AdditiveModel, PathCV, SpaRSAClassifier, SpaRSARegressor
from skprox.plotting import TermDisplay
from tests.helpers import assert_close

LEVELS = {"north": 1.0, "south": -1.0, "west": 0.0}


def table(n=500, seed=0):
    """Return a frame, its noiseless signal, and a target."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-2, 2, (n, 3)), columns=["bent", "straight", "noise"])
    X["bent"] = rng.permutation(np.linspace(-2, 2, n))  # its kink is on a knot
    X["site"] = rng.choice(list(LEVELS), n)
    X["rooms"] = rng.integers(1, 6, n)
    signal = (3 * X.bent.abs() + X.straight + X.site.map(LEVELS)).to_numpy(float)
    return X, signal, signal + rng.normal(0, 0.3, n)


X, SIGNAL, Y = table()
NEW, TRUTH, _ = table(seed=1)


def error(predicted, truth=TRUTH):
    return np.std(predicted - truth)


@pytest.fixture(scope="module")
def model():
    return AdditiveModel().fit(X, Y)


def test_it_finds_the_terms_and_their_sizes(model):
    assert model.terms_[:3] == ["bent", "straight", "site"]
    assert_allclose(model.importances_[:3], [3**0.5, 2 / 3**0.5, (2 / 3) ** 0.5], 0.1)
    assert model.importances_[3:].sum() < 0.1
    assert error(model.predict(NEW)) < 0.12


def test_contributions_sum_to_the_prediction(model):
    parts = model.contributions(NEW)
    assert_close(parts.sum(axis=1) + model.intercept_, model.predict(NEW), 1e-12)
    assert error(parts[:, 0], 3 * NEW.bent.abs()) < 0.1
    assert_close(model.contributions(X).std(axis=0), model.importances_)


def test_without_knots_it_is_the_lasso_on_scaled_columns():
    numbers = X[["bent", "straight", "noise"]]
    model = AdditiveModel(SpaRSARegressor(0.05, tol=1e-12), n_knots=0, interactions=0)
    scaled = (numbers - numbers.mean()) / numbers.std(ddof=0)
    expected = Lasso(0.05, tol=1e-12).fit(scaled, Y).predict(scaled)
    assert_close(model.fit(numbers, Y).predict(numbers), expected)


@pytest.mark.parametrize("interactions", ["auto", 1])
def test_a_pair_without_main_effects_is_found(interactions):
    model = AdditiveModel(interactions=interactions).fit(X, Y + X.noise * (X.rooms - 3))
    assert next(t for t in model.terms_ if isinstance(t, tuple)) == ("noise", "rooms")
    assert error(model.predict(NEW), TRUTH + NEW.noise * (NEW.rooms - 3)) < 0.2


def test_an_additive_truth_rarely_gets_pairs():
    fits = [AdditiveModel().fit(*table(300, seed)[::2]) for seed in range(10)]
    assert sum(any(isinstance(t, tuple) for t in fit.terms_) for fit in fits) <= 3


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda X: X.astype({"site": object, "rooms": "Int64"}),
        lambda X: X.astype({"site": "category", "bent": "Float64"}),
        lambda X: X.astype(object),
        lambda X: X.to_numpy(object),
        lambda X: pl.from_pandas(X).with_columns(pl.col("site").cast(pl.Categorical)),
    ],
)
def test_every_container_gives_the_same_model(convert):
    gappy = X.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    expected = (fitted := AdditiveModel().fit(gappy, Y)).predict(gappy)
    assert_close(
        AdditiveModel().fit(convert(gappy), Y).predict(convert(gappy)), expected
    )
    assert_close(fitted.predict(convert(gappy)), expected)


def test_columns_are_found_by_name(model):
    shuffled = NEW.assign(extra="x").iloc[:, ::-1]
    assert_close(
        pickle.loads(pickle.dumps(model)).predict(shuffled), model.predict(NEW)
    )


def test_new_levels_gaps_and_far_values(model):
    def effect(term, value):
        return model.contributions(NEW[:1].assign(**{term: value}))[
            0, model.terms_.index(term)
        ]

    assert effect("site", "east") == effect("site", None) == effect("bent", None) == 0
    assert effect("straight", 1e300) == effect("straight", X.straight.max()) > 1


def test_a_gap_has_its_own_effect():
    missing = X.index % 5 == 0
    gappy = X.assign(noise=X.noise.mask(missing))
    model = AdditiveModel().fit(gappy, Y + 2 * missing)
    assert error(model.predict(gappy), SIGNAL + 2 * missing) < 0.12


def test_useless_columns_change_little(model):
    junk = X.assign(id=[f"row {i}" for i in X.index], one=1, empty=np.nan, none=None)
    assert AdditiveModel().fit(junk, Y).terms_ == model.terms_
    assert AdditiveModel().fit(junk[["id", "one"]], Y).terms_ == []


def test_memory_does_not_grow_with_levels_times_rows():
    codes = np.arange(12_000) % 4000
    many = pd.DataFrame({"shop": codes.astype(str).astype(object) + " shop"})
    model = AdditiveModel(SpaRSARegressor(0.01)).fit(many, codes < 9)
    tracemalloc.start()
    model.fit(many, codes < 9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.terms_ == ["shop"] and peak < 12_000 * 4000 * 8 / 10


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_give_a_trend_and_a_calendar(zone):
    when = pd.Series(pd.date_range("2020-01-01", periods=500, freq="31h", tz=zone))
    signal = np.linspace(0, 3, 500) + 2 * (when.dt.day_of_week == 5)
    model = AdditiveModel().fit(frame := when.to_frame("when"), signal + Y - SIGNAL)
    expected = model.predict(frame)
    assert error(expected, signal) < 0.12
    assert_close(model.predict(pl.from_pandas(frame)), expected)
    assert_close(model.predict(frame.astype(object)), expected)
    if zone:
        assert_close(
            model.predict(when.dt.tz_convert("UTC").to_frame("when")), expected
        )


@pytest.mark.parametrize(
    ("spoiled", "message"),
    [
        (NEW.assign(bent=np.inf), "'bent' contains infinity"),
        (NEW.drop(columns="site"), r"lacks columns.*\['site'\]"),
        (NEW.assign(rooms="two"), "'rooms' holds text, but held numbers.*'two'"),
    ],
)
def test_a_bad_column_is_named(model, spoiled, message):
    with pytest.raises(ValueError, match=message):
        model.predict(spoiled)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"monotone": {"site": 1}}, "see 'site'"),
        ({"always": ["size"]}, r"always names.*\['size'\]"),
        ({"linear": ["site"]}, "'site' holds text"),
        ({"linear": "bent"}, "a list of columns"),
        ({"interactions": [("bent", "size")]}, r"interactions names.*\['size'\]"),
        ({"interactions": ["bent", "site"]}, "a list of pairs"),
        ({"interactions": [("bent", "bent")]}, "'bent' with itself"),
        (
            {"interactions": [("bent", "site")], "monotone": {"bent": 1}},
            "monotone.*pair",
        ),
        ({"estimator": Lasso()}, "estimator must be"),
        ({"estimator": SpaRSARegressor(bounds=(0, 1))}, "estimator's bounds"),
        (
            {"estimator": skprox.VAMPRegressor(), "always": ["bent"]},
            "always cannot be used with VAMP",
        ),
    ],
)
def test_a_failed_fit_names_its_cause_and_keeps_the_last(settings, message):
    model = AdditiveModel().fit(X, Y)
    before = model.predict(NEW)
    with pytest.raises(ValueError, match=message):
        model.set_params(**settings).fit(X[::2], Y[::2])
    assert_close(model.predict(NEW), before, 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_monotone_curves_may_level_off_twice(sign):
    y = Y + sign * 4 * X.noise.clip(-0.8, 0.8)
    model = AdditiveModel(monotone={"bent": sign, "noise": sign}).fit(X, y)
    line = NEW.iloc[[0] * 99].assign(bent=np.linspace(-3, 3, 99))
    assert (sign * np.diff(model.predict(line))).min() > -1e-12
    found = model.contributions(NEW)[:, model.terms_.index("noise")]
    assert error(found, sign * 4 * NEW.noise.clip(-0.8, 0.8)) < 0.35


@pytest.mark.parametrize("penalty", ["l1", "group_l2"])
@pytest.mark.slow
def test_always_is_unpenalised(penalty):
    strong = SpaRSARegressor(100.0, penalty=penalty)
    model = AdditiveModel(strong, always=["site"]).fit(X, Y)
    assert model.terms_ == ["site"]
    assert_close(model.predict(X), pd.Series(Y).groupby(X.site).transform("mean"), 1e-3)


@pytest.mark.parametrize(
    "estimator",
    [
        *(SpaRSARegressor(loss=loss) for loss in ("huber", "quantile")),
        *(
            SpaRSARegressor(penalty=name)
            for name in ("mcp", "group_l2", "sparse_group")
        ),
        skprox.IPPRegressor(),
        skprox.SortedL1Regressor(),
        skprox.LaplaceMixtureISTA(),
        skprox.VAMPRegressor(),
        PathCV(SpaRSARegressor(), values=20),
    ],
    ids=repr,
)
def test_any_estimator_can_choose(estimator):
    assert error(AdditiveModel(estimator).fit(X, Y).predict(NEW)) < 0.15


@pytest.mark.parametrize("edges", [[3], [2, 4]])
def test_classes(edges):
    model = AdditiveModel(SpaRSAClassifier()).fit(X, np.digitize(Y, edges))
    assert log_loss(np.digitize(TRUTH, edges), model.predict_proba(NEW)) < 0.2
    scores = model.contributions(NEW).sum(axis=1) + model.intercept_
    assert_close(scores, model.decision_function(NEW), 1e-12)


def test_weights_are_repeats():
    counts = np.arange(len(X)) % 3
    model = AdditiveModel(SpaRSARegressor(0.01, tol=1e-12), interactions=0)
    expected = model.fit(X.loc[X.index.repeat(counts)], Y.repeat(counts)).predict(NEW)
    assert_close(model.fit(X, Y, counts).predict(NEW), expected, 1e-5)


def test_offsets_and_groups_pass_through_a_pipeline():
    offset = np.random.default_rng(0).uniform(1, 3, len(X))
    y = np.random.default_rng(0).poisson(np.exp(offset + SIGNAL / 4))
    with config_context(enable_metadata_routing=True):
        counts = SpaRSARegressor(loss="poisson").set_predict_request(offset=True)
        counts.set_fit_request(offset=True, sample_groups=True)
        pipeline = make_pipeline(AdditiveModel(counts))
        pipeline.fit(X, y, offset=offset, sample_groups=X.index // 2)
        assert np.abs(np.log(pipeline.predict(NEW, offset=0)) - TRUTH / 4).mean() < 0.06


def test_a_search_prefers_knots():
    search = GridSearchCV(AdditiveModel(), {"n_knots": [0, 5]}, cv=2).fit(X, Y)
    assert search.best_params_ == {"n_knots": 5}


def test_the_display_is_in_the_users_units():
    model = AdditiveModel().fit(X, Y + X.noise * (X.rooms - 3))
    terms = ["bent", "site", ("noise", "rooms")]
    curve, bars, both = TermDisplay.from_estimator(model, X, terms).axes_
    x, effect = curve.lines[1].get_data()
    assert_allclose(effect, 3 * (np.abs(x) - X.bent.abs().mean()), atol=0.25)
    assert [t.get_text() for t in bars.get_yticklabels()] == ["south", "west", "north"]
    assert_allclose([bar.get_width() for bar in bars.patches], [-1, 0, 1], atol=0.15)
    corners = both.collections[0].get_array()[[0, -1]][:, [0, -1]]
    assert_allclose(corners, [[4, -4], [-4, 4]], atol=0.6)
    plt.close("all")


def test_one_heavy_weight_does_not_hide_the_levels():
    weights = np.r_[1000.5, np.ones(len(X) - 1)]
    model = AdditiveModel(SpaRSARegressor(1e-5))
    model.fit(X[["site"]], X.site.map(LEVELS), weights)
    assert_close(model.predict(NEW), NEW.site.map(LEVELS).to_numpy(), 1e-3)


def test_one_heavy_row_leaves_the_knots_in_place():
    x = np.linspace(-1, 1, 300)[:, None]
    weights = np.r_[3000.5, np.ones(299)]
    model = AdditiveModel(SpaRSARegressor(1e-5)).fit(x, np.abs(x[:, 0]), weights)
    assert np.abs(model.predict(x) - np.abs(x[:, 0])).max() < 0.05


def test_scikit_learns_search_can_choose():
    search = GridSearchCV(SpaRSARegressor(), {"alpha": [1.0, 0.01]}, cv=2)
    assert error(AdditiveModel(search).fit(X, Y).predict(NEW)) < 0.15


@pytest.mark.parametrize("where", ["least", "middle"])
def test_a_value_that_most_rows_share_takes_one_knot(where):
    rng = np.random.default_rng(0)
    gain = (rng.random(2000) < 0.08) * rng.lognormal(7, 1.5, 2000)
    gain *= rng.choice([-1, 1], 2000) if where == "middle" else 1
    signal = np.sign(gain) * np.log1p(np.abs(gain))
    model = AdditiveModel(n_knots=9).fit(
        gain[:, None], signal + rng.normal(0, 0.3, 2000)
    )
    assert (
        len(model.table()) >= 10 and error(model.predict(gain[:, None]), signal) < 0.3
    )


def test_knots_grow_with_the_rows_and_with_a_rare_classs_events():
    def n_knots(estimator, y):
        model = AdditiveModel(estimator, interactions=0).fit(x[: len(y)], y)
        return len(model.table(0)) - 3

    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(8000, 1)), rng.normal(size=8000)
    regressor, classifier = SpaRSARegressor(0.1), SpaRSAClassifier(0.1)
    assert [n_knots(regressor, y[:300]), n_knots(regressor, y)] == [5, 23]
    assert [n_knots(classifier, y > 2.5), n_knots(classifier, y > 0)] == [5, 29]


def test_levels_of_one_row_are_kept_when_forced_in():
    bands, rates = pd.DataFrame({"band": list("abcde")}), np.array([1, 3, 4, 9, 20.0])
    model = AdditiveModel(SpaRSARegressor(0.1, loss="poisson"), always=["band"])
    assert_close(model.fit(bands, rates, 1.5 / rates).predict(bands), rates, 1e-3)


def test_a_linear_column_that_is_forced_in_is_least_squares_everywhere():
    days = pd.Timestamp("2020") + pd.to_timedelta(np.arange(len(X)), "D")
    frame, numbers = X[["straight"]].assign(day=days), np.c_[X.straight, X.index]
    names, y = ["straight", "day"], Y + X.index / 100
    model = AdditiveModel(SpaRSARegressor(9.0), linear=names, always=names).fit(
        frame, y
    )
    far = frame.assign(straight=10 * X.straight, day=days + pd.Timedelta(days=900))
    expected = LinearRegression().fit(numbers, y).predict(numbers * [10, 1] + [0, 900])
    assert_close(model.predict(far), expected)
