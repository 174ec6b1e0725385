"""Estimators pickled by a release load, predict what they did then, and refit.

``python -m tests.estimators.test_pickles`` adds the present version's file.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import is_classifier
from sklearn.utils import get_tags

import skprox
from skprox import (
    AdditiveModel,
    DZAPRegressor,
    IPPRegressor,
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
    StabilitySelector,
    losses,
    penalties,
)
from tests.helpers import REGRESSORS, assert_close, noisy, through_a_plain_pickle

FOLDER = Path(__file__).parents[1] / "pickles"
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def fitted():
    X, y, _ = noisy(30, 40, k=3)
    shapes = (
        penalties.SCAD(),
        penalties.SparseGroup(),
        penalties.TotalVariation(),
        penalties.SortedL1(np.linspace(0.5, 1, 40)),
    )
    models = [
        *(cls().fit(X, y) for cls in REGRESSORS),
        *(SpaRSARegressor(0.1, penalty=shape).fit(X, y) for shape in shapes),
        DZAPRegressor().fit(X, y).partial_fit(X[:15], 1.1 * y[:15]),
        SpaRSAClassifier().fit(X, y > 2),
        PathCV(SpaRSARegressor(), values=5).fit(X, y),
    ]
    later = [
        *(SpaRSARegressor(loss=loss) for loss in ("huber", "poisson", "gamma")),
        SpaRSARegressor(0.1, loss="quantile", quantile=0.8),
        SpaRSARegressor(0.1, loss=losses.Tweedie(1.2), bounds=(-0.1, 0.2)),
        SpaRSARegressor(penalty=penalties.SLOPE(q=0.2)),
        IPPRegressor(criterion="prediction", refit_ridge=0.1),
        SpaRSAClassifier(0.01, bounds=(-1, 1)),
        PathCV(SpaRSARegressor(loss="poisson"), values=5),
        StabilitySelector(SpaRSARegressor(), n_pairs=5, random_state=0),
        AdditiveModel(interactions=2),
        skprox.SuSiERegressor(),
        skprox.PatchRegressor((5, 8)),
        skprox.SpaRSACox(0.05),
        SpaRSARegressor(0.1, penalty=penalties.Analysis(np.eye(40)), tol=1e-2),
        SpaRSARegressor(
            0.1, penalty=penalties.TotalVariation((5, 8), isotropic=True), tol=1e-2
        ),
    ]
    return X, y, models + [model.fit(X, target_for(model, y)) for model in later]


def target_for(model, y):
    if isinstance(model, skprox.SpaRSACox):
        return np.c_[y > y.min(), np.exp(-y)]
    if get_tags(model).target_tags.positive_only:
        return np.exp(y / y.std())
    return y > 2 if is_classifier(model) else y


def output(model, X):
    return model.predict(X) * 1.0 if hasattr(model, "predict") else model.transform(X)


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem
)
def test_stored_estimators(path):
    X, y, models, predictions = pickle.loads(path.read_bytes())
    for model, expected in zip(models, predictions):
        assert_close(output(model, X), expected * 1.0, 1e-12)
        assert model.get_params()  # the parameters of later releases have defaults
        if isinstance(model, skprox.SuSiERegressor):
            lower, upper = model.coef_interval().T
            assert ((lower <= model.coef_) & (model.coef_ <= upper)).all()
            assert (lower < upper).any()
        if isinstance(model, skprox.VAMPRegressor):
            assert model.support_proba_.max() > 0.9
        if isinstance(model, DZAPRegressor):
            before = model.coef_
            assert_close(model.partial_fit(X[15:], 1.1 * y[15:]).coef_, before, 0.2)
        target = target_for(model, y)
        fresh = type(model)(**model.get_params(deep=False)).fit(X, target)
        name = next(
            n for n in ("coef_", "scores_", "importances_") if hasattr(fresh, n)
        )
        assert_close(getattr(model.fit(X, target), name), getattr(fresh, name), 1e-12)


class Narrow(SpaRSARegressor):
    def __init__(self, alpha=0.1):
        super().__init__(alpha)


def test_a_subclass_may_hide_parameters():
    X, y, _ = noisy()
    state = Narrow().fit(X, y).__getstate__()
    del state["loss"], state["step_size"]  # as in a pickle of the first release
    (loaded := Narrow.__new__(Narrow)).__setstate__(state)
    assert_close(loaded.fit(X, y).predict(X), SpaRSARegressor(0.1).fit(X, y).predict(X))


PUBLIC = {
    getattr(module, name)
    for module in (skprox, penalties, losses)
    for name in module.__all__
}


def test_a_pickle_holds_only_public_classes_arrays_and_plain_values():
    X, _, models = fitted()
    for model in models:
        loaded = through_a_plain_pickle(model)
        assert_array_equal(output(loaded, X), output(model, X))


def test_an_old_additive_model_is_stored_plainly_again():
    X, _, models, predictions = pickle.loads((FOLDER / "0.3.0.pickle").read_bytes())
    index = [type(model) for model in models].index(AdditiveModel)
    loaded = through_a_plain_pickle(models[index])
    assert_close(loaded.predict(X), predictions[index], 1e-12)


if __name__ == "__main__":
    X, y, models = fitted()
    with (FOLDER / f"{skprox.__version__}.pickle").open("xb") as file:
        pickle.dump((X, y, models, [output(model, X) for model in models]), file)
