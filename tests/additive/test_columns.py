"""Columns as people save and type them."""

import datetime

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from skprox import AdditiveModel, SpaRSARegressor, summary
from tests.helpers import assert_close

RNG = np.random.default_rng(0)
DOSE = pd.Series(RNG.normal(50, 9, 200).round(2))
SITE = pd.Series(RNG.choice(["North", "South", "West"], 200))
DAYS = pd.Timestamp("2020") + pd.to_timedelta((20 * DOSE).round(), "D")
Y = DOSE / 9 + 3 * (SITE == "West") + RNG.normal(0, 0.3, 200)


def fit(X, y=Y):
    return AdditiveModel(SpaRSARegressor(0.01), interactions=0).fit(X, y)


def frame(column):
    return pd.DataFrame({"dose": column, "site": SITE})


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        (DOSE.astype(str), DOSE),
        (DOSE.astype(str).astype("category"), DOSE),
        ((" " + DOSE.astype(str)).mask(DOSE > 60, ""), DOSE.mask(DOSE > 60)),
        ((100 * DOSE).round().astype(int).astype(str), (100 * DOSE).round()),
        (DOSE.astype(str).mask(DOSE > 60, "NA"), DOSE.mask(DOSE > 60)),
        (DOSE.astype("category"), DOSE),
        (DAYS.dt.strftime("%Y-%m"), DAYS.dt.to_period("M").dt.start_time),
        ((DAYS[0] + pd.to_timedelta(DOSE.round(), "min")).dt.time, DOSE.round() / 60),
        (DAYS.dt.strftime("%Y-%m-%d"), DAYS),
        (DAYS.dt.strftime("%Y-%m-%dT%H:%M:%S"), DAYS),
        (DAYS.dt.date - DAYS.dt.date.min(), DAYS - DAYS.min()),
    ],
)
def test_a_column_as_text_or_objects_gives_the_clean_ones_model(typed, clean):
    expected, model = fit(frame(clean)).predict(frame(clean)), fit(frame(typed))
    assert "dose" in model.terms_
    assert_close(model.predict(frame(typed)), expected)
    assert_close(model.predict(frame(clean)), expected)


@pytest.mark.parametrize(
    "typed",
    [
        *map(DOSE.map, ["{:.2f} kg".format, "${:.2f}".format, "{:.2f}%".format]),
        DOSE.astype(str).str.replace(".", ","),
        (1000 * DOSE).map("{:,.0f}".format),
        DOSE.astype(str).mask(DOSE > 65, ">65"),
        DOSE.map(lambda v: f"{v // 12:.0f}h {v % 12 * 5:.1f}m"),
        *map(DAYS.dt.strftime, ["%d/%m/%Y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d %H:%M"]),
        DAYS.dt.strftime("%Y-%m-%dT%H:%M:%S+01:00"),
        pd.Series(pd.date_range("2020", periods=200, freq="7min").strftime("%H:%M")),
    ],
    ids=lambda typed: typed[0],
)
def test_a_quantity_that_needs_a_guess_is_refused_by_name(typed):
    with pytest.raises(ValueError, match=r"'dose' seems to hold.*Convert it"):
        fit(frame(typed))


@pytest.mark.parametrize(
    "form",
    ["P{:04}", "2024-{:05}", "555-01-{:04}", "10.0.3.{}", "{} Mill Lane", "{:x}"],
)
def test_an_identifier_drops_out(form):
    numbers = RNG.permutation(200) + (0xA0A0 if form == "{:x}" else 0)
    assert fit(frame([form.format(number) for number in numbers])).terms_ == ["site"]


@pytest.mark.parametrize("dtype", [str, "category"])
def test_whole_numbers_that_repeat_stay_levels(dtype):
    codes = pd.Series(np.arange(200) % 20)
    model = fit(frame(codes.astype(dtype)), codes % 3)
    assert set(model.table("dose")["part"]) == {"level"}


@pytest.mark.parametrize("spell", [str.lower, str.upper, " {} ".format])
def test_labels_match_in_any_case_and_with_spaces(spell):
    model = fit(frame(DOSE))
    typed = frame(DOSE).assign(site=SITE.map(spell))
    assert_close(model.predict(typed), model.predict(frame(DOSE)), 0)


def test_labels_that_training_told_apart_stay_apart():
    X = pd.DataFrame({"grade": ["aa", "AA", "b"] * 20})
    model = AdditiveModel(always=["grade"]).fit(X, [1.0, 5.0, 9.0] * 20)
    new = pd.DataFrame({"grade": ["aa", "AA", " AA", "B", "Aa"]})
    assert_close(model.predict(new), [1, 5, 5, 9, model.intercept_], 1e-6)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_column_that_was_empty_in_training_is_ignored(dtype):
    X = frame(DOSE).assign(remark=pd.Series([None] * 199 + ["checked"], dtype=dtype))
    model = fit(X[:150], Y[:150])
    assert_close(model.predict(X), model.predict(X.assign(remark=None)), 0)


