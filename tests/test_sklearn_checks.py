"""scikit-learn's own checks. All run, and one gets targets that suit the loss."""

from sklearn.datasets import make_regression
from sklearn.utils import estimator_checks, get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from skprox import (
    AdditiveModel,
    PathCV,
    SpaRSAClassifier,
    SpaRSARegressor,
    StabilitySelector,
    SuSiERegressor,
)

from .helpers import REGRESSORS

ESTIMATORS = [
    SuSiERegressor(),
    AdditiveModel(),
    AdditiveModel(SpaRSAClassifier(0.01)),
    SpaRSAClassifier(),
    SpaRSAClassifier(0.01),
    *(SpaRSARegressor(0.01, loss=name) for name in ("huber", "quantile", "gamma")),
    SpaRSARegressor(loss="poisson"),
    SpaRSARegressor(0.01, loss="tweedie"),
    PathCV(SpaRSARegressor(), values=10, cv=3),
    PathCV(SpaRSAClassifier(), values=3, cv=3),
    StabilitySelector(SpaRSARegressor(), n_pairs=2),
    *(cls() for cls in REGRESSORS),
    *(cls(0.01) for cls in REGRESSORS),
]


@parametrize_with_checks(ESTIMATORS)
def test_check(estimator, check, monkeypatch):
    if get_tags(estimator).target_tags.positive_only:
        # The check of several targets overlooks that tag, and draws negative ones.
        def positive(**settings):
            X, y = make_regression(**settings)
            return X, y - y.min() + 1

        if check.func is estimator_checks.check_regressor_multioutput:
            monkeypatch.setattr(estimator_checks, "make_regression", positive)
    check(estimator)
