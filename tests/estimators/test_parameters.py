"""Tables on which an automatic choice is easily, and silently, wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skprox import (
    IPPRegressor,
    PathCV,
    SortedL1Regressor,
    SpaRSARegressor,
    StabilitySelector,
    VAMPRegressor,
    losses,
    penalties,
)
from tests.helpers import assert_close, planted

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
    with pytest.raises(ValueError, match="has names, such as 'a', but X has none"):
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


def test_only_a_default_index_means_positions():
    X, y, _ = planted(60, 20, [2.0, -1.0])
    weights = np.linspace(0.1, 2, X.shape[1])
    shifted = pd.Series(weights, index=range(1, X.shape[1] + 1))
    for table in X, pd.DataFrame(X).add_prefix("x"):
        with pytest.raises(ValueError, match="penalty_weights has names"):
            SpaRSARegressor(0.1, penalty_weights=shifted).fit(table, y)
    found = SpaRSARegressor(0.1, penalty_weights=pd.Series(weights)).fit(table, y).coef_
    assert_close(found, SpaRSARegressor(0.1, penalty_weights=weights).fit(X, y).coef_)


@pytest.mark.parametrize("cls", [SpaRSARegressor, IPPRegressor])
@pytest.mark.parametrize(
    "flat",
    [
        {"a": 30.0},
        {"q": 0.3},
        {"groups": np.array([0, 0, 1, 1])},
        {"group_ratio": 0.2},
        {"group_weights": "size"},
    ],
)
def test_a_flat_parameter_beside_a_penalty_object_is_refused(cls, flat):
    with pytest.raises(ValueError, match=f"{next(iter(flat))} cannot be used with the"):
        cls(penalty=penalties.MCP(), **flat).fit(FRAME, TARGET)


@pytest.mark.parametrize("loss", ["squared_error", "huber", losses.Quantile()])
def test_a_quantile_under_another_loss_is_refused(loss):
    with pytest.raises(ValueError, match=r"quantile=0\.9 cannot.*loss='quantile'"):
        SpaRSARegressor(loss=loss, quantile=0.9).fit(FRAME, TARGET)