ZONES = [
    "America/New_York",
    dateutil.tz.gettz("America/New_York"),
    datetime.timezone(datetime.timedelta(hours=-7.5), "PDT"),
    dateutil.tz.tzutc(),
]


@pytest.mark.parametrize("given", ZONES, ids=str)
@pytest.mark.parametrize("trained", ZONES, ids=str)
def test_an_instant_is_read_on_the_training_zones_clock(trained, given):
    times = pd.Series(pd.date_range("2024-03-07", periods=192, freq="h", tz=trained))
    y = 10.0 * (times.dt.hour == 12)
    moved = times.dt.tz_convert(given)
    for first in times, times.astype(object):
        model = fit(first.to_frame("t"), y)
        assert model.table("t").query("effect > 5")["value"].tolist() == [12]
        for later in moved, moved.astype(object):
            assert np.abs(model.predict(later.to_frame("t")) - y).max() < 0.1


def test_arrow_batches_are_read_by_name_and_huge_integers_as_numbers():
    nanoseconds = 1_700_000_000 * 10**9 + (DOSE * 100).astype(int) * 10**9 + 1
    table = pa.Table.from_pandas(frame(nanoseconds))
    model, batch = fit(table), table.select(["site", "dose"]).to_batches()[0]
    assert model.score(batch, Y) > 0.9


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame])
def test_arrays_in_cells_are_refused_by_name(convert):
    with pytest.raises(TypeError, match="'embedding' has a whole"):
        fit(convert({"embedding": list(np.ones((200, 2)))}))


def test_summary_names_columns_as_the_frame_does():
    nested = pd.MultiIndex.from_tuples([("lab", "dose"), ("home", "site")])
    for names in nested, [2019, "site"]:
        found = summary(fit(frame(DOSE).set_axis(names, axis=1))).index
        assert set(found) == set(map(str, names))


@pytest.mark.parametrize("alpha", [0.01, 1e-4])
@pytest.mark.parametrize("n_levels", [3, 8, 40])
def test_a_new_level_is_the_mean_of_the_known_ones(n_levels, alpha):
    codes = np.repeat(np.arange(n_levels), np.linspace(20, 80, n_levels).astype(int))
    # The effect grows with a level's count, and one row has a level of its own.
    y = np.r_[np.log(np.bincount(codes))[codes], 20.0]
    y += np.random.default_rng(0).normal(0, 0.3, len(y))
    X = pd.DataFrame({"site": [*(f"s{code}" for code in codes), "odd"]})
    model = AdditiveModel(SpaRSARegressor(alpha)).fit(X, y)
    assert model.predict(X)[-1] > 19
    predicted = model.predict(pd.DataFrame({"site": ["new", None]}))
    assert model.terms_ == ["site"] and np.abs(predicted - y.mean()).max() < 0.1


def test_a_level_that_is_mistyped_once_is_no_level():
    X = pd.DataFrame({"site": [*["north", "south"] * 30, "North ", "west"]})
    model = fit(X, [*[1.0, 5.0] * 30, 1.0, 9.0])
    assert model._encoder.levels["site"] == ["north", "south", "west"]
    assert_close(model.predict(X[-2:]), [1, 9], 0.02)


def test_many_levels_of_one_row_show_what_a_new_level_is_like():
    X = pd.DataFrame({"site": [*"abcde" * 40, *(f"s{k}" for k in range(50))]})
    model = fit(X, np.repeat([0.0, 5.0], [200, 50]))
    assert_close(model.predict(pd.DataFrame({"site": ["a", "new"]})), [0, 5], 0.02)


def test_numbers_match_the_labels_that_spell_them():
    X = pd.DataFrame({"zone": ["01", "02", "2.50", "other"] * 20})
    model = fit(X, [1.0, 5.0, 9.0, 2.0] * 20)
    assert_close(model.predict(pd.DataFrame({"zone": [1, 2, 2.5]})), [1, 5, 9], 0.02)


def test_labels_match_the_codes_that_they_spell():
    model = fit(
        pd.DataFrame({"zone": pd.Categorical([1, 2, 3] * 20)}), [9.0, 2, 1] * 20
    )
    found = model.predict(pd.DataFrame({"zone": ["01", "2.0", "3", "04", None]}))
    assert_close(found, [9, 2, 1, 4, 4], 0.02)


def test_numbers_in_the_place_of_words_are_refused():
    codes = frame(DOSE).assign(site=SITE.astype("category").cat.codes)
    with pytest.raises(ValueError, match="'site' holds numbers, but held text"):
        fit(frame(DOSE)).predict(codes)


def test_monotone_names_the_penalty_that_it_cannot_take():
    model = AdditiveModel(SpaRSARegressor(penalty="group_l2"), monotone={"dose": 1})
    with pytest.raises(ValueError, match="monotone cannot be used with penalty="):
        model.fit(frame(DOSE), Y)
