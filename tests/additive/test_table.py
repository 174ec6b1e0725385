"""`AdditiveModel.table`, read by the manual's rules and without this library."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skprox import AdditiveModel, SpaRSAClassifier, SpaRSARegressor
from tests.helpers import assert_close, through_a_plain_pickle


def table(n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3)) * (1 + seed), columns=["x", "z", "age"])
    X["site"] = rng.choice(["a", "b", None, "new"][: 3 + seed], n)
    X["shop"] = [f"s{code}" for code in rng.integers(40 + seed, size=n)]
    hours = rng.integers(-9000 * seed, 9000 * (1 + seed), n)
    X["when"] = pd.Timestamp("2020") + pd.to_timedelta(hours, "h")
    weekend = X.when.dt.day_of_week > 4
    y = X.x.abs() + X.x * X.z + X.age + X.z * (X.site == "a") + X.site.isna()
    y += 2 * weekend * (1 + X.x) + hours / 4000 + (X.when.dt.month == 3)
    y += (X.when.dt.hour == 7) + X.shop.str.len() + rng.normal(0, 0.3, n)
    gaps = rng.random(X.shape) < 0.05 * seed
    gaps[:, 1] = rng.random(n) < 0.05
    return X.mask(gaps), y


X, Y = table(1500, 0)
NEW, _ = table(300, 1)


def shares(column, part, values):
    """Return the share that each row gives to each of an axis's listed `values`."""
    if part in ("month", "weekday", "hour"):
        column = getattr(column.dt, part.replace("weekday", "day_of_week"))
    out = np.zeros((len(column), len(values)))
    if part not in ("curve", "trend", "line"):
        for entry, value in enumerate(values):
            out[:, entry] = column.isna() if value is None else column == value
        return out
    knots = pd.Series(values[:-1])
    if column.dtype.kind == "M":
        column, knots = (
            (each - knots[0]).dt.total_seconds() for each in (column, knots)
        )
    for entry, unit in enumerate(np.eye(len(knots))):
        out[:, entry] = np.interp(column, knots, unit)
    if part == "line":
        out[:, 1] = (column - knots[0]) / (knots[1] - knots[0])
        out[:, 0] = 1 - out[:, 1]
    out[column.isna()] = np.eye(len(values))[-1]
    return out


def look_up(frame, X):
    total = np.zeros(len(X))
    keys = [repr(key) for key in zip(frame.term, frame.part, frame.part_2)]
    for _, rows in frame.groupby(np.array(keys)):
        term, part, part_2 = rows[["term", "part", "part_2"]].iloc[0]
        values, others = (list(dict.fromkeys(rows[k])) for k in ("value", "value_2"))
        first = shares(X[term if part_2 is None else term[0]], part, values)
        second = (
            np.ones((len(X), 1))
            if part_2 is None
            else shares(X[term[1]], part_2, others)
        )
        grid = rows.effect.to_numpy().reshape(len(values), -1)
        total += np.sum(first @ grid * second, axis=1)
    return total


@pytest.fixture(scope="module")
def model():
    return AdditiveModel(linear=["age"]).fit(X, Y, np.full(len(X), 2.5))


def test_the_frame_and_the_intercept_give_every_prediction(model):
    frame = model.table()
    assert {"curve", "line", "level", "trend", "month", "weekday", "hour"} == {
        *frame.part
    }
    assert {"curve", "level", "weekday"} <= {*frame.part_2}
    assert list(dict.fromkeys(frame.term)) == model.terms_
    assert_close(look_up(frame, NEW) + model.intercept_, model.predict(NEW), 1e-10)


def test_weights_are_those_of_the_nearest_rows(model):
    rows = model.table("z")
    distances = np.abs(X.z.dropna().to_numpy()[:, None] - rows.value[:-1].tolist())
    expected = [*np.bincount(distances.argmin(axis=1)), X.z.isna().sum()]
    assert_allclose(rows.weight, 2.5 * np.array(expected))
    cells = model.table(("site", "z")).groupby("value_2").weight.sum()
    assert_allclose(cells, 2.5 * X.site.value_counts().sort_index())


def test_a_pickle_is_plain_and_keeps_the_table(model):
    loaded = through_a_plain_pickle(model)
    pd.testing.assert_frame_equal(loaded.table(), model.table())
    assert_close(loaded.predict(NEW), model.predict(NEW), 0)


def test_ratios_and_classes():
    small, y = X[["x", "site"]][:400], Y[:400]
    frame = AdditiveModel(SpaRSAClassifier(0.01)).fit(small, y > y.median()).table()
    assert frame.effect.any()
    assert_allclose(frame.odds_ratio, np.exp(frame.effect))
    labels = np.array(["low", "middle", "top"])[np.digitize(y, [4, 6])]
    model = AdditiveModel(SpaRSAClassifier(0.01)).fit(small, labels)
    found = [look_up(rows, NEW) for _, rows in model.table().groupby("class")]
    assert_close(np.transpose(found) + model.intercept_, model.decision_function(NEW))


def test_an_empty_model_and_an_unknown_term():
    model = AdditiveModel(SpaRSARegressor(99.0), interactions=0).fit(X, Y)
    assert model.table().empty and not model.table("site").effect.any()
    with pytest.raises(ValueError, match="'size' is no column"):
        model.table("size")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_model_of_version_0_3_predicts_what_it_did():
    path = Path(__file__).with_name("0.3.0.pickle")
    model, predictions, contributions = pickle.loads(path.read_bytes())
    assert {("x", "when"), ("z", "site"), ("x", "z")} <= set(model.terms_)
    new = NEW.assign(site=NEW.site.replace("b", "B"))  # which was no level then
    for each in model, through_a_plain_pickle(model):
        assert_close(each.predict(new), predictions, 1e-12)
        assert_close(each.contributions(new), contributions, 1e-12)
    unseen = [model.predict(NEW.assign(site=label)) for label in (" ", "new", None)]
    assert np.array_equal(*unseen[:2]) and not np.allclose(*unseen[1:])
    found = look_up(model.table("when"), new)
    assert_close(found, contributions[:, model.terms_.index("when")], 1e-10)
    with pytest.raises(ValueError, match="Fit the model again"):
        model.table()
