"""scikit-learn's own checks, with nothing waived."""

from sklearn.utils.estimator_checks import parametrize_with_checks

from skprox import PathCV, SpaRSAClassifier, SpaRSARegressor, StabilitySelector

from .helpers import REGRESSORS

ESTIMATORS = [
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
def test_check(estimator, check):
    check(estimator)
