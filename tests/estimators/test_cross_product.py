"""A few of the draws of ``python -m benchmarks invariants.combinations``."""

import numpy as np
import pytest
from scipy import sparse

import skprox
from problems.combinations import ESTIMATORS, BoxedL1
from problems.cross_product import run
from skprox import (
    AdditiveModel,
    DZAPRegressor,
    IncompatibleError,
    IPPRegressor,
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
    SuSiERegressor,
    penalties,
)
from tests.helpers import assert_close, planted, slow

X, Y, _ = planted(200, 12, [1, 1, 0.8], 0.4)
# Hard kinds: a user's box in IPP and in the plain loop, targets that a penalty joins
# under a log link, fits without a refit, refits of flat pieces under other losses, and
# quantiles under a penalty that only has a proximal map.
HARD = 41, 56, 87, 293, 340, 352, 411, 443, 477, 973, 1154


@pytest.mark.parametrize("seed", [*range(8), *map(slow, [*range(8, 60), *HARD])])
def test_a_combination_is_refused_or_fitted_rightly(seed):
    assert run(seed)[1] is None


def test_every_linear_estimator_is_drawn():
    public = (getattr(skprox, name) for name in skprox.__all__)
    assert {cls for cls in public if hasattr(cls, "sparse_coef_")} == set(ESTIMATORS)


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (PathCV(SuSiERegressor()), X, "SuSiERegressor.*PathCV"),
        (SuSiERegressor(positive=True), X, "positive=True.*SuSiERegressor"),
        (SpaRSAClassifier(allow_complex=True), 1j * X, "SpaRSAClassifier.*complex"),
        (IPPRegressor(penalty="sl0", penalty_weights=np.ones(12)), X, "weights.*sl0"),
        (AdditiveModel(DZAPRegressor()), X, "DZAPRegressor.*AdditiveModel"),
        (AdditiveModel(), sparse.csr_array(X), "sparse.*AdditiveModel"),
        (
            AdditiveModel(SpaRSARegressor(penalty=penalties.TotalVariation())),
            X,
            "TotalVariation.*AdditiveModel",
        ),
    ],
)
def test_a_refusal_names_both_things(model, data, words):
    with pytest.raises(IncompatibleError, match=words):
        model.fit(data, 1 * (Y > 0))


@pytest.mark.parametrize("cls", [SpaRSARegressor, IPPRegressor])
def test_a_default_keeps_to_the_users_own_box(cls):
    model = cls(penalty=BoxedL1(0.5)).fit(X / 10, Y / 10)
    assert model.coef_[:3].tolist() == [0.5] * 3


def test_without_a_refit_the_least_shrunken_fit_has_the_support():
    model = SpaRSARegressor(debias=False).fit(X, Y)
    assert model.criterion_ == "support" and not model.debias_
    assert_close(model.coef_, np.r_[1, 1, 0.8, np.zeros(9)], 0.2)


@pytest.mark.slow
def test_an_object_for_groups_gets_one_for_each_term():
    by_name, by_object = (
        AdditiveModel(SpaRSARegressor(penalty=each), interactions=0).fit(X, Y)
        for each in ("group_l2", penalties.GroupL2())
    )
    assert_close(by_object.predict(X), by_name.predict(X))
