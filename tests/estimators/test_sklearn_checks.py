"""scikit-learn's own checks. All run, and one gets targets that suit the loss."""

import pytest
from sklearn.datasets import make_regression
from sklearn.utils import estimator_checks, get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from skprox import (
    AdditiveModel,
    PatchRegressor,
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
    StabilitySelector,
    SuSiERegressor,
)
from tests.helpers import REGRESSORS, may_be_empty, may_lack_a_signal

MAIN = [
    SuSiERegressor(),
    PatchRegressor(),
    AdditiveModel(),
    SpaRSAClassifier(0.01),
    PathCV(SpaRSARegressor(), values=10, cv=3),
    StabilitySelector(SpaRSARegressor(), n_pairs=2),
    SpaRSARegressor(),
    *(cls(0.01) for cls in REGRESSORS),
]
OTHERS = [
    AdditiveModel(SpaRSAClassifier(0.01)),
    SpaRSAClassifier(),
    *(SpaRSARegressor(0.01, loss=name) for name in ("huber", "quantile", "gamma")),
    SpaRSARegressor(loss="poisson"),
    SpaRSARegressor(0.01, loss="tweedie"),
    PathCV(SpaRSAClassifier(), values=3, cv=3),
    *(cls() for cls in REGRESSORS if cls is not SpaRSARegressor),
]
# The checks' targets are mostly noise.
pytestmark = [
    may_be_empty,
    may_lack_a_signal,
    pytest.mark.filterwarnings("ignore:No features were selected"),
]


def run(check, estimator):
    needs_sparse = check.func.__name__.endswith("equivalence_on_sparse_data")
    if needs_sparse and not get_tags(estimator).input_tags.sparse:
        pytest.skip("scikit-learn 1.6 overlooks the tag")
    check(estimator)


@parametrize_with_checks(MAIN)
def test_main_settings(estimator, check):
    run(check, estimator)


@pytest.mark.slow
@parametrize_with_checks(OTHERS)
def test_other_settings(estimator, check, monkeypatch):
    if get_tags(estimator).target_tags.positive_only:
        # The check of several targets overlooks that tag, and draws negative ones.
        def positive(**settings):
            X, y = make_regression(**settings)
            return X, y - y.min() + 1

        if check.func is estimator_checks.check_regressor_multioutput:
            monkeypatch.setattr(estimator_checks, "make_regression", positive)
    run(check, estimator)
