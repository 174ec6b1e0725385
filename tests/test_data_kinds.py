"""Which estimator takes which data, as the manual's table says.

``python -m tests.test_data_kinds`` writes that table again.
"""

import csv
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone, is_classifier

import skprox

from .helpers import REGRESSORS, planted

TABLE = Path(__file__).parents[1] / "doc" / "data_kinds.csv"
X, Y, RNG = planted(120, 6, [2.0, -2.0], noise=0.3)
PHASES = np.exp(1j * RNG.uniform(0, 6, len(X)))
MODELS = {
    **{cls.__name__: cls() for cls in REGRESSORS},
    "SpaRSARegressor, other losses": skprox.SpaRSARegressor(loss="huber"),
    "SpaRSAClassifier": skprox.SpaRSAClassifier(),
    "SpaRSACox": skprox.SpaRSACox(),
    "SuSiERegressor": skprox.SuSiERegressor(),
    "AdditiveModel": skprox.AdditiveModel(),
    "PathCV": skprox.PathCV(skprox.SpaRSARegressor(), values=5),
    "StabilitySelector": skprox.StabilitySelector(
        skprox.SpaRSARegressor(), n_pairs=3, random_state=0
    ),
}
KINDS = {
    "Text, dates, gaps": lambda y: (pd.DataFrame(X).assign(site="a"), y, {}),
    "Sparse": lambda y: (sparse.csr_array(X), y, {}),
    "Operator": lambda y: (aslinearoperator(X), y, {}),
    "Dask": lambda y: (da.from_array(X, (60, 6)), y, {}),
    "Complex": lambda y: (X * PHASES[:, None], y * PHASES if y.ndim < 2 else y, {}),
    "Several targets": lambda y: (X, np.column_stack([y, y]), {}),
    "Offset": lambda y: (X, y, {"offset": 0.1 * X[:, 0]}),
}


def target_for(model):
    if isinstance(model, skprox.SpaRSACox):
        return np.c_[np.arange(len(Y)) % 5 > 0, np.exp(-Y)]
    return Y + X[::-1, 0] > 0 if is_classifier(model) else Y


def strongest_two(model):
    if hasattr(model, "terms_"):
        return set(model.terms_[:2])
    sizes = model.scores_ if hasattr(model, "scores_") else model.coef_
    sizes = np.abs(np.atleast_2d(sizes)).sum(axis=0)
    assert np.count_nonzero(sizes) >= 2
    return set(np.argsort(sizes)[-2:])


def takes(model, kind):
    """Tell whether `model` finds the two effects. Otherwise it must refuse the data."""
    model = clone(model)
    data, y, given = KINDS[kind](target_for(model))
    flags = [name for name in model.get_params() if name.endswith("allow_complex")]
    model.set_params(**dict.fromkeys(flags, kind == "Complex"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            model.fit(data, y, **given)
    except (TypeError, ValueError):
        return False
    assert strongest_two(model) == {0, 1}
    return True


def row(name):
    return [name, *("yes" if takes(MODELS[name], kind) else "–" for kind in KINDS)]


@pytest.mark.parametrize("name", MODELS)
def test_the_manual_says_which_data_each_estimator_takes(name):
    header, *rows = csv.reader(TABLE.read_text(encoding="utf-8").splitlines())
    assert header[1:] == list(KINDS)
    assert len(rows) == len(MODELS)
    assert row(name) in rows


@pytest.mark.parametrize("odd", ["a", pd.Timestamp("2020-01-01")])
def test_a_raw_table_is_sent_to_the_additive_model(odd):
    with pytest.raises((TypeError, ValueError), match=r"'site'(?s:.*)AdditiveModel"):
        skprox.SpaRSARegressor().fit(
            pd.DataFrame(X).add_prefix("x").assign(site=odd), Y
        )


if __name__ == "__main__":
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        rows = [["Estimator", *KINDS], *map(row, MODELS)]
        csv.writer(file, lineterminator="\n").writerows(rows)
