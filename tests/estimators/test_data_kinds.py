"""Which estimator takes which data. The manual's table is the expected answer."""

import csv
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone, is_classifier

import skprox
from skprox import SpaRSAClassifier, SpaRSARegressor
from tests.helpers import REGRESSORS, assert_close, planted, slow

TABLE = Path(__file__).parents[2] / "doc" / "data_kinds.csv"
X, Y, RNG = planted(120, 6, [2.0, -2.0], noise=0.3)
PHASES = np.exp(1j * RNG.uniform(0, 6, len(X)))
MODELS = {
    **{cls.__name__: cls() for cls in REGRESSORS},
    "SpaRSARegressor, other losses": skprox.SpaRSARegressor(loss="huber"),
    "SpaRSAClassifier": skprox.SpaRSAClassifier(),
    "SpaRSACox": skprox.SpaRSACox(),
    "SuSiERegressor": skprox.SuSiERegressor(),
    "PatchRegressor": skprox.PatchRegressor(),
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


#: For each kind, the error that refuses it, and words that name the cause.
REFUSALS = {
    "Text, dates, gaps": (ValueError, r"not numbers.*'site'(?s:.*)AdditiveModel"),
    "Sparse": (skprox.IncompatibleError, "A sparse matrix"),
    "Operator": (skprox.IncompatibleError, "operator"),
    "Dask": (skprox.IncompatibleError, "Dask array"),
    "Complex": (
        ValueError,
        "^Complex data not supported|with complex data|allow_complex=True cannot",
    ),
    "Several targets": (ValueError, "y should be a 1d array|two columns.*got shape"),
    "Offset": (TypeError, "unexpected keyword argument 'offset'"),
}
with TABLE.open(encoding="utf-8") as file:
    MANUAL = {row.pop("Estimator"): row for row in csv.DictReader(file)}


def test_the_manual_has_every_estimator_and_every_kind():
    assert list(MANUAL) == list(MODELS)
    assert all(list(row) == list(KINDS) for row in MANUAL.values())


@pytest.mark.parametrize("kind", [slow(k) if k == "Dask" else k for k in KINDS])
@pytest.mark.parametrize("name", MODELS)
def test_the_manual_says_which_data_each_estimator_takes(name, kind):
    model = clone(MODELS[name])
    data, y, given = KINDS[kind](target_for(model))
    flags = [name for name in model.get_params() if name.endswith("allow_complex")]
    model.set_params(**dict.fromkeys(flags, kind == "Complex"))
    if MANUAL[name][kind] == "yes":
        with dask.config.set(scheduler="synchronous"):
            assert strongest_two(model.fit(data, y, **given)) == {0, 1}
    else:
        error, words = REFUSALS[kind]
        with pytest.raises(error, match=words):
            model.fit(data, y, **given)


@pytest.mark.parametrize("odd", ["a", pd.Timestamp("2020-01-01")])
def test_a_raw_table_is_sent_to_the_additive_model(odd):
    with pytest.raises((TypeError, ValueError), match=r"'site'(?s:.*)AdditiveModel"):
        skprox.SpaRSARegressor().fit(
            pd.DataFrame(X).add_prefix("x").assign(site=odd), Y
        )


def test_other_containers():
    model, expected = SpaRSARegressor(0.1), SpaRSARegressor(0.1).fit(X, Y).coef_
    table = pa.table(dict(zip("abcdef", X.T)))
    series = dd.from_pandas(pd.Series(Y), npartitions=2)
    for data in (xr.DataArray(X), xr.DataArray(Y)), (X, series), (table, Y):
        assert_close(model.fit(*data).coef_, expected)
    assert_close(model.sparse_coef_.toarray()[0], expected)


def test_a_missing_label():
    with pytest.raises(ValueError, match="missing value"):
        SpaRSAClassifier().fit(X[:3], np.array(["a", None, "b"], object))
