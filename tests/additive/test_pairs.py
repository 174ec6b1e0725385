"""The search for pairs, and their pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skprox import AdditiveModel, SpaRSARegressor
from skprox._additive.basis import Levels
from skprox._additive.factors import make_factors
from skprox._additive.residuals import Residuals
from skprox._additive.scores import Grid, score_weights
from skprox.plotting import TermDisplay


def table(n, width=4, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (n, width))).add_prefix("x")
    return X.assign(site=rng.choice(list("abc"), n)), rng.normal(0, 0.3, n)


def pairs(model):
    return [term for term in model.terms_ if isinstance(term, tuple)]


def error(model, X, signal, split):
    return np.std(model.predict(X[split:]) - signal[split:])


@pytest.mark.parametrize("interactions", ["auto", 1, [("site", "x0")]])
def test_each_level_gets_its_own_slope(interactions):
    X, noise = table(2000)
    signal = X.x0 * X.site.map({"a": 2.0, "b": -4.0, "c": 1.0})
    model = AdditiveModel(interactions=interactions)
    model.fit(X[:1000], (signal + noise)[:1000])
    assert pairs(model)[0] == ("x0", "site") and error(model, X, signal, 1000) < 0.1


def test_a_pure_pair_is_found_wherever_its_columns_stand():
    X, noise = table(1200, width=20)
    signal = 3 * X.x0 * X.x1 + X.x5
    for each in X, X.iloc[:, ::-1]:
        model = AdditiveModel().fit(each[:600], (signal + noise)[:600])
        assert error(model, each, signal, 600) < 0.15


def test_a_pair_that_is_no_product_is_built_from_many():
    X, noise = table(6000, width=2)
    signal = 2 * np.exp(-8 * (X.x0 - X.x1) ** 2)
    model = AdditiveModel().fit(X[:4000], (signal + noise)[:4000])
    # The best single product leaves 0.55.
    assert pairs(model) == [("x0", "x1")] and error(model, X, signal, 4000) < 0.17


def test_only_the_listed_pairs_are_offered():
    X, noise = table(500)
    y = 3 * X.x0 * X.x1 + X.x2 * X.x3 + noise
    assert pairs(AdditiveModel(interactions=[["x3", "x2"]]).fit(X, y)) == [("x2", "x3")]
    assert pairs(AdditiveModel(interactions=1).fit(X, y)) == [("x0", "x1")]
    assert pairs(AdditiveModel(interactions=[]).fit(X, y)) == []


def test_a_line_enters_only_a_listed_pair_and_goes_on_there():
    X, noise = table(500)
    y, far = X.x0 * (X.site == "a") * 3 + noise, X.assign(x0=5.0)
    assert all("x0" not in k for k in pairs(AdditiveModel(linear=["x0"]).fit(X, y)))
    model = AdditiveModel(linear=["x0"], interactions=[("x0", "site")]).fit(X, y)
    assert_allclose(model.predict(far), 15 * (X.site == "a"), atol=1.5)


def test_the_commonest_of_many_levels_enter_a_pair():
    X, noise = table(3000, width=1)
    shops = np.where(X.index % 4, X.index % 400, 999).astype(str)
    X, signal = X.assign(site=np.char.add("s", shops)), 3 * X.x0 * (shops == "999")
    X.loc[[1, 2], "site"] = "S999"  # a rare level, which is not the common one
    model = AdditiveModel().fit(X[:2000], (signal + noise)[:2000])
    assert error(model, X, signal, 2000) < 0.1
    assert np.ptp(model.predict(X.assign(site="S999"))) < 1


def test_a_cell_without_events_has_a_fair_z():
    # The cell of both rare levels expects 4 events, and has none.
    rows = np.arange(8000)
    first, second = rows % 10 == 0, rows // 10 % 10 == 0
    y = (rows // 100 % 20 == 0) & ~(first & second)
    shares, rate = np.full(8000, 1 / 8000), np.full((1, 8000), 0.05)
    weights = score_weights(Residuals(rate - y, rate * (1 - rate), shares), 8000)
    axis = Levels("any", "level", [False, True])
    bins = dict(enumerate(map(axis.locate, (first, second))))
    factors = (make_factors(k, axis, bins[k], shares, np.zeros(3)) for k in bins)
    assert_allclose(Grid(*factors, bins, weights).top, 0.81 * 4 / 0.09 / 380**0.5, 0.01)


def test_a_map_shows_the_rare_level_that_interacts():
    X, noise = table(3000, width=1)
    X["site"] = [f"s{min(i % 150 // 8, 18)}" for i in X.index]
    model = AdditiveModel().fit(X, 3 * X.x0 * (X.site == "s18") + noise)
    (ax,) = TermDisplay.from_estimator(model, X, [("site", "x0")]).axes_
    names = [label.get_text() for label in ax.get_yticklabels()]
    slopes = np.ptp(ax.collections[0].get_array(), axis=1)
    assert names[slopes.argmax()] == "s18" and slopes.max() > 4
    plt.close("all")


def test_a_dates_map_and_curve_keep_its_weekdays():
    X, noise = table(1500, width=1)
    X["day"] = pd.date_range("2015", periods=1500)
    weekend = X.day.dt.day_of_week >= 5
    model = AdditiveModel().fit(X, 3 * weekend + 2 * X.x0 * weekend + noise)
    both, curve = TermDisplay.from_estimator(model, X, [("x0", "day"), "day"]).axes_
    names = np.array([label.get_text() for label in both.get_yticklabels()])
    grid = both.collections[0].get_array()
    assert names[grid[:, -1] - grid[:, 0] > 1].tolist() == ["Sat", "Sun"]
    whole, trend = (line.get_ydata() for line in curve.lines[1:3])
    assert_allclose(whole, 3 * (weekend - weekend.mean()), atol=0.3)
    assert np.ptp(trend) < 0.2
    plt.close("all")


def test_a_pair_stays_small_in_a_cell_that_no_row_has():
    """Here the product of two rare levels stands in for both their effects."""
    X = pd.DataFrame({"a": "common", "b": "common"}, range(600))
    X.loc[:9, "a"], X.loc[10:19, "b"] = "rare", "rare"
    y = (X.index < 20) + np.random.default_rng(0).normal(0, 0.1, 600)
    model = AdditiveModel(SpaRSARegressor(0.01), interactions=[("a", "b")]).fit(X, y)
    both = model.predict(pd.DataFrame({"a": ["rare"], "b": ["rare"]}))
    assert ("a", "b") in model.terms_ and abs(both.item()) < 2.5
