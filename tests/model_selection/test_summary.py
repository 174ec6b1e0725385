"""A summary names the features in use, and claims no more than its method can."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skprox
from skprox import PathCV, SpaRSARegressor, SuSiERegressor, VAMPRegressor, summary
from tests.helpers import assert_close, every_regressor, planted

X, Y, _ = planted(150, 40, [2, -1, 0.7])


FRAME = pd.DataFrame(X * np.r_[100, np.ones(39)]).add_prefix("c")


@every_regressor
@pytest.mark.filterwarnings("ignore:DZAP")
def test_a_summary_is_ordered_by_effect_and_claims_no_more(cls):
    model = cls().fit(FRAME, Y)
    table = summary(model)
    assert table.index[:3].tolist() == ["c0", "c1", "c2"]
    assert_close(table["coef"].to_numpy()[:3], model.coef_[:3], 0)
    assert list(table) == ["coef"] + ["probability"] * (cls is VAMPRegressor)


def test_vamp_gives_no_probability_on_correlated_columns():
    model = VAMPRegressor().fit(X + X[:, -1:], Y)
    assert list(summary(model)) == ["coef"]


def test_a_summary_looks_through_wrappers():
    classifier = PathCV(skprox.SpaRSAClassifier(), values=5)
    table = summary(make_pipeline(StandardScaler(), classifier).fit(FRAME, Y > 0))
    assert table.index[0] == "c0"
    assert_allclose(table["odds_ratio"], np.exp(table["coef"]))
    search = GridSearchCV(skprox.AdditiveModel(interactions=0), {"n_knots": [0]}, cv=2)
    assert summary(search.fit(X, Y))["importance"].index[:2].tolist() == ["x0", "x1"]
    counts = SpaRSARegressor(loss="poisson").fit(X, np.exp(Y / 3))
    assert list(summary(counts)) == ["coef", "rate_ratio"]
    table = summary(SuSiERegressor().fit(FRAME, np.c_[Y, 3 * X[:, 9] + Y]))
    assert (
        table.iloc[0][["target", "set"]].tolist() == [1, 0] and table.index[0] == "c9"
    )
    selector = skprox.StabilitySelector(SpaRSARegressor(), n_pairs=5, random_state=0)
    assert summary(selector.fit(FRAME, Y)).loc["c0", "frequency"] == 1
